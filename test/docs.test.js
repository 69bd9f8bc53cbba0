import { run } from "bifocal";
import { existsSync, readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import t from "tap";
import { bifocal, folderWith, inRoot } from "./support/command.js";

const textOf = (page) => readFileSync(inRoot(page), "utf8");
const blocksOf = (page, language) =>
  [...textOf(page).matchAll(new RegExp(`\`\`\`${language}\\n([^]*?)\`\`\``, "g"))].map(([, code]) => code);
const PAGES = ["README.md", ...readdirSync(inRoot("docs")).map((name) => `docs/${name}`)];

t.test("the README's system and commands work as written", async (t) => {
  const cwd = folderWith(t, {
    "system.ts": blocksOf("README.md", "ts")[0],
    "axi_ram.sv": textOf("rtl-examples/axi-ram/axi_ram.sv"),
  });
  for (const line of blocksOf("README.md", "sh")[1].trim().split("\n"))
    t.match(bifocal(line.split(" ").slice(1), { cwd }), { status: 0 }, line);
});

t.test("the systems that open the pages on systems and models run", async (t) => {
  const folder = folderWith(t, {
    "systems.ts": blocksOf("docs/systems.md", "ts")[0],
    "model.ts": blocksOf("docs/writing-a-model.md", "ts")[0],
  });
  t.equal((await run(join(folder, "systems.ts"))).stats["node3.core.cpu.reads"], 5000);
  // A hundred round trips, of 20 ns and two Links each.
  t.equal((await run(join(folder, "model.ts"))).endTime, 100 * 22_000);
});

t.test("every link leads somewhere, and the README leads to every page", async (t) => {
  const anchorsOf = (page) =>
    [...textOf(page).matchAll(/^#+ (.*)/gm)].map(([, title]) =>
      title
        .toLowerCase()
        .replace(/[^\w -]/g, "")
        .replaceAll(" ", "-"),
    );
  const broken = PAGES.flatMap((page) =>
    [...textOf(page).matchAll(/\]\((?!https?:)([^)#\s]*)(?:#([^)]+))?\)/g)].flatMap(([link, path, anchor]) => {
      const target = path === "" ? page : join(dirname(page), path);
      return existsSync(inRoot(target)) && (!anchor || anchorsOf(target).includes(anchor)) ? [] : `${page}: ${link}`;
    }),
  );
  t.same(broken, []);
  t.same(
    PAGES.slice(1).filter((page) => !textOf("README.md").includes(`(${page})`)),
    [],
  );
});
