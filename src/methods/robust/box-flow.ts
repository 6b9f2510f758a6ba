/**
 * The attained side of a robust measure, on two levels: a projected gradient flow finds the worst model in a box, and
 * the box then shrinks until that model is on the edge of stability (after Guglielmi and Lubich 2025).
 */

import type { AnyMatrix, Complex } from '#lib';
import {
  add,
  adjointTimes,
  cx,
  dot,
  frobenius,
  type Matrix,
  multiply,
  rescaled,
  rowsOf,
  scaled,
  svd,
  timesAdjoint,
  trailing,
} from '#lib';
import type { Boundary } from '../../forms/boundary.js';
import { boundaryOf, edgeOf } from '../../forms/boundary.js';
import { picked } from '../../forms/diagram/connections.js';
import type { Diagram } from '../../forms/diagram/diagram.js';
import { inputsOf, outputsOf } from '../../forms/diagram/diagram.js';
import type { System } from '../../forms/transfer.js';
import type { Views } from '../../forms/views.js';
import { viewsOfDiagram } from '../../forms/views.js';
import type { Point } from '../../optimize/climb.js';
import { findRoot } from '../../optimize/root.js';
import { inner } from '../../optimize/vectors.js';
import { denseSystem, systemOfDiagram } from '../../solvers/choose.js';
import { outermost } from '../../solvers/outermost.js';
import type { Deviation, UncertainLoop } from '../../solvers/ranges/uncertain-loop.js';
import { largestOf } from '../../solvers/response.js';
import type { Meter } from '../../support/control.js';
import type { Interval } from '../../support/intervals.js';
import { greatest, range, sum } from '../../support/lists.js';
import { clamp } from '../../support/numbers.js';
import { GainProfile } from '../level-set/gain-profile.js';
import { bestPeak } from '../level-set/maximize.js';
import { COMPLEX } from '../perturbations/complex.js';

/** A model of the set, with how bad it is, and the gradient of that in the same form as the deviation. */
export interface Trial {
  at: Deviation;
  value: number;
  gradient: Deviation;
  /** The outermost root, or the place of the peak. It is at infinity where the model is ill-posed. */
  point: Complex;
}

const MOST_STEPS = 60;
const SHORTEST_STEP = 1e-5;
const MOST_SHRINKINGS = 30;
const AT_INFINITY = cx.complex(0, Infinity);

export const stretched = ({ reals, dynamics }: Deviation, factor: number): Deviation => ({
  reals: reals.map((x) => x * factor),
  dynamics: dynamics.map((M) => scaled(M, factor)),
});

export const boxOf = ({ sides }: UncertainLoop, size: number): Interval[] =>
  sides.map(({ low, high }) => ({ low: low * size, high: high * size }));

export class BoxFlow {
  private readonly boundary: Boundary;

  constructor(
    readonly loop: UncertainLoop,
    private readonly meter: Meter,
  ) {
    this.boundary = boundaryOf(loop.time);
  }

  /** How far the outermost root is beyond the boundary. */
  readonly excess = (at: Deviation): Trial => {
    const { loop, boundary } = this;
    const views = this.viewsAt(at);
    const flat = { at, gradient: loop.nominal, point: AT_INFINITY };
    if (!views) return { ...flat, value: Infinity };
    const system = denseSystem(views, this.meter, { discrete: loop.time === 'discrete' });
    const chain = system.far?.chains.abscissa ?? -Infinity;
    const point = chain < 0 ? outermost(system, boundary) : undefined;
    if (!point || chain > point.re) return { ...flat, value: chain, point: cx.complex(chain, Infinity) };
    const { characteristic, B, outputs } = views.equation;
    const { left, right } = characteristic.nullVectors(point);
    const rate = cx.divide(
      cx.conj(boundary.normal(boundary.parameter(point))),
      dot(left, characteristic.apply(point, right, 'derivative')),
    );
    const pulled = adjointTimes(B as AnyMatrix, left);
    const signal = multiply(outputs[0].C as AnyMatrix, right);
    return {
      at,
      value: boundary.position(point) - boundary.edge,
      point,
      gradient: this.gradientOf(at, pulled.scale(cx.conj(rate)), signal, point),
    };
  };

  /** The logarithm of the highest peak of the gain that a climb finds; infinite if the model is unstable. */
  readonly gain = (at: Deviation): Trial => {
    const { loop, boundary } = this;
    const unstable = this.excess(at);
    if (unstable.value >= 0) return { ...unstable, value: Infinity };
    const closed = loop.closedAt(at) as Diagram;
    const k = loop.width;
    const own = picked(closed, range(outputsOf(closed)).slice(k), range(inputsOf(closed)).slice(k));
    const profile = new GainProfile(this.systemOf(own), COMPLEX, edgeOf(boundary));
    const { t } = bestPeak(profile, profile.promising(), 1e-6);
    const G = new GainProfile(this.systemOf(closed), COMPLEX, edgeOf(boundary)).response(t, 'precise')?.matrix();
    const point = Number.isFinite(t) ? profile.point(t) : AT_INFINITY;
    if (!G) return { at, value: Infinity, point, gradient: loop.nominal };
    const { value, u, v } = largestOf(trailing(G, k, k));
    const pulled = adjointTimes(G.block(k, 0, G.rows - k, k), u);
    const signal = multiply(G.block(0, k, k, G.cols - k), v);
    return { at, value: Math.log(value), point, gradient: this.gradientOf(at, pulled.scale(1 / (value || 1)), signal, point) };
  };

