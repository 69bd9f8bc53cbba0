export { Cache } from "./caches/cache.ts";
export { PatternCore } from "./cores/pattern-core.ts";
export { SimpleMemory } from "./memories/simple-memory.ts";
export { Fanout } from "./devices/fanout.ts";
export { Console } from "./devices/console.ts";
export { type Elf, type ElfSegment, readElf } from "./programs/elf.ts";
export { ElfLoader } from "./programs/loader.ts";
