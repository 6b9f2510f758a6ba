/** The answers of the two-level method: the best local optimum, and the complex measure as the other bound. */

import {
  type AnyMatrix,
  asDense,
  cx,
  forEachEntry,
  frobenius,
  Matrix,
  multiply,
  norm,
  normBound,
  pseudoInverse,
  timesAdjoint,
} from '#lib';
import { AXIS, type Boundary } from '../../forms/boundary.js';
import type { FirstOrderEquation } from '../../forms/equation.js';
import { firstOrderEquation } from '../../forms/equation.js';
import { properPart } from '../../forms/realization/descriptor.js';
import { realizationOf } from '../../forms/realization/realization.js';
import { ClosedLoop } from '../../methods/two-level/closed-loop.js';
import { type Ascent, Flow, STEPS_EACH_ITERATION } from '../../methods/two-level/flow.js';
import { CLOSED_GAP, MultiStart } from '../../methods/two-level/multi-start.js';
import { expandAndContract, newtonBisection } from '../../methods/two-level/outer.js';
import { type Element, lowRankStructure, onPattern, patternOf, scaledElement } from '../../methods/two-level/structure.js';
import { equationOf } from '../../models/registry.js';
import { stateSpace } from '../../models/state-space.js';
import { largestOf } from '../../solvers/response.js';
import type { LargeSystem } from '../../solvers/sparse/large-system.js';
import type { ControlOptions, IterationControl } from '../../support/control.js';
import { sortBy } from '../../support/lists.js';
import { EPS, formatNumber } from '../../support/numbers.js';
import { unsupported } from '../measure.js';
import type { Answer, Influence, Perturbation } from '../result.js';
import { Subject } from '../subject.js';
import { ENDED_EARLY } from '../time-limit.js';
import { matricesOfStructure, structureOf, type Uncertainty } from '../uncertainty.js';
import { doubtsOf, largeSpectral, leadingEigenpair, outerBound } from './local.js';

type Options = Uncertainty & ControlOptions & { method: string };
type Bounded = Answer & { lower: number; upper: number };

/** The search for a destabilising perturbation ends at this many times the size of the model. */
const CEILING = 1e4;
const ENTRIES_REPORTED = 10;

/** The entries that carry most of ‖Δ‖². At an optimum Δ is along the gradient, so they are also the most sensitive ones. */
function influenceOf(delta: Perturbation): Influence[] | undefined {
  if ('U' in delta && delta.U.rows * delta.V.rows > 1e6) return undefined;
  let top: Influence[] = [];
  let total = 0;
  const whole = 'U' in delta ? timesAdjoint(delta.U, delta.V) : delta.matrix;
  const unit = normBound(whole);
  forEachEntry(whole, (row, col, re, im) => {
    const share = (re / unit) ** 2 + (im / unit) ** 2;
    total += share;
    if (share > (top[ENTRIES_REPORTED - 1]?.share ?? 0))
      top = sortBy([...top, { row, col, value: im === 0 ? re : { re, im }, share }], (entry) => -entry.share).slice(
        0,
        ENTRIES_REPORTED,
      );
  });
  return top.map((entry) => ({ ...entry, share: entry.share / total }));
}

/** The witness, what matters in it, and its coordinates in the user's basis. */
export function explained(
  model: FirstOrderEquation,
  { structure }: Uncertainty,
  delta: Perturbation,
): Pick<Answer, 'perturbation' | 'influence' | 'parameters'> {
  const influence = influenceOf(delta);
  const fields = { perturbation: delta, ...(influence && { influence }) };
  if (typeof structure !== 'object' || !('basis' in structure) || 'U' in delta) return fields;
  const basis = matricesOfStructure(firstOrderEquation(model), structure);
  const pattern = patternOf(basis);
  const parameters = multiply(pseudoInverse(onPattern(pattern, basis)), onPattern(pattern, [delta.matrix]));
  return { ...fields, parameters: parameters.entries().map((z) => (parameters.isComplex ? z : z.re)) };
}

