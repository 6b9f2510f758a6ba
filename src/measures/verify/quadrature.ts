/** The energy of a model with delays, from its definition as an integral over frequency. */

import { add, asDense, cx, frobenius, LU, Matrix, multiply, Random, scaled, stacked } from '#lib';
import type { Views } from '../../forms/views.js';
import { greatest, maxBy, range, sum } from '../../support/lists.js';
import { rowsIn, statesFrom } from '../../support/units/units.js';

const MOST_EVALUATIONS = 12_000;
/** The integral is followed over so many radians of the longest delay, and so far beyond the fastest rate. After that ω² ‖G‖² only oscillates. */
const RADIANS = 100;
const BEYOND = 30;
const NODES = [-0.8611363115940526, -0.3399810435848563, 0.3399810435848563, 0.8611363115940526];
const WEIGHTS = [0.3478548451374538, 0.6521451548625461, 0.6521451548625461, 0.3478548451374538];

/** `noise` is how far the quadrature may be off. */
export function energyByQuadrature(views: Views): { energy: number; noise: () => number } {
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
  const panels = range(60).map((k) => panel(k === 59 ? 0 : top / 2 ** (k + 1), top / 2 ** k));
  const total = (part: 'value' | 'error'): number => sum(panels.map((one) => one[part]));
  while (24 * panels.length < MOST_EVALUATIONS && total('error') > 1e-5 * total('value')) {
    const [{ low, high }] = panels.splice(
      maxBy([...panels.keys()], (k) => panels[k].error),
      1,
    );
    panels.push(panel(low, (low + high) / 2), panel((low + high) / 2, high));
  }
  const random = new Random();
  const far = range(200).map((k) => top * (1 + (k + random.uniform()) / 200));
  const tail = sum(far.map((t) => t * t * density(t))) / far.length / top;
  // What does not fall off has no finite energy.
  if (density(1e6 * top) * (1e6 * top) ** 2 > 1e6 * tail * top) return { energy: Infinity, noise: () => 0 };
  const energy = (total('value') + tail) / Math.PI;
  return { energy, noise: () => (10 * total('error') + tail) / Math.PI + 1e-4 * energy };
}
