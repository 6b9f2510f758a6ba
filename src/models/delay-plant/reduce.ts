/** A block with delays, brought to the form that the dense methods need: proper, with no E, and in even units. */

import type { Complex } from '#lib';
import {
  blockDiagonal,
  cx,
  InputError,
  largestEntry,
  Matrix,
  multiply,
  rescaled,
  scaled,
  shifted,
  sideBySide,
  stacked,
  UnsupportedError,
  unlessFailing,
} from '#lib';
import type { DelayedPower } from '../../eigen/nonlinear/matrix-function.js';
import { delayed, MatrixFunction, monomial } from '../../eigen/nonlinear/matrix-function.js';
import { trailing } from '../../eigen/pencils/staircase.js';
import { columnsFrom, rowsOf } from '../../eigen/pencils/subspaces.js';
import { greatest, range, sortBy } from '../../support/lists.js';
import { powerOfTwo } from '../../support/numbers.js';
import type { Block } from '../blocks/block.js';
import { denseOf, inputsOf, massOf, outputsOf, withPorts } from '../blocks/block.js';
import { picked, withDelaysReplaced } from '../blocks/connections.js';
import { standardOf } from '../blocks/discretize.js';
import { padeBlock, padeOrder, scalarGain } from '../blocks/elements.js';
import { balancedAt } from '../delay/equation.js';
import type { FullRealization } from '../dense/realization.js';

/** The delays are positive and ascend, so that equal ones are together. */
export interface DelayLoop extends Block {
  A: Matrix;
  E?: Matrix | undefined;
}

/** C (z - A)^-1 B + sum z^k D[k] */
interface Expansion {
  A: Matrix;
  B: Matrix;
  C: Matrix;
  D: Matrix[];
  delays: readonly number[];
}

const isZero = (M: Matrix): boolean => largestEntry(M) === 0;
const flipped = ({ A, B, C, D, delays }: Expansion): Expansion => ({
  A: A.transpose(),
  B: C.transpose(),
  C: B.transpose(),
  D: D.map((M) => M.transpose()),
  delays,
});

/** A derivative commutes with a delay. So where a delayed signal is differentiated, a new channel delays its derivative instead. */
function withDerivativeMoved({ A, B, C, D, delays }: Expansion): Expansion | undefined {
  const [rows, cols] = [D[0].rows, D[0].cols];
  const [m, p] = [cols - delays.length, rows - delays.length];
  const k = delays.findIndex(
    (_, j) => D.slice(1).some((M) => !isZero(M.columns(m + j))) && D.every((M) => isZero(rowsOf(M, p + j, 1))),
  );
  if (k < 0) return undefined;
  const reading = rowsOf(C, p + k, 1);
  const widened = D.map((M, power) => {
    const next = Matrix.zeros(
      rows + 1,
      cols + 1,
      [A, B, C, ...D].some((part) => part.isComplex),
    ).assign(M);
    if (power + 1 < D.length) next.assign(D[power + 1].columns(m + k), 0, cols);
    if (power > 0) next.columns(m + k).fill(0);
    return power > 0 ? next : next.assign(multiply(reading, B), rows, 0);
  });
  return {
    A,
    B: sideBySide([B, Matrix.zeros(A.rows, 1)]),
    C: stacked([C, multiply(reading, A)]),
    D: widened,
    delays: [...delays, delays[k]],
  };
}

function inOrderOfDelay(loop: Block): DelayLoop {
  const order = sortBy([...loop.delays.keys()], (k) => loop.delays[k]);
  const [outputs, inputs] = [outputsOf(loop), inputsOf(loop)].map((own) => [...range(own), ...order.map((k) => own + k)]);
  return { ...denseOf(withPorts(loop, outputs, inputs)), delays: order.map((k) => loop.delays[k]) };
}

/** The states and then the channels, as one square matrix with no unit of time. */
export function linksAt({ A, B, C, D, delays }: DelayLoop, rate: number): Matrix {
  const [m, p] = [D.cols - delays.length, D.rows - delays.length];
  return stacked([sideBySide([A, columnsFrom(B, m)]).scale(1 / rate), sideBySide([rowsOf(C, p), trailing(D, p, m)])]);
}

