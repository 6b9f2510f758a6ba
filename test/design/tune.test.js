import {
  deadTime,
  delaySystem,
  hinfNorm,
  pseudospectralAbscissa,
  pseudospectralRadius,
  run,
  series,
  spectralAbscissa,
  stabilityRadius,
  stateSpace,
  verify,
} from 'resolvent';
import { tune } from 'resolvent/design';
import { describe, expect, test } from 'vitest';
import { add, dot, frobenius, Matrix, Random, scaled } from '#lib';
import { Interconnection } from '../../src/design/tuning/interconnection.js';
import { Subject } from '../../src/measures/subject.js';
import { resolvent } from '../support/files.js';
import { quickOrAll, slowTest } from '../support/thorough.js';

describe('the witness holds the gradient', () => {
  const random = new Random(4);
  const [A, B, C, D] = [
    random.matrix(4).addToDiagonal(-4),
    random.matrix(4, 4),
    random.matrix(4, 4),
    random.matrix(4).scale(0.1),
  ];
  const wiring = { order: 1, controls: 2, measurements: 2, delay: 0 };
  const lagging = delaySystem({ A: [A, random.matrix(4).scale(0.3)], delays: [0, 0.5] });
  const lag = { order: 1, actuators: B.columns(0, 2), sensors: C.block(0, 0, 2, 4), delay: 0.2 };
  test.each([
    ['abscissa', stateSpace({ A, B, C, D }), wiring, spectralAbscissa],
    ['pseudospectral abscissa', stateSpace({ A, B, C, D }), wiring, (model) => pseudospectralAbscissa(model, { epsilon: 0.1 })],
    [
      'pseudospectral radius',
      stateSpace({ A, B, C, D, time: 'discrete' }),
      wiring,
      (model) => pseudospectralRadius(model, { epsilon: 0.1 }),
    ],
    ['norm', stateSpace({ A, B, C, D, E: random.matrix(4).scale(0.1).addToDiagonal(1) }), wiring, hinfNorm],
    [
      'norm at infinite frequency',
      stateSpace({ A: scaled(Matrix.identity(4), -50), B: Matrix.identity(4), C: scaled(D, -9), D }),
      wiring,
      hinfNorm,
    ],
    ['real radius', stateSpace({ A, B, C, D }), wiring, (model) => stabilityRadius(model, { field: 'real' })],
    ['abscissa with delays', lagging, lag, spectralAbscissa],
    ['radius with delays', lagging, lag, stabilityRadius],
    ['abscissa with dead time', series(stateSpace({ A, B, C, D }), deadTime([0, 0.1, 0.3, 0.2])), wiring, spectralAbscissa],
    ['norm with dead time', series(stateSpace({ A, B, C }), deadTime([0, 0, 0.3, 0.3])), wiring, hinfNorm],
    ['radius of a neutral system', { ...lagging, neutral: { H: [D], delays: [0.5] } }, lag, stabilityRadius],
    [
      'chain of roots',
      series(
        stateSpace({ A: [[-50]], B: [[0, 1, 0]], C: [[0], [1], [0]], D: D.block(0, 0, 3, 3).clone().scale(50) }),
        deadTime([0, 5, 7]),
      ),
      wiring,
      spectralAbscissa,
    ],
  ])('%s', (_, model, ports, measure) => {
    const plant = new Interconnection(new Subject(model), ports);
    const [theta, direction] = [random.matrix(3).scale(0.1), random.matrix(3)];
    theta.set(2, 2, -1);
    const result = measure(plant.closed(theta));
    const { byTheta, byWitness } = plant.slopes(theta, result);
    const [up, down] = [1e-5, -1e-5].map((h) => measure(plant.closed(add(theta, direction, h))).value);
    const factor = { hinfNorm: result.value / byWitness, stabilityRadius: -result.value / byWitness }[result.call] ?? 1;
    expect(factor * dot(byTheta, direction).re).toBeNear((up - down) / 2e-5, 1e-3, 1e-6);
  });
});

