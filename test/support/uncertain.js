// Uncertain models drawn by formula, and the search for a sample that contradicts a bound, for the tests and bench/.
import {
  hinfNorm,
  modelAt,
  robustMargin,
  spectralAbscissa,
  spectralRadius,
  uncertainSystem,
  verify,
  worstCaseGain,
} from 'resolvent';
import { stableMatrix } from './random-models.js';

/** Each parameter enters so many entries: alone, times another, or as a denominator. */
export function randomUncertain(random, { states = 3, count = 2, entries = 2, time = 'continuous' } = {}) {
  const pick = (size) => Math.floor(size * random.uniform());
  const A = stableMatrix(random, states, { time, margin: 0.3 }).toJSON();
  const names = Array.from({ length: count }, (_, k) => `p${k}`);
  for (const name of names) {
    for (let k = 0; k < entries; k++) {
      const [i, j, weight] = [pick(states), pick(states), (0.4 * random.normal()).toFixed(3)];
      A[i][j] =
        `${A[i][j]} + (${weight}) * ${[name, name, `${name} * ${names[pick(count)]}`, `${name} / (9 + ${name})`][pick(4)]}`;
    }
  }
  const parameters = Object.fromEntries(
    names.map((name) => [name, { nominal: 0, range: [-0.5 - random.uniform(), 0.5 + random.uniform()] }]),
  );
  return uncertainSystem({
    parameters,
    model: { kind: 'stateSpace', A, B: random.matrix(states, 1).toJSON(), C: random.matrix(1, states).toJSON(), time },
  });
}

/** What samples, mostly on the faces of the box, contradict; and the results. */
export function contradictions(model, random, samples) {
  const sampled = (size) =>
    Array.from({ length: samples }, () => {
      const shares = Object.entries(model.parameters).map(([name, { nominal, range }]) => [
        name,
        nominal + size * (range[random.uniform() < 0.5 ? 0 : 1] - nominal) * Math.min(1, 2.5 * random.uniform()),
      ]);
      return modelAt(model, Object.fromEntries(shares));
    });
  const isStable = (one) => (one.time === 'discrete' ? spectralRadius(one).value < 1 : spectralAbscissa(one).value < 0);
  const [margin, gain] = [robustMargin(model), worstCaseGain(model)];
  const faults = Object.entries({
    margin: sampled(margin.lower).every(isStable),
    gain:
      gain.value === Infinity
        ? margin.lower <= 1
        : margin.upper > 1 && sampled(1).every((one) => hinfNorm(one).value <= gain.upper),
    witnesses: [margin, gain].every((result) => result.converged && verify(model, JSON.parse(JSON.stringify(result))).ok),
  }).flatMap(([name, holds]) => (holds ? [] : [name]));
  return { faults, margin, gain };
}
