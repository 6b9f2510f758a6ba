/**
 * Rounding excites an unstable mode even where the input cannot reach it or the output cannot show it, and the error then grows
 * without bound. So each output is simulated without the unstable modes that are hidden from it.
 */

import { type Complex, cx, Matrix, rescaled, stacked, submatrix } from '#lib';
import { pointsAcross } from '../../forms/diagram/agreement.js';
import { withoutHidden } from '../../forms/diagram/copies.js';
import type { Diagram } from '../../forms/diagram/diagram.js';
import { beside, denseOf, inputsOf, outputsOf, rewired, withPorts } from '../../forms/diagram/diagram.js';
import { candidatesOf, polesOf } from '../../forms/diagram/poles.js';
import { linkedStates } from '../../forms/realization/realization.js';
import type { Trace } from '../../methods/simulation/trace.js';
import { linksAt } from '../../solvers/delay/general/reduce.js';
import { greatest, range } from '../../support/lists.js';
import { EPS } from '../../support/numbers.js';

/** Elimination takes the cube of the order for each pole and output. Beyond this total only the links decide what is hidden. */
const MOST_WORK = 1e9;
/** Two computed poles are the same if they agree to this share of their rate, as those of a multiple pole do. */
const SAME_POLE = 0.02;
/** A rounding error that has grown to this share of the response nears its accuracy, since it is seldom the only one. */
const MOST_ERROR = 1e-7;

/** The diagram that is simulated, and for each output the poles that are left in it, in continuous time. */
export interface Shown {
  diagram: Diagram;
  poles: (readonly Complex[])[];
}

export interface Ports {
  /** Whether each input is other than zero. */
  isDriven: readonly boolean[];
  /** The one output that is wanted, if the others may be zero. */
  only?: number | undefined;
}

/** Only the states and the delays that lie on a path from an input to an output. It has no E. */
function linkedPart(diagram: Diagram): Diagram {
  const { A, B, C, D } = denseOf(diagram);
  const { channels } = diagram;
  const inputs = inputsOf(diagram);
  const outputs = outputsOf(diagram);
  const entering = stacked([B.columns(0, inputs), D.block(outputs, 0, channels.length, inputs)]);
  const leaving = stacked([C.block(0, 0, outputs, A.rows).transpose(), D.block(0, inputs, outputs, channels.length).transpose()]);
  const linked = linkedStates([linksAt({ A, B, C, D, channels }, 1)], entering, leaving.transpose());
  const states = linked.filter((k) => k < A.rows);
  const delays = linked.filter((k) => k >= A.rows).map((k) => k - A.rows);
  const rows = [...range(outputs), ...delays.map((k) => outputs + k)];
  const cols = [...range(inputs), ...delays.map((k) => inputs + k)];
  return {
    A: submatrix(A, states, states),
    B: submatrix(B, states, cols),
    C: submatrix(C, rows, states),
    D: submatrix(D, rows, cols),
    channels: delays.map((k) => channels[k]),
  };
}

function withoutHiddenGrowth(part: Diagram, discrete: boolean, mostWork: number): Diagram {
  const isGrowing = (pole: Complex): boolean => pole.im >= 0 && (discrete ? cx.abs(pole) > 1 : pole.re > 0);
  const growing = candidatesOf(part, cx.complex(discrete ? 1 : 0)).filter(isGrowing);
  if (growing.length === 0 || growing.length * part.A.rows ** 3 > mostWork) return part;
  const points = pointsAcross([part], discrete);
  return growing.reduce((rest, pole) => (rest.A.rows > 0 ? withoutHidden(rest, pole, points) : rest), part);
}

/** A diagram with the same response to the driven inputs. `poles` are those of the whole, in continuous time. */
export function shownParts(whole: Diagram, poles: readonly Complex[], { isDriven, only }: Ports, sampleTime?: number): Shown {
  const outputs = outputsOf(whole);
  const weightsOf = (isKept: readonly boolean[]): number[] => isKept.map((kept) => (kept ? 1 : 0));
  const ofDelays = whole.channels.map(() => true);
  const inputWeights = weightsOf([...isDriven, ...ofDelays]);
  const outputWeights = weightsOf([...range(outputs).map((i) => i === (only ?? i)), ...ofDelays]);
  const driven = {
    ...whole,
    B: rescaled(whole.B, undefined, inputWeights),
    C: rescaled(whole.C, outputWeights),
    D: rescaled(whole.D, outputWeights, inputWeights),
  };
  const parts = range(outputs).map((i) => {
    const alone = withPorts(driven, [i, ...whole.channels.map((_, k) => outputs + k)], range(whole.D.cols));
    return withoutHiddenGrowth(linkedPart(alone), sampleTime !== undefined, MOST_WORK / outputs);
  });

  const ratesOf = (diagram: Diagram): Complex[] =>
    polesOf(diagram).map((z) => (sampleTime ? cx.complex(Math.log(cx.abs(z)) / sampleTime, cx.arg(z) / sampleTime) : z));
  const isAmong = (pole: Complex, others: readonly Complex[]): boolean =>
    others.some((other) => cx.distance(pole, other) <= SAME_POLE * cx.abs(pole));
  // A pole of a loop through a delay is no eigenvalue of A, and is taken to stay while there are delays.
  const ofStates = ratesOf(whole);
  const left = parts.map((part) => {
    const own = ratesOf(part);
    return poles.filter((pole) => pole.re <= 0 || isAmong(pole, own) || (part.channels.length > 0 && !isAmong(pole, ofStates)));
  });
  if (only === undefined && left.every(({ length }) => length === poles.length)) return { diagram: whole, poles: left };

  // The outputs that show every unstable mode go on sharing their states.
  const complete = range(outputs).filter((i) => left[i].length === poles.length);
  const reduced = range(outputs).filter((i) => !complete.includes(i));
  const shared = withPorts(driven, [...complete, ...whole.channels.map((_, k) => outputs + k)], range(whole.D.cols));
  const pieces = [linkedPart(shared), ...reduced.map((i) => parts[i])];
  const order = [...complete, ...reduced];
  const leave = Matrix.generate(outputs, outputs, (i, k) => (order[k] === i ? 1 : 0));
  const enter = stacked(pieces.map(() => Matrix.identity(isDriven.length)));
  return { diagram: rewired(beside(pieces), leave, enter), poles: left };
}

/** For each output, the last time before a rounding error can have outgrown its accuracy; Infinity if none can. */
export function accurateUntil({ times, outputs }: Trace, { poles }: Shown): number[] {
  return outputs.map((values, i) => {
    const rate = greatest(poles[i].map(({ re }) => re));
    if (!(rate > 0)) return Infinity;
    let error = 0;
    let peak = 0;
    for (let k = 0; k < times.length; k++) {
      if (error > 0) error *= Math.exp(rate * (times[k] - times[k - 1]));
      peak = Math.max(peak, Math.abs(values[k]));
      if (error > MOST_ERROR * peak) return times[k - 1];
      error = Math.max(error, EPS * Math.abs(values[k]));
    }
    return Infinity;
  });
}
