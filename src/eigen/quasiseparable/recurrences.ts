import {
  add,
  blockDiagonal,
  type Complex,
  cx,
  frobenius,
  LU,
  Matrix,
  multiply,
  pseudoInverse,
  qr,
  rescaled,
  rowsOf,
  scaled,
  sideBySide,
  singularValues,
  solve,
  stacked,
  subtract,
} from '#lib';
import { greatest, range } from '../../support/lists.js';
import { equilibratedPeaks } from '../../support/units/equilibrate.js';
import { columnUnits, inUnits } from '../../support/units/units.js';
import { expanded, fromSteps, type Generators, type Step, stepsOf } from './generators.js';

/** Each class of quasiseparable matrices is a class of recurrences for its polynomials r_k, which start from r_0 = 1. */

/** One step of a recurrence on r and a vector of length m. Entries of α, β and γ may be plain numbers when m is 1. */
export interface TwoTermStep<Block = Matrix, Entry = Complex> {
  alpha: Block;
  beta: Block;
  gamma: Block;
  delta: Entry;
  theta: Entry;
}

/**
 * - `two-term`: [F; r] becomes [α β; γ δ z + θ] [F; r], from F = 0. Every quasiseparable matrix has one.
 * - `szego`: [G; r] becomes [α β; γ 1] [G; (δ z + θ) r], from G = `start`. The semiseparable ones have one.
 * - `multi-term`: r_(k+1) is the sum of (delta[i] z + epsilon[i]) r_(k-i), for i from 0 to m. The well-free ones have one.
 */
export type Recurrence<Block = Matrix, Entry = Complex> =
  | { form: 'two-term'; steps: TwoTermStep<Block, Entry>[] }
  | { form: 'szego'; start: Block; steps: TwoTermStep<Block, Entry>[] }
  | { form: 'multi-term'; steps: { delta: Entry[]; epsilon: Entry[] }[] };

const ZERO = cx.complex(0);
const ONE = cx.complex(1);
const negated = (z: Complex): Complex => cx.scale(z, -1);

function stepFrom({ alpha, beta, gamma, delta, theta }: TwoTermStep): Step {
  const s = cx.divide(ONE, delta);
  return {
    d: negated(cx.times(theta, s)),
    s,
    g: beta.transpose(),
    b: alpha.transpose(),
    h: scaled(gamma.transpose(), negated(s)),
  };
}

function twoTermFrom({ d, s, g, b, h }: Step): TwoTermStep {
  const delta = cx.divide(ONE, s);
  return {
    alpha: b.transpose(),
    beta: g.transpose(),
    gamma: scaled(h.transpose(), negated(delta)),
    delta,
    theta: negated(cx.times(d, delta)),
  };
}

/** Both other forms hold a vector F + carried r, and become two-term steps once that multiple of r is taken out. */
export function generatorsOf(recurrence: Recurrence): Generators {
  if (recurrence.form === 'two-term') return fromSteps(recurrence.steps.map(stepFrom));
  if (recurrence.form === 'szego')
    return fromSteps(
      recurrence.steps.map((step, k) => {
        const carried = recurrence.steps[k - 1]?.beta ?? recurrence.start;
        const alpha = subtract(step.alpha, multiply(step.beta, step.gamma));
        return stepFrom({
          ...step,
          alpha,
          beta: multiply(alpha, carried),
          theta: cx.plus(step.theta, multiply(step.gamma, carried).get(0)),
        });
      }),
    );
  const { steps } = recurrence;
  const m = Math.max(1, greatest(steps.map(({ delta, epsilon }) => Math.max(delta.length, epsilon.length))) - 1);
  const gamma = Matrix.generate(1, m, (_, j) => (j === 0 ? 1 : 0));
  const shift = Matrix.generate(m, m, (i, j) => (j === i + 1 ? 1 : 0));
  let earlier = Matrix.zeros(m, 1);
  return fromSteps(
    steps.map(({ delta: [delta], epsilon: [epsilon = ZERO] }, k) => {
      // What r_k adds to each of the next m steps.
      const ahead = (name: 'delta' | 'epsilon'): Matrix => Matrix.generate(m, 1, (j) => steps[k + j + 1]?.[name][j + 1] ?? ZERO);
      const carried = earlier;
      const own = scaled(ahead('delta'), cx.divide(ONE, delta));
      const alpha = subtract(shift, multiply(own, gamma));
      earlier = own;
      const beta = add(add(multiply(alpha, carried), ahead('epsilon')), own, negated(epsilon));
      return stepFrom({ alpha, beta, gamma, delta, theta: cx.plus(epsilon, carried.get(0)) });
    }),
  );
}

