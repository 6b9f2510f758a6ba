import fc from 'fast-check';
import {
  append,
  check,
  connect,
  deadTime,
  discretize,
  feedback,
  gainMargin,
  modelAt,
  named,
  openLoop,
  pade,
  parallel,
  pid,
  robustMargin,
  run,
  series,
  spectralRadius,
  stateSpace,
  stepResponse,
  transferFunction as tf,
  uncertainSystem,
  unmodelled,
  verify,
  worstCase,
  zpk,
} from 'resolvent';
import { describe, expect, test } from 'vitest';
import { add, cx, Matrix, Random } from '#lib';
import { responseAt } from '../../src/forms/diagram/agreement.js';
import { holdDeviation } from '../../src/forms/diagram/uncertain-hold.js';
import { enclosureOf, FUNCTIONS } from '../../src/forms/functions.js';
import { cleared, regionsOf } from '../../src/methods/robust/branching.js';
import { viewsOf } from '../../src/models/registry.js';
import { delaysUpTo, SAMPLED_TOP, WIDEST_ARC } from '../../src/solvers/ranges/arcs.js';
import { closedExponent, holdWithin } from '../../src/solvers/ranges/hold-bounds.js';
import { UncertainLoop } from '../../src/solvers/ranges/uncertain-loop.js';
import { Meter } from '../../src/support/control.js';
import { quickOrAll, slowTest } from '../support/thorough.js';
import { buckController, buckConverter, buckPlant, flexibleLoop } from '../support/uncertain-loops.js';

const within = (nominal, percent) => ({ nominal, percent });
const over = (parameters, model) => uncertainSystem({ parameters, model });
const lags = (most) => over({ k: { nominal: 2, range: [1.6, most] } }, tf(['k'], [1, 3, 3, 1]));

/** The result, once it has been found to be proved, to pass `verify` as JSON, and to hold the right value between close bounds. */
function proved(model, options, right, rtol = 1e-6) {
  const result = worstCase(model, options);
  expect([result.guarantee, result.status, result.warnings]).toEqual(['global', 'stable', []]);
  expect(verify(model, JSON.parse(JSON.stringify(result))).ok).toBe(true);
  expect(Math.abs(result.value / right - 1)).toBeLessThan(rtol);
  expect(result.upper - result.lower).toBeLessThanOrEqual(1e-3 * Math.abs(right));
  return result;
}

