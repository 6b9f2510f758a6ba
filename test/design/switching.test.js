import { optimalSwitching } from 'resolvent/design';
import { expect, test } from 'vitest';
import { add, expm, frobenius, Matrix, multiply, Random, scaled, subtract } from '#lib';
import { runCost } from '../../src/design/switching/schedule-cost.js';
import { slowTest } from '../support/thorough.js';

const B = Matrix.identity(2);
const example = {
  modes: [
    [
      [1, 0],
      [2, 3],
    ],
    [
      [1, 0],
      [1, 1],
    ],
    [
      [1, 1],
      [2, -1],
    ],
  ].map((A) => ({ A, B })),
  horizon: 1,
  stages: 4,
  detectionDelay: 0.01,
  leastDwell: 0.05,
  gainRange: [-3, 3],
  gainForm: 'scalar',
  initial: [1, 0],
  target: [0, 1],
};

// They do not state their initial state.
slowTest("Wu, Teo and Rehbock's example costs no more than their 0.1727, when simulated apart", () => {
  const { cost, sequence, gains, switchingTimes, converged } = optimalSwitching({ ...example, starts: 1, tolerance: 1e-6 });
  const times = [0, ...switchingTimes, 1];
  let x = Matrix.vector(example.initial);
  for (const [k, mode] of sequence.entries())
    for (const [K, duration] of [
      [gains[k - 1] ?? Matrix.zeros(2), 0.01],
      [gains[k], times[k + 1] - times[k] - 0.01],
    ]) {
      expect(duration).toBeGreaterThan(0.01 - 1e-12);
      x = multiply(expm(add(example.modes[mode].A, K).scale(duration)), x);
    }
  expect(frobenius(subtract(x, [[0], [1]])) ** 2).toBeNear(cost, 1e-10);
  expect(cost).toBeLessThanOrEqual(0.1727);
  expect(converged).toBe(true);
});

slowTest.each([2])('the filled function finds what trying every sequence finds, from seed %d', (seed) => {
  const random = new Random(seed);
  const modes = [0, 1, 2].map(() => ({ A: random.matrix(2), B: random.matrix(2, 1) }));
  const spec = {
    modes,
    horizon: 2,
    stages: 3,
    detectionDelay: 0.1,
    leastDwell: 0.2,
    gainRange: [-1, 1],
    initial: [1, 1],
    Q: B,
    R: [[1]],
    starts: 1,
    tolerance: 1e-6,
  };
  expect(optimalSwitching(spec).cost).toBeNear(optimalSwitching({ ...spec, search: 'exhaustive' }).cost, 1e-5);
});

test.each([1, 1e6])('one mode gets the gain of the regulator, at a rate of %d', (rate) => {
  const spec = {
    modes: [{ A: [[rate]], B: [[rate]] }],
    horizon: 40 / rate,
    stages: 1,
    gainRange: [-9, 1],
    initial: [1],
    Q: [[1]],
    R: [[1]],
  };
  const { cost, gains } = optimalSwitching(spec);
  expect([cost * rate, -gains[0].re(0, 0)]).toEqual([
    expect.toBeNear(1 + Math.SQRT2, 1e-7),
    expect.toBeNear(1 + Math.SQRT2, 1e-3),
  ]);
  expect(() => optimalSwitching({ ...spec, leastDwell: 50 })).toFailWith('INVALID_ARGUMENT', /^horizon/);
});

test('the slopes of a run agree with differences', () => {
  const random = new Random(4);
  const segments = [0.3, 2].map((duration) => ({ A: random.matrix(3), W: scaled(Matrix.identity(3), duration), duration }));
  const [x, target, change] = [random.matrix(3, 1), random.matrix(3, 1), random.matrix(3)];
  const cost = (last) => runCost([segments[0], { ...segments[1], ...last }], x, Matrix.identity(3), target);
  const { A, duration } = cost({}).slopes[1];
  const difference = (moved) => (cost(moved(1e-6)).value - cost(moved(-1e-6)).value) / 2e-6;
  expect(difference((h) => ({ duration: 2 + h }))).toBeNear(duration, 1e-6);
  expect(difference((h) => ({ A: add(segments[1].A, change, h) }))).toBeNear(
    A.clone().data.reduce((sum, entry, k) => sum + entry * change.data[k], 0),
    1e-6,
  );
});
