/** The answers of the two-level method: several starts, the best local optimum, and the complex measure as the other bound. */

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
  Random,
  timesAdjoint,
} from '#lib';
import { ClosedLoop, rateAlong, type Triple } from '../../methods/two-level/closed-loop.js';
import { type Ascent, Flow, STEPS_EACH_ITERATION } from '../../methods/two-level/flow.js';
import { destabilize, expandAndContract, newtonBisection } from '../../methods/two-level/outer.js';
import { type Element, lowRankStructure, onPattern, patternOf, scaledElement } from '../../methods/two-level/structure.js';
import { AXIS, type Boundary } from '../../models/boundary.js';
import { stateSpace } from '../../models/constructors.js';
import { properPart } from '../../models/dense/descriptor.js';
import { realizationOf } from '../../models/dense/state-space-system.js';
import { SMALL_ORDER } from '../../models/large/large-system.js';
import { isUnported } from '../../models/large/loop.js';
import { type MatrixModel, type Model, orderOf, type StateSpace } from '../../models/model.js';
import { largestOf } from '../../models/response.js';
import { Subject } from '../../models/subject.js';
import type { ControlOptions, IterationControl } from '../../support/control.js';
import { linspace, maxBy, sortBy } from '../../support/lists.js';
import { EPS, formatNumber } from '../../support/numbers.js';
import { unsupported } from '../measure.js';
import type { Answer, Influence, Perturbation } from '../result.js';
import { matricesOfStructure, structureOf, type Uncertainty } from '../uncertainty.js';
import { doubtsOf, largeSpectral, leadingEigenpair, NOT_SETTLED, outerBound } from './local.js';

type Options = Uncertainty & ControlOptions & { method: string };
type Bounded = Answer & { lower: number; upper: number };

const RANDOM_STARTS = 6;
const SPREAD_STARTS = 6;
/** A start is first followed only until a step promises this share of its rise; just the best is then settled. */
const SCOUTING = { early: 1e-3, steps: 40 };
/** Of a large model, a start is followed only if its first step gets this share as far as the best one. */
const WORTH_FOLLOWING = 0.5;
/** The search for a destabilising perturbation ends at this many times the size of the model. */
const CEILING = 1e4;
const RIVAL_MARGIN = 1e-6;
const ENTRIES_REPORTED = 10;
/** Bounds this near each other, relative to the value, show that it is the global one. */
const CLOSED_GAP = 1e-8;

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
  model: MatrixModel | StateSpace,
  { structure }: Uncertainty,
  delta: Perturbation,
): Pick<Answer, 'perturbation' | 'influence' | 'parameters'> {
  const influence = influenceOf(delta);
  const fields = { perturbation: delta, ...(influence && { influence }) };
  if (typeof structure !== 'object' || !('basis' in structure) || 'U' in delta) return fields;
  const basis = matricesOfStructure(model, structure);
  const pattern = patternOf(basis);
  const parameters = multiply(pseudoInverse(onPattern(pattern, basis)), onPattern(pattern, [delta.matrix]));
  return { ...fields, parameters: parameters.entries().map((z) => (parameters.isComplex ? z : z.re)) };
}

interface Start {
  triple: Triple;
  direction: Element;
  /** The size at which a complex perturbation in about this direction has its eigenvalue at the triple. */
  size?: number;
}

function firstOrder({ model }: { model: Model }): MatrixModel | StateSpace {
  if (model.kind === 'matrix' || model.kind === 'stateSpace') return model;
  throw unsupported('the two-level method', model, 'it needs a first-order system');
}

/** The same loop without its infinite eigenvalues, which the flow cannot follow. What they pass through at once joins D. */
function withoutInfiniteModes(subject: Subject): Subject {
  const { model } = subject;
  if (model.kind !== 'stateSpace' || !model.E || subject.isLarge) return subject;
  const { proper, degree } = properPart(realizationOf(model));
  if (degree > 0 || proper.A.rows === model.A.rows) return subject;
  const { B, C, D = Matrix.zeros(C.rows, B.cols) } = proper;
  return new Subject(stateSpace({ ...proper, D, time: model.time }), subject.meter);
}

