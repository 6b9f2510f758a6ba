// The plants that engineers bring, in plain units for an oracle, and in disguise for the product.
import { stateSpace } from 'resolvent';
import { identity, list, mapped, plus, rowsOf, scaled, table, zeros } from './plain-algebra.js';

/** Integrators, lags, unstable and repeated poles, and modes with 0.01% damping. Of a complex pair only the upper pole is listed. */
export function drawPoles({ pick, spread }, count, kinds = ['integrator', 'lag', 'unstable', 'repeated', 'mode']) {
  const poles = [];
  for (let left = count; left > 0; left -= poles.at(-1).im ? 2 : 1) {
    const kind = pick(kinds);
    const speed = spread(0.4, 2.5);
    if (kind === 'mode' && left > 1) poles.push({ re: -speed * pick([1e-4, 0.01, 0.3]), im: speed });
    else if (kind === 'repeated' && poles.at(-1)?.im === 0) poles.push(poles.at(-1));
    else poles.push({ re: { integrator: 0, unstable: speed }[kind] ?? -speed, im: 0 });
  }
  return poles;
}

export const withConjugates = (poles) => poles.flatMap((pole) => (pole.im ? [pole, { re: pole.re, im: -pole.im }] : [pole]));

/** A cascade with these poles. The first input drives its last state and the first output sees its first, so it is minimal. */
export function cascade({ between, pick }, poles, inputs = 1, outputs = 1) {
  const n = poles.reduce((total, { im }) => total + (im ? 2 : 1), 0);
  const A = table(n, n, (i, j) => (j === i + 1 ? 1 : 0));
  let k = 0;
  for (const { re, im } of poles) {
    if (im) A[k + 1].splice(k, 2, -(re * re + im * im), 2 * re);
    else A[k][k] = re;
    k += im ? 2 : 1;
  }
  const any = () => pick([1, -1]) * between(0.5, 2);
  return {
    A,
    B: table(n, inputs, (i, j) => (j > 0 ? any() : i === n - 1 ? 1 : 0)),
    C: table(outputs, n, (i, j) => (i > 0 ? any() : j === 0 ? 1 : 0)),
  };
}

export const DISGUISES = ['none', 'units', 'dust', 'sampled'];

/**
 * The plant in gigahertz or days with states in any units, or with entries of rounding size, or sampled fast by Euler's rule.
 * `point` takes a plain s to the model's variable, `plain` takes a system in that variable back, and `states` are the new units.
 */
export function disguised({ pick, spread, next }, { A, B, C, D }, kinds = DISGUISES) {
  const kind = pick(kinds);
  const n = A.length;
  const rate = { units: pick([1e-5, 1e-3, 1e4, 6e9]), sampled: pick([1e-2, 1e-3, 1e-4]) }[kind] ?? 1;
  const offset = kind === 'sampled' ? 1 : 0;
  const states = list(n, () => (kind === 'units' ? spread(1e-6, 1e6) : 1));
  const coarsest = pick([1e-12, 1e-15, 1e-25]);
  const dusty = (entry) => entry || (kind === 'dust' && next() < 0.3 ? pick([1, -1]) * spread(1e-35, coarsest) : 0);
  const matrices = {
    A: mapped(A, (entry, i, j) => dusty((rate * entry * states[j]) / states[i]) + (i === j ? offset : 0)),
    B: mapped(B, (entry, i) => (rate * entry) / states[i]),
    C: mapped(C, (entry, _, j) => entry * states[j]),
    D: D ?? zeros(C.length, B[0].length),
  };
  return {
    kind,
    rate,
    states,
    matrices,
    model: stateSpace({ ...matrices, time: offset ? 'discrete' : 'continuous' }),
    point: ({ re, im }) => ({ re: offset + rate * re, im: rate * im }),
    plainPoint: ({ re, im }) => ({ re: (re - offset) / rate, im: im / rate }),
    plainGain: (K) => mapped(rowsOf(K), (entry, _, j) => entry / states[j]),
    plain: (system) => ({
      A: scaled(plus(rowsOf(system.A), identity(system.A.rows), -offset), 1 / rate),
      B: scaled(rowsOf(system.B), 1 / rate),
      C: rowsOf(system.C),
      D: system.D && rowsOf(system.D),
    }),
  };
}
