/** The energy of a model with delays, from its definition as an integral over frequency. */

import { add, asDense, cx, frobenius, LU, Matrix, multiply, Random, scaled, stacked } from '#lib';
import type { Views } from '../../forms/views.js';
import { greatest, maxBy, range, sum } from '../../support/lists.js';
import { rowsIn, statesFrom } from '../../support/units/units.js';

/** The panels are split until their errors are this share of the integral, or until they have taken so many evaluations. */
const TOLERANCE = 1e-5;
const MOST_EVALUATIONS = 12_000;
/** A split adds one panel and makes two, each of three Gauss rules. */
const EVALUATIONS_EACH_PANEL = 24;
/** The first panels are so many octaves, the lowest of which reaches down to zero. */
const OCTAVES = 60;
/** The integral is followed over so many radians of the longest delay, and to this many times the fastest rate. After that ω² ‖G‖² only oscillates. */
const RADIANS = 100;
const BEYOND = 30;
/** The mean of that oscillation is taken from so many points in the next octave. */
const TAIL_SAMPLES = 200;
/** If ω² ‖G‖² has grown by this factor at this many times the frequency, G does not fall off. */
const FAR = 1e6;
/** The result may be off by so many times the panels' errors, by its tail, and by this share of itself. */
const ALLOWED = { errors: 10, share: 1e-4 };
/** The Gauss-Legendre rule with four points. */
const NODES = [-0.8611363115940526, -0.3399810435848563, 0.3399810435848563, 0.8611363115940526];
const WEIGHTS = [0.3478548451374538, 0.6521451548625461, 0.6521451548625461, 0.3478548451374538];

/** The square of the H2 norm, with how far it may be off. That can be costly, and is asked for only if it matters. */
export interface Energy {
  energy: number;
  noise(): number;
}

export function energyByQuadrature(views: Views): Energy {
  const { characteristic, B, outputs, D } = views.equation;
  const { T, units } = characteristic.balanced();
  const forcing = rowsIn(B ? asDense(B) : Matrix.identity(T.order), units);
  const square = (t: number): number => {
    const z = cx.complex(0, t);
    const X = statesFrom(new LU(T.at(z)).solve(forcing), units);
    const G = stacked(outputs.map(({ C, g }) => scaled(C ? multiply(C, X) : X, g.value(z))));
    return frobenius(D ? add(G, D) : G) ** 2;
  };
  const density = views.equation.isComplex ? (t: number): number => (square(t) + square(-t)) / 2 : square;
  const gauss = (f: (t: number) => number, low: number, high: number): number =>
    ((high - low) / 2) * sum(NODES.map((node, k) => WEIGHTS[k] * f((low + high + node * (high - low)) / 2)));
  const [mass, ...rest] = T.norms;
  const slow = 1 / (greatest([...(views.delays?.values ?? []), 0]) || mass / sum(rest));
  const top = Math.max(RADIANS * slow, (BEYOND * sum(rest)) / (mass || Infinity));

  const panel = (low: number, high: number): { low: number; high: number; value: number; error: number } => {
    const value = gauss(density, low, (low + high) / 2) + gauss(density, (low + high) / 2, high);
    return { low, high, value, error: Math.abs(value - gauss(density, low, high)) };
  };
  const panels = range(OCTAVES).map((k) => panel(k === OCTAVES - 1 ? 0 : top / 2 ** (k + 1), top / 2 ** k));
  const total = (part: 'value' | 'error'): number => sum(panels.map((one) => one[part]));
  while (EVALUATIONS_EACH_PANEL * panels.length < MOST_EVALUATIONS && total('error') > TOLERANCE * total('value')) {
    const worst = maxBy([...panels.keys()], (k) => panels[k].error);
    const [{ low, high }] = panels.splice(worst, 1);
    panels.push(panel(low, (low + high) / 2), panel((low + high) / 2, high));
  }
  const random = new Random();
  const far = range(TAIL_SAMPLES).map((k) => top * (1 + (k + random.uniform()) / TAIL_SAMPLES));
  const tail = sum(far.map((t) => t * t * density(t))) / far.length / top;
  // What does not fall off has no finite energy.
  if (density(FAR * top) * (FAR * top) ** 2 > FAR * tail * top) return { energy: Infinity, noise: () => 0 };
  const energy = (total('value') + tail) / Math.PI;
  return { energy, noise: () => (ALLOWED.errors * total('error') + tail) / Math.PI + ALLOWED.share * energy };
}
