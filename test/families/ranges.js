// Robust measures and robust designs against Routh's test in exact arithmetic, and against sweeps of closed forms.
import assert from 'node:assert';
import { feedback, robustMargin, series, transferFunction, uncertainSystem, verify, worstCaseGain } from 'resolvent';
import { tune } from 'resolvent/design';
import {
  abs,
  complex,
  drawFactors,
  edgeBetween,
  frequenciesFor,
  highestOf,
  isHurwitz,
  modeOf,
  polynomialOf,
  product,
  responseOf,
  sum,
  UNITS,
} from '../support/closed-forms.js';
import { contradictionsOf, drawLoop } from '../support/uncertain-loops.js';
import { assertBrackets, assertNear, family } from './family.js';

const uncertainRatio = (parameters, numerator, denominator) =>
  uncertainSystem({ parameters, model: { kind: 'transferFunction', numerator, denominator } });

function assertProved(model, result) {
  assert.equal(result.guarantee, 'global', result.warnings.join(' '));
  assert.ok(verify(model, result).ok, 'the result fails verify');
}

export default [
  family('a resonance that sweeps past another fails where Routh says', { quick: 3, full: 400 }, ({ pick, spread }) => {
    const unit = pick(UNITS);
    const damping = spread(1e-4, 0.02);
    const fixed = pick([spread(0.6, 0.85), spread(1.15, 1.45)]);
    const peak = spread(1.1, 3);
    const bandPass = (w, gain) => ({ numerator: [2 * gain * damping * w, 0], denominator: [1, 2 * damping * w, w * w] });
    const other = bandPass(fixed * unit, peak);
    const swept = uncertainRatio({ w: { nominal: unit, percent: 50 } }, [`${2 * damping}*w`, 0], [1, `${2 * damping}*w`, 'w^2']);
    const model = feedback(series(swept, transferFunction(other.numerator, other.denominator)), 1, { sign: 1 });
    const isStable = (w) => {
      const [a, b] = [bandPass(w, 1), bandPass(fixed, peak)];
      return isHurwitz(sum(product(a.denominator, b.denominator), product(a.numerator, b.numerator), -1));
    };
    const result = robustMargin(model);
    assertBrackets(result, 2 * Math.abs(edgeBetween(isStable, 1, fixed) - 1), 1e-7);
    assertProved(model, result);
  }),

  family('an island of instability far outside the ranges is found', { quick: 3, full: 400 }, ({ pick, spread }) => {
    // s³ + s² + a² s + k is unstable just where a² ≤ k.
    const unit = pick(UNITS);
    const k = spread(1e-6, 0.3);
    const width = spread(0.02, 0.9);
    const plant = uncertainRatio(
      { a: { nominal: 1, range: [1 - width, 1 + width] } },
      [unit ** 2],
      [1, unit, `${unit ** 2}*a^2`],
    );
    const model = feedback(series(transferFunction([k * unit], [1, 0]), plant));
    const result = robustMargin(model);
    assertBrackets(result, (1 - Math.sqrt(k)) / width, 1e-7);
    assertProved(model, result);
  }),

  family('no model within the margin of a flexible loop is unstable', { quick: 2, full: 400, brief: [4] }, (draw) => {
    const { pick, spread, between } = draw;
    const unit = pick(UNITS);
    const nominal = { w: spread(2, 10), z: pick([1e-4, 1e-2, 0.1]), k: 1 };
    const percent = { w: between(5, 40), z: between(10, 50), k: between(10, 50) };
    const rest = [complex(0), ...drawFactors(draw, 1, { count: 1 }).flat()];
    const gain = spread(0.02, 0.5) * Math.min(nominal.z, ...rest.slice(1).map(({ re }) => -re)) * polynomialOf(rest).at(-2);
    const isStable = ({ w, z, k }) => isHurwitz(sum(product(polynomialOf(rest), [1, 2 * z * w, w * w]), [gain * k * w * w]));
    const parameters = Object.fromEntries(
      Object.keys(nominal).map((name) => [name, { nominal: nominal[name] * (name === 'w' ? unit : 1), percent: percent[name] }]),
    );
    const lag = transferFunction(
      [gain * unit ** rest.length],
      polynomialOf(rest.map(({ re, im }) => complex(re * unit, im * unit))),
    );
    const model = feedback(series(lag, uncertainRatio(parameters, ['k*w^2'], [1, '2*z*w', 'w^2'])));
    const result = robustMargin(model);
    assert.equal(result.value > 0, isStable(nominal));
    assert.ok(result.converged && verify(model, result).ok, 'the result fails verify');
    for (let count = 0; count < 300 && result.lower > 0; count++) {
      const moved = (name) => nominal[name] * (1 + (result.lower * percent[name] * pick([-1, 1, between(-1, 1)])) / 100);
      const values = { w: moved('w'), z: moved('z'), k: moved('k') };
      assert.ok(isStable(values), `safe to ${result.lower}, but unstable at ${JSON.stringify(values)}`);
    }
  }),

  family('the worst gain is where two resonances meet', { quick: 2, full: 300 }, ({ pick, spread }) => {
    const unit = pick(UNITS);
    const damping = spread(1e-3, 0.05);
    const fixed = spread(0.75, 1.25);
    const swept = uncertainRatio({ w: { nominal: unit, percent: 30 } }, [`${2 * damping}*w`, 0], [1, `${2 * damping}*w`, 'w^2']);
    const w = fixed * unit;
    const model = series(swept, transferFunction([4 * damping * w, 0], [1, 2 * damping * w, w * w]));
    // Each band-pass peaks at its own frequency, with 1 and 2.
    const result = worstCaseGain(model);
    assertBrackets(result, 2, 1e-9);
    assertNear(result.value, 2, 1e-4);
    assertProved(model, result);
  }),

  family('no model within the ranges has a gain above the worst', { quick: 2, full: 300, brief: [2, 3] }, (draw) => {
    const unit = draw.pick(UNITS);
    const poles = drawFactors(draw, unit, { count: 1 }).flat();
    const nominal = { w: unit * draw.spread(0.3, 3), z: draw.spread(0.01, 0.5) };
    const parameters = { w: { nominal: nominal.w, percent: 25 }, z: { nominal: nominal.z, percent: 40 } };
    const gain = polynomialOf(poles).at(-1);
    const model = series(uncertainRatio(parameters, ['w^2'], [1, '2*z*w', 'w^2']), transferFunction([gain], polynomialOf(poles)));
    const peakAt = ({ w, z }) => {
      const plant = { zeros: [], poles: [...poles, ...modeOf(w, z)], gain: gain * w * w };
      return highestOf((f) => abs(responseOf(plant, complex(0, f))), frequenciesFor(plant.poles, 10));
    };
    const result = worstCaseGain(model);
    assertNear(peakAt(result.values), result.value, 1e-6, 'the peak at the worst values');
    for (let count = 0; count < 20; count++) {
      const values = { w: nominal.w * draw.between(0.75, 1.25), z: nominal.z * draw.pick([0.6, draw.between(0.6, 1.4)]) };
      assert.ok(peakAt(values) <= result.upper, `${peakAt(values)} is above the bound ${result.upper}`);
    }
  }),

  family('no loop within the ranges has a margin or a peak beyond the worst', { quick: 3, full: 200, brief: [2, 3] }, (draw) => {
    const { faults, result } = contradictionsOf(drawLoop(draw), draw);
    assert.deepEqual(faults, []);
    assert.ok(result.guarantee === 'global' || result.value === Infinity || result.value === 0, result.warnings.join(' '));
  }),

  family(
    'a tuned design that is called confirmed is stable over its ranges',
    { quick: 1, full: 100, brief: [2, 5] },
    ({ pick, spread, between }) => {
      const unit = pick([1, 1e4]);
      const range = [between(-0.7, 0.8), between(1.1, 1.5)];
      const c = spread(0.3, 3);
      const plant = uncertainRatio({ a: { nominal: 1, range } }, [unit ** 3], [1, c * unit, `${unit ** 2}*a^2`, 0]);
      const { controller, robust } = tune(plant, { objective: 'spectralAbscissa', restarts: 1, maxIterations: 25 });
      const k = controller.D.re(0, 0);
      const least = Math.max(range[0], 0);
      if (robust?.confirmed) assert.ok(isHurwitz([1, c, least ** 2, k]), `the gain ${k} fails at a = ${least}`);
      else assert.ok(least < 0.1, 'a plant that a small gain stabilises has no confirmed design');
    },
  ),
];