function firstOrder({ model, equation }: Subject): FirstOrderEquation {
  const plant = equation.firstOrder;
  if (plant) return plant;
  throw unsupported('the two-level method', model, 'it needs a first-order system');
}

/** The same loop without its infinite eigenvalues, which the flow cannot follow. What they pass through at once joins D. */
function withoutInfiniteModes(subject: Subject): Subject {
  const model = firstOrder(subject);
  if (!model.E || subject.isLarge) return subject;
  const { proper, degree } = properPart(realizationOf(model));
  if (degree > 0 || proper.A.rows === model.A.rows) return subject;
  const { B, C, D = Matrix.zeros(C.rows, B.cols) } = proper;
  return new Subject(stateSpace({ ...proper, D, time: subject.time() }), subject.meter);
}

function searchOn(
  subject: Subject,
  finite: Subject,
  boundary: Boundary,
  options: Options,
  control: IterationControl,
): MultiStart {
  const system = finite.large();
  const followed = system.equation.firstOrder ?? firstOrder(subject);
  if (followed.A.rows === 0)
    throw unsupported('the two-level method', subject.model, 'this one has no finite eigenvalue to follow');
  const settings = { extrapolate: options.method !== 'rank-one', mostSteps: STEPS_EACH_ITERATION * options.maxIterations };
  const flow = new Flow(new ClosedLoop(system, followed, boundary), structureOf(firstOrder(subject), options), control, settings);
  leadingEigenpair(system, boundary);
  return new MultiStart(flow, control);
}

function answerOf(
  { state, converged }: Ascent,
  system: LargeSystem,
  model: FirstOrderEquation,
  options: Options,
): Omit<Answer, 'value' | 'method'> {
  const delta = scaledElement(state.direction, state.size);
  const warnings = [...(converged ? [] : [ENDED_EARLY.unsettled]), ...doubtsOf(system)];
  return { point: state.triple.value, ...explained(model, options, delta), converged, warnings };
}

const guaranteeOf = (lower: number, upper: number, size: number): 'global' | 'local' =>
  upper - lower <= CLOSED_GAP * size ? 'global' : 'local';

/** `complex` is the global answer for unstructured complex perturbations, where that is affordable. */
export function structuredOutermost(
  subject: Subject,
  boundary: Boundary,
  options: Options & { epsilon: number },
  complex: Answer | undefined,
  control: IterationControl,
): Answer {
  const finite = withoutInfiniteModes(subject);
  if (complex && equationOf(finite.model).order === 0 && complex.value < Infinity) return complex;
  const search = searchOn(subject, finite, boundary, options, control);
  const { flow } = search;
  const { system } = flow.loop;
  const method = options.method === 'rank-one' ? 'rank-one' : 'two-level';
  const base = boundary.position(leadingEigenpair(system, boundary).value);
  const best = search.outermost(base, options.epsilon, complex, options.field === 'real');
  const bound = complex?.upper ?? outerBound(system, boundary) + options.epsilon;
  if (!best || best.state.triple.position < base) {
    const { vector: _vector, warnings = [], ...answer } = largeSpectral(system, boundary);
    return {
      ...answer,
      upper: Math.max(bound, answer.value),
      // With no structure and no ports, some perturbation moves every eigenvalue outward.
      converged: options.structure !== undefined || !system.equation.isUnported,
      method,
      warnings: [...warnings, 'No perturbation of this structure was found that moves the outermost eigenvalue outward.'],
    };
  }
  const value = best.state.triple.position;
  const lower = value - flow.noise(best.state);
  const upper = Math.max(value, bound);
  return {
    value,
    lower,
    upper,
    resolution: upper - lower,
    guarantee: guaranteeOf(lower, upper, Math.abs(value - base)),
    method,
    ...answerOf(best, system, firstOrder(subject), options),
  };
}

