/** A lookup by a request. Lines are known by number: the address over the line size. */
export interface Lookup {
  line: number;
  /** "prefetched" is the first use of a line that a prefetch asked for. */
  outcome: "hit" | "miss" | "prefetched";
  /** Tells apart the managers that share the cache. */
  source: number;
}

/** Guesses which lines will be needed. */
export interface Prefetcher<State = unknown> {
  /** What it remembers, as plain data; each cache gets its own. */
  state?(): State;
  /** Returns the lines to fetch. Those that are present, or for which there is no room, are skipped. */
  observe(lookup: Lookup, degree: number, state: State): readonly number[];
}

const NOTHING: readonly number[] = [];

function ahead(line: number, stride: number, degree: number): number[] {
  const lines = [];
  for (let step = 1; step <= degree; step++) lines.push(line + step * stride);
  return lines;
}

interface Stream {
  source: number;
  line: number;
  stride: number;
}

const STREAMS = 16;
const LONGEST_STRIDE = 64;

/** Requests carry no program counter, so a lookup belongs to the stream that predicted it, or else to the nearest. */
const STRIDE: Prefetcher<Stream[]> = {
  state: () => [],
  observe({ line, source }, degree, streams) {
    let [found, least] = [-1, LONGEST_STRIDE + 1];
    streams.forEach((stream, index) => {
      const step = line - stream.line;
      const distance = step === stream.stride ? 0 : Math.abs(step);
      if (stream.source === source && distance < least) [found, least] = [index, distance];
    });
    const stream = found < 0 ? { source, line, stride: 0 } : streams.splice(found, 1)[0];
    if (streams.unshift(stream) > STREAMS) streams.pop();
    const step = line - stream.line;
    if (step === 0) return NOTHING;
    const isSteady = step === stream.stride;
    stream.line = line;
    stream.stride = step;
    return isSteady ? ahead(line, step, degree) : NOTHING;
  },
};

export const NO_PREFETCHER: Prefetcher = { observe: () => NOTHING };

export const PREFETCHERS: Record<string, Prefetcher> = {
  none: NO_PREFETCHER,
  "next-line": { observe: ({ line, outcome }, degree) => (outcome === "miss" ? ahead(line, 1, degree) : NOTHING) },
  tagged: { observe: ({ line, outcome }, degree) => (outcome === "hit" ? NOTHING : ahead(line, 1, degree)) },
  stride: STRIDE,
};