describe('tune', () => {
  const integrators = stateSpace({
    A: [
      [0, 1],
      [0, 0],
    ],
    B: [[0], [1]],
    C: [[1, 0]],
  });

  test('the best damping of an oscillator is critical', () => {
    const { gain, value } = tune(
      stateSpace({
        A: [
          [0, 1],
          [-1, 0],
        ],
        B: [[0], [1]],
        C: [[0, 1]],
      }),
      { objective: 'spectralAbscissa' },
    );
    expect(gain.re(0, 0)).toBeNear(2, 1e-4);
    expect(value).toBeNear(-1, 1e-2);
  });

  slowTest('an integrator with a delay τ decays no faster than 1 / τ, at the gain 1 / (e τ)', () => {
    const { gain, value } = tune(delaySystem({ A: [[[0]]], delays: [0] }), {
      objective: 'spectralAbscissa',
      delay: 0.5,
      restarts: quickOrAll(0, 1),
    });
    expect(gain.re(0, 0)).toBeNear(2 / Math.E, 1e-4);
    expect(value).toBeNear(-2, 1e-2);
  });

  test("the least H-infinity norm of x' = -x + w + u, z = [x; u] is 1 / √2", () => {
    const model = stateSpace({
      A: [[-1]],
      B: [[1, 1]],
      C: [[1], [0], [1]],
      D: [
        [0, 0],
        [0, 1],
        [0, 0],
      ],
    });
    const { value, gain, before, after, closedLoop } = tune(model, { objective: 'hinfNorm', controls: 1, measurements: 1 });
    expect(before.hinfNorm.value).toBeNear(1, 1e-9);
    expect(value).toBeNear(Math.SQRT1_2, 1e-8);
    expect(gain.re(0, 0)).toBeNear(1, 1e-3);
    expect(verify(closedLoop, after.hinfNorm).ok).toBe(true);
  });

  test('no static gain is found for two integrators, but a controller of order 1 is', () => {
    const failed = tune(integrators);
    expect([failed.stabilized, failed.converged, failed.warnings[0]]).toEqual([
      false,
      false,
      expect.stringMatching(/No stabilising controller was found.*does not show/),
    ]);
    const { stabilized, value, closedLoop, controller } = tune(integrators, { order: 1, maxGain: 10, restarts: 1 });
    expect([stabilized, controller.A.rows]).toEqual([true, 1]);
    expect(value).toBeGreaterThan(0.1);
    expect(stabilityRadius(closedLoop).value).toBe(value);
  });

  test('keeps fixed entries and the bound, and repeats itself', () => {
    const random = new Random(2);
    const model = stateSpace({
      A: random.matrix(4).scale(0.6),
      B: random.matrix(4, 2),
      C: random.matrix(3, 4),
      time: 'discrete',
    });
    const options = {
      objective: 'pseudospectralRadius',
      measureOptions: { epsilon: 0.01 },
      free: [
        [1, 0, 1],
        [1, 1, 1],
      ],
      start: [
        [0, 0.05, 0],
        [0, 0, 0],
      ],
      maxGain: 2,
      restarts: 1,
      maxIterations: 30,
    };
    const { gain, before, value } = tune(model, options);
    expect(gain.re(0, 1)).toBe(0.05);
    expect(frobenius(gain)).toBeLessThan(Math.hypot(2, 0.05));
    expect(value).toBeLessThan(before.pseudospectralRadius.value);
    expect(run({ call: 'tune', model: JSON.parse(JSON.stringify(model)), options }).value).toBe(value);
  });

  test('bad input', () => {
    expect(() => tune(integrators, { controls: 2 })).toFailWith('INVALID_OPTION', /controls/);
    expect(() => tune(integrators, { free: [[0]] })).toFailWith('INVALID_OPTION', /free/);
    expect(() => tune(integrators, { start: [[1, 2]] })).toFailWith('SHAPE_MISMATCH', /start/);
    expect(() => tune(integrators, { objective: 'spectralRadius' })).toFailWith('INVALID_OPTION', /continuous/);
    expect(() => tune(integrators, { objective: 'pseudospectralAbscissa' })).toFailWith('INVALID_OPTION', /epsilon/);
  });

  test('resolvent tune reports the measures before and after', () => {
    const { stdout, status } = resolvent(['tune', 'examples/tune.json']);
    const [before, after] = stdout
      .match(/stabilityRadius +(\S+) +(\S+)/)
      .slice(1)
      .map(Number);
    expect(status).toBe(0);
    expect(after).toBeGreaterThan(10 * before);
  });
});
