/** Answers that are decided at frequencies beyond all others, where arbitrarily small changes of the delays matter. */

import { cx, frobenius } from '#lib';
import { AXIS } from '../../forms/boundary.js';
import type { System } from '../../forms/transfer.js';
import { EPS } from '../../support/numbers.js';
import type { Answer } from '../result.js';
import type { Subject } from '../subject.js';
import { describeChains, zeroPerturbation } from './stability.js';

/** The strong spectral abscissa, if no root is right of the chains. */
export function chainAnswer(system: System, outermost: number): Answer | undefined {
  const { far, longestReach = 1 } = system;
  if (!far || !(far.chains.abscissa > outermost)) return undefined;
  const value = far.chains.abscissa;
  const rounding = 64 * EPS * (Math.abs(value) + longestReach);
  return {
    value,
    lower: value - rounding,
    upper: Math.max(value + rounding, system.spectrum(AXIS).countedFrom ?? value),
    resolution: 1e-4 * longestReach,
    point: cx.complex(value, Infinity),
    perturbation: zeroPerturbation(system),
    method: 'root-chains',
    warnings: [describeChains(value)],
  };
}

/** The witness of an answer at infinite frequency includes the phase of each delay there. */
export function withPhases(subject: Subject, answer: Answer): Answer {
  const { point, perturbation, phases } = answer;
  if (phases || point?.im !== Infinity || !perturbation || !subject.equation.hasDelays || subject.isLocal) return answer;
  const { far } = subject.system();
  const isZero = 'U' in perturbation && frobenius(perturbation.U) === 0;
  const found = isZero
    ? far && far.chains.abscissa >= point.re - 1e-9 * (subject.system().longestReach ?? 0) && far.chains
    : far?.worst(point.re);
  return found && found.phases.length > 0 ? { ...answer, phases: found.phases } : answer;
}
