/** The upper bound on the structured singular value, with its D and G scalings (Fan, Tits and Doyle 1991). */

import {
  add,
  adjointTimes,
  cholesky,
  cx,
  eig,
  frobenius,
  hermitianEigenvalues,
  LU,
  Matrix,
  magnitudes,
  multiply,
  sideBySide,
  solveTriangular,
  unlessFailing,
} from '#lib';
import { greatest, minBy, range, sum } from '../support/lists.js';
import { EPS } from '../support/numbers.js';
import { once } from '../support/once.js';
import type { Entry } from './lmi.js';
import { hermitianPair, maximizeOverInequalities } from './lmi.js';

/** A block on the diagonal of Δ. A `repeated` one is a number times the identity, which may be `real`. */
export interface DeltaBlock {
  rows: number;
  cols: number;
  repeated?: boolean;
  real?: boolean;
}

/** For N = left M right, N^H N + i (G N - N^H G^H) is at most bound². So no Δ below 1 / bound makes I - Δ M singular. */
export interface Scalings {
  bound: number;
  left: Matrix;
  right: Matrix;
  /** Zero if there is no real block. */
  G: Matrix;
}

/** The place of a block among the rows and columns of M, which are the columns and rows of Δ. */
export interface Place extends DeltaBlock {
  top: number;
  first: number;
}

const BALANCING_SWEEPS = 30;
const MOST_ROUNDS = 40;
/** Beyond so many unknowns the scalings are only balanced, not optimised. */
const MOST_UNKNOWNS = 1000;
/** A coupling in one direction only is scaled down to this share of the rest. */
const NEGLIGIBLE = 1e-7;
/** The same where the scalings are to suit other matrices, in which the coupling may go both ways. */
const ONE_WAY = 0.1;
const MOST_CONDITION = 1e6;
/**
 * In a level test the room that scalings leave shrinks by up to the square of G, so a larger one would leave rounding to decide.
 * A mode with a damping ratio of ζ needs a G of about 1 / ζ, or else a narrower box.
 */
const MOST_G = 1e4;

export function placesOf(blocks: readonly DeltaBlock[]): Place[] {
  let top = 0;
  let first = 0;
  return blocks.map((block) => {
    top = top + block.cols;
    first = first + block.rows;
    return { ...block, top: top - block.cols, first: first - block.rows };
  });
}

export const scaledBy = (M: Matrix, { left, right }: Pick<Scalings, 'left' | 'right'>): Matrix =>
  multiply(left, multiply(M, right));

/** The rounding error in `scaledBy`, which ill-conditioned scalings make far larger than the product. */
export const scalingNoise = (M: Matrix, { left, right }: Pick<Scalings, 'left' | 'right'>): number =>
  EPS * frobenius(multiply(magnitudes(left), multiply(magnitudes(M), magnitudes(right))));

/** The bound includes the rounding errors of its own computation, which grow with G. */
function withBound(M: Matrix, scalings: Omit<Scalings, 'bound'>): Scalings {
  const N = scaledBy(M, scalings);
  const size = frobenius(N);
  if (!(size > 0 && size < Infinity)) return { ...scalings, bound: size === 0 ? 0 : Infinity };
  const cross = multiply(scalings.G, N.scale(1 / size), { alpha: cx.complex(0, 1 / size) });
  const top = hermitianEigenvalues(add(adjointTimes(N, N), add(cross, cross.adjoint()))).at(-1) ?? 0;
  const noise = 4 * (scalingNoise(M, scalings) / size) * (1 + frobenius(scalings.G) / size);
  return { ...scalings, bound: size * Math.sqrt(Math.max(0, top + noise)) };
}

