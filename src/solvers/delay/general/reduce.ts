/** A diagram with channels, brought to the form that the dense methods need: proper, with no E, and in balanced units. */

import type { Complex } from '#lib';
import {
  accumulate,
  blockDiagonal,
  columnsFrom,
  cx,
  InputError,
  largestEntry,
  Matrix,
  multiply,
  rescaled,
  rowsOf,
  scaled,
  shifted,
  sideBySide,
  stacked,
  trailing,
  UnsupportedError,
  unlessFailing,
} from '#lib';
import type { Channel } from '../../../forms/diagram/channel.js';
import { delaysIn } from '../../../forms/diagram/channel.js';
import { picked, withDelaysReplaced } from '../../../forms/diagram/connections.js';
import type { DenseDiagram, Diagram } from '../../../forms/diagram/diagram.js';
import { denseOf, inputsOf, massOf, outputsOf, withPorts } from '../../../forms/diagram/diagram.js';
import { standardOf } from '../../../forms/diagram/discretize.js';
import { padeDiagram, padeOrder, scalarGain } from '../../../forms/diagram/elements.js';
import type { DelayedPower } from '../../../forms/matrix-function.js';
import { delayed, MatrixFunction, monomial } from '../../../forms/matrix-function.js';
import type { Realization } from '../../../forms/realization/realization.js';
import { greatest, range, sortBy } from '../../../support/lists.js';
import { powerOfTwo } from '../../../support/numbers.js';
import { balancedAt } from '../retarded/equation.js';

/** C (z - A)^-1 B + sum z^k D[k] */
interface Expansion {
  A: Matrix;
  B: Matrix;
  C: Matrix;
  D: Matrix[];
  channels: readonly Channel[];
}

const isZero = (M: Matrix): boolean => largestEntry(M) === 0;
const flipped = ({ A, B, C, D, channels }: Expansion): Expansion => ({
  A: A.transpose(),
  B: C.transpose(),
  C: B.transpose(),
  D: D.map((M) => M.transpose()),
  channels,
});

/** The derivative of what leaves channel k is what leaves a new one, which the derivative of its signal enters. */
function withDerivativeChannel({ A, B, C, D, channels }: Expansion, k: number): Expansion {
  const rows = D[0].rows;
  const cols = D[0].cols;
  const row = rows - channels.length + k;
  const complex = [A, B, C, ...D].some((part) => part.isComplex);
  const reading = rowsOf(C, row, 1);
  const widened = D.map((M, power) =>
    Matrix.zeros(rows + 1, cols + 1, complex)
      .assign(M)
      .assign(power > 0 ? rowsOf(D[power - 1], row, 1) : multiply(reading, B), rows, 0),
  );
  return {
    A,
    B: sideBySide([B, Matrix.zeros(A.rows, 1)]),
    C: stacked([C, multiply(reading, A)]),
    D: widened,
    channels: [...channels, channels[k]],
  };
}

/**
 * A derivative commutes with a delay, so it can be taken of a signal before it is delayed, where that is smooth enough.
 * A signal that other delays feed directly is so only if `throughChains`: theirs are then taken too, which repeats their roots.
 */
function withDerivativesMoved(given: Expansion, throughChains: boolean): Expansion {
  const m = given.D[0].cols - given.channels.length;
  const p = given.D[0].rows - given.channels.length;
  const derivativeOf = new Map<number, number>();
  let expansion = { ...given, D: given.D.map((M) => M.clone(given.D.some(({ isComplex }) => isComplex))) };
  for (let moves = 4 * (given.channels.length * given.D.length) ** 2; moves > 0; moves--) {
    const { D, channels } = expansion;
    const isSmooth = (j: number): boolean =>
      D.every((M, power) => isZero(M.block(p + j, 0, 1, power === 0 && throughChains ? m : M.cols)));
    const k = channels.findIndex(
      (_, j) => D.slice(1).some((M) => !isZero(M.columns(m + j))) && (derivativeOf.has(j) || isSmooth(j)),
    );
    if (k < 0) break;
    if (!derivativeOf.has(k)) {
      derivativeOf.set(k, channels.length);
      expansion = withDerivativeChannel(expansion, k);
    }
    for (const [power, M] of expansion.D.slice(1).entries()) {
      accumulate(expansion.D[power].columns(m + (derivativeOf.get(k) ?? k)), M.columns(m + k));
      M.columns(m + k).fill(0);
    }
  }
  return expansion;
}

const bothWays = (given: Expansion, throughChains: boolean): Expansion =>
  given.D.length === 1
    ? given
    : flipped(withDerivativesMoved(flipped(withDerivativesMoved(given, throughChains)), throughChains));

/** Equal delays come together, as the scalings that clear frequencies need. */
function inOrderOfDelay(loop: Diagram): DenseDiagram {
  const order = sortBy([...loop.channels.keys()], (k) => delaysIn(loop)[k]);
  const [outputs, inputs] = [outputsOf(loop), inputsOf(loop)].map((own) => [...range(own), ...order.map((k) => own + k)]);
  return { ...denseOf(withPorts(loop, outputs, inputs)), channels: order.map((k) => loop.channels[k]) };
}

/** The states and then the channels, as one square matrix with no unit of time. */
export function linksAt({ A, B, C, D, channels }: DenseDiagram, rate: number): Matrix {
  const m = D.cols - channels.length;
  const p = D.rows - channels.length;
  return stacked([sideBySide([A, columnsFrom(B, m)]).scale(1 / rate), sideBySide([rowsOf(C, p), trailing(D, p, m)])]);
}

