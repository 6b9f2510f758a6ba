/** A continuous block, sampled. */

import { add, asDense, InputError, largestEntry, Matrix, multiply, scaled, sumFactorizer, UnsupportedError } from '#lib';
import { isSingular, weightedSum } from '../../support/inputs.js';
import { range, sum } from '../../support/lists.js';
import { formatNumber } from '../../support/numbers.js';
import { equilibratingUnits } from '../../support/units/equilibrate.js';
import { systemUnits } from '../../support/units/system.js';
import { inUnits, rowsIn, statesFrom, undone } from '../../support/units/units.js';
import { properPart, standardIfSafe } from '../dense/descriptor.js';
import type { FullRealization } from '../dense/realization.js';
import { withoutUnlinkedStates } from '../dense/realization.js';
import { requireDenseRoom } from '../matrix/matrix-system.js';
import type { Block } from './block.js';
import { beside, denseOf, gainBlock, inputsOf, massOf, outputsOf, withPorts, withRealization } from './block.js';
import { inParallel, inSeries, withDelaysReplaced } from './connections.js';
import { derivativesBlock, rationalBlock, shiftBlock, wholeSamples } from './elements.js';
import { exactStep } from './hold.js';
import { withFewestStates } from './transfer-matrix.js';

const MOST_PATHS = 256;

/** With no E. `what` is said to need that. */
export function standardOf(block: Block, what: string): FullRealization & { D: Matrix; derivatives: Matrix[] } {
  requireDenseRoom(block.A.rows, false);
  const { proper, derivatives } = properPart(denseOf(block));
  const { A, E, B, C, D = Matrix.zeros(C.rows, B.cols) } = standardIfSafe(proper, 0);
  if (E) throw new InputError('SINGULAR', `${what} needs E to be inverted, and it is singular to within rounding`);
  return { A, B, C, D, derivatives };
}

/** The block as a sum of rational ones, each after one dead time. */
function pathsOf(block: Block): { delay: number; part: Block }[] {
  const [m, p] = [inputsOf(block), outputsOf(block)];
  const link = (outputs: number[], inputs: number[]): Block | undefined => {
    const part = withRealization({ delays: [] }, withoutUnlinkedStates(denseOf(withPorts(block, outputs, inputs))));
    return part.A.rows > 0 || largestEntry(part.D) > 0 ? part : undefined;
  };
  const paths: { delay: number; part: Block }[] = [];
  const follow = (before: Block[], inputs: number[], passed: number[]): void => {
    const last = link(range(p), inputs);
    if (last) paths.push({ delay: sum(passed.map((k) => block.delays[k])), part: inSeries([...before, last]) });
    for (const k of block.delays.keys()) {
      const next = link([p + k], inputs);
      if (next && (passed.includes(k) || paths.length > MOST_PATHS))
        throw new UnsupportedError(
          'a dead time inside a feedback loop has no exact zero-order hold; discretize the parts before closing the loop, or use method "tustin"',
        );
      if (next) follow([...before, next], [m + k], [...passed, k]);
    }
  };
  follow([], range(m), []);
  return paths;
}

/** The output is read `early` into the step, and then waits for whole samples (Franklin, Powell and Workman 1998). */
function held(block: Block, delay: number, h: number): Block {
  const { A, B, C, D, derivatives } = standardOf(block, 'a zero-order hold');
  if (derivatives.length > 0)
    throw new UnsupportedError(
      'an improper model has no zero-order hold, since it would differentiate a step; filter it, or use method "tustin"',
    );
  const { units } = systemUnits({ A, B, C });
  const stepOver = (time: number): { motion: Matrix; held: Matrix } => {
    const step = exactStep(inUnits(A, units), rowsIn(B, units), time);
    if (!Number.isFinite(largestEntry(step.motion)))
      throw new InputError('NOT_FINITE', `the model grows beyond any number within the sampleTime ${h}`);
    return { motion: inUnits(step.motion, units && undone(units)), held: statesFrom(step.held, units) };
  };
  const whole = wholeSamples(delay, h);
  const samples = whole ?? Math.ceil(delay / h);
  const [step, early] = [stepOver(h), whole === undefined ? stepOver(samples * h - delay) : undefined];
  const sampled = {
    A: step.motion,
    B: step.held,
    C: early ? multiply(C, early.motion) : C,
    D: early ? add(D, multiply(C, early.held)) : D,
    delays: [],
  };
  const wait = (count: number): Block => beside(range(count).map(() => shiftBlock(samples)));
  return inSeries(B.cols < C.rows ? [wait(B.cols), sampled] : [sampled, wait(C.rows)]);
}

export function zeroOrderHold(block: Block, h: number): Block {
  if (block.delays.length === 0) return held(block, 0, h);
  const parts = pathsOf(block).map(({ delay, part }) => held(part, delay, h));
  if (parts.length === 0) return gainBlock(Matrix.zeros(outputsOf(block), inputsOf(block)));
  return parts.length === 1 ? parts[0] : withFewestStates(inParallel(parts));
}

/** s = rate (z - 1) / (z + 1) in a pencil, which a sparse model stays. */
function bilinear({ A, E, B, C, D }: Omit<Block, 'delays'>, rate: number, keepsE: boolean): Block {
  const [behind, ahead] = [-1, 1].map((sign) => weightedSum(A.rows, [E, A], [rate, sign]));
  const units = keepsE ? undefined : equilibratingUnits([behind, massOf({ A, E })]);
  const factors = sumFactorizer(A.rows, [inUnits(behind, units)])([1]);
  try {
    if (factors.isSingular)
      throw new InputError(
        'SINGULAR',
        `the model has a pole at ${formatNumber(rate)}, which Tustin's rule sends to infinity; change the sampleTime`,
      );
    const divided = (M: Matrix): Matrix => statesFrom(factors.solveInPlace(rowsIn(M, units).clone(behind.isComplex)), units);
    const X = divided(B);
    const forcing = scaled(E ? multiply(E, X) : X, 2 * rate);
    const rest = { C, D: add(D, multiply(C, X)), delays: [] };
    return keepsE ? { A: ahead, E: behind, B: forcing, ...rest } : { A: divided(asDense(ahead)), B: divided(forcing), ...rest };
  } finally {
    factors.dispose?.();
  }
}

/** Whole samples, and Thiran's all-pass filter of first order for between a half and one and a half more. */
function sampledDelay(delay: number, h: number): Block {
  const whole = wholeSamples(delay, h);
  if (whole !== undefined) return shiftBlock(whole);
  const samples = Math.max(0, Math.floor(delay / h - 0.5));
  const pole = (delay / h - samples - 1) / (delay / h - samples + 1);
  return inSeries([rationalBlock([-pole, 1], [1, -pole]), shiftBlock(samples)]);
}

/** It is exact at the frequency `prewarp`. */
export function tustin(block: Block, h: number, prewarp: number): Block {
  const rate = prewarp > 0 ? prewarp / Math.tan((prewarp * h) / 2) : 2 / h;
  const isSparse = !(block.A instanceof Matrix) && !(block.E && isSingular(block.E));
  let rational = isSparse ? bilinear(block, rate, true) : undefined;
  if (!rational) {
    // An algebraic equation would leave a mode at -1 behind, so those go first.
    const { derivatives, ...standard } = standardOf(block, "Tustin's rule");
    const improper = derivatives.length > 0 ? [withFewestStates(bilinear(derivativesBlock(derivatives), rate, false))] : [];
    rational = inParallel([bilinear(standard, rate, false), ...improper]);
  }
  return withDelaysReplaced({ ...rational, delays: block.delays }, (delay) => sampledDelay(delay, h));
}