/** Diagonal scalings that make the Frobenius norm least (Osborne 1960). `size` is one that matters, if M does not show it. */
function balanced(M: Matrix, blocks: readonly DeltaBlock[], size: number): Scalings {
  const nodes = blocks.flatMap((block) => (block.repeated ? range(block.rows).map(() => ({ rows: 1, cols: 1 })) : [block]));
  const places = placesOf(nodes);
  const links = places.map((to) =>
    places.map((from) =>
      to.cols * from.rows === 1 ? cx.abs(M.get(to.top, from.first)) : frobenius(M.block(to.top, from.first, to.cols, from.rows)),
    ),
  );
  const scales = nodes.map(() => 1);
  const floor = NEGLIGIBLE * (greatest([size, ...links.map((row, k) => row[k])]) || NEGLIGIBLE * frobenius(M) || 1);
  for (let sweep = 0, change = Infinity; sweep < BALANCING_SWEEPS && change > 1e-9; sweep++) {
    change = 0;
    for (const k of scales.keys()) {
      let into = 1;
      let outOf = 1;
      for (let j = 0; j < scales.length; j++) {
        if (j === k) continue;
        into += ((links[k][j] * scales[k]) / scales[j] / floor) ** 2;
        outOf += ((links[j][k] * scales[j]) / scales[k] / floor) ** 2;
      }
      scales[k] *= Math.sqrt(Math.sqrt(Math.min(outOf, Number.MAX_VALUE)) / Math.sqrt(Math.min(into, Number.MAX_VALUE)));
      change = Math.max(change, Math.abs(outOf - into) / (outOf + into) || 0);
    }
  }
  const spread = (side: 'rows' | 'cols', power: number): Matrix =>
    Matrix.diagonal(nodes.flatMap((node, k) => range(node[side]).map(() => scales[k] ** power)));
  return withBound(M, { left: spread('cols', 1), right: spread('rows', -1), G: Matrix.zeros(M.cols, M.rows) });
}

/** Each repeated block in the eigenvectors of its own part of M, where they are independent. For a lone complex block that is the best. */
function byEigenvectors(M: Matrix, blocks: readonly DeltaBlock[], start: Scalings, size: number): Scalings | undefined {
  const N = scaledBy(M, start);
  const left = Matrix.identity(M.rows, true);
  const right = Matrix.identity(M.cols, true);
  for (const { top, first, rows, repeated } of placesOf(blocks)) {
    if (!repeated) continue;
    const { vectors } = eig(N.block(top, first, rows, rows));
    const factored = new LU(vectors);
    if (!(factored.reciprocalCondition() > 1 / MOST_CONDITION)) return undefined;
    left.assign(factored.solve(Matrix.identity(rows)), top, top);
    right.assign(vectors, first, first);
  }
  const turned = { left: multiply(left, start.left), right: multiply(start.right, right), G: start.G };
  if (blocks.length === 1) return withBound(M, turned);
  const inBalance = balanced(scaledBy(M, turned), blocks, size);
  return { ...inBalance, left: multiply(inBalance.left, turned.left), right: multiply(turned.right, inBalance.right) };
}

/** One of the real numbers in a Hermitian block: it adds (re + i im) at (row, col), and the conjugate opposite. */
interface Unknown {
  place: Place;
  row: number;
  col: number;
  re: number;
  im: number;
}

const unknownsOf = (place: Place): Unknown[] =>
  range(place.repeated ? place.rows : 1).flatMap((col) =>
    range(col + 1).flatMap((row) => [
      { place, row, col, re: 1, im: 0 },
      ...(row === col ? [] : [{ place, row, col, re: 0, im: 1 }]),
    ]),
  );

/** The entries of one unknown in a matrix with a block of this order at this offset. A full block's is a multiple of the identity. */
const entriesOf = ({ place, row, col, re, im }: Unknown, index: number, offset: number, order: number, sign = 1): Entry[] =>
  place.repeated
    ? hermitianPair(index, offset + row, offset + col, sign * re, sign * im)
    : range(order).flatMap((k) => hermitianPair(index, offset + k, offset + k, sign));

function matrixAt(rows: number, cols: number, entries: readonly Entry[], y: readonly number[]): Matrix {
  const M = Matrix.zeros(rows, cols, true);
  for (const { unknown, row, col, re, im } of entries)
    M.set(row, col, M.re(row, col) + re * y[unknown], M.im(row, col) + im * y[unknown]);
  return M;
}

/** The scalings that clear `present.bound` by the widest margin at each matrix, sought in the coordinates where the present D is the identity. */
type Improver = (
  matrices: readonly Matrix[],
  present: Scalings,
  isDone: (margin: number, gap: number) => boolean,
) => Omit<Scalings, 'bound'> | undefined;

