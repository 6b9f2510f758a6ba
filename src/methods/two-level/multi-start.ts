import { type Complex, cx, type Matrix, Random } from '#lib';
import { AXIS } from '../../forms/boundary.js';
import type { IterationControl } from '../../support/control.js';
import { linspace, maxBy, sortBy } from '../../support/lists.js';
import { SMALL_ORDER } from '../../support/sizes.js';
import { rateAlong, type Triple } from './closed-loop.js';
import type { Ascent, Flow } from './flow.js';
import { destabilize, type expandAndContract } from './outer.js';
import type { Element } from './structure.js';

/** The two-level method from several starts, of which the best is followed to its end. */

const RANDOM_STARTS = 6;
const SPREAD_STARTS = 6;
/** A start is first followed only until a step promises this share of its rise; just the best is then settled. */
const SCOUTING = { early: 1e-3, steps: 40 };
/** Of a large model, a start is followed only if its first step gets this share as far as the best one. */
const WORTH_FOLLOWING = 0.5;
const RIVAL_MARGIN = 1e-6;
/** Bounds this near each other, relative to the value, show that it is the global one. */
export const CLOSED_GAP = 1e-8;

interface Start {
  triple: Triple;
  direction: Element;
  /** The size at which a complex perturbation in about this direction has its eigenvalue at the triple. */
  size?: number;
}

/** The optimum for unstructured complex perturbations. */
interface Hint {
  value: number;
  point?: Complex | null;
}

export class MultiStart {
  private readonly small: boolean;

  constructor(
    readonly flow: Flow,
    private readonly control: IterationControl,
  ) {
    this.small = flow.loop.system.characteristic.order <= SMALL_ORDER;
  }

  /** The furthest that a perturbation of size ε takes an eigenvalue. The outermost one is at `base`. */
  outermost(base: number, epsilon: number, complex: Hint | undefined, isReal: boolean): Ascent | undefined {
    const { flow, control } = this;
    const starts = this.starts(complex && Number.isFinite(complex.value) ? complex.value : base + epsilon, complex).filter(
      ({ size, triple }) => complex || size === undefined || (isReal && triple.value.im === 0),
    );
    const firsts = starts.flatMap(({ triple, direction }) => flow.depart(triple, epsilon, direction) ?? []);
    const furthest = Math.max(...firsts.map(({ triple }) => triple.position));
    const followed = firsts.filter(({ triple }) => this.small || triple.position - base >= WORTH_FOLLOWING * (furthest - base));
    control.next('following the gradient flow');
    const scouted = followed.length > 1 ? followed.map((state) => flow.ascend(state, SCOUTING).state) : followed;
    const leaders = sortBy(scouted, ({ triple }) => -triple.position).slice(0, this.small ? 3 : 1);
    return maxBy(
      leaders.map((state) => flow.ascend(state)),
      ({ state }) => state.triple.position,
    );
  }

  /** The least size found, between `floor` and `ceiling`, that puts an eigenvalue on the boundary. */
  leastDestabilizing(
    outer: typeof expandAndContract,
    { floor, natural, ceiling }: { floor: number; natural: number; ceiling: number },
    complex: Hint | undefined,
  ): Ascent | undefined {
    const { flow, control } = this;
    const { boundary, system } = flow.loop;
    const estimate = ({ triple, direction, size }: Start): number =>
      size ?? (boundary.edge - triple.position) / Math.max(0, rateAlong(direction, triple));
    let best: Ascent | undefined;
    for (const start of Number.isFinite(ceiling) ? sortBy(this.starts(boundary.edge, complex), estimate) : []) {
      const { triple, direction, size } = start;
      if (best && control.isOutOfTime()) break;
      if (
        best &&
        (best.state.size <= floor * (1 + CLOSED_GAP) || (!this.small && WORTH_FOLLOWING * estimate(start) > best.state.size))
      )
        break;
      // Once some size is known to work, another start matters only if it gets beyond the boundary with less.
      const rival = best && flow.move({ size: 0, triple }, best.state.size * (1 - RIVAL_MARGIN), direction);
      const unstable = best
        ? rival && flow.ascend(rival, SCOUTING).state
        : destabilize(flow, triple, direction, ceiling, size && size * (1 + RIVAL_MARGIN));
      if (!unstable || unstable.triple.position < boundary.edge) continue;
      control.renew();
      const ascent = outer(flow, unstable);
      const { value, position } = ascent.state.triple;
      // A jump across the boundary, as through infinity, is no crossing.
      const crosses = Math.abs(position - boundary.edge) <= 1e-8 * (cx.abs(value) + (ascent.state.size / natural) * system.scale);
      if (crosses && !(best && best.state.size <= ascent.state.size)) best = ascent;
    }
    return best;
  }

  /** The steepest direction for each outermost eigenvalue, for some points of the curve at `position`, and for some random vectors. */
  private starts(position: number, complex: Hint | undefined): Start[] {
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
}