/** The states and the signals in the delays are scaled alike, as the unknowns of one system. */
export function evenLoop(loop: DenseDiagram, rate: number): DenseDiagram {
  const { A, B, C, D, channels } = loop;
  const n = A.rows;
  const k = channels.length;
  const m = inputsOf(loop);
  const p = outputsOf(loop);
  const links = linksAt(loop, rate);
  trailing(links, n, n).addToDiagonal(-1.1371);
  const even = balancedAt(
    {
      A: [links],
      delays: [1],
      B: stacked([scaled(B.columns(0, m), 1 / rate), D.block(p, 0, k, m)]),
      C: [sideBySide([rowsOf(C, 0, p), D.block(0, m, p, k)])],
    },
    0,
  );
  const [whole] = even.A;
  const enter = even.B;
  const [leave] = even.C;
  const between = trailing(whole, n, n).clone();
  for (let j = 0; j < k; j++) between.set(j, j, D.re(p + j, m + j), D.im(p + j, m + j));
  return {
    A: scaled(whole.block(0, 0, n, n), rate),
    B: sideBySide([rowsOf(enter, 0, n), whole.block(0, n, n, k)]).scale(rate),
    C: stacked([leave.columns(0, n), whole.block(n, 0, k, n)]),
    D: stacked([sideBySide([D.block(0, 0, p, m), columnsFrom(leave, n)]), sideBySide([rowsOf(enter, n), between])]),
    channels,
  };
}

const ADVANCED =
  'a delayed signal is differentiated more often than the equations integrate it, so the system is of advanced type, with roots ' +
  'arbitrarily far to the right, or its algebraic equations have too high an index';

export interface Reduced {
  /** It has the transfer function, but for any improper part. */
  loop: DenseDiagram;
  /** It has the roots, and no others. */
  closed: DenseDiagram;
  /** The diagram as it was, if it is improper. */
  whole?: DenseDiagram;
}

export function reducedLoop(given: Diagram): Reduced {
  const diagram = withDelaysReplaced(given, (delay) => (delay === 0 ? scalarGain(1) : undefined));
  const standard = unlessFailing('SINGULAR_PENCIL', () => standardOf(diagram, 'a system with delays'));
  if (!standard)
    throw new InputError(
      'SINGULAR_PENCIL',
      'the undelayed terms do not fix a solution, since z E - A is singular for every z: the system is of advanced type, or has too high an index',
    );
  const first = bothWays({ ...standard, D: [standard.D, ...standard.derivatives], channels: diagram.channels }, false);
  const isProper = ({ D }: Expansion, row = 0, col = 0): boolean => D.slice(1).every((M) => isZero(trailing(M, row, col)));
  if (!isProper(first, outputsOf(diagram), inputsOf(diagram))) throw new UnsupportedError(ADVANCED);
  const finished = ({ A, B, C, D: [D], channels }: Expansion): DenseDiagram =>
    evenLoop(inOrderOfDelay({ A, B, C, D, channels }), 1 / powerOfTwo(greatest([0, ...delaysIn({ channels })])));
  const closed = finished(first);
  if (isProper(first)) return { loop: closed, closed };
  const second = bothWays(first, true);
  return isProper(second) ? { loop: finished(second), closed } : { loop: closed, closed, whole: inOrderOfDelay(diagram) };
}

/** Only the delays' own ports. */
export const innerPart = (loop: DenseDiagram): DenseDiagram => ({ ...denseOf(picked(loop, [], [])), channels: loop.channels });

/** [[z E - A, -B Λ], [-C, I - D Λ]] for the delays' ports, with Λ = diag(exp(-delay z)). The first rows are divided by `rate`. */
export function loopCharacteristic(loop: DenseDiagram, rate: number): MatrixFunction<DelayedPower> {
  const n = loop.A.rows;
  const delays = delaysIn(loop);
  const links = linksAt(loop, rate);
  const columns = (isKept: (column: number) => boolean): Matrix =>
    rescaled(
      links,
      undefined,
      range(links.cols).map((j) => (isKept(j) ? 1 : 0)),
    );
  const present = columns((j) => j < n);
  trailing(present, n, n).addToDiagonal(-1);
  return new MatrixFunction(links.rows, [
    { matrix: blockDiagonal([scaled(massOf(loop), 1 / rate), Matrix.zeros(delays.length)]), f: monomial(1) },
    { matrix: present, f: monomial(0, -1) },
    ...[...new Set(delays)].map((delay) => ({ matrix: columns((j) => delays[j - n] === delay), f: delayed(delay, -1) })),
  ]);
}

/** The loop in the variable z - centre. */
export function recentredLoop(loop: DenseDiagram, centre: Complex): DenseDiagram {
  const lags = Matrix.diagonal([
    ...range(outputsOf(loop)).map(() => 1),
    ...delaysIn(loop).map((delay) => cx.exp(cx.scale(centre, -delay))),
  ]).narrowed();
  return { ...loop, A: shifted(loop.A, cx.scale(centre, -1)), C: multiply(lags, loop.C), D: multiply(lags, loop.D) };
}

/** A rational function of z - centre that matches it to `error` within the radius. */
export function approximated(loop: DenseDiagram, centre: Complex, radius: number, error: number): Realization {
  const local = recentredLoop(loop, centre);
  const ofOrder = (extra: number): Diagram =>
    withDelaysReplaced(local, (delay) => padeDiagram(delay, padeOrder(radius * delay, error) + extra));
  // At infinity an approximant is 1 or -1, and one of those can close a loop that has no solution.
  return denseOf(unlessFailing('SINGULAR', () => ofOrder(0)) ?? ofOrder(1));
}