/** With a `limit`, G stays between plus and minus that many times D. */
function improver(blocks: readonly DeltaBlock[], limit = Infinity): Improver {
  const places = placesOf(blocks);
  const ofD = places.flatMap(unknownsOf);
  const ofG = places.filter(({ real }) => real).flatMap(unknownsOf);
  const r = sum(blocks.map(({ cols }) => cols));
  const c = sum(blocks.map(({ rows }) => rows));
  const margin = ofD.length + ofG.length;
  const onRows = ofD.flatMap((unknown, k) => entriesOf(unknown, k, unknown.place.top, unknown.place.cols));
  const onCols = ofD.flatMap((unknown, k) => entriesOf(unknown, k, unknown.place.first, unknown.place.rows));
  const across = ofG.flatMap((unknown, k) =>
    entriesOf(unknown, ofD.length + k, 0, 0).map((entry) => ({
      ...entry,
      row: entry.row + unknown.place.first,
      col: entry.col + unknown.place.top,
    })),
  );
  // In the frame [I, N^H] this is D - N^H D N - i (G N - N^H G^H) - margin I.
  const clearing = [
    ...onCols,
    ...onRows.map((entry) => ({ ...entry, row: c + entry.row, col: c + entry.col, re: -entry.re, im: -entry.im })),
    ...across.flatMap(({ unknown, row, col, re, im }) => hermitianPair(unknown, row, c + col, im, -re)),
    ...range(c).flatMap((k) => hermitianPair(margin, k, k, -1)),
  ];
  const diagonal = onCols.filter(({ row, col }) => row === col);
  // D is positive, and the mean of its diagonal is between 1/2 and 2.
  const positive = {
    constant: Matrix.diagonal([...range(c).map(() => 0), 1, -1]),
    entries: [
      ...onCols,
      ...[-0.5, 2].flatMap((weight, k) => diagonal.map((entry) => ({ ...entry, row: c + k, col: c + k, re: weight / c }))),
    ],
  };
  const ofRealD = onCols.filter(({ unknown }) => ofD[unknown].place.real);
  const otherColumns = places.flatMap(({ real, first, rows }) => (real ? [] : range(rows).map((k) => first + k)));
  const limits = (limit < Infinity && ofG.length > 0 ? [1 / limit, -1 / limit] : []).map((weight) => ({
    constant: Matrix.diagonal(range(c).map((k) => (otherColumns.includes(k) ? 1 : 0))),
    entries: [...ofRealD, ...ofG.flatMap((unknown, k) => entriesOf(unknown, ofD.length + k, unknown.place.first, 0, weight))],
  }));
  return (matrices, present, isDone) => {
    const frames = matrices.map((M) =>
      sideBySide([
        Matrix.identity(c, true),
        scaledBy(M, present)
          .scale(1 / present.bound)
          .adjoint(),
      ]),
    );
    const excess = greatest(matrices.map((M) => withBound(M, present).bound / present.bound)) ** 2;
    const start = [
      ...ofD.map(({ row, col }) => (row === col ? 1 : 0)),
      ...ofG.map(({ place, row, col, re }) => present.G[re ? 're' : 'im'](place.first + row, place.top + col) / present.bound),
      Math.min(-0.5, 1 - 1.5 * excess),
    ];
    const y = maximizeOverInequalities(
      range(margin + 1).map((k) => (k === margin ? 1 : 0)),
      [...frames.map((frame) => ({ constant: Matrix.zeros(c), frame, entries: clearing })), positive, ...limits],
      start,
      isDone,
    );
    const roots =
      y[margin] > 0 &&
      unlessFailing('NOT_POSITIVE_DEFINITE', () => [cholesky(matrixAt(r, r, onRows, y)), cholesky(matrixAt(c, c, onCols, y))]);
    if (!roots) return undefined;
    const [leftInverse, rightInverse] = roots.map((R) => solveTriangular(R, Matrix.identity(R.rows)));
    return {
      left: multiply(roots[0], present.left),
      right: multiply(present.right, rightInverse),
      G: adjointTimes(rightInverse, multiply(matrixAt(c, r, across, y), leftInverse)).scale(present.bound),
    };
  };
}

