import fc from 'fast-check';
import { feedback, frequencyResponse, h2Norm, hinfNorm, lft, run, series, stateSpace, transferFunction, verify } from 'resolvent';
import { h2Synthesis, hinfSynthesis, mixedSensitivity, tune } from 'resolvent/design';
import { describe, expect, test } from 'vitest';
import { add, Matrix, Random, rescaled, scaled } from '#lib';

const one = { controls: 1, measurements: 1 };
const two = { controls: 2, measurements: 2 };
/** x' = a x + w1 + u, z = [x; u], y = x + w2 */
const scalar = (a, changes = {}) =>
  stateSpace({
    A: [[a]],
    B: [[1, 0, 1]],
    C: [[1], [0], [1]],
    D: [
      [0, 0, 0],
      [0, 0, 1],
      [0, 1, 0],
    ],
    ...changes,
  });

function general(seed, time, hasD11 = true) {
  const random = new Random(seed);
  const D = random.matrix(5).scale(0.5);
  if (!hasD11) D.block(0, 0, 3, 3).fill(0);
  return stateSpace({ A: random.matrix(4).scale(0.6), B: random.matrix(4, 5), C: random.matrix(5, 4), D, time });
}
const closed = (plant, controller) => lft(plant, series(controller, scaled(Matrix.identity(2), -1)));