describe('a proved worst case', () => {
  // With a gain of 6, three lags cross over where (1 + ω²)³ = 36.
  const crossover = Math.sqrt(36 ** (1 / 3) - 1);
  const lag = Math.PI - 3 * Math.atan(crossover);
  test.each([
    ['gainMargin', 8 / 6],
    ['phaseMargin', (180 / Math.PI) * lag],
    ['deadTimeMargin', lag / crossover],
  ])('of three lags is the %s at the greatest gain', (measure, right) => {
    expect(proved(lags(6), { measure }, right)).toMatchObject({ values: { k: 6 }, importance: { k: 1 } });
  });

  test('is the outermost root, or the highest peak', () => {
    proved(feedback(lags(6)), { measure: 'spectralAbscissa' }, Math.cbrt(6) / 2 - 1);
    const sampled = discretize(over({ t: within(2, 25) }, tf([1], ['t', 1])), { sampleTime: 0.5 });
    proved(sampled, { measure: 'spectralRadius' }, Math.exp(-0.2));
    const mode = over({ k: within(4e8, 30), c: within(40, 50) }, tf(['k'], [1, 'c', 'k']));
    const damping = 20 / (2 * Math.sqrt(5.2e8));
    proved(mode, { measure: 'hinfNorm' }, 1 / (2 * damping * Math.sqrt(1 - damping ** 2)));
  });

  test('lies inside the ranges where a delay turns a resonance', () => {
    expect(proved(flexibleLoop(), { measure: 'gainMargin' }, 2.48855495, 1e-5).values.r).toBeCloseTo(612.4, 0);
  });

  test('has a gain margin downward', () => {
    const loop = over({ k: within(3, 20), a: within(1, 30) }, tf(['k'], [1, '-a']));
    proved(loop, { measure: 'gainMargin', direction: 'down' }, 1.3 / 2.4);
    expect(worstCase(loop, { measure: 'gainMargin' })).toMatchObject({ value: Infinity, guarantee: 'local', status: 'stable' });
  });

  test('holds for an uncertain dead time, also one that is nominally none', () => {
    const loop = over({ k: within(1, 20), d: { nominal: 0, range: [0, 0.5] } }, tf(['k'], [1, 0], { delay: 'd' }));
    proved(loop, { measure: 'deadTimeMargin' }, Math.PI / 2.4 - 0.5);
  });

  test('is that of the weakest channel, or of the one that is asked for', () => {
    const loop = append(lags(3), over({ g: within(4, 25) }, tf(['g'], [1, 3, 3, 1])));
    expect(proved(loop, { measure: 'gainMargin' }, 8 / 5).channel).toBe(1);
    proved(loop, { measure: 'gainMargin', channel: 0 }, 8 / 3);
  });

  test.each(quickOrAll([0.3], [0.3, 1.5, 1.9]))(
    'holds for a sampled integrator with the gain %d, whose crossover nears the Nyquist frequency',
    (most) => {
      const loop = discretize(over({ k: { nominal: 0.2, range: [0.1, most] } }, tf(['k'], [1, 0])), { sampleTime: 1 });
      const angle = 2 * Math.asin(most / 2);
      proved(loop, { measure: 'deadTimeMargin' }, (Math.PI - angle) / 2 / angle);
    },
  );

  test('holds for a dead time with a parameter before a hold', () => {
    // After 1.5 samples the integrator is (z + 1) / (2 z² (z - 1)), whose gain is cot(θ / 2) / 2 and whose phase is -π / 2 - 2 θ.
    const loop = discretize(over({ d: { nominal: 0.4, range: [0, 1.5] } }, tf([0.2], [1, 0], { delay: 'd' })), { sampleTime: 1 });
    proved(loop, { measure: 'gainMargin' }, 10 * Math.tan(Math.PI / 8));
  });

  test('counts unmodelled dynamics', () => {
    // The disc of radius 0.2 |L| about L reaches furthest along the negative axis a little below the phase crossover.
    const reach = (w) => {
      const sine = Math.sin(3 * Math.atan(w));
      return (2 * (Math.sqrt(0.04 - sine ** 2) - Math.cos(3 * Math.atan(w)))) / (1 + w * w) ** 1.5 || 0;
    };
    const furthest = Math.max(...Array.from({ length: 5000 }, (_, k) => reach(1.4 + k * 1e-4)));
    proved(series(tf([2], [1, 3, 3, 1]), parallel(1, unmodelled(0.2))), { measure: 'gainMargin' }, 1 / furthest, 1e-4);
  });

  slowTest('encloses functions', () => {
    const loop = over({ a: { nominal: 1, range: [0, 3] } }, tf(['sqrt(4*exp(sin(a)-1))'], [1, 3, 3, 1]));
    expect(proved(loop, { measure: 'gainMargin' }, 4, 1e-5).values.a).toBeCloseTo(Math.PI / 2, 1);
  });

  slowTest.each([
    ['gainMargin', 6.89158012],
    ['phaseMargin', 25.33269907],
  ])('of a digital buck converter has its %s', (measure, right) => {
    proved(buckConverter(), { measure }, right);
  });

  slowTest('gives a robust margin with exact dead time', () => {
    // The load reaches zero at 1 / 0.67 times its range.
    const buck = robustMargin(feedback(series(buckController(), deadTime(3e-6), buckPlant())));
    expect([buck.guarantee, buck.value]).toEqual(['global', expect.closeTo(1 / 0.67, 8)]);
    const predictor = feedback(pid(1.5, 0.3), parallel(tf([1], [5, 1]), tf([-1], [5, 1], { delay: 4 })));
    const plant = over({ k: within(1, 20), t: within(5, 20), d: within(4, 20) }, tf(['k'], ['t', 1], { delay: 'd' }));
    const smith = robustMargin(feedback(series(predictor, plant)));
    expect([smith.guarantee, smith.status]).toEqual(['global', 'stable']);
    expect(gainMargin(modelAt(series(predictor, plant), smith.values)).value).toBeCloseTo(1, 5);
  });
});

