/** Lines of text with their cells in columns. */
export function table(rows: readonly (readonly string[])[], indent = ""): string {
  const widths: number[] = [];
  for (const row of rows) row.forEach((cell, column) => (widths[column] = Math.max(widths[column] ?? 0, cell.length)));
  return rows
    .map(
      (row) =>
        `${indent}${row
          .map((cell, column) => cell.padEnd(widths[column]))
          .join("  ")
          .trimEnd()}\n`,
    )
    .join("");
}

/** "1,024", "0.125", "5,125.6". Intl would take longer to load than a small run takes. */
export function figure(value: number): string {
  const text = String(
    Number.isInteger(value) ? value : Number(Math.abs(value) < 100 ? value.toPrecision(3) : value.toFixed(1)),
  );
  return text.replace(/^-?\d+/, (whole) => whole.replace(/\B(?=(\d{3})+$)/g, ","));
}

/** "1 thread", "2 threads". */
export function counted(count: number, noun: string): string {
  return `${figure(count)} ${noun}${count === 1 ? "" : "s"}`;
}
