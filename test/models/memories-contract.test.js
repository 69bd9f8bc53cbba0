import { bufferOnBoard, Dram, nonVolatileMemory, pagedMemory, SimpleDram, vaultedStack } from "bifocal/models";
import { memoryContract } from "bifocal/protocols";
import t from "tap";
import { keepsContract } from "../support/contract.js";

const CRAMPED = {
  based_on: "DDR4-2400",
  geometry: { channels: 3, columns_per_row: 16 },
  controller: { read_queue_entries: 1, write_buffer_entries: 1, command_queue_entries_per_bank: 1 },
};
const model = (type, params) => (sys) => sys.add("memory", type, params).mem;
const group = (build, options) => (sys) => sys.group("memory", build, options).mem;

const SUBJECTS = {
  SimpleDram: model(SimpleDram, { rowSize: 256 }),
  Dram: model(Dram, {}),
  "Dram, HBM2 with closed pages": model(Dram, { part: "HBM2", pagePolicy: "closed", credits: 3 }),
  "Dram with queues of one": model(Dram, { part: CRAMPED, scheduler: "fcfs" }),
  bufferOnBoard: group(bufferOnBoard, { buffers: 3, interleave: "4KiB" }),
  vaultedStack: group(vaultedStack, {}),
  nonVolatileMemory: group(nonVolatileMemory, {}),
  "pagedMemory, thrashing": group(pagedMemory, { fastSize: 128, pageSize: 64, threshold: 1, fast: "DDR3" }),
  "pagedMemory, one frame": group(pagedMemory, { fastSize: "4KiB", threshold: 2, slow: nonVolatileMemory }),
  "pagedMemory by frequency": group(pagedMemory, { fastSize: 768, pageSize: 256, policy: "frequency", epoch: "1us" }),
};

for (const [name, subject] of Object.entries(SUBJECTS))
  t.test(name, (t) => keepsContract(t, memoryContract(subject, { requests: 300 })));