describe('a worst case', () => {
  test.each(['phaseMargin', 'crossover'])('of the %s says first that a loop is unstable', (measure) => {
    const result = worstCase(lags(9), { measure });
    expect(result).toMatchObject({ value: 0, status: 'unstable', values: { k: 9 } });
    expect(result.warnings[0]).toMatch(/not stable over all the ranges: it fails at k = 9/);
    expect(verify(lags(9), result).ok).toBe(true);
  });

  test('of a step figure is local, with stability proved', () => {
    const closed = feedback(lags(3));
    const result = worstCase(closed, { measure: 'overshoot' });
    expect(result).toMatchObject({ guarantee: 'local', status: 'stable', upper: Infinity, values: { k: 3 } });
    expect(result.value).toBe(stepResponse(modelAt(closed, { k: 3 })).overshoot);
    expect(worstCase(closed, { measure: 'steadyError' }).value).toBeCloseTo(1 / 2.6, 12);
    expect(verify(closed, { ...result, value: 0.9 * result.value, lower: 0 }).ok).toBe(false);
  });

  test('of a crossover is the lowest or the highest, as in a check', () => {
    // |L|² = k² ω² / (1 + ω²)² is 1 where ω + 1 / ω = k.
    const hump = over({ k: { nominal: 3, range: [2.5, 4.25] } }, tf(['k', 0], [1, 2, 1]));
    const ends = [
      ['lowest', { atLeast: 0.1 }, 0.25],
      ['highest', { atMost: 10 }, 4],
    ];
    for (const [worst, limit, right] of ends) {
      const [row] = check({ model: modelAt(hump, { k: 4.25 }), requirements: [{ measure: 'crossover', ...limit }] }).rows;
      expect(row.value).toBeNear(right, 1e-8);
      expect(worstCase(hump, { measure: 'crossover', worst }).value).toBeNear(right, 1e-8);
    }
  });

  test('of the least damping counts the poles up to a frequency, which dead time makes necessary', () => {
    const modes = over({ c: within(1, 20) }, series(tf([1], [1, 'c', 1]), tf([1e4], [1, 2, 1e4])));
    expect(worstCase(modes, { measure: 'leastDamping' }).value).toBeNear(0.01, 1e-8);
    expect(worstCase(modes, { measure: 'leastDamping', upTo: 10 }).value).toBeNear(0.4, 1e-8);
    const late = feedback(series(lags(3), deadTime(0.1)));
    expect(() => worstCase(late, { measure: 'leastDamping' })).toThrow(/options\.upTo must say/);
  });

  test('ends at a limit, on either side of it', () => {
    expect(worstCase(lags(4), { measure: 'gainMargin', limit: 1.5 })).toMatchObject({ lower: 1.5, status: 'stable' });
    expect(worstCase(lags(4), { measure: 'gainMargin', limit: 3 }).upper).toBeLessThan(3);
  });

  test('reports bounds that hold, and is a job', () => {
    const heard = [];
    const result = worstCase(lags(4), { measure: 'gainMargin', onProgress: (progress) => heard.push(progress) });
    expect(heard.every(({ lower, upper }) => lower <= 2 && upper >= 2)).toBe(true);
    expect(heard.at(-1)).toMatchObject({ lower: result.lower, upper: result.upper });
    const job = JSON.parse(JSON.stringify({ call: 'worstCase', model: lags(4), options: { measure: 'gainMargin' } }));
    expect(run(job).value).toBe(result.value);
  });

  test('fails verify with other values, or values outside the ranges', () => {
    const result = worstCase(lags(4), { measure: 'diskMargin' });
    expect(verify(lags(4), { ...result, values: { k: 3.9 } }).ok).toBe(false);
    expect(verify(lags(3), result).ok).toBe(false);
  });

  test('is local, and says why, where there is no proof', () => {
    const loop = discretize(over({ d: within(0.1, 50) }, tf([0.1, 1], [1, 1], { delay: 'd' })), { sampleTime: 0.1 });
    const result = worstCase(loop, { measure: 'gainMargin' });
    expect(result).toMatchObject({ guarantee: 'local', status: 'undecided', lower: 1 });
    expect(result.warnings[0]).toMatch(/no proof for this model: a sampled model with a direct path/);
  });

  test('claims nothing for a pair of poles that is real only at the nominal values', () => {
    const pair = [
      { re: -1, im: 'w' },
      { re: -1, im: '-w' },
    ];
    const result = worstCase(over({ w: { nominal: 0, range: [0, 3] } }, zpk([], pair, '1+w^2')), { measure: 'hinfNorm' });
    expect(result.value).toBeCloseTo(10 / 6, 6);
    expect(result.warnings[0]).toMatch(/nominally real/);
  });

  test('takes an expression with no parameter in it', () => {
    const loop = over({ k: within(2, 50) }, series('k', tf([1], [1, '2*pi'])));
    proved(loop, { measure: 'hinfNorm' }, 3 / (2 * Math.PI));
    expect(() => tf([1], [1, '2'])).toFailWith('INVALID_ARGUMENT', /finite numbers/);
  });

  test('names what is wrong with a call', () => {
    expect(() => worstCase(lags(3), { measure: 'gainMargin', skew: 1 })).toFailWith('INVALID_OPTION', /skew does not apply/);
    expect(() => worstCase(lags(3), { measure: 'gain' })).toFailWith('INVALID_OPTION', /measure/);
    expect(() => worstCase(tf([1], [1, 1]), { measure: 'gainMargin' })).toFailWith('UNSUPPORTED', /no uncertain parameters/);
    expect(() => gainMargin(tf(['k'], [1, 1]))).toFailWith('INVALID_ARGUMENT', /give it to uncertainSystem/);
    expect(() => tf(['k +'], [1, 1])).toFailWith('INVALID_ARGUMENT', /numerator\[0\], column/);
  });
});

