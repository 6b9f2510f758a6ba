import {
  add,
  adjointTimes,
  balance,
  expm,
  hermitianPart,
  inverse,
  LU,
  largestEntry,
  type Matrix,
  multiply,
  norm1,
  rescaled,
  scaled,
  solve,
  subtract,
  timesAdjoint,
} from '#lib';
import type { IterationControl } from '../support/control.js';
import { greatest, range } from '../support/lists.js';
import { reciprocals } from '../support/units/units.js';

/**
 * The Riccati differential equation -X' = Q + A^T X + X A - X G X, by the flow of its Hamiltonian H = [A -G; -Q -A^T].
 * The flow is held in a form that stays bounded however stiff H is, so the steps follow only the change of H.
 */

/** Over a stretch of time, with the costate λ: w(end) = F w(start) - G λ(end), and λ(start) = Q w(start) + F^T λ(end). */
export interface Stretch {
  F: Matrix;
  G: Matrix;
  Q: Matrix;
}

/** The map from the state at the start to that at the end, where λ = X w. */
const transitionOf = ({ F, G }: Stretch, X: Matrix): Matrix => solve(multiply(G, X).addToDiagonal(1), F);

const before = ({ F, Q }: Stretch, X: Matrix, transition: Matrix): Matrix =>
  hermitianPart(add(Q, adjointTimes(F, multiply(X, transition))));

function joined(first: Stretch, second: Stretch): Stretch {
  const coupling = new LU(multiply(first.G, second.Q).addToDiagonal(1));
  const through = coupling.solve(first.F);
  return {
    F: multiply(second.F, through),
    G: hermitianPart(add(second.G, timesAdjoint(multiply(second.F, coupling.solve(first.G)), second.F))),
    Q: before(first, second.Q, through),
  };
}

/** The flow of a constant H for unit time, by doubling (Anderson 1978). */
function stretchOf(H: Matrix): Stretch {
  const n = H.rows / 2;
  const { balanced, scales } = balance(H);
  const doublings = Math.max(0, Math.ceil(Math.log2(norm1(balanced))));
  const flow = rescaled(expm(balanced.scale(2 ** -doublings)), scales, reciprocals(scales));
  const back = inverse(flow.block(n, n, n, n));
  let stretch = {
    F: back.transpose(),
    G: multiply(flow.block(0, n, n, n), back).scale(-1),
    Q: multiply(back, flow.block(n, 0, n, n)).scale(-1),
  };
  for (let k = 0; k < doublings; k++) stretch = joined(stretch, stretch);
  return stretch;
}

/** Two exponentials of weighted samples make a step of order four (Blanes and Moan 2006). Those at the ends notice a jump anywhere. */
function stretchOver([start, middle, end]: readonly Matrix[], length: number): Stretch {
  const leaning = (near: Matrix, far: Matrix): Stretch =>
    stretchOf(add(add(scaled(near, 3), middle, 4), far, -1).scale(length / 12));
  return joined(leaning(start, end), leaning(end, start));
}

export interface Sweep {
  /** X at each time. */
  solutions: Matrix[];
  /** The steps from each time to the next, with X `after` each. */
  steps: { stretch: Stretch; transition: Matrix; after: Matrix }[][];
  /** The sum of the estimates of each step's relative error. */
  error: number;
  converged: boolean;
}

/** Within so many halvings a jump of the coefficients is left behind. */
const DEEPEST = 40;

/** From X at the last of the `times` back to the first. With `isConstant`, H is taken once. */
export function sweepBack(
  hamiltonian: (t: number) => Matrix,
  isConstant: boolean,
  times: readonly number[],
  terminal: Matrix,
  control: IterationControl,
): Sweep {
  const sweep: Sweep = { solutions: [terminal], steps: [], error: 0, converged: true };
  const span = times[times.length - 1] - times[0];
  let X = terminal;
  const take = (stretch: Stretch): void => {
    const transition = transitionOf(stretch, X);
    sweep.steps[sweep.steps.length - 1].push({ stretch, transition, after: X });
    X = before(stretch, X, transition);
  };
  /** Each entry is judged by its diagonal, which gives it its units. */
  const disagreement = (rough: Stretch, fine: Stretch): number => {
    const [[T0, X0], [T1, X1]] = [rough, fine].map((stretch) => {
      const transition = transitionOf(stretch, X);
      return [transition, before(stretch, X, transition)];
    });
    const sizes = range(X.rows).map((k) => Math.sqrt(Math.abs(X1.re(k, k))));
    const floor = 1e-4 * greatest(sizes) || 1;
    const units = Float64Array.from(sizes, (size) => size + floor);
    const inverses = reciprocals(units);
    const moved = largestEntry(rescaled(subtract(T0, T1), units, inverses)) / (1 + largestEntry(rescaled(T1, units, inverses)));
    return Math.max(moved, largestEntry(rescaled(subtract(X0, X1), inverses, inverses)));
  };
  const cross = (from: number, length: number, samples: Matrix[], rough: Stretch, depth: number): void => {
    const [early, late] = [0.25, 0.75].map((share) => hamiltonian(from + share * length));
    const parts = [
      [samples[0], early, samples[1]],
      [samples[1], late, samples[2]],
    ];
    const halves = parts.map((part) => stretchOver(part, length / 2));
    const fine = joined(halves[0], halves[1]);
    const error = disagreement(rough, fine) / 15;
    const isFine = error <= control.tolerance * Math.max(length / span, 1e-3);
    if (isFine || depth === DEEPEST || !control.next('halving a step')) {
      sweep.converged &&= isFine;
      sweep.error += error;
      take(fine);
    } else for (const k of [1, 0]) cross(from + (k * length) / 2, length / 2, parts[k], halves[k], depth + 1);
  };
  const constant = isConstant && stretchOf(scaled(hamiltonian(times[0]), times[1] - times[0]));
  let end = hamiltonian(times[times.length - 1]);
  for (let k = times.length - 2; k >= 0; k--) {
    const length = times[k + 1] - times[k];
    sweep.steps.push([]);
    control.report('integrating the Riccati equation');
    if (constant) take(constant);
    else {
      const samples = [hamiltonian(times[k]), hamiltonian(times[k] + length / 2), end];
      cross(times[k], length, samples, stretchOver(samples, length), 0);
      [end] = samples;
    }
    sweep.solutions.push(X);
  }
  return { ...sweep, solutions: sweep.solutions.reverse(), steps: sweep.steps.reverse().map((steps) => steps.reverse()) };
}
