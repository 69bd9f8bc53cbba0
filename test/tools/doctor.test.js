import { doctor } from "bifocal";
import { chmodSync } from "node:fs";
import { join } from "node:path";
import t from "tap";
import { bifocal, folderWith } from "../support/command.js";

t.test("a machine that runs the tests is in order", async (t) => {
  const { ok, findings, install } = doctor();
  t.ok(ok);
  t.equal(install, undefined);
  t.match(findings.find(({ name }) => name === "Verilator").detail, /^5\.\d+, \//);
  t.match(
    findings.find(({ name }) => name === "trial design"),
    { ok: true, detail: /built and ran/ },
  );
});

t.test("a compiler that is found but cannot build a design is named", async (t) => {
  const root = folderWith(t, {
    "c++": '#!/bin/sh\n[ "$1" = --version ] && echo broken 1.0 && exit\necho no headers; exit 1\n',
  });
  chmodSync(join(root, "c++"), 0o755);
  const { status, stdout } = bifocal(["doctor"], { env: { CXX: join(root, "c++") } });
  t.match({ status, stdout }, { status: 2, stdout: /FAILED +trial design .*cannot build[^]*no headers/ });
});

t.test("missing tools get one line that installs them", async (t) => {
  const { status, stdout } = bifocal(["doctor"], { env: { PATH: folderWith(t), CXX: "", VERILATOR_ROOT: "" } });
  t.equal(status, 2);
  t.match(stdout, /MISSING +Verilator/);
  t.match(stdout, /optional +MPI .*openmpi/);
  t.match(stdout, /Install what is missing with: .*install verilator g\+\+ cmake make\n$/);
});

t.test("an old Verilator, a wrong CXX and a cache that cannot be written are named", async (t) => {
  const root = folderWith(t, { "bin/verilator": "#!/bin/sh\necho Verilator 4.228\n" });
  chmodSync(join(root, "bin/verilator"), 0o755);
  const env = { VERILATOR_ROOT: root, CXX: "/absent/c++", BIFOCAL_CACHE: join(root, "bin/verilator/cache") };
  const { findings } = JSON.parse(bifocal(["doctor", "--json"], { env }).stdout);
  const mends = findings.filter(({ ok, optional }) => !ok && !optional).map(({ mend }) => mend);
  t.match(mends, [/Verilator 5.006 or later/, /unset CXX/, /set BIFOCAL_CACHE/]);
});