/** The X with M X = wanted, if there is one to within the tolerance. */
function solution(M: Matrix, wanted: Matrix, tolerance: number): Matrix | undefined {
  const units = columnUnits(M);
  const X = rescaled(multiply(pseudoInverse(rescaled(M, undefined, units), tolerance), wanted), units);
  return frobenius(subtract(multiply(M, X), wanted)) <= 100 * tolerance * frobenius(wanted) ? X : undefined;
}

/** For each k, at most m rows with the span and the lengths of the rows g_i b_(i+1) … b_(k-1), for i < k. */
function reaches(steps: readonly Pick<Step, 'g' | 'b'>[]): Matrix[] {
  const roots = [Matrix.zeros(1, steps[0].g.cols)];
  for (const [k, { g, b }] of steps.entries()) roots.push(qr(stacked([multiply(roots[k], b), g])).R);
  return roots;
}

/** A matrix is well-free if, above the m rows next to the diagonal, each column is a combination of the m before it. */
export function multiTermOf(steps: readonly Step[], tolerance: number): Recurrence | undefined {
  const m = steps[0].g.cols;
  const roots = reaches(steps);
  const found: { delta: Complex[]; epsilon: Complex[] }[] = [];
  for (const k of range(steps.length)) {
    const first = Math.max(0, k - m);
    const width = Math.min(k, m);
    const window = steps.slice(first, k + 1);
    let reach = roots[first];
    const above = window.map(({ b, h }) => {
      const column = multiply(reach, h);
      reach = multiply(reach, b);
      return column;
    });
    const others =
      first > 0 ? solution(sideBySide(above.slice(0, -1)), scaled(above[width], -1), tolerance) : Matrix.zeros(width, 1);
    if (!others) return undefined;
    // Column t says z r_t = s_t r_(t+1) + the sum of A(i, t) r_i, and in this combination the older r_i cancel.
    const weights = scaled(stacked([others, Matrix.identity(1)]), cx.divide(ONE, steps[k].s));
    const epsilon = multiply(expanded(fromSteps(window)), weights).scale(-1);
    found.push({ delta: weights.entries().reverse(), epsilon: epsilon.entries().reverse() });
  }
  return { form: 'multi-term', steps: found };
}

/** The same as `reaches` for the columns b_k … b_(j-1) h_j, for j ≥ k, as rows. */
const sights = (steps: readonly Step[]): Matrix[] =>
  reaches(steps.map(({ b, h }) => ({ g: h.transpose(), b: b.transpose() })).reverse()).reverse();

/**
 * Whether what lies above the diagonal is that part of a matrix of rank m. The least rank of such a matrix is the number of
 * rows that the rows before them do not span, in the columns that they share (Woerdeman 1989).
 */
export function isSemiseparable(steps: readonly Step[], tolerance: number): boolean {
  const roots = reaches(steps);
  const seen = sights(steps);
  let leastRank = 0;
  for (const [k, { g, b }] of steps.entries()) {
    const block = multiply(stacked([multiply(roots[k], b), g]), seen[k + 1], { opB: 'T' });
    const floor = tolerance * frobenius(block);
    const rankOf = (M: Matrix): number => singularValues(M).filter((value) => value > floor).length;
    leastRank += rankOf(block) - rankOf(rowsOf(block, 0, block.rows - 1));
  }
  return leastRank <= steps[0].g.cols;
}

/** The steps as they are, if every b that matters is regular. */
function alreadyRegular(steps: readonly Step[], tolerance: number): Step[] | undefined {
  const isRegular = (b: Matrix): boolean => new LU(inUnits(b, equilibratedPeaks(b))).reciprocalCondition() > tolerance;
  if (!steps.slice(1, -1).every(({ b }) => isRegular(b))) return undefined;
  return steps.map((step, k) => (k === 0 || k === steps.length - 1 ? { ...step, b: Matrix.identity(step.b.rows) } : step));
}

