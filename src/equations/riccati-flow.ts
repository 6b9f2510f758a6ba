import {
  add,
  adjointTimes,
  balance,
  blocks,
  expm,
  hermitianPart,
  inverse,
  LU,
  largestEntry,
  Matrix,
  multiply,
  norm1,
  rescaled,
  scaled,
  solve,
  subtract,
  timesAdjoint,
} from '#lib';
import type { IterationControl } from '../support/control.js';
import { greatest, linspace, range } from '../support/lists.js';
import { EPS } from '../support/numbers.js';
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

/** Row k gives the coefficient of τ^k in the quartic through five equally spaced samples of [0, 1], times 3. */
const QUARTIC = [
  [3, 0, 0, 0, 0],
  [-25, 48, -36, 16, -3],
  [70, -208, 228, -112, 22],
  [-80, 288, -384, 224, -48],
  [32, -128, 192, -128, 32],
];

/**
 * For an H that varies only in what multiplies the last state, a constant 1. The powers of time join the state, and H becomes
 * constant, so the step is exact for a quartic forcing however stiff the system is.
 */
function stretchOfForced(samples: readonly Matrix[], length: number): Stretch {
  const n = samples[0].rows / 2;
  const one = n - 1;
  const A = Matrix.zeros(one + QUARTIC.length).assign(samples[0].block(0, 0, n, n));
  const G = Matrix.zeros(A.rows).assign(samples[0].block(0, n, n, n));
  const Q = Matrix.zeros(A.rows).assign(samples[0].block(n, 0, n, n));
  const changes = samples.map((H) => subtract(H.columns(one), samples[0].columns(one)).data);
  for (let power = 1; power < QUARTIC.length; power++) {
    const coefficient = (row: number): number =>
      changes.reduce((total, change, k) => total + QUARTIC[power][k] * change[row], 0) / 3;
    A.set(one + power, one + power - 1, power / length);
    for (let i = 0; i < n; i++) {
      if (i < one) A.set(i, one + power, coefficient(i));
      const weight = i < one ? coefficient(n + i) : coefficient(n + i) / 2;
      Q.set(i, one + power, weight);
      Q.set(one + power, i, weight);
    }
  }
  const faint = VANISHING * largestEntry(samples[0]);
  for (const M of [A, Q])
    for (let i = 0; i < n; i++)
      for (let j = one; j < M.cols; j++) {
        if (Math.abs(M.re(i, j)) < faint) M.set(i, j, 0);
        if (Math.abs(M.re(j, i)) < faint && M === Q) M.set(j, i, 0);
      }
  const whole = stretchOf(
    blocks([
      [A, G],
      [Q, A.transpose().scale(-1)],
    ]).scale(length),
  );
  const F = whole.F.block(0, 0, n, n);
  return { F, G: whole.G.block(0, 0, n, n), Q: whole.Q.block(0, 0, n, n) };
}

/** What of H changes with time. */
export type Variation = 'nothing' | 'forcing' | 'anything';

/** How a step is taken, and from how many equally spaced samples. */
const RULES = {
  forcing: { over: stretchOfForced, samples: 5 },
  anything: { over: stretchOver, samples: 3 },
};

export interface Sweep {
  /** X at each time. */
  solutions: Matrix[];
  /** The steps from each time to the next, with X `after` each. */
  steps: { stretch: Stretch; transition: Matrix; after: Matrix }[][];
  /** The sum of the estimates of each step's relative error. */
  error: number;
  /** Whether every step saw all that H does within it. */
  isResolved: boolean;
}

/** However short a step is, it gets this share of the tolerance, so that halving ends at a jump. */
const LEAST_ERROR_SHARE = 1e-3;
/** Within so many halvings a jump of the coefficients is left behind. */
const DEEPEST = 40;
/** Steps end this share of its time short of a jump, so that rounding puts no sample beyond it. */
const CLEARANCE = 4 * EPS;
/** An entry of X counts as at least this share of the largest, in its root. The forcing's entry starts from nothing, though its unit is like the others'. */
const FLOOR = { state: 1e-4, forcing: 1e-2 };
/** The far tail of a pulse is below this, and would make balancing overflow. */
const VANISHING = 1e-40;

/** From X at the last of the `times` back to the first. No step crosses one of the ascending `jumps`, and a step is halved if it `hides` something from its five samples. */
export function sweepBack(
  hamiltonian: (t: number) => Matrix,
  variation: Variation,
  times: readonly number[],
  terminal: Matrix,
  { jumps, hides }: { jumps: readonly number[]; hides(from: number, length: number): boolean },
  control: IterationControl,
): Sweep {
  const sweep: Sweep = { solutions: [terminal], steps: [], error: 0, isResolved: true };
  const span = times[times.length - 1] - times[0];
  const rule = RULES[variation === 'forcing' ? variation : 'anything'];
  const gaps = rule.samples - 1;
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
    const largest = greatest(sizes) || 1;
    const units = Float64Array.from(sizes, (size, k) => size + largest * FLOOR[k === X.rows - 1 ? 'forcing' : 'state']);
    const inverses = reciprocals(units);
    const moved = largestEntry(rescaled(subtract(T0, T1), units, inverses)) / (1 + largestEntry(rescaled(T1, units, inverses)));
    return Math.max(moved, largestEntry(rescaled(subtract(X0, X1), inverses, inverses)));
  };
  const cross = (from: number, length: number, samples: Matrix[], rough: Stretch, depth: number): void => {
    const closer = range(2 * gaps + 1).map((k) => (k % 2 === 0 ? samples[k / 2] : hamiltonian(from + (k * length) / (2 * gaps))));
    const parts = [closer.slice(0, gaps + 1), closer.slice(gaps)];
    const halves = parts.map((part) => rule.over(part, length / 2));
    const fine = joined(halves[0], halves[1]);
    const error = disagreement(rough, fine) / 15;
    const isHiding = hides(from, length);
    const isFine = !isHiding && error <= control.tolerance * Math.max(length / span, LEAST_ERROR_SHARE);
    if (isFine || depth === DEEPEST || !control.next('halving a step')) {
      sweep.isResolved &&= !isHiding || depth === DEEPEST;
      sweep.error += error;
      take(fine);
    } else for (const k of [1, 0]) cross(from + (k * length) / 2, length / 2, parts[k], halves[k], depth + 1);
  };
  const constant = variation === 'nothing' && stretchOf(scaled(hamiltonian(times[0]), times[1] - times[0]));
  for (let k = times.length - 2; k >= 0; k--) {
    sweep.steps.push([]);
    control.report('integrating the Riccati equation');
    if (constant) take(constant);
    else {
      const inside = jumps.filter((t) => t * (1 + CLEARANCE) >= times[k] && t * (1 - CLEARANCE) <= times[k + 1]);
      const starts = [times[k], ...inside.map((t) => t * (1 + CLEARANCE))];
      const ends = [...inside.map((t) => t * (1 - CLEARANCE)), times[k + 1]];
      for (const piece of range(starts.length).reverse()) {
        const length = ends[piece] - starts[piece];
        if (!(length > EPS ** 2 * span)) continue;
        const samples = linspace(starts[piece], ends[piece], rule.samples).map((t) => hamiltonian(Math.min(t, ends[piece])));
        cross(starts[piece], length, samples, rule.over(samples, length), 0);
      }
    }
    sweep.solutions.push(X);
  }
  return { ...sweep, solutions: sweep.solutions.reverse(), steps: sweep.steps.reverse().map((steps) => steps.reverse()) };
}
