import {
  deadTime,
  discretize,
  diskMargin,
  feedback,
  hinfNorm,
  modelAt,
  parallel,
  pid,
  run,
  series,
  spectralAbscissa,
  spectralRadius,
  stateSpace,
  transferFunction,
  uncertainSystem,
  unmodelled,
  verify,
} from 'resolvent';
import { mixedSensitivity, tune } from 'resolvent/design';
import { describe, expect, test } from 'vitest';
import { add, blasThreads, dot, Matrix, Random, rescaled, setBlasThreads } from '#lib';
import { Scorer } from '../../src/design/tuning/goals.js';
import { Interconnection } from '../../src/design/tuning/interconnection.js';
import { Sweeper } from '../../src/design/tuning/sweeper.js';
import { Subject } from '../../src/measures/subject.js';
import { Meter } from '../../src/support/control.js';

const one = { controls: 1, measurements: 1 };
/** x' = a x + w + b u, z = [x; u], y = x */
const scalar = (a, b = 1) => ({
  kind: 'stateSpace',
  A: [[a]],
  B: [[1, b]],
  C: [[1], [0], [1]],
  D: [
    [0, 0],
    [0, 1],
    [0, 0],
  ],
});
const lags = transferFunction([1], [1, 3, 3, 1]);

describe('gradients', () => {
  const random = new Random(3);
  const along = (score, direction) =>
    score.factor * dot(Matrix.wrap(Float64Array.from(score.byTheta), direction.rows, direction.cols), direction).re;
  const difference = (at, theta, direction) => (at(add(theta, direction, 1e-5)) - at(add(theta, direction, -1e-5))) / 2e-5;

  test.each([
    ['continuous', 3, 5],
    ['continuous', 6, 3],
    ['discrete', 4, 4],
  ])('the sweep agrees with the level test in %s time, with %d inputs and %d outputs', (time, inputs, outputs) => {
    for (let trial = 0; trial < 10; trial++) {
      const A = random.matrix(7);
      const discrete = time === 'discrete';
      if (discrete) A.scale(0.9 / spectralRadius(A).value);
      else A.addToDiagonal(-0.1 - spectralAbscissa(A).value);
      const model = stateSpace({
        A,
        B: random.matrix(7, inputs),
        C: random.matrix(outputs, 7),
        D: random.matrix(outputs, inputs),
        time,
      });
      const plant = new Interconnection(new Subject(model), { order: 1, controls: 2, measurements: 1, delay: 0 });
      const [theta, direction] = [random.matrix(3, 2).scale(1e-3), random.matrix(3, 2).scale(0.1)];
      theta.set(2, 1, -0.5);
      const [{ excess, peak }] = new Sweeper(plant, plant.augmented(), discrete).at([theta], [{}], true);
      const pole = (at) => (discrete ? spectralRadius(plant.closed(at)).value - 1 : spectralAbscissa(plant.closed(at)).value);
      const norm = (at) => Math.log(hinfNorm(plant.closed(at)).value);
      for (const [score, exact] of [
        [excess, pole],
        [peak, norm],
      ]) {
        expect(score.value).toBeNear(exact(theta), 1e-8, 1e-9);
        expect(along(score, direction)).toBeNear(difference(exact, theta, direction), 1e-3, 1e-4);
      }
    }
  });

  const coupled = series(
    [
      [2, 1],
      [-1, 3],
    ],
    stateSpace({
      A: [
        [-1, 0],
        [1, -2],
      ],
    }),
    stateSpace({
      A: [
        [-1, 0],
        [0, -1],
      ],
    }),
    stateSpace({
      A: [
        [-1, 0],
        [0, -1],
      ],
    }),
  );
  test.each([
    ['three lags', series(3, lags)],
    ['dead time', series(3, lags, deadTime(0.2))],
    ['samples', discretize(series(3, lags), { sampleTime: 0.3 })],
    ['two channels', coupled],
  ])('those of the margins and the H2 norm match differences: %s', (_, model) => {
    const plant = new Interconnection(new Subject(model), { order: 1, delay: 0 });
    const scorer = new Scorer(
      plant,
      1,
      { time: model.time ?? 'continuous', ...(model.sampleTime && { sampleTime: model.sampleTime }) },
      1,
      new Meter(),
    );
    const size = plant.inputs + 1;
    const [theta, direction] = [random.matrix(size).scale(0.1).addToDiagonal(0.9), random.matrix(size)];
    theta.set(size - 1, size - 1, -0.5);
    for (const [measure, options] of [
      ['gainMargin', {}],
      ['phaseMargin', {}],
      ['deadTimeMargin', {}],
      ['diskMargin', {}],
      ['diskMargin', { skew: 1 }],
      ['h2Norm', {}],
    ]) {
      const at = (own) => scorer.score({ measure, options }, own);
      expect(along(at(theta), direction), measure).toBeNear(
        difference((own) => at(own).value, theta, direction),
        2e-3,
      );
    }
  });
});

