import { Arrivals } from "#dist/core/arrivals";
import { EventQueue } from "#dist/core/queue";
import { Random } from "bifocal";
import t from "tap";

const SPREADS = {
  dense: [1, 2],
  sparse: [60_000],
  "around the wheel's edge": [65_530, 10, 131_080],
  far: [1e9, 3, 1e6],
  "around the far wheel's edge": [2 ** 31, 2 ** 31 + 2 ** 16, 2 ** 15, 2 ** 33],
};

for (const [name, spreads] of Object.entries(SPREADS)) {
  for (const slots of [3, 5000, 2 ** 30]) {
    t.test(`${name} times and ${slots} slots leave in the order of a stable sort`, async (t) => {
      const random = new Random(slots, name);
      const queue = new EventQueue();
      const pushed = [];
      const push = (now) => {
        const spread = spreads[random.below(spreads.length)];
        const time = now + 1 + (random.chance(0.5) ? spread : random.below(spread));
        queue.push(time, ...pushed[pushed.push([random.below(slots), pushed.length, time]) - 1]);
      };
      for (let count = 0; count < 700; count++) push(slots === 3 ? 0 : 2 ** 40);

      const listed = [];
      queue.forEach((time, slot, payload) => listed.push([slot, payload, time]));
      const byTime = (list) => JSON.stringify(list.toSorted((a, b) => a[2] - b[2]));
      t.equal(byTime(listed), byTime(pushed), "listing keeps the order within a time");

      const left = [];
      for (let time = queue.nextTime; time < Infinity; time = queue.nextTime) {
        queue.take();
        for (let index = 0; index < queue.taken.count; index++) {
          left.push([queue.taken.pairs[2 * index], queue.payloads[queue.taken.pairs[2 * index + 1]], time]);
          if (pushed.length < 6000) push(time);
        }
        queue.release();
      }
      t.equal(JSON.stringify(left), JSON.stringify(pushed.sort((a, b) => a[2] - b[2] || a[0] - b[0])));
    });
  }
}

t.test("arrivals give the first time after now", async (t) => {
  const random = new Random(1, "arrivals");
  const arrivals = new Arrivals();
  const all = [];
  const [found, expected] = [[], []];
  for (let now = 0; now < 3000; now += random.below(3)) {
    const arrival = now + (now % 1000 < 500 ? 60 : 1 + random.below(60));
    arrivals.add(arrival, now);
    all.push(arrival);
    if (!random.chance(0.1)) continue;
    found.push(arrivals.firstAfter(now));
    expected.push(Math.min(...all.filter((time) => time > now)));
  }
  t.same(found, expected);
});
