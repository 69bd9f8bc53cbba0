import { Random } from "#dist/core/random";
import fc from "fast-check";
import t from "tap";
import { Pacer } from "#dist/fidelity/kinds/initiator/pacer";
import { phasesOf } from "#dist/fidelity/kinds/initiator/phases";
import { statesOf } from "#dist/fidelity/kinds/initiator/states";
import { lagsOf, streamsOf } from "#dist/fidelity/kinds/initiator/streams";
import { AddressWalk, ENDED, StateWalk } from "#dist/fidelity/kinds/initiator/walk";

const demand = (address, more) => ({ port: 0, op: "read", bytes: 64, address, gapNs: 2, ...more });
const times = (count, make) => Array.from({ length: count }, (_, at) => make(at));
const streamsIn = (demands) => streamsOf(demands, [0, demands.length], lagsOf(demands)).map(({ stream }) => stream);

function drawn(stream, count) {
  const [walk, random] = [new AddressWalk(), new Random()];
  walk.begin({ streams: [stream] });
  return times(count, () => walk.next(stream, 0, random, { isBusy: () => false }));
}

t.test("a walk makes each stream's requests exactly as often as the program did", async (t) => {
  const property = fc.property(fc.array(fc.nat(4), { minLength: 1, maxLength: 300, size: "max" }), (streams) => {
    const phase = { states: statesOf(times(streams.length, demand), streams) };
    const [walk, random, walked] = [new StateWalk(phase), new Random(streams.length), []];
    do walked.push(phase.states[walk.state].stream);
    while (walk.advance(phase, random) !== ENDED);
    return walked.toSorted().join() === streams.toSorted().join();
  });
  t.doesNotThrow(() => fc.assert(property, { seed: 1 }));
});

t.test("a request waits for any response, or for the oldest", async (t) => {
  for (const [inOrder, afterSecond, afterBoth] of [
    [0, 33, 33],
    [1, undefined, 53],
  ]) {
    const pacer = new Pacer([4, 4]);
    const [first, second] = [pacer.issue(0, 0), pacer.issue(0, 1)];
    pacer.expect({ gapNs: 5, reads: [1, 3] }, 0, inOrder, new Random());
    t.equal(pacer.due(), undefined);
    pacer.answer(0, second, 30);
    t.equal(pacer.due(), afterSecond);
    pacer.answer(0, first, 50);
    t.equal(pacer.due(), afterBoth);
  }
});

t.test("phases begin where the program changes, and at a long pause", async (t) => {
  const demands = times(900, (at) => demand(64 * at, at < 300 ? { op: "write" } : { gapNs: at === 700 ? 5000 : 2 }));
  t.same(phasesOf(demands).flat(), [0, 300, 300, 700, 700, 900]);
});

t.test("interleaved arrays become a stream each", async (t) => {
  const streams = streamsIn(times(600, (at) => demand(6400 * (at % 3) + 64 * (Math.floor(at / 3) % 100))));
  t.same(
    streams.map((stream) => drawn(stream, 200)),
    times(3, (array) => times(200, (at) => 6400 * array + 64 * (at % 100))),
  );
});

t.test("a scrambled cycle is drawn as a cycle, which no smaller cache can hold", async (t) => {
  const random = new Random();
  const keys = times(128, () => random.uniform());
  const scrambled = times(128, (at) => at).sort((a, b) => keys[a] - keys[b]);
  const [stream] = streamsIn(times(1024, (at) => demand(64 * scrambled[at % 128])));
  const addresses = drawn(stream, 513).slice(1);
  t.equal(new Set(addresses.slice(0, 128)).size, 128);
  t.same(addresses.slice(128), addresses.slice(0, -128));
});
