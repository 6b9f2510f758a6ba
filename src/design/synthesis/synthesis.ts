/** Controllers of the plant's own order with the least H2 or H-infinity norm. */

import * as z from 'zod';
import { ComputationError, cx, eigenvalues, frobenius, InputError, LU, multiply, norm, scaled, unlessFailing } from '#lib';
import type { Timing } from '../../forms/boundary.js';
import { inFeedback } from '../../forms/diagram/connections.js';
import type { Diagram } from '../../forms/diagram/diagram.js';
import { denseOf, gainDiagram } from '../../forms/diagram/diagram.js';
import { standardOf } from '../../forms/diagram/discretize.js';
import type { RealizationWithD } from '../../forms/realization/realization.js';
import { inBalancedUnits, realizationOf } from '../../forms/realization/realization.js';
import { diagramOf } from '../../forms/views.js';
import { H2_NORM } from '../../measures/energy/h2-norm.js';
import type { Measure } from '../../measures/measure.js';
import { unsupported } from '../../measures/measure.js';
import { HINF_NORM } from '../../measures/norms.js';
import type { Result } from '../../measures/result.js';
import { serializable } from '../../measures/result.js';
import { lft } from '../../models/connections/library.js';
import type { ModelLike } from '../../models/model.js';
import type { StateSpace } from '../../models/state-space.js';
import { stateSpace } from '../../models/state-space.js';
import type { Stats } from '../../support/control.js';
import { IterationControl, TimeLimitError } from '../../support/control.js';
import { greatest } from '../../support/lists.js';
import { EPS } from '../../support/numbers.js';
import { record, validateOptions, watchers } from '../../support/validation.js';
import type { Design } from '../evidence.js';
import { designOf } from '../evidence.js';
import { certainSubject } from '../plant.js';
import type { Generalized } from './generalized-plant.js';
import { bilinearImage, joined, regularized, regulators, singularityIn, split, tooManyPorts } from './generalized-plant.js';
import { h2Controller } from './h2.js';
import { CentralControllers } from './hinf.js';
import { nearSingularLimit, type Shares } from './singular.js';

const ports = {
  /** How many of the last inputs and outputs are the controller's. */
  controls: z.int().min(1),
  measurements: z.int().min(1),
  /** Penalties and noises on the controls and measurements, as a share of their natural sizes. */
  regularization: z.number().min(0).lt(1).default(0),
  ...watchers,
};
export const h2SynthesisSchema = record(ports);
export const hinfSynthesisSchema = record({
  ...ports,
  /** By default they are added only to a singular problem, and made ever smaller. With 0 such a problem is refused. */
  regularization: z.number().min(0).lt(1).optional(),
  /** How far above the least norm the controller's may be. Nearer ones have ever faster poles. */
  tolerance: z.number().positive().lt(1).default(1e-3),
  maxIterations: z.int().min(1).default(100),
});
export type H2SynthesisOptions = z.input<typeof h2SynthesisSchema>;
export type HinfSynthesisOptions = z.input<typeof hinfSynthesisSchema>;

export interface Synthesis extends Design {
  /** From y to -u. */
  controller: StateSpace;
  /** The norm of the closed loop, and the measure's own result on it. */
  value: number;
  norm: Result;
  /** No controller of any order has a norm below this. */
  lower: number;
  guarantee: 'global' | 'local';
  converged: boolean;
  stats: Stats;
}

type Found = Pick<Synthesis, 'controller' | 'closedLoop' | 'norm' | 'lower' | 'guarantee' | 'converged'>;

/** The norm of the closed loop and the least one that the Riccati equations give must agree to this share of their squares. */
const H2_AGREEMENT = 1e-6;

type Problem = {
  model: StateSpace;
  timing: Timing;
  plant: Generalized;
  solved: Generalized;
  discrete: boolean;
  isExact: boolean;
};

