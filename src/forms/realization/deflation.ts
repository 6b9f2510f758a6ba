/**
 * Removes the infinite eigenvalues of a descriptor system by eliminating its algebraic equations. Unlike an orthogonal
 * reduction this keeps zeros exact and small entries accurate, so the finite eigenvalues stay where they are.
 *
 * What counts as zero is decided without any norm, and so without units. Every step is also taken on copies whose
 * entries were changed by a few roundings, and a number on which the copies disagree is noise (Vignes 1993).
 */

import {
  accumulate,
  columnsFrom,
  InputError,
  LU,
  largestEntry,
  Matrix,
  multiply,
  multiplyInto,
  Random,
  rowsOf,
  sideBySide,
  significantPivots,
  stacked,
  submatrix,
} from '#lib';
import { range } from '../../support/lists.js';
import { EPS, powerOfTwo } from '../../support/numbers.js';
import { once } from '../../support/once.js';
import { equilibratedPeaks } from '../../support/units/equilibrate.js';
import { inUnits, rowsIn, statesFrom, type Units } from '../../support/units/units.js';

/** C (z E - A)^-1 B + sum z^k D[k], with E nonsingular. */
export interface Deflated {
  A: Matrix;
  E: Matrix;
  B: Matrix;
  C: Matrix;
  /** The last one is not zero, unless it is the only one. */
  D: Matrix[];
}

/** The matrix itself, then its copies. */
type Copies = Matrix[];

const COPIES = 4;
/** The relative change of each entry in a copy. */
const JITTER = 32 * EPS;
/** A number below this share of what the copies disagree by is within its own rounding error, and is dropped. */
const ROUNDING = 1 / 16;
/** A decision rests on a number only if it is this many times that: so cancellation down to 1e-12 is believed. */
const SIGNIFICANT = 128;
/** Eliminating a state that has no derivative leaves E alone, which is worth a pivot this much smaller. */
const PREFERENCE = 64;

function jittered(M: Matrix, random: Random): Copies {
  return range(COPIES).map((copy) => {
    const changed = M.clone();
    const { data } = changed;
    for (let k = 0; copy > 0 && k < data.length; k++) if (data[k] !== 0) data[k] *= 1 + JITTER * (2 * random.uniform() - 1);
    return changed;
  });
}

/** Sets to zero, in place, each entry that is within `slack` times what the copies disagree by. */
function cleaned(copies: Copies, slack: number): Copies {
  const [first, ...others] = copies.map(({ data }) => data);
  for (let k = 0; k < first.length; k++) {
    let doubt = 0;
    for (const other of others) doubt = Math.max(doubt, Math.abs(other[k] - first[k]));
    if (doubt > 0 && Math.abs(first[k]) <= slack * doubt) for (const { data } of copies) data[k] = 0;
  }
  return copies;
}

/** The same step on each copy. */
const each = (step: (copy: number) => Matrix): Copies => cleaned(range(COPIES).map(step), ROUNDING);

/** The entries on which a decision may rest. */
const significant = (copies: Copies): Copies =>
  cleaned(
    copies.map((M) => M.clone()),
    SIGNIFICANT,
  );

const pivotsOf = (copies: Copies, units: Partial<Units>): ReturnType<typeof significantPivots> =>
  significantPivots(
    copies.map((M) => inUnits(M, units)),
    SIGNIFICANT,
  );

function others(count: number, taken: readonly number[]): number[] {
  const set = new Set(taken);
  return range(count).filter((k) => !set.has(k));
}

/** M^-1 X, with the pivots chosen as if M had no units. */
function divider(M: Matrix): (X: Matrix) => Matrix {
  const units = equilibratedPeaks(M);
  const factored = new LU(inUnits(M, units));
  return (X) => statesFrom(factored.solve(rowsIn(X, units)), units);
}

/** [[A, B_0, B_1, …], [C, D_0, D_1, …]] for inputs that enter with their derivatives, beside E. */
interface Equations {
  E: Copies;
  S: Copies;
}