describe('the linear fractional form', () => {
  const parameters = { a: within(2, 30), b: within(0.5, 40) };
  const plant = tf(['a*b', 'a'], ['b', 'a+b', 'a^2']);
  const wired = [
    named(pid('a', 'b'), { inputNames: 'e', outputNames: 'u' }),
    named(plant, { inputNames: 'u', outputNames: 'y' }),
  ];
  test.each([
    ['a hold', discretize(plant, { sampleTime: 0.4 })],
    ['a hold after dead time', discretize(series(deadTime(0.5), parallel(plant, 'b')), { sampleTime: 0.4 })],
    ['a stiff hold', discretize(zpk([], ['-b', '-1e3*a'], 1e3), { sampleTime: 0.4 })],
    [
      'a hold of two channels',
      discretize(
        stateSpace({
          A: [
            ['-a', 1],
            ['b', -3],
          ],
        }),
        { sampleTime: 0.4 },
      ),
    ],
    ["Tustin's rule", discretize(plant, { sampleTime: 0.4, prewarp: 2 })],
    ['Padé approximants', series(pade('a*b', 2), pade(tf(['a'], [1, 1], { delay: 'b' }), 3))],
    ['functions', tf(['cos(pi*b)', 'exp(-a)'], ['sqrt(a/b)', '1/(2+sin(a))', 1])],
    ['a block diagram', connect(wired, { sums: ['e = r - y'], inputs: 'r', outputs: 'y' })],
  ])('of %s has the response of the model with its values put in', (_, form) => {
    const model = over(parameters, form);
    const { ranges, timing } = viewsOf(model);
    const loop = new UncertainLoop(ranges, timing?.time ?? 'continuous');
    const point = { reals: [0.8, -0.9], dynamics: [] };
    const z = cx.complex(0.6, 0.8);
    const { G: whole } = responseAt(loop.closedAt(point), z);
    const { G } = responseAt(viewsOf(ranges.at(loop.instanceAt(point))).diagram(), z);
    const gap = add(whole.block(loop.width, loop.width, G.rows, G.cols), G, -1);
    expect(Math.max(...gap.entries().map(cx.abs))).toBeLessThan(1e-10 * Math.max(...G.entries().map(cx.abs)));
  });

  test('takes the parameters of an uncertain part, and can be opened by name', () => {
    const parts = [named(pid('g'), { inputNames: 'e', outputNames: 'u' }), named(lags(3), { inputNames: 'u', outputNames: 'y' })];
    const system = over({ g: within(1, 20) }, connect(parts, { sums: ['e = r - y'], inputs: 'r' }));
    proved(openLoop(system, { at: 'u' }), { measure: 'gainMargin' }, 8 / 3.6);
  });

  test('of the buck converter has seven channels', () => {
    expect(viewsOf(buckPlant()).ranges.diagram().channels).toHaveLength(7);
  });
});

