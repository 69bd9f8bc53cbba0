# examples/hierarchy.ts on SST's Miranda and memHierarchy. Usage: sst hierarchy-sst.py -- REQUESTS
import sys

import sst

RANGE = 64 * 1024 * 1024

cpu = sst.Component("cpu", "miranda.BaseCPU")
cpu.addParams({"clock": "2GHz", "max_reqs_cycle": 1, "maxmemreqpending": 16, "max_reorder_lookups": 32})
generator = cpu.setSubComponent("generator", "miranda.GUPSGenerator")
generator.addParams({"count": int(sys.argv[1]) // 2, "length": 8, "max_address": RANGE, "issue_op_fences": "no"})
sst.setStatisticLoadLevel(1)
cpu.enableStatistics(["read_reqs", "write_reqs"], {"type": "sst.AccumulatorStatistic"})


def cache(name, size, ways, cycles, more):
    component = sst.Component(name, "memHierarchy.Cache")
    component.addParams({"cache_frequency": "2GHz", "cache_size": size, "associativity": ways, "cache_line_size": 64})
    component.addParams({"access_latency_cycles": cycles, "replacement_policy": "lru", **more})
    return component


l1 = cache("l1", "32KiB", 8, 2, {"L1": 1})
l2 = cache("l2", "1MiB", 16, 10, {"mshr_num_entries": 32})

memory = sst.Component("memory", "memHierarchy.MemController")
memory.addParams({"clock": "2GHz", "addr_range_end": RANGE - 1})
backend = memory.setSubComponent("backend", "memHierarchy.simpleMem")
backend.addParams({"access_time": "50ns", "mem_size": f"{RANGE}B"})

sst.Link("cpu_l1").connect((cpu, "cache_link", "500ps"), (l1, "highlink", "500ps"))
sst.Link("l1_l2").connect((l1, "lowlink", "1ns"), (l2, "highlink", "1ns"))
sst.Link("l2_memory").connect((l2, "lowlink", "2ns"), (memory, "highlink", "2ns"))
