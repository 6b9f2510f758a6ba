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

/** The signal in a delay gets this on its diagonal while units are found. It is not round, lest it cancel an entry of D. */
const SIGNAL_DIAGONAL = -1.1371;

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
function inOrderOfDelay(diagram: Diagram): DenseDiagram {
  const order = sortBy([...diagram.channels.keys()], (k) => delaysIn(diagram)[k]);
  const sorted = (own: number): number[] => [...range(own), ...order.map((k) => own + k)];
  const outputs = sorted(outputsOf(diagram));
  const inputs = sorted(inputsOf(diagram));
  return { ...denseOf(withPorts(diagram, outputs, inputs)), channels: order.map((k) => diagram.channels[k]) };
}

/** The states and then the channels, as one square matrix with no unit of time. */
export function linksAt({ A, B, C, D, channels }: DenseDiagram, rate: number): Matrix {
  const m = D.cols - channels.length;
  const p = D.rows - channels.length;
  return stacked([sideBySide([A, columnsFrom(B, m)]).scale(1 / rate), sideBySide([rowsOf(C, p), trailing(D, p, m)])]);
}

/** The states and the signals in the delays are scaled alike, as the unknowns of one system. */
export function balancedDiagram(diagram: DenseDiagram, rate: number): DenseDiagram {
  const { A, B, C, D, channels } = diagram;
  const n = A.rows;
  const k = channels.length;
  const m = inputsOf(diagram);
  const p = outputsOf(diagram);
  const links = linksAt(diagram, rate);
  trailing(links, n, n).addToDiagonal(SIGNAL_DIAGONAL);
  const balanced = balancedAt(
    {
      A: [links],
      delays: [1],
      B: stacked([scaled(B.columns(0, m), 1 / rate), D.block(p, 0, k, m)]),
      C: [sideBySide([rowsOf(C, 0, p), D.block(0, m, p, k)])],
    },
    0,
  );
  // In the new units, the ports 1 are the diagram's own and the ports 2 are those of the delays.
  const [whole] = balanced.A;
  const B1 = rowsOf(balanced.B, 0, n);
  const B2 = whole.block(0, n, n, k);
  const C1 = balanced.C[0].columns(0, n);
  const C2 = whole.block(n, 0, k, n);
  const D11 = D.block(0, 0, p, m);
  const D12 = columnsFrom(balanced.C[0], n);
  const D21 = rowsOf(balanced.B, n);
  const D22 = trailing(whole, n, n).clone();
  for (let j = 0; j < k; j++) D22.set(j, j, D.re(p + j, m + j), D.im(p + j, m + j));
  return {
    A: scaled(whole.block(0, 0, n, n), rate),
    B: sideBySide([B1, B2]).scale(rate),
    C: stacked([C1, C2]),
    D: stacked([sideBySide([D11, D12]), sideBySide([D21, D22])]),
    channels,
  };
}

const ADVANCED =
  'a delayed signal is differentiated more often than the equations integrate it, so the system is of advanced type, with roots ' +
  'arbitrarily far to the right, or its algebraic equations have too high an index';

export interface Reduced {
  /** This has the transfer function, but for any improper part. */
  loop: DenseDiagram;
  /** This has the roots, and no others. */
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
    balancedDiagram(inOrderOfDelay({ A, B, C, D, channels }), 1 / powerOfTwo(greatest([0, ...delaysIn({ channels })])));
  const closed = finished(first);
  if (isProper(first)) return { loop: closed, closed };
  const second = bothWays(first, true);
  return isProper(second) ? { loop: finished(second), closed } : { loop: closed, closed, whole: inOrderOfDelay(diagram) };
}

/** Only the delays' own ports. */
export const innerPart = (diagram: DenseDiagram): DenseDiagram => ({
  ...denseOf(picked(diagram, [], [])),
  channels: diagram.channels,
});

/** [[z E - A, -B Λ], [-C, I - D Λ]] for the delays' ports, with Λ = diag(exp(-delay z)). The first rows are divided by `rate`. */
export function diagramCharacteristic(diagram: DenseDiagram, rate: number): MatrixFunction<DelayedPower> {
  const n = diagram.A.rows;
  const delays = delaysIn(diagram);
  const links = linksAt(diagram, rate);
  const columns = (isKept: (column: number) => boolean): Matrix =>
    rescaled(
      links,
      undefined,
      range(links.cols).map((j) => (isKept(j) ? 1 : 0)),
    );
  const present = columns((j) => j < n);
  trailing(present, n, n).addToDiagonal(-1);
  return new MatrixFunction(links.rows, [
    { matrix: blockDiagonal([scaled(massOf(diagram), 1 / rate), Matrix.zeros(delays.length)]), f: monomial(1) },
    { matrix: present, f: monomial(0, -1) },
    ...[...new Set(delays)].map((delay) => ({ matrix: columns((j) => delays[j - n] === delay), f: delayed(delay, -1) })),
  ]);
}

/** The diagram in the variable z - centre. */
export function recentredDiagram(diagram: DenseDiagram, centre: Complex): DenseDiagram {
  const lags = Matrix.diagonal([
    ...range(outputsOf(diagram)).map(() => 1),
    ...delaysIn(diagram).map((delay) => cx.exp(cx.scale(centre, -delay))),
  ]).narrowed();
  return { ...diagram, A: shifted(diagram.A, cx.scale(centre, -1)), C: multiply(lags, diagram.C), D: multiply(lags, diagram.D) };
}

/** A rational function of z - centre that matches it to `error` within the radius. */
export function approximated(diagram: DenseDiagram, centre: Complex, radius: number, error: number): Realization {
  const local = recentredDiagram(diagram, centre);
  const ofOrder = (extra: number): Diagram =>
    withDelaysReplaced(local, (delay) => padeDiagram(delay, padeOrder(radius * delay, error) + extra));
  // At infinity an approximant is 1 or -1, and one of those can close a loop that has no solution.
  return denseOf(unlessFailing('SINGULAR', () => ofOrder(0)) ?? ofOrder(1));
}
