/** A continuous diagram, sampled. */

import {
  add,
  asDense,
  type Complex,
  cx,
  InputError,
  largestEntry,
  Matrix,
  magnitudes,
  multiply,
  scaled,
  sumFactorizer,
  UnsupportedError,
} from '#lib';
import { isSingular, weightedSum } from '../../support/inputs.js';
import { least, minBy, range, sortBy, sum } from '../../support/lists.js';
import { EPS, formatNumber } from '../../support/numbers.js';
import { requireDenseRoom } from '../../support/sizes.js';
import { NEGLIGIBLE, withoutDust } from '../../support/units/dust.js';
import { equilibratingUnits } from '../../support/units/equilibrate.js';
import { systemUnits } from '../../support/units/system.js';
import { inUnits, rowsIn, statesFrom, undone } from '../../support/units/units.js';
import { properPart, standardIfSafe } from '../realization/descriptor.js';
import type { Realization } from '../realization/realization.js';
import { withoutUnlinkedStates } from '../realization/realization.js';
import {
  confirmedAt,
  disagreementOf,
  type Evaluated,
  openResponseAt,
  pointsAcross,
  pointsWithin,
  responseAt,
} from './agreement.js';
import { delaysIn } from './channel.js';
import { inParallel, inSeries, withDelaysReplaced } from './connections.js';
import { followable, withoutHidden, withoutTwins } from './copies.js';
import type { Diagram } from './diagram.js';
import { beside, denseOf, gainDiagram, inputsOf, massOf, outputsOf, withPorts, withRealization } from './diagram.js';
import { derivativesDiagram, rationalDiagram, shiftDiagram, wholeSamples } from './elements.js';
import { exactStep } from './hold.js';
import { hiddenStates, polesOf, sharedPoles } from './poles.js';

const MOST_PATHS = 256;
/** The error of a stiff exponential, as a share of the gain. */
const HOLD_NOISE = 1e-9;

/** With no E. `what` is said to need that. */
export function standardOf(diagram: Diagram, what: string): Realization & { D: Matrix; derivatives: Matrix[] } {
  requireDenseRoom(diagram.A.rows, false);
  const { proper, derivatives } = properPart(denseOf(diagram));
  const { A, E, B, C, D = Matrix.zeros(C.rows, B.cols) } = standardIfSafe(proper, 0);
  if (E) throw new InputError('SINGULAR', `${what} needs E to be inverted, and it is singular to within rounding`);
  return { A, B, C, D, derivatives };
}