/** One set of scalings that keeps all these matrices below 1, with room to spare, so that it is likely to suit those between them too. */
export function commonScalings(matrices: readonly Matrix[], blocks: readonly DeltaBlock[]): Scalings | undefined {
  const inBalance = balanced(
    matrices.map(magnitudes).reduce((total, M) => add(total, M)),
    blocks,
    ONE_WAY / NEGLIGIBLE,
  );
  const plain = greatest(matrices.map((M) => withBound(M, inBalance).bound));
  if (plain < ROOMY || !(plain < Infinity)) return plain < ROOMY ? { ...inBalance, bound: plain } : undefined;
  const found = improver(blocks, MOST_G)(
    matrices,
    { ...inBalance, bound: 1 },
    (margin, gap) => gap <= Math.max(Math.abs(margin) / 2, 1e-11) || margin > 2,
  );
  const bound = found ? greatest(matrices.map((M) => withBound(M, found).bound)) : Infinity;
  return found && bound < 1 ? { ...found, bound } : undefined;
}

export interface ScalingSettings {
  /** Any bound below this will do. */
  goal?: number;
  /** The search ends once the next round is expected to gain less than this share. */
  tolerance?: number;
  /** The scalings of a matrix nearby. */
  near?: Scalings | undefined;
  /** The cost of optimising grows as the square of their number. */
  mostUnknowns?: number;
}

export function leastBound(
  M: Matrix,
  blocks: readonly DeltaBlock[],
  { goal = 0, tolerance = 1e-6, near, mostUnknowns = MOST_UNKNOWNS }: ScalingSettings = {},
): Scalings {
  let best = balanced(M, blocks, goal);
  const isComplex = !blocks.some(({ real }) => real);
  const turned =
    best.bound < Infinity && blocks.some(({ repeated, rows }) => repeated && rows > 1)
      ? byEigenvectors(M, blocks, best, goal)
      : undefined;
  if (turned && isComplex && blocks.length === 1) return turned;
  best = minBy([best, turned ?? best, near ? withBound(M, near) : best], ({ bound }) => bound);
  const unknowns = unknownCount(blocks);
  // Balancing is exact for one full block, and for two numbers.
  if (
    (isComplex && (unknowns === 1 || (M.rows === 2 && M.cols === 2 && blocks.length === 2))) ||
    unknowns > Math.min(mostUnknowns, MOST_UNKNOWNS)
  )
    return best;
  const improve = once(() => improver(blocks));
  // Each round clears the last one's bound, which converges faster than linearly (Crouzeix, Ferland and Schaible 1985).
  for (let round = 0, lastGain = 0; round < MOST_ROUNDS && best.bound > goal && best.bound < Infinity; round++) {
    const found = improve()([M], best, (margin, gap) => margin > 2 || gap <= Math.max(0.5 * margin, tolerance));
    const before = best;
    const next = found ? withBound(M, found) : best;
    if (next.bound < before.bound) best = next;
    const gain = 1 - next.bound / before.bound;
    if (!(gain * Math.min(1, gain / lastGain) > tolerance)) break;
    lastGain = gain;
  }
  return best;
}

export const unknownCount = (blocks: readonly DeltaBlock[]): number =>
  sum(blocks.map(({ rows, repeated, real }) => (repeated ? rows ** 2 : 1) * (real ? 2 : 1)));

/** Scalings that leave this much room are not worth improving. */
const ROOMY = 0.8;

/** Scalings for a level test at 1: they are refined only as far as it takes to tell whether the bound is below that. */
export function scalingsBelowOne(M: Matrix, blocks: readonly DeltaBlock[], mostUnknowns = MOST_UNKNOWNS): Scalings {
  const settings = { goal: ROOMY, mostUnknowns };
  const rough = leastBound(M, blocks, { ...settings, tolerance: 1e-2 });
  return Math.abs(rough.bound - 1) < 0.05 ? leastBound(M, blocks, { ...settings, tolerance: 1e-11, near: rough }) : rough;
}