function problemOf(
  call: string,
  given: ModelLike,
  { controls, measurements, regularization }: z.output<typeof h2SynthesisSchema>,
  shares: Shares = { control: regularization, estimation: regularization },
): Problem {
  const { model, views, equation } = certainSubject(call, given);
  if (!equation.firstOrder)
    throw unsupported(call, model, 'it needs a state-space model; pade approximates a dead time, and tune keeps it exact');
  if (equation.isComplex) throw new InputError('INVALID_ARGUMENT', `${call} needs a real model`);
  const timing = views.timing ?? { time: 'continuous' };
  const { derivatives, ...standard } = standardOf(diagramOf(views) as Diagram, call);
  const { B, C } = standard;
  const discrete = timing.time === 'discrete';
  if (derivatives.length > 0) throw unsupported(call, model, 'it is improper');
  if (B.rows === 0) throw new InputError('EMPTY', 'the model has no states');
  if (controls > B.cols || measurements > C.rows) throw tooManyPorts(controls > B.cols, B.cols, C.rows);
  if (controls === B.cols || measurements === C.rows)
    throw new InputError(
      'INVALID_OPTION',
      `options.${controls === B.cols ? 'controls leaves no input' : 'measurements leaves no output'} for the norm; mixedSensitivity adds some`,
    );
  const plant = split(inBalancedUnits(standard, { discrete, restsInDust: true }), controls, measurements);
  return {
    model: stateSpace({ ...equation.firstOrder, ...timing }),
    timing,
    plant,
    solved: shares.control ? regularized(plant, shares, discrete) : plant,
    discrete,
    isExact: !shares.control,
  };
}

/** Takes a controller from y to u that ignores D22, and measures it on the model as it was given. */
function closedWith(
  { model, timing, plant }: Problem,
  ideal: RealizationWithD,
  measure: Measure,
): Pick<Found, 'controller' | 'closedLoop' | 'norm'> {
  const { A, B, C, D } = denseOf(inFeedback({ ...ideal, channels: [] }, gainDiagram(plant.D22), -1));
  const balanced = { D, ...inBalancedUnits({ A, B, C }, { discrete: timing.time === 'discrete' }) };
  const positive = stateSpace({ A: balanced.A, B: balanced.B, C: scaled(balanced.C, 1), D: scaled(D, 1), ...timing });
  const controller = stateSpace({ A: balanced.A, B: balanced.B, C: scaled(balanced.C, -1), D: scaled(D, -1), ...timing });
  let closedLoop = lft(model, positive) as StateSpace;
  // The direct terms cancel, but for rounding.
  if (measure === H2_NORM && timing.time === 'continuous')
    closedLoop = stateSpace({ ...realizationOf(closedLoop), D: undefined, ...timing });
  return { controller, closedLoop, norm: measure.of(closedLoop) };
}

const SPOILT =
  'rounding spoils the Riccati equations, so that their controller does not stabilise the plant; a larger options.regularization may help';
/** A norm below this share of the plant's own is zero to rounding, so no controller does better. */
const NEGLIGIBLE_NORM = 1e-10;
const NEARLY_SINGULAR = 'a pole or a zero is within rounding of the stability boundary';
const unstable = (): ComputationError => new ComputationError('NO_CONVERGENCE', SPOILT);

export function leastH2(given: ModelLike, settings: z.output<typeof h2SynthesisSchema>): Found {
  const problem = problemOf('h2Synthesis', given, settings);
  const { controller, cost, terms } = h2Controller(problem.solved, problem.discrete);
  const found = closedWith(problem, controller, H2_NORM);
  if (found.norm.value === Infinity) throw unstable();
  // The penalties of a regularised plant only add to its cost.
  const excess = found.norm.value ** 2 - cost;
  const { B1, C1, A } = problem.plant;
  const rounding = (EPS * (frobenius(C1) * frobenius(B1)) ** 2) / (frobenius(A) || 1);
  const converged = (problem.isExact ? Math.abs(excess) : excess) <= H2_AGREEMENT * terms + rounding;
  const isGlobal = problem.isExact && converged;
  return { ...found, lower: isGlobal ? found.norm.lower : 0, guarantee: isGlobal ? 'global' : 'local', converged };
}

/** The plant in continuous time with no D22, and the way back for its controllers. */
function continuousForm({ solved, discrete }: Problem): {
  plant: Generalized;
  back(controller: RealizationWithD): RealizationWithD;
} {
  if (!discrete) return { plant: solved, back: (controller) => controller };
  const whole = joined({ ...solved, D22: scaled(solved.D22, 0) });
  const room = (sign: number): number => new LU(scaled(whole.A, sign).addToDiagonal(1)).reciprocalCondition();
  const sign = room(1) >= Math.min(1e-6, room(-1)) ? 1 : -1;
  if (room(sign) < 1e-13)
    throw new InputError('NO_SOLUTION', 'the synthesis in discrete time needs 1 or -1 to be no pole of the plant, but both are');
  const plant = split(bilinearImage(whole, sign, 1), solved.B2.cols, solved.C2.rows);
  return {
    plant,
    back: (controller) =>
      bilinearImage(denseOf(inFeedback({ ...controller, channels: [] }, gainDiagram(plant.D22), -1)), sign, -1),
  };
}

