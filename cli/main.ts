import { restartedWithLargerHeap } from "./heap.ts";

if (!restartedWithLargerHeap()) await import("./program.ts");