/** The least size at which I - D Δ can be singular, with its unstructured witness. */
function illPosed(
  D: AnyMatrix | undefined,
  { field, structure }: Uncertainty,
): { size: number; direction?: Element | undefined } {
  const size = D ? 1 / norm(D) : Infinity;
  if (!D || structure || size === Infinity || (field === 'real' && D.isComplex)) return { size };
  const { u, v } = largestOf(asDense(D));
  return { size, direction: lowRankStructure(field === 'real', 'frobenius').steepest(v, u) };
}

/** The complex radius, where it is the structured one too: when it is infinite, or its witness is real and that is all that is asked. */
function settledByComplex(model: FirstOrderEquation, complex: Answer | undefined, options: Uncertainty): Bounded | undefined {
  if (!complex || complex.converged === false) return undefined;
  const { value, lower = value, upper = value, perturbation } = complex;
  const answer = { ...complex, lower, upper };
  if (value === Infinity) return answer;
  if (options.structure || options.field !== 'real' || !perturbation || !('U' in perturbation)) return undefined;
  const whole = timesAdjoint(perturbation.U, perturbation.V);
  if (frobenius(whole.imag()) > 8 * EPS * frobenius(whole)) return undefined;
  const direction = structureOf(model, options).steepest(perturbation.U, perturbation.V);
  return direction && { ...answer, ...explained(model, options, scaledElement(direction, value)) };
}

export function structuredRadius(
  subject: Subject,
  boundary: Boundary,
  options: Options,
  complex: Answer | undefined,
  control: IterationControl,
): Bounded {
  const finite = withoutInfiniteModes(subject);
  const mayStopEarly = options.method === 'auto' || equationOf(finite.model).order === 0;
  const settled = mayStopEarly && settledByComplex(firstOrder(subject), complex, options);
  if (settled) return settled;
  const search = searchOn(subject, finite, boundary, options, control);
  const model = firstOrder(subject);
  const { system } = search.flow.loop;
  const method = options.method === 'auto' ? 'expansion-contraction' : options.method;
  const bound = complex?.lower ?? Math.max(0, boundary.edge - outerBound(system, boundary));
  const { B, outputs, D } = system.equation;
  const natural =
    (system.characteristic.size(cx.complex(boundary.edge)) || 1) /
    ((B ? normBound(B) : 1) * (outputs[0].C ? normBound(outputs[0].C) : 1));
  const limit = illPosed(D, options);
  const ceiling = Math.min(
    Number.isFinite(natural) ? CEILING * Math.max(natural, complex?.value ?? 0) : 0,
    limit.direction || !options.structure ? limit.size : Infinity,
  );

  const outer = method === 'expansion-contraction' ? expandAndContract : newtonBisection;
  const best = search.leastDestabilizing(outer, { floor: bound, natural, ceiling }, complex);
  const sized = (value: number): Pick<Answer, 'value' | 'guarantee'> & { lower: number; upper: number } => ({
    value,
    lower: Math.min(bound, value),
    upper: value * (1 + 1e-12),
    guarantee: guaranteeOf(bound, value, value),
  });
  if (limit.direction && boundary === AXIS && !(best && best.state.size < limit.size)) {
    const warnings = ['At this size I - D Δ turns singular, which sends an eigenvalue to infinity.'];
    return {
      ...sized(limit.size),
      point: cx.complex(0, Infinity),
      ...explained(model, options, scaledElement(limit.direction, limit.size)),
      method,
      warnings,
    };
  }
  if (!best) {
    const warnings = [
      `No destabilising perturbation of this structure was found up to size ${formatNumber(Number.isFinite(ceiling) ? ceiling : CEILING * natural, 3)}.`,
    ];
    return {
      value: Infinity,
      lower: bound,
      upper: Infinity,
      guarantee: bound === Infinity ? 'global' : 'local',
      method,
      warnings,
    };
  }
  return {
    ...sized(best.state.size),
    method,
    ...answerOf(best, system, model, options),
    point: boundary.point(boundary.edge, boundary.parameter(best.state.triple.value)),
  };
}