export function leastHinf(
  given: ModelLike,
  settings: z.output<typeof h2SynthesisSchema>,
  control: IterationControl,
  shares?: Shares,
): Found & { level: number } {
  const problem = problemOf('hinfSynthesis', given, settings, shares);
  const { plant, back } = continuousForm(problem);
  const solutions = unlessFailing('NO_SOLUTION', () => regulators(plant, false));
  // A broken assumption is named in the terms of the plant as it was given.
  if (!solutions && problem.discrete) regulators(problem.solved, true);
  const [{ X }, { X: Y }] = solutions ?? regulators(plant, false);
  const central = new CentralControllers(plant);
  // The solutions only grow as the level falls, so this is near the least level, and below it.
  const guess = Math.sqrt(greatest(eigenvalues(multiply(X, Y)).map(cx.abs))) + norm(plant.D11);
  const natural = (frobenius(plant.C1) * frobenius(plant.B1)) / (frobenius(plant.A) || 1);
  const { low, high } = central.least(Math.max(2 * guess, 1e-3 * natural) || 1, control);
  let best: ReturnType<typeof closedWith> | undefined;
  // Rounding spoils a controller that is too near the least level, so each is measured, and the next is further off.
  for (let gap = control.tolerance / 3; gap < 1e12 && high < Infinity; gap *= gap < 1 ? 4 : 16) {
    const level = high * (1 + gap);
    const ideal = central.at(level);
    const found =
      ideal && unlessFailing(['SINGULAR', 'NOT_FINITE', 'NO_CONVERGENCE'], () => closedWith(problem, back(ideal), HINF_NORM));
    if (found && found.norm.value < (best?.norm.value ?? Infinity)) best = found;
    if (best && best.norm.value <= level * (1 + control.tolerance / 8)) break;
  }
  if (!best) throw unstable();
  const { value } = best.norm;
  const lower = problem.isExact && low <= value ? low : 0;
  const isGlobal = value <= lower * (1 + control.tolerance) || value <= NEGLIGIBLE_NORM * natural;
  const converged = isGlobal || (!problem.isExact && value <= low * (1 + control.tolerance));
  return { ...best, lower, guarantee: isGlobal ? 'global' : 'local', converged, level: high };
}

const REGULARISED =
  'The controller is the best for the regularised plant. The norm is its own on the plant as given, where another may do better.';

function warningsOf({ converged }: Found, regularization: number, control: IterationControl): string[] {
  const causes = control.meter.wasCutShort
    ? control.timeWarnings()
    : ['Rounding or maxIterations kept the norm from coming within the tolerance of its lower bound.'];
  return [...(regularization > 0 ? [REGULARISED] : []), ...(converged ? [] : causes)];
}

function finished(
  { controller, closedLoop, norm, lower, guarantee, converged }: Found,
  warnings: string[],
  control: IterationControl,
): Synthesis {
  const found = { controller, closedLoop, norm, lower, guarantee };
  return serializable({
    value: found.norm.value,
    ...found,
    ...designOf(found.closedLoop, warnings),
    converged,
    stats: control.stats(),
  });
}

/** The controller with the least H2 norm from the first inputs to the first outputs: LQG control. */
export function h2Synthesis(plant: ModelLike, options: H2SynthesisOptions): Synthesis {
  const settings = validateOptions(h2SynthesisSchema, options);
  const control = new IterationControl({ ...settings, tolerance: 0, maxIterations: 0 });
  const found = leastH2(plant, settings);
  return finished(found, warningsOf(found, settings.regularization, control), control);
}

/** A controller whose H-infinity norm from the first inputs to the first outputs is within the tolerance of the least. */
export function hinfSynthesis(plant: ModelLike, options: HinfSynthesisOptions): Synthesis {
  const settings = validateOptions(hinfSynthesisSchema, options);
  const control = new IterationControl(settings);
  const { regularization = 0 } = settings;
  const designAt = (shares?: Shares): Found & { level: number } => {
    control.renew();
    return leastHinf(plant, { ...settings, regularization }, control, shares);
  };
  try {
    const found = designAt();
    return finished(found, warningsOf(found, regularization, control), control);
  } catch (error) {
    const cause = error instanceof ComputationError && error.message === SPOILT ? NEARLY_SINGULAR : singularityIn(error);
    const inTime = (shares: Shares): ReturnType<typeof designAt> | undefined =>
      control.isOutOfTime() ? undefined : designAt(shares);
    const limit = settings.regularization === undefined && cause && nearSingularLimit(inTime, cause, control);
    if (!limit) throw cause && control.meter.wasCutShort ? new TimeLimitError() : error;
    return finished({ ...limit.design, converged: limit.converged }, [limit.warning, ...control.timeWarnings()], control);
  }
}
