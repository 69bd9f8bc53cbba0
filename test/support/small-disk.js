import { spawnSync } from "node:child_process";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";

/** A folder on a file system of its own, such as of "256k", until the test ends. Nothing where mounting is not allowed. */
export function smallDisk(t, size) {
  const folder = mkdtempSync(join(tmpdir(), "bifocal-disk-"));
  const isMounted = spawnSync("mount", ["-t", "tmpfs", "-o", `size=${size}`, "tmpfs", folder]).status === 0;
  t.teardown(() => {
    if (isMounted) spawnSync("umount", ["--lazy", folder]);
    rmSync(folder, { recursive: true, force: true });
  });
  if (!isMounted) t.pass("mounting a small disk needs root", { skip: true });
  return isMounted ? folder : undefined;
}