describe('each enclosure holds', () => {
  const runs = (quick) => ({ seed: 1, numRuns: quickOrAll(quick, 10 * quick) });
  const between = (min, max) => fc.double({ min, max, noNaN: true });

  test('of a function', () => {
    const property = (name, low, width, share) => {
      const { slope, remainder } = enclosureOf(name, { low, high: low + width });
      const x = low + share * width;
      const rest = FUNCTIONS[name].value(x) - slope * x;
      return remainder.low <= rest && rest <= remainder.high;
    };
    fc.assert(
      fc.property(fc.constantFrom(...Object.keys(FUNCTIONS)), between(0, 9), between(0, 5), between(0, 1), property),
      runs(300),
    );
  });

  test('of a hold, from slow modes to stiff ones', () => {
    let bounded = 0;
    const property = (seed, decades, delay, size) => {
      const random = new Random(seed);
      const form = series(tf([1], [`${10 ** -decades}*a`, 1], { delay }), tf(['b^2'], [1, '0.1*b*a', 'b^2']));
      const model = discretize(over({ a: within(1, 50), b: within(0.1 + 2 * random.uniform(), 50) }, form), { sampleTime: 1 });
      for (const hold of new Set(
        viewsOf(model)
          .ranges.diagram()
          .channels.filter(({ type }) => type === 'hold'),
      )) {
        const { channels } = hold.exponent;
        const { centre, change } = holdWithin(
          hold,
          channels.map(() => ({ low: 0.2 - size, high: 0.2 + size })),
        );
        if (change) bounded++;
        for (let count = 0; change && count < 8; count++) {
          const moves = {
            a: count % 2 ? size : -size,
            b: count < 4 ? Math.sign(count - 1.5) * size : size * (2 * random.uniform() - 1),
          };
          const { Z } = closedExponent(hold, Matrix.diagonal(channels.map(({ name }) => 0.2 + moves[name])));
          const moved = add(holdDeviation(hold, Z), holdDeviation(hold, centre), -1).entries();
          for (const [k, bound] of change.entries().entries()) expect(cx.abs(moved[k])).toBeLessThanOrEqual(bound.re + 1e-11);
        }
      }
    };
    fc.assert(
      fc.property(fc.integer({ min: 1, max: 1e6 }), between(-1, 4), fc.constantFrom(0, 0.3), between(1e-3, 0.4), property),
      runs(10),
    );
    expect(bounded).toBeGreaterThan(5);
  });

  slowTest.each([
    ['gain', 2.48855495],
    ['phase', (84.17639 * Math.PI) / 180],
    ['delay', 0.1468569],
    ['disk', 0.84548905],
  ])('of a change of %s, so that a claim just beyond the margin is not cleared', (type, margin) => {
    const loop = new UncertainLoop(viewsOf(feedback(flexibleLoop())).ranges, 'continuous');
    const isCleared = (amount) => {
      const claim = { size: 1, changes: [{ type, amount, channels: [0] }] };
      let budget = 200;
      const unaided = { claim: () => claim, explore() {}, spend: () => budget-- > 0, hint: () => undefined };
      return cleared(loop, regionsOf(loop, claim), unaided, new Meter());
    };
    expect([0.99 * margin, 1.00001 * margin].map(isCleared)).toEqual([true, false]);
  });

  const late = (plant, low, high, sampleTime) =>
    discretize(over({ d: { nominal: low, range: [low, high] } }, series(plant, deadTime('d'))), { sampleTime });
  const lateLoops = [
    ['a lag', () => late(tf([1], [1, 1, 0]), 0, 0.27, 0.2)],
    ['a resonance, at its worst between two samples', () => late(tf([0.05], [1, 0.1, 1], { delay: 3 }), 3.8, 5.3, 0.5)],
    ['a stiff plant', () => late(tf([0.5], [0.05, 1.05, 1]), 0.4, 1.8, 1)],
    ['the same dead time twice', () => late(tf([0.2], [1, 0], { delay: 'd' }), 0.1, 0.85, 1)],
  ];
  slowTest.each(lateLoops)('of a dead time with a parameter before the hold of %s', (_, build) => {
    const model = build();
    const [low, high] = model.parameters.d.range;
    const models = Array.from({ length: 41 }, (_, k) => modelAt(model, { d: low + ((high - low) * k) / 40 }));
    const margin = Math.min(...models.map((one) => gainMargin(one).value));
    const radius = Math.max(...models.map((one) => spectralRadius(feedback(one)).value));
    const loop = new UncertainLoop(viewsOf(feedback(model)).ranges, 'discrete');
    const isCleared = (claim) => {
      let budget = 1000;
      const unaided = { claim: () => claim, explore() {}, spend: () => budget-- > 0, hint: () => undefined };
      return cleared(loop, regionsOf(loop, claim), unaided, new Meter());
    };
    const ofGain = (share) => ({ size: 1, changes: [{ type: 'gain', amount: share * margin, channels: [0] }] });
    const ofRadius = (share) => ({ size: 1, position: 1 - share * (1 - radius) });
    expect([ofGain(0.99), ofGain(1.00001), ofRadius(0.99), ofRadius(1.00001)].map(isCleared)).toEqual([true, false, true, false]);
  });

  test('of a range of delays, whose end lags by the longest', () => {
    const property = (time, decades, share) => {
      const longest = 10 ** decades;
      const top = Math.min(SAMPLED_TOP, WIDEST_ARC / longest);
      const arc = delaysUpTo(longest, top, time, { type: 'parameter', name: 'lag' });
      const z = time === 'discrete' ? cx.polar(1, share * top) : cx.complex(0, share * top);
      const [none, most] = [-1, 1].map((end) => responseAt(arc, z, () => cx.complex(end)).G.get(0));
      expect(cx.distance(none, cx.complex(1))).toBeLessThan(1e-10);
      expect(cx.abs(most)).toBeCloseTo(1, 10);
      expect(-cx.arg(most) - share * top * longest).toBeGreaterThan(-1e-12);
      expect(-cx.arg(most) - share * top * longest).toBeLessThan(1e-5);
    };
    fc.assert(fc.property(fc.constantFrom('continuous', 'discrete'), between(-2, 3), between(0.01, 1), property), runs(60));
  });
});
