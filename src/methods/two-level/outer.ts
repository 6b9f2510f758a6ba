/** The outer level: the least size at which the flow reaches the boundary. */
import { cx } from '#lib';
import { findRoot } from '../../optimize/root.js';
import { EPS } from '../../support/numbers.js';
import { rateAlong, type Triple } from './closed-loop.js';
import type { Ascent, Flow, State } from './flow.js';
import type { Element } from './structure.js';

/** The last contraction goes on to the rounding error of the eigenvalue itself, which a lightly damped mode needs. */
const FINEST = 1e-14;
const MOST_GROWTHS = 80;
/** An expansion stops once a step promises less than this share of what it has gained (Mitchell and Overton 2016). */
const EARLY = 0.01;

/** Newton-bisection on the size, with `settle` run at each one. It ends on the boundary. */
function solveForSize(flow: Flow, start: State, settle: (state: State) => State, fineness: number): State {
  const { edge } = flow.loop.boundary;
  let latest = start;
  const point = (state: State): { t: number; value: number; slope: number; state: State } => ({
    t: state.size,
    value: state.triple.position - edge,
    slope: rateAlong(state.direction, state.triple),
    state,
  });
  const at = (size: number): ReturnType<typeof point> => {
    const moved = flow.move(latest, size, latest.direction);
    if (!moved) return { t: size, value: -1, slope: 0, state: start };
    latest = settle(moved);
    return point(latest);
  };
  const isClose = (step: number, { t, value, state }: { t: number; value: number; state?: State }): boolean =>
    Math.abs(step) <= fineness * t ||
    Math.abs(value) <= (fineness > FINEST ? flow.noise(state ?? start) / 4 : 2 * EPS * cx.abs((state ?? start).triple.value));
  const { last, above } = findRoot(at, point(start), { limits: { low: 0, high: start.size }, reach: 0.9 * start.size, isClose });
  return Math.abs(last.value) <= Math.abs(above?.value ?? Infinity) ? last.state : (above?.state ?? start);
}

/** Shrinks a destabilising perturbation, in its own direction, until its eigenvalue is on the boundary. */
export const contract = (flow: Flow, state: State, fineness = FINEST): State =>
  solveForSize(flow, state, (same) => same, fineness);

/**
 * A perturbation that destabilises, by doubled Newton steps in the size with one step of the flow
 * between them: the fast upper bound. Undefined if there is none up to the size `ceiling`.
 */
export function destabilize(flow: Flow, triple: Triple, direction: Element, ceiling: number, first?: number): State | undefined {
  const { edge } = flow.loop.boundary;
  let state: State = { size: 0, direction, triple };
  for (let growth = 0; growth < MOST_GROWTHS && state.size < ceiling * (1 - 1e-9); growth++) {
    const rate = rateAlong(state.direction, state.triple);
    const newton = rate > 0 ? (2 * (edge - state.triple.position)) / rate : Infinity;
    const wanted =
      state.size === 0
        ? (first ?? Math.min(newton, 0.1 * ceiling))
        : state.size + Math.min(Math.max(newton, 0.01 * growth * state.size), 9 * state.size);
    const moved = flow.move(
      state,
      Math.min(wanted, state.size + (state.size === 0 ? 0.999 : 0.5) * (ceiling - state.size)),
      state.direction,
    );
    if (!moved) return undefined;
    state = moved.triple.position >= edge ? moved : flow.ascend(moved, { steps: 1 }).state;
    if (state.triple.position >= edge) return state;
  }
  return undefined;
}

/** Hybrid expansion-contraction (Mitchell and Overton 2016): every iterate destabilises, and the size only falls. */
export function expandAndContract(flow: Flow, start: State): Ascent {
  const { control } = flow;
  let state = contract(flow, start, 1e-3);
  while (control.next('expanding and contracting', state.size)) {
    const expanded = flow.ascend(state, { early: EARLY });
    const excess =
      (expanded.state.triple.position - flow.loop.boundary.edge) /
      (rateAlong(expanded.state.direction, expanded.state.triple) * state.size);
    if (expanded.converged && !(Math.abs(excess) > control.tolerance))
      return { state: contract(flow, beyond(flow, expanded.state)), converged: true };
    const contracted = contract(
      flow,
      beyond(flow, expanded.state),
      Math.max(2 * FINEST, Math.min(1e-3, 0.01 * Math.abs(excess))),
    );
    if (expanded.converged && expanded.state === state && contracted.size === state.size)
      return { state: contract(flow, beyond(flow, contracted)), converged: true };
    state = contracted;
  }
  return { state: contract(flow, beyond(flow, state)), converged: false };
}

/** The state itself if it destabilises, or else one just large enough to. */
function beyond(flow: Flow, start: State): State {
  let state = start;
  for (let factor = 1.01; state.triple.position < flow.loop.boundary.edge - flow.noise(state) / 4 && factor < 1e3; factor *= 2) {
    const step = (flow.loop.boundary.edge - state.triple.position) / Math.abs(rateAlong(state.direction, state.triple));
    state = flow.move(state, state.size + Math.min(factor * step, state.size), state.direction) ?? state;
  }
  return state;
}

/** Newton-bisection over the size, with the flow run to rest at each one (Guglielmi, Gürbüzbalaban and Overton 2013). */
export function newtonBisection(flow: Flow, start: State): Ascent {
  let converged = true;
  const settle = (state: State): State => {
    const ascent = flow.control.next('solving for the size', state.size) ? flow.ascend(state) : { state, converged: false };
    converged = ascent.converged;
    return ascent.state;
  };
  const state = solveForSize(flow, settle(start), settle, flow.control.tolerance);
  return { state: contract(flow, beyond(flow, state)), converged };
}
