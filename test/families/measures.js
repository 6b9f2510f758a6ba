// Each measure that can say `global`, against a closed form, Routh's test or a sweep. Those over ranges are in ranges.js.
import assert from 'node:assert';
import * as R from 'resolvent';
import {
  abs,
  complex,
  drawFactors,
  exp,
  frequenciesFor,
  highestOf,
  isHurwitz,
  minus,
  over,
  plantWith,
  plus,
  polynomialOf,
  responseOf,
  sum,
  times,
  UNITS,
  zerosOf,
} from '../support/closed-forms.js';
import { assertBrackets, assertNear, family } from './family.js';

const numeratorOf = ({ zeros, gain }) => polynomialOf(zeros).map((c) => c * gain);
const modelOf = (draw, plant) =>
  draw.pick([
    () => R.zpk(plant.zeros, plant.poles, plant.gain, { delay: plant.delay }),
    () => R.transferFunction(numeratorOf(plant), polynomialOf(plant.poles), { delay: plant.delay }),
  ])();

/** The result is verified, its bounds hold the right value, and its own is near that. */
function assertAnswer(measure, model, right, { rtol = 1e-6, ...options } = {}) {
  const result = measure(model, options);
  assertNear(result.value, right, rtol, result.call);
  assertBrackets(result, right, rtol / 10);
  assert.deepEqual(
    R.verify(model, result).checks.filter(({ ok }) => !ok),
    [],
  );
  return result;
}

/** A loop that Routh's test finds stable, found by turning its gain down. */
function stableLoop(draw, unit) {
  for (;;) {
    const plant = plantWith(draw, drawFactors(draw, unit, { stable: false, count: draw.whole(1, 3) }).flat(), unit);
    for (const factor of [3, 1, -1, 0.1, -0.1, 1e-3, -1e-3]) {
      const loop = { ...plant, gain: plant.gain * factor };
      if ([0.99, 1.01].every((k) => isHurwitz(sum(polynomialOf(loop.poles), numeratorOf(loop), k)))) return loop;
    }
  }
}

/** The frequencies at which |L| = 1, each with the lag that turns L to -1 there. */
function crossoversOf(loop) {
  const at = (w) => responseOf(loop, complex(0, w));
  const places = frequenciesFor([
    ...loop.poles,
    ...loop.zeros,
    ...[1e-6, 1e3].map((k) => complex(k * Math.max(...loop.poles.map(abs)))),
  ]);
  return zerosOf((w) => abs(at(w)) - 1, places).map((w) => ({ w, lag: Math.PI + Math.atan2(at(w).im, at(w).re) }));
}

/** Blocks [[centre, coupling], [0, centre]], whose pseudospectra and fields of values are discs, mixed by a reflection. */
function matrixOf(draw, blocks) {
  const n = 2 * blocks.length;
  const v = Array.from({ length: n }, () => draw.between(-1, 1));
  const length = v.reduce((total, x) => total + x * x, 0);
  const reflection = (i, j) => (i === j ? 1 : 0) - (2 * v[i] * v[j]) / length;
  const entry = (i, j) =>
    blocks.reduce((total, { centre, coupling }, k) => {
      const diagonal = reflection(i, 2 * k) * reflection(2 * k, j) + reflection(i, 2 * k + 1) * reflection(2 * k + 1, j);
      return plus(
        total,
        plus(times(centre, complex(diagonal)), complex(coupling * reflection(i, 2 * k) * reflection(2 * k + 1, j))),
      );
    }, complex(0));
  return Array.from({ length: n }, (_, i) => Array.from({ length: n }, (_, j) => entry(i, j)));
}

const greatest = (blocks, figure) => Math.max(...blocks.map(figure));
const discRadius = (coupling, epsilon) => Math.sqrt(epsilon * (epsilon + coupling));
const resolventNorm = (coupling, distance) => (coupling + Math.hypot(coupling, 2 * distance)) / (2 * distance ** 2);

