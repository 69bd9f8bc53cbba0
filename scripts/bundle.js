// Node takes over a millisecond to load a module, and every process and thread needs hundreds of ours. So the modules that
// are always loaded together are joined into a few files. Each keeps a file of its own name, which exports what it did.
import { existsSync, readdirSync, rmSync } from "node:fs";
import { dirname, join, relative } from "node:path";
import { rollup } from "rollup";

/** Each bundle takes what these modules import, directly or not, unless an earlier one has. */
const BUNDLES = {
  "runtime/hooks.bundle": ["runtime/hooks.js"],
  "runtime/run.bundle": ["index.js", "runtime/rank.js", "runtime/worker.js"],
  "cli/commands.bundle": ["cli/program.js"],
  "protocols/protocols.bundle": ["protocols/index.js"],
  "models/models.bundle": ["models/index.js"],
  "bridge/bridge.bundle": ["bridge/index.js"],
  "fidelity/fidelity.bundle": ["fidelity/index.js"],
};
/** It acts when it is loaded, and then waits for modules that import its own imports. */
const PROGRAM = "cli/program.js";

const pairsIn = (list) => list.split(", ").map((each) => [each.split(" as ")[0], each.split(" as ").at(-1)]);

/**
 * V8 reads an exported or imported name from a cell at every use, and so neither folds such a constant nor calls such a
 * function directly. This makes the names of bundles plain constants. No bundle imports a later one, so all are ready.
 */
function withLocalNames(code, { fileName }) {
  if (!fileName.endsWith(".bundle.js")) return null;
  const local = code.replace(/^import \{ (.*) \} from ('.*\.bundle\.js');$/gm, (_, list, source) => {
    const pairs = pairsIn(list);
    const imports = pairs.map(([outer, inner]) => `${outer} as ${inner}$in`);
    return `import { ${imports.join(", ")} } from ${source}; const ${pairs.map(([, inner]) => `${inner} = ${inner}$in`).join(", ")};`;
  });
  return local.replace(/^export \{ (.*) \};$/m, (_, list) => {
    const pairs = pairsIn(list);
    const variables = code.match(/(?<=^let )[\w$]+(?=;| = (?!class ))/gm) ?? [];
    const variable = pairs.find(([inner]) => variables.includes(inner));
    if (variable) throw new Error(`${variable[0]} is exported, so it must be a constant.`);
    const copies = pairs.map(([inner, outer]) => `${outer}$out = ${inner}`);
    return `const ${copies.join(", ")};\nexport { ${pairs.map(([, outer]) => `${outer}$out as ${outer}`).join(", ")} };`;
  });
}

/** Bundles the compiled modules in `from` into `to`. `sources` is where their TypeScript lies. */
export async function bundle(sources, from, to) {
  const names = readdirSync(from, { recursive: true }).filter(
    (name) => name.endsWith(".js") && existsSync(join(sources, name.replace(/js$/, "ts"))),
  );
  const build = await rollup({
    input: Object.fromEntries(names.map((name) => [name.slice(0, -".js".length), join(from, name)])),
    external: (id) => !/^[./]/.test(id),
    treeshake: false,
    // The helpers that tsc adds look for themselves on `this`.
    context: "globalThis",
    onwarn(warning) {
      if (!["CIRCULAR_DEPENDENCY", "EMPTY_BUNDLE"].includes(warning.code)) throw new Error(warning.message);
    },
    plugins: [
      {
        renderChunk: withLocalNames,
        // Paths are worked out from where a module's own file lies.
        resolveImportMeta(property, { chunkId, moduleId }) {
          if (property !== "url") return null;
          return `new URL(${JSON.stringify(`./${relative(dirname(chunkId), relative(from, moduleId))}`)}, import.meta.url).href`;
        },
      },
    ],
  });
  const bundleOf = new Map();
  const manualChunks = (id, { getModuleInfo }) => {
    const claim = (name, module) => {
      if (bundleOf.has(module) || !module.startsWith(from)) return;
      bundleOf.set(module, module === join(from, PROGRAM) ? undefined : name);
      for (const imported of getModuleInfo(module).importedIds) claim(name, imported);
    };
    if (bundleOf.size === 0)
      for (const [name, roots] of Object.entries(BUNDLES)) for (const root of roots) claim(name, join(from, root));
    return bundleOf.get(id);
  };
  const { output } = await build.write({
    dir: to,
    chunkFileNames: "[name].js",
    manualChunks,
    hoistTransitiveImports: false,
    minifyInternalExports: false,
  });
  // What is left of a source that has gone would hide a stale import, and be packed.
  const written = new Set(output.map(({ fileName }) => fileName));
  for (const name of readdirSync(to, { recursive: true }))
    if (/\.(js|d\.ts)$/.test(name) && !written.has(name.replace(/d\.ts$/, "js"))) rmSync(join(to, name));
}