/** Steps of a semiseparable matrix with every b regular: a row that the earlier ones do not span takes a coordinate of its own, and keeps it. */
function madeRegular(steps: readonly Step[], tolerance: number): Step[] | undefined {
  const m = steps[0].g.cols;
  const seen = sights(steps);
  let basis = Matrix.zeros(m, m);
  let taken = 0;
  const found: Step[] = [];
  for (const [k, step] of steps.entries()) {
    const h = multiply(basis, step.h);
    const moved = multiply(basis, step.b);
    // What rounding leaves of a row that has ended must not be scaled up into a row.
    for (const row of range(m).map((i) => rowsOf(moved, i, 1))) if (frobenius(row) <= tolerance * frobenius(step.b)) row.fill(0);
    const units = columnUnits(moved.transpose());
    basis = rescaled(moved, units);
    const visible = (rows: Matrix): Matrix => multiply(seen[k + 1], rows, { opB: 'T' });
    let g = solution(visible(basis), visible(step.g), tolerance)?.transpose();
    if (!g && taken === m) return undefined;
    if (!g) {
      basis = basis.asComplex().assign(step.g, taken++);
      g = Matrix.generate(1, m, (_, j) => (j === taken - 1 ? 1 : 0));
    }
    found.push({ ...step, g, b: Matrix.diagonal(units.map((unit) => 1 / unit)), h });
  }
  return found;
}

/** A recurrence may miss a column of its matrix by this share, or by the tolerance for ranks if that is more. */
const FAITHFUL = 1e-7;

/** Whether the recurrence leads back to these steps, column by column. */
export function reproduces(recurrence: Recurrence, steps: readonly Step[], tolerance: number): boolean {
  const rebuilt = stepsOf(generatorsOf(recurrence));
  const both = reaches(steps.map(({ g, b }, k) => ({ g: sideBySide([g, rebuilt[k].g]), b: blockDiagonal([b, rebuilt[k].b]) })));
  return steps.every(({ d, s, h }, k) => {
    const own = multiply(both[k].columns(0, h.rows), h);
    const gap = multiply(both[k], stacked([h, scaled(rebuilt[k].h, -1)]));
    const miss = frobenius(gap) + cx.distance(d, rebuilt[k].d);
    return miss <= Math.max(FAITHFUL, 100 * tolerance) * (frobenius(own) + cx.abs(d) + cx.abs(s));
  });
}

/** Undefined if rounding leaves no Szegő recurrence that gives this semiseparable matrix back. */
export function szegoOf(steps: readonly Step[], tolerance: number): Recurrence | undefined {
  for (const regularised of [alreadyRegular, madeRegular]) {
    const regular = regularised(steps, tolerance);
    const recurrence = regular && szegoFrom(regular.map(twoTermFrom));
    if (recurrence && reproduces(recurrence, steps, tolerance)) return recurrence;
  }
  return undefined;
}

function szegoFrom(twoTerm: readonly TwoTermStep[]): Recurrence {
  const carried = twoTerm.map(({ alpha, beta }) => solve(alpha, beta));
  return {
    form: 'szego',
    start: carried[0],
    steps: twoTerm.map(({ alpha, gamma, delta, theta }, k) => {
      const beta = carried[k + 1] ?? Matrix.zeros(alpha.rows, 1);
      return {
        alpha: add(alpha, multiply(beta, gamma)),
        beta,
        gamma,
        delta,
        theta: cx.minus(theta, multiply(gamma, carried[k]).get(0)),
      };
    }),
  };
}

export const twoTermOf = (steps: readonly Step[]): Recurrence => ({ form: 'two-term', steps: steps.map(twoTermFrom) });

/** Whether every entry more than m places above the diagonal is zero. */
export function isBanded(steps: readonly Step[], tolerance: number): boolean {
  const m = steps[0].g.cols;
  const roots = reaches(steps);
  return range(Math.max(0, steps.length - m)).every((first) => {
    const reach = steps.slice(first, first + m).reduce((rows, { b }) => multiply(rows, b), roots[first]);
    const { h } = steps[first + m];
    return frobenius(multiply(reach, h)) <= tolerance * frobenius(multiply(roots[first + m], h));
  });
}