/** The states and the signals in the delays are scaled alike, as the unknowns of one system. */
export function evenLoop(loop: DelayLoop, rate: number): DelayLoop {
  const { A, B, C, D, delays } = loop;
  const [n, k, m, p] = [A.rows, delays.length, inputsOf(loop), outputsOf(loop)];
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
  const [[whole], enter, [leave]] = [even.A, even.B, even.C];
  const between = trailing(whole, n, n).clone();
  for (let j = 0; j < k; j++) between.set(j, j, D.re(p + j, m + j), D.im(p + j, m + j));
  return {
    A: scaled(whole.block(0, 0, n, n), rate),
    B: sideBySide([rowsOf(enter, 0, n), whole.block(0, n, n, k)]).scale(rate),
    C: stacked([leave.columns(0, n), whole.block(n, 0, k, n)]),
    D: stacked([sideBySide([D.block(0, 0, p, m), columnsFrom(leave, n)]), sideBySide([rowsOf(enter, n), between])]),
    delays,
  };
}

const ADVANCED =
  'a delayed signal is differentiated more often than the equations integrate it, so the system is of advanced type, with roots ' +
  'arbitrarily far to the right, or its algebraic equations have too high an index';

/** `whole` is the block as it was, if its transfer function is improper; `loop` then lacks that part. */
export function reducedLoop(given: Block): { loop: DelayLoop; whole?: DelayLoop } {
  const block = withDelaysReplaced(given, (delay) => (delay === 0 ? scalarGain(1) : undefined));
  const standard = unlessFailing('SINGULAR_PENCIL', () => standardOf(block, 'a system with delays'));
  if (!standard)
    throw new InputError(
      'SINGULAR_PENCIL',
      'the undelayed terms do not fix a solution, since z E - A is singular for every z: the system is of advanced type, or has too high an index',
    );
  let expansion: Expansion = { ...standard, D: [standard.D, ...standard.derivatives], delays: block.delays };
  for (let moves = 2 * block.delays.length * standard.derivatives.length; moves > 0; moves--) {
    const moved = withDerivativeMoved(expansion);
    const dual = moved ? undefined : withDerivativeMoved(flipped(expansion));
    expansion = moved ?? (dual ? flipped(dual) : expansion);
  }
  const [D, ...derivatives] = expansion.D;
  if (derivatives.some((M) => !isZero(trailing(M, outputsOf(block), inputsOf(block))))) throw new UnsupportedError(ADVANCED);
  const loop = inOrderOfDelay({ A: expansion.A, B: expansion.B, C: expansion.C, D, delays: expansion.delays });
  return {
    loop: evenLoop(loop, 1 / powerOfTwo(greatest([0, ...loop.delays]))),
    ...(!derivatives.every(isZero) && { whole: inOrderOfDelay(block) }),
  };
}

/** Only the delays' own ports. */
export const innerPart = (loop: DelayLoop): DelayLoop => ({ ...denseOf(picked(loop, [], [])), delays: loop.delays });

/** [[z E - A, -B Λ], [-C, I - D Λ]] for the delays' ports, with Λ = diag(exp(-delay z)). The first rows are divided by `rate`. */
export function loopCharacteristic(loop: DelayLoop, rate: number): MatrixFunction<DelayedPower> {
  const [n, { delays }] = [loop.A.rows, loop];
  const links = linksAt(loop, rate);
  const columns = (isKept: (column: number) => boolean): Matrix =>
    rescaled(
      links,
      undefined,
      range(links.cols).map((j) => Number(isKept(j))),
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
export function recentredLoop(loop: DelayLoop, centre: Complex): DelayLoop {
  const lags = Matrix.diagonal([
    ...range(outputsOf(loop)).map(() => 1),
    ...loop.delays.map((delay) => cx.exp(cx.scale(centre, -delay))),
  ]).narrowed();
  return { ...loop, A: shifted(loop.A, cx.scale(centre, -1)), C: multiply(lags, loop.C), D: multiply(lags, loop.D) };
}

/** A rational function of z - centre that matches it to `error` within the radius. */
export function approximated(loop: DelayLoop, centre: Complex, radius: number, error: number): FullRealization {
  const local = recentredLoop(loop, centre);
  const ofOrder = (extra: number): Block =>
    withDelaysReplaced(local, (delay) => padeBlock(delay, padeOrder(radius * delay, error) + extra));
  // At infinity an approximant is 1 or -1, and one of those can close a loop that has no solution.
  return denseOf(unlessFailing('SINGULAR', () => ofOrder(0)) ?? ofOrder(1));
}
