/**
 * The inner level: at a fixed size, the gradient flow E' = G - <G, E> E that pushes an eigenvalue outward
 * (Guglielmi and Lubich 2011). A full Euler step is the rank-one iteration of Guglielmi and Overton (2011).
 */
import { cx, Matrix, multiply, pseudoInverse } from '#lib';
import type { IterationControl } from '../../support/control.js';
import { sum } from '../../support/lists.js';
import { EPS } from '../../support/numbers.js';
import { type ClosedLoop, rateAlong, type Triple } from './closed-loop.js';
import { type Element, inner, type Structure, scaledElement } from './structure.js';

/** The perturbation `size` times `direction`, and the eigenvalue that it gives. */
export interface State {
  size: number;
  direction: Element;
  triple: Triple;
}

export interface Ascent {
  state: State;
  converged: boolean;
}

const MOST_HALVINGS = 14;
/** A departure in steps first moves the eigenvalue by this share of its size. */
const FIRST_ADVANCE = 1e-2;
const MOST_DEPARTURE_STEPS = 60;
/** Past steps that an extrapolation uses. */
const MEMORY = 5;
/** The flow may take this many steps for each iteration that the caller allows. */
export const STEPS_EACH_ITERATION = 20;

export class Flow {
  constructor(
    readonly loop: ClosedLoop,
    readonly structure: Structure,
    readonly control: IterationControl,
    private readonly settings: { extrapolate: boolean; mostSteps: number },
  ) {}

  /** The state at another size or direction, followed from a known one. */
  move(from: { size: number; direction?: Element; triple: Triple }, size: number, direction: Element): State | undefined {
    const advance =
      size * rateAlong(direction, from.triple) - (from.direction ? from.size * rateAlong(from.direction, from.triple) : 0);
    const triple = this.loop.outermost(scaledElement(direction, size), from.triple, advance);
    return triple && { size, direction, triple };
  }

  /** The first move from an eigenvalue of the model. If that loses it, the size is reached in steps. */
  depart(triple: Triple, size: number, direction: Element): State | undefined {
    const direct = this.move({ size: 0, triple }, size, direction);
    if (direct && direct.triple.position >= triple.position) return direct;
    const rate = rateAlong(direction, triple);
    const small = (FIRST_ADVANCE * (cx.abs(triple.value) || this.loop.system.scale)) / rate;
    let state = small > 0 && small < size ? this.move({ size: 0, triple }, Math.max(small, EPS * size), direction) : undefined;
    for (let step = 0, growth = 8; state && state.size < size && step < MOST_DEPARTURE_STEPS; step++) {
      const next = this.move(state, Math.min(size, growth * state.size), state.direction);
      if (next && next.triple.position > state.triple.position) state = this.ascend(next, { steps: 1 }).state;
      else growth = Math.sqrt(growth);
    }
    return state?.size === size ? state : direct;
  }

  /** Differences of position below this are rounding. */
  noise({ triple }: State): number {
    return (
      8 * EPS * (Math.abs(triple.position) + Math.min(this.loop.system.scale, 1e3 * Math.hypot(triple.value.re, triple.value.im)))
    );
  }

  /** Ascends until a step promises less than the tolerance, or less than `early` times the rise so far, or for `steps` steps. */
  ascend(start: State, { early = 0, steps = this.settings.mostSteps } = {}): Ascent {
    let state = start;
    let history: { from: Element; to: Element }[] = [];
    for (let step = 0; step < steps; step++) {
      this.control.report('following the gradient flow', state.triple.position);
      const { size, direction, triple } = state;
      const target = this.structure.steepest(triple.u, triple.v);
      if (!target) return { state, converged: true };
      const best = size * rateAlong(target, triple);
      const promise = best - size * rateAlong(direction, triple);
      if (promise <= Math.max(0.01 * this.control.tolerance * best, this.noise(state) / 8)) return { state, converged: true };
      if (promise <= early * (triple.position - start.triple.position) || this.control.isOutOfTime()) break;

      history = [...history, { from: direction, to: target }].slice(-MEMORY);
      const attempt = (trial: Element | undefined, least: number): State | undefined => {
        const next = trial && this.move(state, size, trial);
        return next && next.triple.position > triple.position + least ? next : undefined;
      };
      let next = this.settings.extrapolate && history.length > 1 ? attempt(this.extrapolated(history), 0) : undefined;
      if (!next && history.length > 2) history = history.slice(-1);
      // Armijo's rule, with a slope so mild that only a step that nearly fails is refused.
      for (
        let halvings = 0, h = 1;
        !next && halvings < MOST_HALVINGS && h * promise > this.noise(state) / 8;
        halvings++, h /= 2
      ) {
        next = attempt(
          h === 1 ? target : this.structure.combine([h, 1 - h], [target, direction]),
          1e-4 * h * Math.min(promise, this.loop.system.scale),
        );
      }
      if (!next) return { state, converged: true };
      state = next;
    }
    return { state, converged: false };
  }

  /** The mix of past targets whose mixed residual is least (Anderson 1965): reduced-rank extrapolation without restarts. */
  private extrapolated(history: { from: Element; to: Element }[]): Element | undefined {
    const product = (a: (typeof history)[number], b: typeof a): number =>
      inner(a.to, b.to) - inner(a.to, b.from) - inner(a.from, b.to) + inner(a.from, b.from);
    const gram = Matrix.generate(history.length, history.length, (i, j) => product(history[i], history[j]));
    const weights = [...multiply(pseudoInverse(gram.addToDiagonal(8 * EPS), 0), Matrix.zeros(history.length, 1).fill(1)).data];
    const total = sum(weights);
    return total > 0
      ? this.structure.combine(
          weights.map((weight) => weight / total),
          history.map(({ to }) => to),
        )
      : undefined;
  }
}