class Search {
  readonly flow: Flow;
  readonly model: MatrixModel | StateSpace;
  readonly small: boolean;

  constructor(
    subject: Subject,
    finite: Subject,
    boundary: Boundary,
    readonly options: Options,
    control: IterationControl,
  ) {
    const [model, system] = [firstOrder(subject), finite.large()];
    const followed = firstOrder(system);
    if (followed.A.rows === 0) throw unsupported('the two-level method', model, 'this one has no finite eigenvalue to follow');
    this.model = model;
    this.small = followed.A.rows <= SMALL_ORDER;
    const settings = { extrapolate: options.method !== 'rank-one', mostSteps: STEPS_EACH_ITERATION * options.maxIterations };
    this.flow = new Flow(new ClosedLoop(system, followed, boundary), structureOf(model, options), control, settings);
    leadingEigenpair(system, boundary);
  }

  /** The steepest direction for each outermost eigenvalue, for some points of the curve at `position`, and for some random vectors. */
  starts(position: number, complex: Answer | undefined): Start[] {
    const { loop, structure } = this.flow;
    const { boundary, system } = loop;
    const triples = loop.unperturbed();
    const random = new Random();
    const beside = triples.slice(0, this.small ? undefined : 1).map(({ value }) => boundary.parameter(value));
    const extent = boundary === AXIS ? 1.5 * Math.max(...triples.map(({ value }) => cx.abs(value))) : Math.PI;
    const spread = this.small ? linspace(system.isReal ? 0 : -extent, extent, SPREAD_STARTS) : [0];
    const points = [...new Set([...beside, ...spread])].map((t) => boundary.point(position, t));
    const forced = [...(complex?.point && cx.isFiniteComplex(complex.point) ? [complex.point] : []), ...points].flatMap(
      (z) => loop.forcedAt(z) ?? [],
    );
    const seeds: (Omit<Start, 'direction'> & { u: Matrix; v: Matrix })[] = [
      ...triples.map((triple) => ({ triple, u: triple.u, v: triple.v })),
      ...forced.map(({ size, triple }) => ({ triple, u: triple.u, v: triple.v, size })),
      ...Array.from({ length: this.small ? RANDOM_STARTS : 0 }, () => ({
        triple: triples[0],
        u: random.start(system.inputs),
        v: random.start(system.outputs[0]),
      })),
    ];
    return seeds.flatMap(({ u, v, ...start }) => {
      const direction = structure.steepest(u, v);
      return direction ? [{ ...start, direction }] : [];
    });
  }