describe('full-order synthesis', () => {
  test.each([-1, 0, 2])('the least norms of a scalar plant with a pole at %d have closed forms', (a) => {
    const x = a + Math.hypot(a, 1);
    expect(h2Synthesis(scalar(a), one).value).toBeNear(Math.sqrt(x + x ** 3), 1e-10);
    // Both equations have the solution X = γ at the least level.
    const least = a + Math.sqrt(a * a + 2);
    const { value, lower, guarantee, closedLoop, norm } = hinfSynthesis(scalar(a), { ...one, tolerance: 1e-5 });
    expect([lower <= least, least <= value, guarantee]).toEqual([true, true, 'global']);
    expect(value).toBeNear(least, 1e-5);
    expect(verify(closedLoop, norm).ok).toBe(true);
  });

  test.each(['continuous', 'discrete'])('in %s time, with every direct term, no nearby controller beats the bounds', (time) => {
    for (const seed of [1, 2, 3, 4]) {
      const [random, cases] = [
        new Random(seed),
        [
          [hinfSynthesis, hinfNorm, general(seed, time)],
          [h2Synthesis, h2Norm, general(seed, time, time === 'discrete')],
        ],
      ];
      for (const [design, measure, plant] of cases) {
        const { controller, value, lower, guarantee } = design(plant, two);
        expect(guarantee).toBe('global');
        expect(measure(closed(plant, controller)).value).toBeNear(value, 1e-6);
        for (let trial = 0; trial < 4; trial++) {
          const moved = (M) => add(M, random.matrix(M.rows, M.cols), 1e-3 * (-1) ** trial);
          const other = {
            ...controller,
            B: moved(controller.B),
            C: moved(controller.C),
            ...(time === 'discrete' && { D: moved(controller.D) }),
          };
          expect(measure(closed(plant, stateSpace(other))).value).toBeGreaterThan(lower);
        }
      }
    }
  });

  test('tuning a controller of full order comes to the same norm', () => {
    for (const [objective, design] of [
      ['hinfNorm', hinfSynthesis],
      ['h2Norm', h2Synthesis],
    ])
      for (const time of ['continuous', 'discrete']) {
        const plant = scalar(0.5, { time });
        // This start is not the synthesis's own.
        const { value, fullOrder } = tune(plant, { objective, ...one, order: 1, restarts: 0, maxIterations: 300 });
        expect(value).toBeNear(design(plant, one).value, 2e-3);
        expect(fullOrder.lower).toBeLessThan(value * (1 + 1e-9));
      }
  });

  test('the least norm depends on no unit of the states, controls, measurements or time', () => {
    const plant = general(5, 'continuous');
    const expected = hinfSynthesis(plant, two).value;
    const powers = (count) =>
      fc.array(
        fc.integer({ min: -7, max: 7 }).map((k) => 10 ** k),
        { minLength: count, maxLength: count },
      );
    fc.assert(
      fc.property(powers(4), powers(2), powers(2), powers(1), (x, u, y, [rate]) => {
        const [rows, inputs, outputs] = [x.map((unit) => rate / unit), [1, 1, 1, ...u], [1, 1, 1, ...y]];
        const { A, B, C, D } = plant;
        const changed = {
          A: rescaled(A, rows, x),
          B: rescaled(B, rows, inputs),
          C: rescaled(C, outputs, x),
          D: rescaled(D, outputs, inputs),
        };
        expect(hinfSynthesis(stateSpace(changed), two).value).toBeNear(expected, 1e-3);
      }),
      { seed: 1, numRuns: 8 },
    );
  });

  test('mixed sensitivity gives the 1.37 of Skogestad and Postlethwaite (2005, example 2.17)', () => {
    const G = series(transferFunction([200], [10, 1]), transferFunction([1], [0.0025, 0.1, 1]));
    const sensitivity = transferFunction([1 / 1.5, 10], [1, 1e-3]);
    const { plant, ...ports } = mixedSensitivity(G, { sensitivity, control: 1 });
    const { value, controller } = hinfSynthesis(plant, ports);
    expect(value).toBeNear(1.37, 5e-3);
    const S = feedback(1, series(controller, G));
    const [error, effort] = [sensitivity, controller].map((after) => frequencyResponse(series(S, after), [3]).gains[0]);
    expect(Math.hypot(error, effort)).toBeNear(value, 5e-3);
    expect(run({ call: 'hinfSynthesis', model: JSON.parse(JSON.stringify(plant)), options: ports }).value).toBe(value);
  });

  test.each([
    [/stabilisable.*mode at 1/, scalar(1, { B: [[1, 0, 0]] })],
    [/detectable.*mode at 1/, scalar(1, { C: [[1], [0], [0]] })],
    [
      /D12 must have full column rank/,
      scalar(1, {
        D: [
          [0, 0, 0],
          [0, 0, 0],
          [0, 1, 0],
        ],
      }),
    ],
    [
      /D21 must have full row rank/,
      scalar(1, {
        D: [
          [0, 0, 0],
          [0, 0, 1],
          [0, 0, 0],
        ],
      }),
    ],
    [/controls to z must have no zero/, scalar(0, { C: [[0], [0], [1]] })],
    [/w to the measurements must have no zero/, scalar(0, { B: [[0, 0, 1]] })],
  ])('a broken assumption is named: %s', (words, plant) => {
    for (const design of [h2Synthesis, hinfSynthesis]) {
      expect(() => design(plant, { ...one, regularization: 0 })).toFailWith('NO_SOLUTION', words);
      if (/mode at/.test(words.source)) continue;
      const { value, guarantee, evidence } = design(plant, { ...one, regularization: 1e-3 });
      expect([value < 5, evidence.poles[0].re < 0]).toEqual([true, true]);
      expect(guarantee).toBe('local');
    }
  });

  test('a motor, whose integrator no disturbance reaches, is regularised at little cost', () => {
    const weights = { sensitivity: transferFunction([0.5, 5], [1, 0.005]), control: 0.1 };
    const { plant, ...ports } = mixedSensitivity(transferFunction([200], [0.025, 1.25, 10, 0]), weights);
    expect(() => hinfSynthesis(plant, { ...ports, regularization: 0 })).toFailWith('NO_SOLUTION', /regularization/);
    expect(hinfSynthesis(plant, ports)).toMatchObject({
      converged: true,
      guarantee: 'local',
      warnings: [expect.stringMatching(/singular/)],
    });
    // A lead of first order reaches 0.669.
    expect(hinfSynthesis(plant, { ...ports, regularization: 1e-4 }).value).toBeLessThan(0.65);
  });

  test('bad input', () => {
    expect(() => h2Synthesis(general(1, 'continuous'), two)).toFailWith('NO_SOLUTION', /D11/);
    expect(() => hinfSynthesis(scalar(1), { controls: 3, measurements: 1 })).toFailWith('INVALID_OPTION', /leaves no input/);
    expect(() => hinfSynthesis(scalar(1), { controls: 1 })).toFailWith('INVALID_OPTION', /measurements/);
    expect(() => hinfSynthesis(transferFunction([1], [1, 1], { delay: 1 }), one)).toFailWith('UNSUPPORTED', /pade/);
    expect(() => mixedSensitivity(scalar(1), {})).toFailWith('INVALID_ARGUMENT', /weights/);
    expect(() => mixedSensitivity(scalar(1), { control: Matrix.identity(2) })).toFailWith('SHAPE_MISMATCH', /weights.control/);
  });
});