describe('what real designs need', () => {
  test('the least H2 norm of state feedback is that of the regulator', () => {
    const { value, gain, stationarity, stopped } = tune(scalar(1), { objective: 'h2Norm', ...one });
    expect(gain.re(0, 0)).toBeNear(1 + Math.SQRT2, 1e-4);
    expect(value).toBeNear(Math.sqrt(1 + Math.SQRT2), 1e-9);
    expect([stationarity < 1e-5, stopped === 'max-iterations']).toEqual([true, false]);
  });

  test('a run that is cut short says so, and is far from stationary', () => {
    const { stopped, stationarity, converged } = tune(scalar(-1), {
      objective: 'hinfNorm',
      ...one,
      start: [[0.1]],
      restarts: 0,
      maxIterations: 0,
    });
    expect([stopped, converged]).toEqual(['max-iterations', false]);
    // k d/dk of log(√(1 + k²) / (1 + k))
    expect(stationarity).toBeNear(0.1 * (1 / 1.1 - 0.1 / 1.01), 1e-3);
  });

  test('a decay rate holds the gain above its free optimum', () => {
    const constraints = [{ measure: 'spectralAbscissa', atMost: -4 }];
    const result = tune(scalar(-1), { objective: 'hinfNorm', ...one, constraints });
    expect(result.value).toBeNear(Math.sqrt(10) / 4, 1e-5);
    expect([result.feasible, result.constraints[0].met, result.stationarity < 1e-3]).toEqual([true, true, true]);
  });

  test.each([
    ['gainMargin', 4, 2],
    // |L| = 1 at 45° of lag in each of the three.
    ['phaseMargin', 45, 2 * Math.SQRT2],
    ['deadTimeMargin', Math.PI / 4, 2 * Math.SQRT2],
  ])('the tightest loop around three lags with a %s of %d has the gain %d', (measure, atLeast, expected) => {
    const { plant, ...ports } = mixedSensitivity(lags, { sensitivity: transferFunction([1], [1e3, 1]) });
    const { gain, feasible } = tune(plant, { objective: 'hinfNorm', ...ports, constraints: [{ measure, atLeast }], restarts: 1 });
    expect(gain.re(0, 0)).toBeNear(expected, 1e-4);
    expect(feasible).toBe(true);
  });

  test('the best disk margin of 1 / ((s - 1)(s / 20 + 1)) is that of a scan', () => {
    const plant = transferFunction([20], [1, 19, -20]);
    const scan = Array.from({ length: 60 }, (_, k) => diskMargin(series(2 + k / 10, plant)).value);
    const { value } = tune(plant, { objective: 'diskMargin', restarts: 1 });
    expect(value).toBeGreaterThan(Math.max(...scan) - 1e-6);
    expect(value).toBeNear(Math.max(...scan), 1e-2);
  });

  test('constraints that conflict give the best point, marked, with the one that failed', () => {
    const constraints = [
      { measure: 'spectralAbscissa', atMost: -0.5 },
      { measure: 'hinfNorm', atMost: 0.5 },
    ];
    const result = tune(scalar(-1), { objective: 'h2Norm', ...one, constraints, restarts: 1 });
    expect([result.stabilized, result.feasible, result.converged, ...result.constraints.map(({ met }) => met)]).toEqual([
      true,
      false,
      false,
      true,
      false,
    ]);
    expect(result.constraints[1].value).toBeNear(Math.SQRT1_2, 1e-4);
    expect(result.warnings[0]).toMatch(/infeasible: hinfNorm is 0.7071, but must be at most 0.5/);
  });

  test('two plants that pull opposite ways meet where their poles do', () => {
    const [model, other] = [
      [1, 1],
      [-5, -1],
    ].map(([a, b]) => ({ A: [[a]], B: [[b]], C: [[1]] }));
    const { gain, value, plants } = run({ call: 'tune', model, options: { objective: 'spectralAbscissa', plants: [other] } });
    expect(gain.re(0, 0)).toBeNear(3, 1e-5);
    expect(value).toBeNear(-2, 1e-5);
    expect(plants.map(({ closedLoop, after }) => verify(closedLoop, after.stabilityRadius).ok)).toEqual([true, true]);
  });

  test('a lead around a double integrator in kilohertz is as good as any controller of order 1', () => {
    const { plant, ...ports } = mixedSensitivity(transferFunction([4e7], [1, 0, 0]), {
      control: 0.1,
      sensitivity: transferFunction([0.5, 2e3], [1, 20]),
    });
    const [{ leadLag, controller, value }, free] = [{ structure: 'leadLag' }, { order: 1 }].map((form) =>
      tune(plant, { objective: 'hinfNorm', ...ports, ...form }),
    );
    expect(value).toBeNear(free.value, 1e-3);
    expect(leadLag.zeroTime).toBeGreaterThan(leadLag.poleTime);
    const same = transferFunction([leadLag.gain * leadLag.zeroTime, leadLag.gain], [leadLag.poleTime, 1]);
    expect(hinfNorm(parallel(controller, series(same, -1))).value).toBeLessThan(1e-10);
  });

  test("a sampled PID is Tustin's image of its gains", () => {
    const plant = discretize(lags, { sampleTime: 0.1 });
    const result = tune(plant, { objective: 'spectralRadius', structure: 'pid', restarts: 3 });
    const controller = discretize(pid(result.pid), { sampleTime: 0.1, method: 'tustin' });
    expect(spectralRadius(feedback(series(controller, plant))).value).toBeNear(result.value, 1e-3);
    expect(result.value).toBeLessThan(Math.exp(-0.05));
  });

  test('over ranges, the design is that of the worst corner, and is confirmed', () => {
    const parameters = { a: { nominal: -3, range: [-4, -1] }, b: { nominal: 1, range: [0.5, 2] } };
    const model = uncertainSystem({ parameters, model: scalar('a', 'b') });
    const { value, gain, robust } = tune(model, { objective: 'hinfNorm', ...one, restarts: 2 });
    expect(value).toBeNear(1 / Math.hypot(1, 0.5), 1e-6);
    expect(gain.re(0, 0)).toBeNear(0.5, 1e-3);
    expect([robust.confirmed, robust.cases]).toEqual([true, [{ a: -1, b: 0.5 }]]);
    expect(verify(robust.closedLoop, robust.worstCaseGain).ok).toBe(true);
  });

  test('a nominal design that fails within the ranges is mended, with unmodelled dynamics too', () => {
    const gain = uncertainSystem({
      parameters: { k: { nominal: 1, range: [0.5, 4] } },
      model: { kind: 'transferFunction', numerator: ['k'], denominator: [1, 3, 3, 1] },
    });
    for (const G of [gain, series(lags, parallel(1, unmodelled(transferFunction([2, 0.2], [1, 2]))))]) {
      const { plant, ...ports } = mixedSensitivity(G, { sensitivity: transferFunction([1], [30, 1]) });
      const options = { objective: 'hinfNorm', ...ports, restarts: 2 };
      const { robust, value } = tune(plant, options);
      expect([robust.confirmed, robust.robustMargin.lower > 1]).toEqual([true, true]);
      expect(robust.worstCaseGain.value).toBeNear(value, 1e-2);
      expect(tune(modelAt(plant), options).value).toBeLessThan(0.9 * value);
    }
  });

  test('the same controller on any number of cores, and the same norm in any units', () => {
    const random = new Random(6);
    const [A, B, C] = [random.matrix(12).scale(0.3), random.matrix(12, 6), random.matrix(7, 12)];
    const D = Matrix.generate(7, 6, (i, j) => Number(i < 3 && j === i + 3));
    const options = { objective: 'hinfNorm', controls: 3, measurements: 3, restarts: 11, maxIterations: 200 };
    const threads = blasThreads();
    const [first, second] = [1, 2].map((count) => {
      setBlasThreads(count);
      return tune(stateSpace({ A, B, C, D }), options);
    });
    setBlasThreads(threads);
    expect(second.gain.toJSON()).toEqual(first.gain.toJSON());
    const [x, u, y] = [Array.from({ length: 12 }, (_, k) => 10 ** (k - 6)), [1, 1, 1, 1e6, 1, 1e-5], [1, 1, 1, 1, 1e-9, 1e4, 1]];
    const rows = x.map((unit) => 1e4 / unit);
    const physical = stateSpace({ A: rescaled(A, rows, x), B: rescaled(B, rows, u), C: rescaled(C, y, x), D: rescaled(D, y, u) });
    expect(tune(physical, options).value).toBeNear(first.value, 1e-2);
  });

  test('bad input', () => {
    const asked = (options) => () => tune(scalar(1), { ...one, ...options });
    expect(asked({ constraints: [{ measure: 'diskMargin', atMost: 1 }] })).toFailWith(
      'INVALID_OPTION',
      /constraints\[0\].*atLeast/,
    );
    expect(asked({ constraints: [{ measure: 'hinfNorm', atMost: 0 }] })).toFailWith('INVALID_OPTION', /positive/);
    expect(asked({ plants: [{ ...scalar(1), time: 'discrete' }] })).toFailWith('INVALID_OPTION', /plants\[0\].*time/);
    expect(() => tune(lags, { plants: [scalar(1)] })).toFailWith('SHAPE_MISMATCH', /plants\[0\] has 2 controls/);
    expect(() =>
      tune(
        {
          ...scalar(1),
          D: [
            [0, 0],
            [0, 1],
            [1, 0],
          ],
        },
        { objective: 'h2Norm', ...one },
      ),
    ).toFailWith('INVALID_OPTION', /order/);
  });
});