/** One round: combine equations until some have no derivative, and solve those for as many states. Undefined if there are none. */
function reduced({ E, S }: Equations, inputs: number): Equations | undefined {
  const n = E[0].rows;
  const height = S[0].rows;
  const width = S[0].cols;
  const mass = significant(E);
  const pivots = pivotsOf(mass, equilibratedPeaks(mass[0]));
  const algebraic = others(n, pivots.rows);
  if (algebraic.length === 0) return undefined;
  const shares = each((c) =>
    divider(submatrix(E[c], pivots.rows, pivots.cols).transpose())(submatrix(E[c], algebraic, pivots.cols).transpose()),
  );
  const constraints = each((c) =>
    multiplyInto(submatrix(S[c], algebraic, range(width)), shares[c], submatrix(S[c], pivots.rows, range(width)), {
      opA: 'T',
      alpha: -1,
      beta: 1,
    }),
  );
  const onStates = significant(constraints.map((M) => M.columns(0, n)));
  const solved = pivotsOf(onStates, {
    rows: Float64Array.from(algebraic, (_, i) => 1 / powerOfTwo(largestEntry(onStates[0].block(i, 0, 1, n)))),
    cols: Float64Array.from(range(n), (j) => (largestEntry(mass[0].columns(j)) === 0 ? PREFERENCE : 1)),
  });
  if (solved.cols.length < algebraic.length)
    throw new InputError(
      'SINGULAR_PENCIL',
      'the pencil z E - A is singular: its determinant is zero for every z, so the equations do not fix a solution',
    );
  const rows = others(height, algebraic);
  const cols = others(width, solved.cols);
  const left = n - algebraic.length;
  const X = each((c) =>
    divider(submatrix(constraints[c], solved.rows, solved.cols))(submatrix(constraints[c], solved.rows, cols)),
  );
  const through = range(COPIES).map((c) => multiply(submatrix(E[c], rows.slice(0, left), solved.cols), X[c]));
  return {
    E: each((c) => accumulate(submatrix(E[c], rows.slice(0, left), cols.slice(0, left)), through[c].columns(0, left), -1)),
    S: each((c) => {
      const next = Matrix.zeros(rows.length, cols.length + inputs, X[c].isComplex).assign(submatrix(S[c], rows, cols));
      multiplyInto(next.columns(0, cols.length), submatrix(S[c], rows, solved.cols), X[c], { alpha: -1, beta: 1 });
      // The derivative of an eliminated state holds derivatives of the inputs.
      accumulate(next.block(0, left + inputs, left, cols.length - left), columnsFrom(through[c], left));
      return next;
    }),
  };
}

/** For a pencil in balanced units. It throws if the pencil is singular. */
export function deflated(A: Matrix, E: Matrix, B = Matrix.zeros(A.rows, 0), C = Matrix.zeros(0, A.rows), D?: Matrix): Deflated {
  const m = B.cols;
  const p = C.rows;
  const random = new Random();
  const whole = stacked([sideBySide([A, B]), sideBySide([C, D ?? Matrix.zeros(p, m)])]).clone(E.isComplex);
  let equations = { E: jittered(E.clone(whole.isComplex), random), S: jittered(whole, random) };
  let rounds = 0;
  for (let next = reduced(equations, m); next; next = reduced(next, m)) {
    equations = next;
    rounds = rounds + 1;
  }

  // The change of states x - E^-1 B_k z^(k-1) u takes the highest derivative out of the equations.
  const { E: mass, S } = equations;
  const n = mass[0].rows;
  const dividers = once(() => mass.map(divider));
  const ports = range(rounds + 1).map((k) => S.map((M) => M.columns(n + k * m, m)));
  for (let k = rounds; k > 0; k--) {
    if (largestEntry(rowsOf(ports[k][0], 0, n)) === 0) continue;
    const shift = each((c) => dividers()[c](rowsOf(ports[k][c], 0, n)));
    ports[k - 1] = each((c) => multiplyInto(ports[k - 1][c].clone(), S[c].columns(0, n), shift[c], { beta: 1 }));
  }
  const polynomial = ports.map((copies) => significant(copies.map((M) => rowsOf(M, n)))[0]);
  return {
    A: S[0].block(0, 0, n, n).clone(),
    E: mass[0],
    B: rowsOf(ports[0][0], 0, n).clone(),
    C: S[0].block(n, 0, p, n).clone(),
    D: polynomial.slice(0, Math.max(1, 1 + polynomial.findLastIndex((M) => largestEntry(M) > 0))),
  };
}
