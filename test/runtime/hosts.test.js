// Two hosts, as network namespaces joined by a cable of their own. Making them needs root.
import { run } from "bifocal";
import { spawnSync } from "node:child_process";
import { chmodSync } from "node:fs";
import { join } from "node:path";
import t from "tap";
import { COMMAND, folderWith, inRoot, resultsText, start } from "../support/command.js";
import { MPI_ENV } from "../support/mpi.js";
import { isAlive, playersOf, until } from "../support/waiting.js";

const HOSTS = [0, 1].map((index) => ({ name: `bifocal-${process.pid}-${index}`, address: `10.77.0.${index + 1}` }));
const ip = (line) => spawnSync("ip", line.split(" ")).status === 0;
const startOn = (host, args) => start("ip", ["netns", "exec", host.name, ...args], { env: MPI_ENV });
const cable = (state) => ip(`-n ${HOSTS[1].name} link set cable ${state}`);

t.teardown(() => HOSTS.forEach(({ name }) => ip(`netns delete ${name}`)));
const hasHosts =
  HOSTS.every(({ name }) => ip(`netns add ${name}`)) &&
  ip(`-n ${HOSTS[0].name} link add cable type veth peer name cable netns ${HOSTS[1].name}`) &&
  HOSTS.every(({ name, address }) =>
    [`addr add ${address}/24 dev cable`, "link set cable up", "link set lo up"].every((line) =>
      ip(`-n ${name} ${line}`),
    ),
  );
const skip = !hasHosts && "network namespaces cannot be made here";

const STARTERS = {
  ZeroMQ(t, args) {
    const key = join(folderWith(t), "run.key");
    const command = [process.execPath, COMMAND, ...args];
    return [
      startOn(HOSTS[0], [...command, "--ranks", "2", "--invite", key, "--listen", HOSTS[0].address]),
      startOn(HOSTS[1], [...command, "--join", key]),
    ];
  },
  MPI(t, args) {
    // It stands where ssh would, and enters the second host.
    const agent = join(
      folderWith(t, { agent: `#!/bin/sh\nshift\nexec ip netns exec ${HOSTS[1].name} sh -c "$*"\n` }),
      "agent",
    );
    chmodSync(agent, 0o755);
    const tuning = {
      plm_rsh_agent: agent,
      pml: "ob1",
      btl: "self,tcp",
      btl_tcp_if_include: "cable",
      oob_tcp_if_include: "cable",
    };
    const flags = [...Object.entries(tuning).flatMap((pair) => ["--mca", ...pair]), "--bind-to", "none", "-n", "2"];
    return [
      startOn(HOSTS[0], [
        "mpirun",
        ...flags,
        "--host",
        HOSTS.map(({ address }) => address).join(),
        process.execPath,
        COMMAND,
        ...args,
      ]),
    ];
  },
};

for (const [name, startRanks] of Object.entries(STARTERS)) {
  t.test(`two hosts give the same result over ${name}`, { skip }, async (t) => {
    const file = inRoot("test/runtime/fixtures/random-graph.ts");
    const [plain, out] = [folderWith(t), folderWith(t)];
    await run(file, { out: plain, onOutput() {} });
    const endings = await Promise.all(startRanks(t, ["run", file, "--out", out]).map((child) => child.ended));
    t.match(endings[0], { status: 0, stdout: new RegExp(`2 workers over ${name}`) });
    t.equal(resultsText(out), resultsText(plain));
  });

  t.test(`a host that is cut off ends the run over ${name}`, { skip }, async (t) => {
    const args = [
      "run",
      inRoot("test/runtime/fixtures/faulty.ts"),
      "--until",
      "1s",
      "--peer-timeout",
      "2s",
      "--out",
      folderWith(t),
    ];
    const children = startRanks(t, args);
    const pids = await playersOf(...children);
    cable("down");
    await until(() => !pids.some(isAlive));
    cable("up");
    const [{ status, stderr }] = await Promise.all(children.map((child) => child.ended));
    t.not(status, 0);
    t.match(stderr, /rank 1 .*is dead or cut off/);
  });
}