  /** Uphill within `size` times the ranges. The first step goes all the way, since the worst is most often a vertex. */
  ascend(objective: (at: Deviation) => Trial, start: Trial, size: number): Trial {
    const box = boxOf(this.loop, size);
    let best = start;
    for (let count = 0, step = 1e6; count < MOST_STEPS && step > SHORTEST_STEP && best.value < Infinity; count++) {
      const { at, gradient } = best;
      const free = gradient.reals.map((slope, k) =>
        (slope > 0 ? at.reals[k] < box[k].high : at.reals[k] > box[k].low) ? slope : 0,
      );
      const steepest = greatest([0, ...free.map(Math.abs), ...gradient.dynamics.map((M) => frobenius(M))]);
      if (!(steepest > 0 && steepest < Infinity)) break;
      const length = (step * size) / steepest;
      const next = objective({
        reals: at.reals.map((x, k) => clamp(x + length * free[k], box[k].low, box[k].high)),
        dynamics: at.dynamics.map((M, k) => within(add(M, gradient.dynamics[k], length), size)),
      });
      const rise = next.value - best.value;
      if (rise > 0) best = next;
      if (rise >= 0 && rise <= 1e-9 * steepest * size) break;
      step = rise > 0 ? 2 * step : Math.min(0.5, step / 3);
    }
    return best;
  }

  /** From an unstable model, one on the edge of stability that is locally nearest to the nominal one. */
  nearestFailure(unstable: Trial): Trial {
    let edge = this.onRay(unstable);
    for (let count = 0; count < MOST_SHRINKINGS; count++) {
      const size = this.loop.sizeOf(edge.at);
      const deeper = this.ascend(this.excess, edge.value < Infinity ? edge : this.excess(stretched(edge.at, 0.999)), size);
      const next = deeper.value > 0 ? this.onRay(deeper) : edge;
      if (this.loop.sizeOf(next.at) < size) edge = next;
      if (!(this.loop.sizeOf(next.at) < size * (1 - 1e-8))) break;
    }
    return edge;
  }

  /** Where the straight way from the nominal model to an unstable one leaves stability. */
  private onRay({ at }: Trial): Trial {
    const limit = this.loop.illPosedAt(at);
    const along = (t: number): Point & { trial: Trial } => {
      const trial = this.excess(stretched(at, t));
      const slope = inner(trial.gradient.reals, at.reals) + sum(at.dynamics.map((M, k) => dot(trial.gradient.dynamics[k], M).re));
      return { t, value: Math.min(trial.value, Number.MAX_VALUE), slope, trial };
    };
    const start = along(Math.min(1, limit * (1 - 1e-6)));
    if (start.value < 0 && limit <= 1 + 1e-9)
      return { at: stretched(at, limit), value: Infinity, gradient: this.loop.nominal, point: AT_INFINITY };
    const isClose = (step: number, { t }: Point): boolean => Math.abs(step) <= 1e-14 * t;
    return findRoot(along, start, { limits: { low: 0, high: start.t }, reach: start.t / 2, isClose }).last.trial;
  }

  /** Undefined where the model is ill-posed, or would be on the way there. */
  private viewsAt(at: Deviation): Views | undefined {
    const closed = this.loop.illPosedAt(at) > 1 + 1e-12 ? this.loop.closedAt(at) : undefined;
    return closed && viewsOfDiagram(closed);
  }

  private systemOf(diagram: Diagram): System {
    return systemOfDiagram(diagram, this.meter, this.loop.time);
  }

  /** The objective changes by Re(pulled^H dΔ signal). A delay that grows by h turns its channel by 1 - z h. A tangent's two changes cancel. */
  private gradientOf(at: Deviation, pulled: Matrix, signal: Matrix, z: Complex): Deviation {
    const { loop } = this;
    const reals = loop.names.map(() => 0);
    const dynamics: Matrix[] = [];
    for (const { channel, first, count, index } of loop.groups) {
      const p = rowsOf(pulled, first, count);
      const q = rowsOf(signal, first, count);
      if (channel.type === 'dynamics') dynamics.push(timesAdjoint(p, q));
      else if (channel.type === 'parameter') reals[index] += dot(p, q).re;
      else if (channel.type === 'hold')
        for (const [k, slope] of loop.holdSlopes(channel, at).entries()) reals[k] += dot(p, multiply(slope, q)).re;
      else if (channel.type === 'delayError')
        for (const [k, slope] of loop.delaySlopes(channel.delay, at).entries())
          reals[k] -= slope * cx.times(z, dot(p, q)).re || 0;
    }
    return reals.every(Number.isFinite) && dynamics.every((M) => Number.isFinite(frobenius(M)))
      ? { reals, dynamics }
      : loop.nominal;
  }
}

/** The nearest matrix of that spectral norm at most. */
function within(M: Matrix, size: number): Matrix {
  const { U, values, V } = svd(M);
  return timesAdjoint(
    rescaled(
      U,
      undefined,
      values.map((value) => Math.min(value, size)),
    ),
    V,
  );
}
