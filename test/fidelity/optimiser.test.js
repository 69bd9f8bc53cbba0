import t from "tap";
import { gaussNewton, neighbours, squaresOf, walk } from "#dist/fidelity/fit/moves";
import { optimise, optimiseAsync } from "#dist/fidelity/fit/optimiser";

t.test("far changes leave a local minimum, near ones finish, and no point is scored twice", async (t) => {
  const scored = [];
  const changes = ({ x }, far) => (far ? [0, 20, 40, 60] : [x - 1, x + 1]).map((each) => ({ x: each }));
  const { point } = optimise({ start: { x: 3 }, moves: [neighbours(changes)], rounds: 3 }, ({ x }) => {
    scored.push(x);
    return x === 60 ? undefined : { cost: Math.min(8 + Math.abs(x - 3), Math.abs(x - 43)), terms: [] };
  });
  t.same(point, { x: 43 });
  t.equal(new Set(scored).size, scored.length);
});

t.test("a walk turns back if its first step fails, and stops at its limit", async (t) => {
  const plan = { start: { x: 0 }, moves: [walk(5, ({ x }, sign) => ({ x: x + sign }))], rounds: 1 };
  t.same(
    [-3, 9].map((goal) => optimise(plan, ({ x }) => squaresOf([x - goal])).point.x),
    [-3, 5],
  );
});

t.test("Gauss-Newton steps follow a narrow valley, and keep to their bounds", async (t) => {
  const fit = async (most) => {
    const unknowns = [
      { least: -10, most, stride: 0.1 },
      { least: -10, most: 10, stride: 0.1 },
    ];
    const plan = { start: [0, 0], moves: [gaussNewton(() => unknowns)], rounds: 200 };
    const { point } = await optimiseAsync(plan, async ([x, y]) => squaresOf([5 * (x + y - 5), x - y - 1]));
    return point.map((each) => Number(each.toFixed(2)));
  };
  t.same(await fit(10), [3, 2]);
  // With x at 2, the least of 25 (y - 3)² + (1 - y)² is at y = 76 / 26.
  t.same(await fit(2), [2, 2.92]);
});
