import {
  add,
  adjointTimes,
  blocks,
  frobenius,
  InputError,
  largestEntry,
  Matrix,
  multiply,
  scaled,
  sideBySide,
  solve,
  splitByRank,
  stacked,
  subtract,
  timesAdjoint,
  UnsupportedError,
} from '#lib';
import { ChebyshevGrid } from '../../support/chebyshev.js';
import { range } from '../../support/lists.js';
import { clamp, formatNumber } from '../../support/numbers.js';

/**
 * The strangeness-free form of E(t) z' = A(t) z + f(t), in which z holds states and inputs alike (Kunkel and Mehrmann 2011).
 * It is stated through projectors, so no basis need vary smoothly with t.
 */

export type Varying = (t: number) => Matrix;
export type Derivatives = (t: number, count: number) => Matrix[];

/** A singular value below this, in balanced units, is zero. Derivatives are found numerically, so the test is coarser once they enter. */
const NEGLIGIBLE = { plain: 1e-11, derived: 1e-7 };
const DEGREE = 12;
const SMOOTH = 1e-12;
/** The rounding in the derivatives would decide the ranks above this. */
const MOST_DERIVATIVES = 4;

/** Windows are halved this many times at most, which leaves a billionth of the horizon. */
const DEEPEST = 30;

/**
 * M and its first `count` derivatives at t, from a polynomial on a window within [0, horizon] that is small enough for it to fit.
 * The windows are fixed, and each is sampled once, so the derivatives are smooth in t and the integrator does not chase their rounding.
 */
export function differentiator(M: Varying, horizon: number, smooth = SMOOTH): Derivatives {
  const grid = new ChebyshevGrid(DEGREE, 0, 1);
  const slope = grid.differentiation();
  const fitted = (left: number, width: number) => {
    const centre = M(left + width / 2);
    const samples = grid.nodes.map((node) => subtract(M(clamp(left + node * width, 0, horizon)), centre));
    const columns = sideBySide(samples.map(({ data }) => Matrix.wrap(data, data.length, 1)));
    const combined = (row: Matrix): Matrix => Matrix.wrap(timesAdjoint(columns, row).data, centre.rows, centre.cols);
    const allowed = smooth * (largestEntry(centre) + largestEntry(columns));
    const misses = (share: number, value: Matrix): boolean =>
      largestEntry(subtract(add(combined(grid.interpolation(share)), centre), value)) > allowed;
    return { combined, misses, fits: ![0.19, 0.56].some((share) => misses(share, M(left + share * width))) };
  };
  const windows = new Map<string, ReturnType<typeof fitted>>();
  return (t, count) => {
    const here = M(t);
    if (count === 0) return [here];
    for (let depth = 0; ; depth++) {
      const width = horizon * 2 ** -depth;
      // The windows overlap, so that t lies in the middle quarter of one, where derivatives are most accurate.
      const left = clamp((Math.round((4 * t) / width) * width) / 4 - width / 2, 0, horizon - width);
      const key = `${depth} ${left}`;
      const window = windows.get(key) ?? fitted(left, width);
      windows.set(key, window);
      const share = clamp((t - left) / width, 0, 1);
      if (depth < DEEPEST && (!window.fits || window.misses(share, here))) continue;
      let row = grid.interpolation(share);
      const derivatives = [here];
      while (derivatives.length <= count) {
        row = multiply(row, slope).scale(1 / width);
        derivatives.push(window.combined(row));
      }
      return derivatives;
    }
  };
}

/** What the system is at one time. */
export interface Reduction {
  /** Every constraint, the hidden ones too: `constraints` [z; 1] = 0, with orthonormal rows on z. */
  constraints: Matrix;
  /** The projector onto the equations that remain differential, and their number. */
  projector: Matrix;
  differential: number;
  /** The equations that say 0 = 0. */
  redundant: number;
}

const binomial = (n: number, k: number): number => (k < 0 ? 0 : range(k).reduce((total, i) => (total * (n - i)) / (i + 1), 1));

/** From E and [A f] with their derivatives, by Campbell's (1987) derivative array. */
function reduced(E: readonly Matrix[], forced: readonly Matrix[], t: number): Reduction {
  const levels = range(E.length);
  const width = E[0].cols;
  const threshold = E.length > 1 ? NEGLIGIBLE.derived : NEGLIGIBLE.plain;
  const zero = Matrix.zeros(E[0].rows, width);
  const array = blocks(
    levels.map((i) =>
      levels.map((j) =>
        add(scaled(E[i - j] ?? zero, binomial(i, j)), forced[i - j - 1]?.columns(0, width) ?? zero, -binomial(i, j + 1)),
      ),
    ),
  );
  const algebraic = adjointTimes(splitByRank(array, threshold).cokernel, stacked(forced));
  const { range: live, cokernel: idle, rowSpace, kernel } = splitByRank(algebraic.columns(0, width), threshold);
  if (frobenius(adjointTimes(idle, algebraic.columns(width))) > NEGLIGIBLE.derived * frobenius(stacked(forced).columns(width)))
    throw new InputError(
      'NO_SOLUTION',
      `the equations contradict each other at t = ${formatNumber(t)}: no state and input meet f`,
    );
  const rows = adjointTimes(live, algebraic);
  const moving = splitByRank(multiply(E[0], kernel), threshold).range;
  return {
    constraints: solve(multiply(rows.columns(0, width), rowSpace), rows),
    projector: timesAdjoint(moving, moving),
    differential: moving.cols,
    redundant: idle.cols,
  };
}

/** The reduction at any time, with the least number of derivatives that reveals every constraint at `typical`. */
export function strangenessFree(
  E: Derivatives,
  forced: Derivatives,
  typical: number,
  isConstant: boolean,
): { index: number; at(t: number): Reduction } {
  const at = (t: number, index: number): Reduction => reduced(E(t, index), forced(t, index), t);
  const [{ rows }] = E(typical, 0);
  for (let index = 0, earlier = 0; index <= (isConstant ? rows : MOST_DERIVATIVES); index++) {
    const { constraints, differential, redundant } = at(typical, index);
    const isComplete = constraints.rows + differential + redundant - earlier === rows;
    earlier = redundant;
    if (!isComplete) continue;
    return {
      index,
      at(t) {
        const here = at(t, index);
        if (here.differential === differential && here.constraints.rows === constraints.rows) return here;
        throw new UnsupportedError(
          `the number of constraints changes between t = ${formatNumber(t)} and ${formatNumber(typical)}; split the horizon where it does`,
        );
      },
    };
  }
  throw new UnsupportedError(
    `the constraints of E and A are not all revealed by ${isConstant ? rows : MOST_DERIVATIVES} derivatives`,
  );
}
