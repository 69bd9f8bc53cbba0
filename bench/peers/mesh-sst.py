# examples/mesh.ts on SST core's message mesh. Usage: sst mesh-sst.py -- SIDE UNTIL
import sys

import sst

side = int(sys.argv[1])
sst.setProgramOption("stop-at", sys.argv[2])
LIBRARY = "coreTestElement.message_mesh."


def node(index):
    component = sst.Component(f"node{index}", LIBRARY + "enclosing_component")
    component.addParam("id", index)
    component.setSubComponent("route", LIBRARY + "route_message")
    return [component.setSubComponent("ports", LIBRARY + "message_port", link) for link in range(4)]


nodes = [node(index) for index in range(side * side)]
for index, links in enumerate(nodes):
    y, x = divmod(index, side)
    for link, neighbour in ((0, y * side + (x + 1) % side), (2, (y + 1) % side * side + x)):
        sst.Link(f"link{index}_{link}").connect((links[link], "port0", "1ns"), (nodes[neighbour][link + 1], "port0", "1ns"))
