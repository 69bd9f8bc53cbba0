import { builtInModels, run } from "bifocal";
import { existsSync, readdirSync } from "node:fs";
import { dirname, join } from "node:path";
import t from "tap";
import { referenceOf } from "../scripts/reference.js";
import { bifocal, folderWith, inRoot } from "./support/command.js";
import { codesOf, textOf } from "./support/pages.js";

const DOCS = readdirSync(inRoot("docs"), { recursive: true }).filter((name) => name.endsWith(".md"));
const PAGES = ["README.md", ...DOCS.map((name) => `docs/${name}`)];

t.test("the README's system and commands work as written", async (t) => {
  const cwd = folderWith(t, {
    "system.ts": codesOf("README.md", "ts")[0],
    "axi_ram.sv": textOf("rtl-examples/axi-ram/axi_ram.sv"),
  });
  for (const line of codesOf("README.md", "sh")[1].trim().split("\n"))
    t.match(bifocal(line.split(" ").slice(1), { cwd }), { status: 0 }, line);
});

t.test("the systems that open the pages on systems and models run", async (t) => {
  const folder = folderWith(t, {
    "systems.ts": codesOf("docs/systems.md", "ts")[0],
    "model.ts": codesOf("docs/writing-a-model.md", "ts")[0],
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

t.test("each exported value has one entry point, and the manual names it", async (t) => {
  const entries = ["", "/protocols", "/models", "/bridge", "/fidelity"];
  const names = (await Promise.all(entries.map((entry) => import(`bifocal${entry}`)))).flatMap(Object.keys);
  const words = new Set(PAGES.flatMap((page) => textOf(page).match(/\w+/g)));
  t.same(
    names.filter((name, index) => names.indexOf(name) < index),
    [],
  );
  t.same(
    names.filter((name) => !words.has(name)),
    [],
  );
});

t.test("the reference says what the models declare", async (t) => {
  const isCurrent = textOf("docs/reference.md") === referenceOf(await builtInModels());
  t.ok(isCurrent, "docs/reference.md is up to date; `node scripts/reference.js` writes it again");
  const odd = { name: "odd", takes: "a | b", default: "", help: "Like <b>, node* or `[x]`." };
  t.match(
    referenceOf([{ name: "Odd", help: "", params: [odd], ports: [], stats: [] }]),
    '| `odd` | a \\| b | `""` | Like \\<b>, node\\* or `[x]`. |\n',
  );
});