export default [
  family('the spectral abscissa and radius of a plant are those of its poles', { quick: 5, full: 2000 }, (draw) => {
    const unit = draw.pick(UNITS);
    const plant = plantWith(draw, drawFactors(draw, unit, { stable: false }).flat(), unit);
    const model = R.zpk(plant.zeros, plant.poles, plant.gain);
    const right = greatest(plant.poles, ({ re }) => re);
    const sampleTime = draw.spread(1e-5, 0.1) / unit;
    const { lower, upper } = R.spectralAbscissa(model);
    assert.ok(lower <= right + 1e-14 * unit && right - 1e-14 * unit <= upper, `[${lower}, ${upper}] leaves out ${right}`);
    assertBrackets(R.spectralRadius(R.discretize(model, { sampleTime })), Math.exp(right * sampleTime), 1e-12);
  }),

  family('the peak gain of a plant is that of a sweep', { quick: 5, full: 2000 }, (draw) => {
    const unit = draw.pick(UNITS);
    const plant = plantWith(draw, drawFactors(draw, unit).flat(), unit);
    const peak = highestOf((w) => abs(responseOf(plant, complex(0, w))), [0, ...frequenciesFor(plant.poles)]);
    const model = modelOf(draw, { ...plant, delay: draw.pick([0, 0, 0.3 / unit]) });
    assertAnswer(R.hinfNorm, model, peak);
    assertAnswer(R.stabilityRadius, model, 1 / peak);
    assertAnswer(R.linfNorm, modelOf(draw, { ...plant, poles: plant.poles.map(({ re, im }) => complex(-re, im)) }), peak);
    const sampled = R.discretize(modelOf(draw, plant), { sampleTime: draw.spread(1e-3, 1) / unit, method: 'tustin' });
    assertAnswer(R.hinfNorm, sampled, peak, { rtol: 1e-5 });
  }),

  family('the H2 norm of a plant is its integral', { quick: 5, full: 1000 }, (draw) => {
    const unit = draw.pick(UNITS);
    const plant = plantWith(draw, drawFactors(draw, unit, { count: 2 }).flat(), unit);
    const places = [0, ...frequenciesFor(plant.poles, 100)];
    const square = (w) => abs(responseOf(plant, complex(0, w))) ** 2;
    const simpson = (w, k) => ((w - places[k]) * (square(w) + 4 * square((w + places[k]) / 2) + square(places[k]))) / 6;
    const energy = places.slice(1).reduce((total, w, k) => total + simpson(w, k), places.at(-1) * square(places.at(-1)));
    assertAnswer(R.h2Norm, modelOf(draw, plant), Math.sqrt(energy / Math.PI), { rtol: 1e-4 });
  }),

  family('the real radius of a plant is the least gain that fails Routh', { quick: 5, full: 2000 }, (draw) => {
    const unit = draw.pick(UNITS);
    const plant = plantWith(draw, drawFactors(draw, unit).flat(), unit);
    const isStable = (k) => isHurwitz(sum(polynomialOf(plant.poles), numeratorOf(plant), k));
    const { lower, upper } = R.stabilityRadius(modelOf(draw, plant), { field: 'real' });
    for (const share of [1 - 1e-6, draw.next(), draw.next()])
      assert.ok(isStable(share * lower) && isStable(-share * lower), `unstable within ${lower}`);
    assert.ok(!isStable(upper * (1 + 1e-6)) || !isStable(-upper * (1 + 1e-6)), `stable beyond ${upper}`);
  }),

  family('the four margins of a loop are those of Routh and a sweep', { quick: 5, full: 2000 }, (draw) => {
    const unit = draw.pick(UNITS);
    const loop = stableLoop(draw, unit);
    const model = modelOf(draw, loop);
    const isStable = (k) => isHurwitz(sum(polynomialOf(loop.poles), numeratorOf(loop), k));
    const gain = R.gainMargin(model);
    const [low, high] = [gain.downward * (1 + 1e-6) || 1e-6, Math.min(gain.lower * (1 - 1e-6), 1e6)];
    for (const k of [low, high, draw.spread(low, high), draw.spread(low, high)])
      assert.ok(isStable(k), `unstable at the gain ${k}`);
    assert.ok(gain.value === Infinity || !isStable(gain.upper * (1 + 1e-6)), `stable beyond ${gain.upper}`);
    assert.ok(gain.downward === 0 || !isStable(gain.downward * (1 - 1e-6)), `stable below ${gain.downward}`);
    if (loop.poles.every((pole) => abs(pole) === 0)) return;
    const crossovers = crossoversOf(loop);
    assertAnswer(
      R.phaseMargin,
      model,
      Math.min(...crossovers.map(({ lag }) => (180 / Math.PI) * Math.min(lag, 2 * Math.PI - lag))),
      { rtol: 1e-5 },
    );
    assertAnswer(R.deadTimeMargin, model, Math.min(...crossovers.map(({ lag, w }) => lag / w)), { rtol: 1e-5 });
    const balanced = (w) => abs(minus(over(complex(1), plus(complex(1), responseOf(loop, complex(0, w)))), complex(0.5)));
    const disk = R.diskMargin(model);
    const places = frequenciesFor([...loop.poles, ...crossovers.map(({ w }) => complex(-1e-4 * w, w))], 200);
    assert.ok(disk.lower * highestOf(balanced, places) <= 1 + 1e-7, `a sweep finds a disk margin below ${disk.lower}`);
    assert.ok(R.verify(model, disk).ok, 'the disk margin fails verify');
  }),

  family('the delay margin of a loop is the least lag at a crossover', { quick: 3, full: 500 }, (draw) => {
    const unit = draw.pick(UNITS);
    const loop = stableLoop(draw, unit);
    if (loop.poles.every((pole) => abs(pole) === 0)) return;
    const most = Math.min(...crossoversOf(loop).map(({ lag, w }) => lag / w));
    const delay = Math.min(most, 10 / unit) * draw.between(0.05, 0.9);
    const result = R.delayMargin(R.feedback(modelOf(draw, { ...loop, delay })));
    assertBrackets(result, most - delay, 1e-6);
  }),

  family("a Smith predictor fails when the plant's dead time alone moves", { quick: 2, full: 200 }, ({ pick, spread }) => {
    const unit = pick(UNITS);
    const [bandwidth, delay] = [unit * spread(1, 10), spread(0.5, 3) / unit];
    const lag = R.transferFunction([2], [1 / unit, 1]);
    const late = R.deadTime(delay);
    const predictor = R.series(lag, R.parallel(1, R.series(late, -1)));
    const controller = R.feedback(R.pid({ kp: bandwidth / (2 * unit), ki: bandwidth / 2 }), predictor);
    // The roots are those of s / bandwidth + 1 - exp(-s delay) + exp(-s plantDelay).
    const needed = (w) => minus(exp(complex(0, -w * delay)), complex(1, w / bandwidth));
    const places = Array.from({ length: 20_000 }, (_, k) => (3 * bandwidth * (k + 1)) / 20_000);
    const growths = zerosOf((w) => abs(needed(w)) - 1, places).map((w) => {
      const turn = -Math.atan2(needed(w).im, needed(w).re) - w * delay;
      return (turn - 2 * Math.PI * Math.floor(turn / (2 * Math.PI))) / w;
    });
    assertAnswer(R.delayMargin, R.feedback(R.series(controller, lag, late)), Math.min(...growths), { index: 1, rtol: 1e-5 });
  }),

  family('a dead time can hide an integrator from the peak gain', { quick: 2, full: 300 }, (draw) => {
    const unit = draw.pick(UNITS);
    const delay = draw.spread(0.1, 3) / unit;
    const plant = plantWith(draw, drawFactors(draw, unit, { count: 1 }).flat(), unit);
    const average = R.series(R.parallel(1, R.series(-1, R.deadTime(delay))), R.transferFunction([1 / delay], [1, 0]));
    const gainAt = (w) => abs(responseOf(plant, complex(0, w))) * Math.abs(Math.sin((w * delay) / 2) / ((w * delay) / 2));
    const model = R.series(average, modelOf(draw, plant));
    assertNear(R.linfNorm(model).value, highestOf(gainAt, frequenciesFor([...plant.poles, complex(1 / delay)], 400)), 1e-5);
    assert.match(R.hinfNorm(model).warnings.join(' '), /does not show it/);
  }),

  family('the measures of a matrix of Jordan blocks have their closed forms', { quick: 3, full: 500 }, (draw) => {
    const unit = draw.pick(UNITS);
    const blocks = Array.from({ length: draw.whole(1, 3) }, () => {
      const decay = unit * draw.pick([1e-4, draw.spread(0.01, 1)]);
      return { centre: complex(-decay, unit * draw.pick([0, draw.between(-3, 3)])), coupling: decay * draw.spread(0.5, 100) };
    });
    const A = matrixOf(draw, blocks);
    const epsilon = unit * draw.spread(1e-3, 0.1);
    const shift = (result, right) =>
      assertBrackets({ lower: result.lower + unit, upper: result.upper + unit }, right + unit, 1e-10);
    shift(
      R.numericalAbscissa(A),
      greatest(blocks, ({ centre, coupling }) => centre.re + coupling / 2),
    );
    shift(
      R.pseudospectralAbscissa(A, { epsilon }),
      greatest(blocks, ({ centre, coupling }) => centre.re + discRadius(coupling, epsilon)),
    );
    assertAnswer(
      R.numericalRadius,
      A,
      greatest(blocks, ({ centre, coupling }) => abs(centre) + coupling / 2),
    );
    assertAnswer(
      R.pseudospectralRadius,
      A,
      greatest(blocks, ({ centre, coupling }) => abs(centre) + discRadius(coupling, epsilon)),
      { epsilon },
    );
    assertAnswer(R.stabilityRadius, A, 1 / greatest(blocks, ({ centre, coupling }) => resolventNorm(coupling, -centre.re)));
    const kreiss = ({ centre, coupling }) =>
      highestOf((x) => x * resolventNorm(coupling, x - centre.re), frequenciesFor([complex(centre.re)]));
    assertAnswer(R.kreissConstant, A, Math.max(1, greatest(blocks, kreiss)), { rtol: 1e-5 });
    const [{ centre, coupling }] = blocks;
    shift(R.crawfordNumber(matrixOf(draw, blocks.slice(0, 1))), Math.max(0, abs(centre) - coupling / 2));
  }),

  family('modes with an input each are as far from uncontrollable as the weakest input', { quick: 3, full: 500 }, (draw) => {
    const unit = draw.pick(UNITS);
    const poles = Array.from({ length: draw.whole(1, 4) }, () => unit * draw.pick([0, -1, -1, draw.between(-3, 1)]));
    const inputs = poles.map(() => unit * draw.spread(1e-3, 1));
    const [A, B] = [poles, inputs].map((list) => list.map((value, i) => list.map((_, j) => (i === j ? value : 0))));
    const model = R.stateSpace({ A, B, C: B });
    assertAnswer(R.distanceToUncontrollability, model, Math.min(...inputs));
    assertAnswer(R.distanceToUnobservability, model, Math.min(...inputs));
    assertAnswer(
      R.distanceToUnstabilizability,
      model,
      Math.min(...poles.map((pole, k) => Math.hypot(inputs[k], Math.min(0, pole)))),
    );
  }),

  family('a Markov chain grows to its stationary distribution', { quick: 3, full: 300 }, ({ pick, whole, spread }) => {
    // A birth and death chain has its stationary distribution in closed form.
    const n = whole(3, 7);
    const discrete = pick([false, true]);
    const unit = discrete ? 0.1 : pick(UNITS);
    const [up, down] = [0, 1].map(() => Array.from({ length: n - 1 }, () => unit * spread(0.05, 4)));
    const rate = (i, j) => (j === i + 1 ? up[i] : j === i - 1 ? down[j] : 0);
    const A = Array.from({ length: n }, (_, i) =>
      Array.from({ length: n }, (_, j) => (i === j ? (discrete ? 1 : 0) - (up[i] ?? 0) - (down[i - 1] ?? 0) : rate(i, j))),
    );
    const weights = [1];
    for (const [k, rate] of up.entries()) weights.push((weights[k] * rate) / down[k]);
    const limit = (Math.sqrt(n) * Math.hypot(...weights)) / weights.reduce((a, b) => a + b);
    const time = discrete ? 'discrete' : 'continuous';
    const { lower, upper, peak, norms } = R.transientGrowth(A, { time });
    assertNear(norms.at(-1), limit, 1e-6, 'the last norm');
    assert.ok(
      lower <= peak.value * (1 + 1e-6) && peak.value <= upper && upper < Infinity,
      `${peak.value} beside [${lower}, ${upper}]`,
    );
    const { value } = R.kreissConstant(A, { time });
    assert.ok(
      value >= limit * (1 - 1e-3) && value <= peak.value * (1 + 1e-6),
      `the Kreiss constant ${value} beside ${limit} and ${peak.value}`,
    );
  }),
];
