// Checks a DRAM command log against the JEDEC rules. It shares no code with the model: it reads the table as it is
// written, and compares each command with the earlier ones, pair by pair.

export function parseCommands(csv) {
  return csv
    .trim()
    .split("\n")
    .slice(1)
    .map((line) => {
      const [cycle, name, ...place] = line.split(",");
      const [channel, rank, group, bank, row] = place.map((field) => (field === "" ? undefined : Number(field)));
      return { cycle: Number(cycle), name, channel, rank, group, bank, row };
    });
}

const isRead = ({ name }) => name.startsWith("RD");
const isWrite = ({ name }) => name.startsWith("WR");
const isColumn = (command) => isRead(command) || isWrite(command);
const opens = ({ name }) => name === "ACT" || name === "REFB";
const needsIdle = ({ name }) => name === "ACT" || name.startsWith("REF");

/** The least distance from `a` to `b` by each rule that binds them. */
function rulesBetween(a, b, table, t) {
  const sameRank = a.rank === b.rank;
  const sameGroup = sameRank && a.group === b.group;
  const sameBank = sameRank && (a.name === "REF" || b.name === "REF" || (sameGroup && a.bank === b.bank));
  const byGroup = (name) => t[`${name}_${sameGroup && table.geometry.bank_groups_per_rank > 1 ? "L" : "S"}`] ?? t[name];
  const dataStart = (command) => t.AL + (isRead(command) ? t.CL : t.CWL);
  const rules = {};

  const sharesBus = !table.controller?.dual_command_bus || isColumn(a) === isColumn(b);
  if (sharesBus) rules["command bus"] = 1;
  if (isColumn(a) && isColumn(b)) {
    // The controller drives all writes, so only they may follow each other across ranks without a gap.
    const turns = isRead(a) !== isRead(b) || (isRead(a) && !sameRank);
    rules["data bus"] = dataStart(a) + t.burst + (turns ? t.tRTRS : 0) - dataStart(b);
    if (sameRank && isRead(a) === isRead(b)) rules.tCCD = byGroup("tCCD");
    if (sameRank && isWrite(a) && isRead(b)) rules.tWTR = t.CWL + t.burst + byGroup("tWTR");
  }
  if (sameRank && opens(a) && opens(b)) rules.tRRD = byGroup("tRRD");
  if (sameRank && a.name === "PRE" && b.name === "PRE") rules.tPPD = t.tPPD;
  if (!sameBank) return rules;

  const closingAfter = b.name === "PRE" ? 0 : needsIdle(b) ? t.tRP : undefined;
  if (a.name === "ACT" && isColumn(b)) rules.tRCD = (t[isRead(b) ? "tRCDRD" : "tRCDWR"] ?? t.tRCD) - t.AL;
  if (a.name === "ACT" && needsIdle(b)) rules.tRC = t.tRC ?? 0;
  if (a.name === "PRE" && needsIdle(b)) rules.tRP = t.tRP;
  if (a.name === "REF") rules.tRFC = t.tRFC;
  if (a.name === "REFB") rules.tRFCpb = t.tRFCpb;
  if (closingAfter === undefined) return rules;
  if (a.name === "ACT") rules.tRAS = t.tRAS + closingAfter;
  if (isRead(a)) rules.tRTP = t.AL + t.tRTP + closingAfter;
  if (isWrite(a)) rules.tWR = dataStart(a) + t.burst + t.tWR + closingAfter;
  return rules;
}

/** Returns a line for each broken rule, starting with the rule's name. */
export function violations(commands, table) {
  const t = { AL: 0, tRTRS: 1, tPPD: 0, burst: table.geometry.burst_length / 2, ...table.timing_cycles };
  const { tFAW, tREFI } = t;
  const reach = 2 * Math.max(...Object.values({ ...t, tREFI: 0 }));
  const found = [];
  const openRows = new Map();
  const activates = new Map();
  const refreshes = new Map();
  /** Of commands of one kind to one bank, the latest binds the most. */
  const latest = new Map();

  for (const command of commands) {
    const { cycle, name, channel, rank, group, bank, row } = command;
    const fault = (rule) => found.push(`${rule}: ${JSON.stringify(command)}`);
    const rankKey = `${channel}/${rank}/`;
    const bankKey = `${rankKey}${group}/${bank}`;

    if (!latest.has(channel)) latest.set(channel, new Map());
    for (const earlier of latest.get(channel).values()) {
      if (cycle - earlier.cycle > reach) continue;
      const rules = rulesBetween(earlier, command, table, t);
      for (const rule in rules) if (cycle - earlier.cycle < rules[rule]) fault(rule);
    }
    latest.get(channel).set(`${bankKey} ${name}`, command);

    if (opens(command)) {
      const recent = [...(activates.get(rankKey) ?? []), cycle].slice(-5);
      if (recent.length === 5 && cycle - recent[0] < tFAW) fault("tFAW");
      activates.set(rankKey, recent);
    }
    if (name.startsWith("REF")) {
      // JEDEC lets a controller be up to eight refreshes behind.
      refreshes.set(bankKey, (refreshes.get(bankKey) ?? 0) + 1);
      if (cycle > (refreshes.get(bankKey) + 8) * tREFI) fault("tREFI");
    }

    const isAnyOpen = name === "REF" && [...openRows.keys()].some((key) => key.startsWith(rankKey));
    if (isAnyOpen || (needsIdle(command) && openRows.has(bankKey))) fault("bank is open");
    if (isColumn(command) && openRows.get(bankKey) !== row) fault("row is not open");
    if (name === "ACT") openRows.set(bankKey, row);
    if (["PRE", "RDA", "WRA"].includes(name)) openRows.delete(bankKey);
  }
  return found;
}