  answer({ state, converged }: Ascent, method: string): Omit<Answer, 'value'> {
    const delta = scaledElement(state.direction, state.size);
    const warnings = [...(converged ? [] : [NOT_SETTLED]), ...doubtsOf(this.flow.loop.system)];
    return { point: state.triple.value, ...explained(this.model, this.options, delta), converged, method, warnings };
  }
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
  if (complex && orderOf(finite.model) === 0 && complex.value < Infinity) return complex;
  const search = new Search(subject, finite, boundary, options, control);
  const { flow } = search;
  const { system } = flow.loop;
  const method = options.method === 'rank-one' ? 'rank-one' : 'two-level';
  const base = boundary.position(leadingEigenpair(system, boundary).value);
  const starts = search
    .starts(complex && Number.isFinite(complex.value) ? complex.value : base + options.epsilon, complex)
    .filter(({ size, triple }) => complex || size === undefined || (options.field === 'real' && triple.value.im === 0));
  const firsts = starts.flatMap(({ triple, direction }) => flow.depart(triple, options.epsilon, direction) ?? []);
  const furthest = Math.max(...firsts.map(({ triple }) => triple.position));
  const followed = firsts.filter(({ triple }) => search.small || triple.position - base >= WORTH_FOLLOWING * (furthest - base));
  control.next('following the gradient flow');
  const scouted = followed.length > 1 ? followed.map((state) => flow.ascend(state, SCOUTING).state) : followed;
  const leaders = sortBy(scouted, ({ triple }) => -triple.position).slice(0, search.small ? 3 : 1);
  const best = maxBy(
    leaders.map((state) => flow.ascend(state)),
    ({ state }) => state.triple.position,
  );
  const bound = complex?.upper ?? outerBound(system, boundary) + options.epsilon;
  if (!best || best.state.triple.position < base) {
    const { vector: _vector, warnings = [], ...answer } = largeSpectral(system, boundary);
    return {
      ...answer,
      upper: Math.max(bound, answer.value),
      // With no structure and no ports, some perturbation moves every eigenvalue outward.
      converged: options.structure !== undefined || !isUnported(system.loop),
      method,
      warnings: [...warnings, 'No perturbation of this structure was found that moves the outermost eigenvalue outward.'],
    };
  }
  const value = best.state.triple.position;
  const [lower, upper] = [value - flow.noise(best.state), Math.max(value, bound)];
  return {
    value,
    lower,
    upper,
    resolution: upper - lower,
    guarantee: guaranteeOf(lower, upper, Math.abs(value - base)),
    ...search.answer(best, method),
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
function settledByComplex(
  model: MatrixModel | StateSpace,
  complex: Answer | undefined,
  options: Uncertainty,
): Bounded | undefined {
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
  const mayStopEarly = options.method === 'auto' || orderOf(finite.model) === 0;
  const settled = mayStopEarly && settledByComplex(firstOrder(subject), complex, options);
  if (settled) return settled;
  const search = new Search(subject, finite, boundary, options, control);
  const { flow, model } = search;
  const { system } = flow.loop;
  const method = options.method === 'auto' ? 'expansion-contraction' : options.method;
  const bound = complex?.lower ?? Math.max(0, boundary.edge - outerBound(system, boundary));
  const { B, outputs, D } = system.loop;
  const natural =
    (system.characteristic.size(cx.complex(boundary.edge)) || 1) /
    ((B ? normBound(B) : 1) * (outputs[0].C ? normBound(outputs[0].C) : 1));
  const limit = illPosed(D, options);
  const ceiling = Math.min(
    Number.isFinite(natural) ? CEILING * Math.max(natural, complex?.value ?? 0) : 0,
    limit.direction || !options.structure ? limit.size : Infinity,
  );

  const estimate = ({ triple, direction, size }: Start): number =>
    size ?? (boundary.edge - triple.position) / Math.max(0, rateAlong(direction, triple));
  let best: Ascent | undefined;
  for (const start of Number.isFinite(ceiling) ? sortBy(search.starts(boundary.edge, complex), estimate) : []) {
    const { triple, direction, size } = start;
    if (
      best &&
      (best.state.size <= bound * (1 + CLOSED_GAP) || (!search.small && WORTH_FOLLOWING * estimate(start) > best.state.size))
    )
      break;
    // Once some size is known to work, another start matters only if it gets beyond the boundary with less.
    const rival = best && flow.move({ size: 0, triple }, best.state.size * (1 - RIVAL_MARGIN), direction);
    const unstable = best
      ? rival && flow.ascend(rival, SCOUTING).state
      : destabilize(flow, triple, direction, ceiling, size && size * (1 + RIVAL_MARGIN));
    if (!unstable || unstable.triple.position < boundary.edge) continue;
    control.renew();
    const ascent = (method === 'expansion-contraction' ? expandAndContract : newtonBisection)(flow, unstable);
    const { value, position } = ascent.state.triple;
    // A jump across the boundary, as through infinity, is no crossing.
    const crosses = Math.abs(position - boundary.edge) <= 1e-8 * (cx.abs(value) + (ascent.state.size / natural) * system.scale);
    if (crosses && !(best && best.state.size <= ascent.state.size)) best = ascent;
  }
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
    ...search.answer(best, method),
    point: boundary.point(boundary.edge, boundary.parameter(best.state.triple.value)),
  };
}