/** The diagram as a sum of rational ones, each after one dead time. */
export function pathsOf(diagram: Diagram): { delay: number; part: Diagram }[] {
  const m = inputsOf(diagram);
  const p = outputsOf(diagram);
  const link = (outputs: number[], inputs: number[]): Diagram | undefined => {
    const part = withRealization({ channels: [] }, withoutUnlinkedStates(denseOf(withPorts(diagram, outputs, inputs))));
    return part.A.rows > 0 || largestEntry(part.D) > 0 ? part : undefined;
  };
  const paths: { delay: number; part: Diagram }[] = [];
  const follow = (before: Diagram[], inputs: number[], passed: number[]): void => {
    const last = link(range(p), inputs);
    if (last) paths.push({ delay: sum(passed.map((k) => delaysIn(diagram)[k])), part: inSeries([...before, last]) });
    for (const k of diagram.channels.keys()) {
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
function held(diagram: Diagram, delay: number, h: number): Diagram {
  const { A, B, C, D, derivatives } = standardOf(diagram, 'a zero-order hold');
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
  const step = stepOver(h);
  const early = whole === undefined ? stepOver(samples * h - delay) : undefined;
  const sampled = {
    A: step.motion,
    B: step.held,
    C: early ? multiply(C, early.motion) : C,
    D: early ? add(D, multiply(C, early.held)) : D,
    channels: [],
  };
  const wait = (count: number): Diagram => beside(range(count).map(() => shiftDiagram(samples)));
  return inSeries(B.cols < C.rows ? [wait(B.cols), sampled] : [sampled, wait(C.rows)]);
}

/** A sampled pole is that of the original if they agree to this share of their distance from 1, as those of a multiple pole do. */
const SAME_SAMPLED_POLE = 0.02;

/** The poles of the original that the sampled diagram lacks, because no path shows them; of a real one, the upper one of each pair. */
function lostPoles(original: Diagram, sampled: Diagram, h: number): Complex[] {
  const wanted = polesOf(original).map((pole) => cx.exp(cx.scale(pole, h)));
  const present = polesOf(sampled);
  const gapTo = (pole: Complex): number => least(present.map((other) => cx.distance(pole, other)));
  const lost = sortBy(wanted, gapTo).filter((pole) => {
    const isThere = gapTo(pole) <= SAME_SAMPLED_POLE * cx.distance(pole, cx.complex(1)) + Math.cbrt(EPS);
    if (isThere) present.splice(present.indexOf(minBy(present, (other) => cx.distance(pole, other))), 1);
    return !isThere;
  });
  return lost.filter(({ im }) => original.A.isComplex || im >= 0);
}

/** The sum of the paths, with each pole of the original as often as it was there. */
function heldWithDelays(diagram: Diagram, h: number): Diagram {
  const paths = pathsOf(diagram).map(({ delay, part }) => held(part, delay, h));
  const whole = paths.length > 0 ? inParallel(paths) : gainDiagram(Matrix.zeros(outputsOf(diagram), inputsOf(diagram)));
  const poles = sharedPoles(paths, true);
  const points = poles.length > 0 ? pointsAcross(paths, true) : [];
  const merged = poles.length > 0 ? withoutTwins(whole) : whole;
  const reduced = followable(poles, merged, true).reduce((rest, pole) => withoutHidden(rest, pole, points), merged);
  const lost = lostPoles(diagram, reduced, h);
  const sampled = lost.length > 0 ? beside([reduced, hiddenStates(lost, reduced)]) : reduced;
  return confirmedAt(
    'the zero-order hold',
    sampled,
    () => points,
    (z) => responseAt(whole, z),
  );
}

/** Whether the steady gain hangs on entries of rounding size, as that of an integrator with dust does. No sample resolves those. */
function hasDustForGain(diagram: Diagram, steady: Evaluated, h: number): boolean {
  const A = asDense(diagram.A);
  const clean = withoutDust(A);
  if (clean === A || largestEntry(add(A, clean, -1)) * h > NEGLIGIBLE * largestEntry(asDense(massOf(diagram)))) return false;
  const cleanResponse = (z: Complex): Evaluated | undefined => responseAt({ ...diagram, A: clean }, z);
  return disagreementOf([cx.complex(0)], cleanResponse, () => steady, false) !== undefined;
}

/** A hold keeps the steady gain, which the exponentials know nothing of. */
export function zeroOrderHold(diagram: Diagram, h: number): Diagram {
  const sampled = diagram.channels.length === 0 ? held(diagram, 0, h) : heldWithDelays(diagram, h);
  const steady = (): Evaluated | undefined => {
    const response = responseAt(diagram, cx.complex(0));
    if (response && hasDustForGain(diagram, response, h)) return undefined;
    // The exponential is accurate beside the largest gain, not in each entry, so a steady gain of zero need not come out exactly.
    const moving = pointsWithin([diagram], false).flatMap((z) => responseAt(diagram, z) ?? []);
    return (
      response && { ...response, noise: moving.reduce((total, { G }) => add(total, magnitudes(G), HOLD_NOISE), response.noise) }
    );
  };
  return confirmedAt('the zero-order hold', sampled, () => [cx.complex(1)], steady);
}

/** s = rate (z - 1) / (z + 1) in a pencil, which a sparse model stays. */
function bilinear({ A, E, B, C, D }: Omit<Diagram, 'channels'>, rate: number, keepsE: boolean): Diagram {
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
    const rest = { C, D: add(D, multiply(C, X)), channels: [] };
    return keepsE ? { A: ahead, E: behind, B: forcing, ...rest } : { A: divided(asDense(ahead)), B: divided(forcing), ...rest };
  } finally {
    factors.dispose?.();
  }
}

/** Whole samples, and Thiran's all-pass filter of first order for between a half and one and a half more. */
function sampledDelay(delay: number, h: number): Diagram {
  const whole = wholeSamples(delay, h);
  if (whole !== undefined) return shiftDiagram(whole);
  const samples = Math.max(0, Math.floor(delay / h - 0.5));
  const pole = (delay / h - samples - 1) / (delay / h - samples + 1);
  return inSeries([rationalDiagram([-pole, 1], [1, -pole]), shiftDiagram(samples)]);
}

/** Each derivative leaves a pole at -1, and the diagram of derivatives has one state more for each input than that needs. */
function sampledDerivatives(derivatives: readonly Matrix[], rate: number): Diagram {
  const whole = bilinear(derivativesDiagram(derivatives), rate, false);
  return withoutHidden(whole, cx.complex(-1), pointsAcross([whole], true));
}

/** It is exact at the frequency `prewarp`. */
export function tustin(diagram: Diagram, h: number, prewarp: number): Diagram {
  const rate = prewarp > 0 ? prewarp / Math.tan((prewarp * h) / 2) : 2 / h;
  const isSparse = !(diagram.A instanceof Matrix) && !(diagram.E && isSingular(diagram.E));
  let rational = isSparse ? bilinear(diagram, rate, true) : undefined;
  if (!rational) {
    // An algebraic equation would leave a mode at -1 behind, so those go first.
    const { derivatives, ...standard } = standardOf(diagram, "Tustin's rule");
    const improper = derivatives.length > 0 ? [sampledDerivatives(derivatives, rate)] : [];
    rational = inParallel([bilinear(standard, rate, false), ...improper]);
  }
  const toContinuous = (z: Complex): Complex => cx.scale(cx.divide(cx.complex(z.re - 1, z.im), cx.complex(z.re + 1, z.im)), rate);
  const toSampled = (s: Complex): Complex => cx.divide(cx.complex(rate + s.re, s.im), cx.complex(rate - s.re, -s.im));
  const points = (): Complex[] => pointsWithin([diagram], false).map(toSampled);
  confirmedAt("Tustin's rule", rational, points, (z) => openResponseAt(diagram, toContinuous(z)));
  return withDelaysReplaced({ ...rational, channels: diagram.channels }, (delay) => sampledDelay(delay, h));
}
