import { Dram } from "bifocal/models";
import { memoryContract } from "bifocal/protocols";
import t from "tap";
import { keepsContract } from "../support/contract.js";

const CRAMPED = {
  based_on: "DDR4-2400",
  geometry: { channels: 3, columns_per_row: 16 },
  controller: { read_queue_entries: 1, write_buffer_entries: 1, command_queue_entries_per_bank: 1 },
};
const model = (type, params) => (sys) => sys.add("memory", type, params).mem;

const SUBJECTS = {
  Dram: model(Dram, {}),
  "Dram, HBM2 with closed pages": model(Dram, { part: "HBM2", pagePolicy: "closed", credits: 3 }),
  "Dram with queues of one": model(Dram, { part: CRAMPED, scheduler: "fcfs" }),
};

for (const [name, subject] of Object.entries(SUBJECTS))
  t.test(name, (t) => keepsContract(t, memoryContract(subject, { requests: 300 })));
