export { Cache } from "./caches/cache.ts";
export { PatternCore } from "./cores/pattern-core.ts";
export { SimpleMemory } from "./memories/simple-memory.ts";
export { Fanout } from "./devices/fanout.ts";
