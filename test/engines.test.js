import semver from "semver";
import t from "tap";
import { textOf } from "./support/pages.js";

const oldest = semver.minVersion(JSON.parse(textOf("package.json")).engines.node);

t.test("every package that we install runs on the oldest Node that we state", async (t) => {
  const packages = Object.entries(JSON.parse(textOf("package-lock.json")).packages);
  const newer = packages.filter(([, { engines }]) => engines?.node && !semver.satisfies(oldest, engines.node));
  t.same(
    newer.map(([name]) => name),
    [],
  );
});

t.test("the manual and the doctor state the same version", async (t) => {
  const version = `${oldest.major}.${oldest.minor}`;
  for (const page of ["README.md", "docs/tutorials/plug-in-your-rtl.md"])
    t.equal(/Node ([\d.]+) or later/.exec(textOf(page))[1], version, page);
  t.equal(/OLDEST_NODE = "(.*)"/.exec(textOf("tools/doctor.ts"))[1], version);
});
