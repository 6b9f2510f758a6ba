/**
 * At frequencies beyond all others only the direct paths through the delays are left. They give the strong
 * spectral abscissa (Michiels and Vyhlídal 2005) and the strong H-infinity norm (Gumussoy and Michiels 2011).
 */

import {
  add,
  adjointTimes,
  cx,
  LU,
  largestEntry,
  Matrix,
  multiply,
  norm,
  rescaled,
  selectColumns,
  submatrix,
  trailing,
} from '#lib';
import { delaysIn } from '../../../forms/diagram/channel.js';
import type { DenseDiagram } from '../../../forms/diagram/diagram.js';
import { inputsOf, outputsOf } from '../../../forms/diagram/diagram.js';
import { linkedStates } from '../../../forms/realization/realization.js';
import type { FarField, FarResponse, Phase } from '../../../forms/transfer.js';
import type { Point } from '../../../optimize/climb.js';
import type { Sloped } from '../../../optimize/metric.js';
import { bestPhases, corners, greatestRadius, turned } from '../../../optimize/phases.js';
import { findRoot } from '../../../optimize/root.js';
import type { Vector } from '../../../optimize/vectors.js';
import { linksOf, strongComponents } from '../../../support/graph.js';
import { greatest, range, sum } from '../../../support/lists.js';
import { wrapAngle } from '../../../support/numbers.js';
import { largestOf } from '../../response.js';
import { FURTHEST_EXPONENT } from '../retarded/locate.js';

/** The place of a line is found to this, in units of one over the longest delay. */
const LINE_TOLERANCE = 1e-14;
/** The edge of a level is sought this far right of the chains at least, where G is still finite, in steps of so many units at most. */
const EDGE = { clearance: 1e-13, longestStep: 20 };
/** The logarithm of the gain there must be this near to that of the level. */
const LEVEL_TOLERANCE = 1e-8;

/** The distinct delays of these channels, and which of them each has. */
function grouped(delays: readonly number[]): { distinct: number[]; groups: number[] } {
  const distinct = [...new Set(delays)];
  return { distinct, groups: delays.map((delay) => distinct.indexOf(delay)) };
}

const labelled = (distinct: readonly number[], phases: Vector): Phase[] =>
  distinct.map((delay, k) => ({ delay, phase: wrapAngle(phases[k]) }));

/** The nodes that lie on a cycle, and M with only the entries that do. */
export function cyclesOf(M: Matrix): { cyclic: Matrix; labels: number[]; isOnCycle: boolean[] } {
  const labels = strongComponents(linksOf([M]));
  const cyclic = M.clone();
  for (let j = 0; j < M.cols; j++) for (let i = 0; i < M.rows; i++) if (labels[i] !== labels[j]) cyclic.set(i, j, 0);
  return { cyclic, labels, isOnCycle: labels.map((_, j) => largestEntry(cyclic.columns(j)) > 0) };
}

/** The x at which the greatest spectral radius of diag(exp(-x τ + i θ)) D is 1. Its logarithm is convex and falls. */
function chainsOf(D: Matrix, delays: readonly number[]): FarField['chains'] {
  const none = { abscissa: -Infinity, phases: [] };
  if (delays.length === 0) return none;
  const { cyclic, isOnCycle } = cyclesOf(D);
  const kept = range(D.rows).filter((k) => isOnCycle[k]);
  if (kept.length === 0) return none;
  const M = submatrix(cyclic, kept, kept);
  const { distinct, groups } = grouped(kept.map((k) => delays[k]));
  const at = (x: number): Point & { phases: Vector } => {
    const { value, phases, shares } = greatestRadius(
      rescaled(
        M,
        kept.map((k) => Math.exp(-x * delays[k])),
      ),
      groups,
    );
    return {
      t: x,
      value: -value,
      slope: distinct.length === 1 ? distinct[0] : sum(shares.map(({ re }, k) => re * distinct[k])),
      phases,
    };
  };
  const start = at(0);
  const longest = greatest(distinct);
  if (start.value === Infinity) return none;
  const limits = { low: -FURTHEST_EXPONENT / longest, high: Infinity };
  const { last, found } = findRoot(at, start, {
    limits,
    reach: Infinity,
    isClose: (step) => Math.abs(step) * longest <= LINE_TOLERANCE,
  });
  return found || last.t > limits.low ? { abscissa: last.t, phases: labelled(distinct, last.phases) } : none;
}

export class DirectPaths implements FarField {
  readonly chains: FarField['chains'];
  /** The blocks of D = [[direct, leave], [enter, between]], for the delays that lie on a path from an input to an output. */
  private readonly direct: Matrix;
  private readonly enter: Matrix;
  private readonly leave: Matrix;
  private readonly between: Matrix;
  private readonly distinct: number[];
  private readonly groups: number[];
  private latest: (FarResponse & Point) | undefined;

  constructor(diagram: DenseDiagram) {
    const { D } = diagram;
    const delays = delaysIn(diagram);
    const m = inputsOf(diagram);
    const p = outputsOf(diagram);
    const enter = D.block(p, 0, delays.length, m);
    const leave = D.block(0, m, p, delays.length);
    const between = trailing(D, p, m);
    const linked = delays.length > 0 ? linkedStates([between], enter, leave) : [];
    this.chains = chainsOf(between, delays);
    this.direct = D.block(0, 0, p, m).clone();
    this.enter = submatrix(enter, linked, range(m));
    this.leave = selectColumns(leave, linked);
    this.between = submatrix(between, linked, linked);
    const { distinct, groups } = grouped(linked.map((k) => delays[k]));
    this.distinct = distinct;
    this.groups = groups;
  }

  get isDelayed(): boolean {
    return this.groups.length > 0;
  }

  /** `value` and `slope` are those of log ‖G‖ in x. */
  worst(x: number): FarResponse & Point {
    if (!this.isDelayed || x === Infinity)
      return { G: this.direct, phases: [], t: x, value: Math.log(norm(this.direct)), slope: 0 };
    if (this.latest?.t === x) return this.latest;
    // G peaks sharply at the phases that bring a chain near.
    const also = [this.distinct.map((delay) => this.chains.phases.find((own) => own.delay === delay)?.phase ?? 0)];
    const { G, phases, value, slope } = bestPhases(this.distinct.length, (turns) => this.at(x, turns), { also });
    this.latest = { G: G.narrowed(), phases: labelled(this.distinct, phases), t: x, value, slope };
    return this.latest;
  }

  corners(): FarResponse[] {
    return corners(this.distinct.length).map((phases) => ({
      G: this.isDelayed ? this.at(0, phases).G.narrowed() : this.direct,
      phases: labelled(this.distinct, phases),
    }));
  }

  edge(level: number): number | undefined {
    if (!this.isDelayed) return undefined;
    const unit = 1 / greatest(this.distinct);
    const { abscissa } = this.chains;
    const at = (x: number): Point => {
      const { value, slope } = this.worst(x);
      return { t: x, value: Math.log(level) - value, slope: -slope };
    };
    const limits = {
      high: Infinity,
      low: Math.max(abscissa + EDGE.clearance * (unit + Math.abs(abscissa)) || -Infinity, -FURTHEST_EXPONENT * unit),
    };
    const isClose = (step: number, { value }: Point): boolean =>
      Math.abs(step) <= LINE_TOLERANCE * unit && Math.abs(value) < LEVEL_TOLERANCE;
    const { last, found } = findRoot(at, at(Math.max(0, abscissa + unit)), { limits, reach: EDGE.longestStep * unit, isClose });
    return found ? last.t : undefined;
  }

  private at(x: number, phases: Vector): Sloped & { G: Matrix; slope: number } {
    const { distinct, groups } = this;
    const lags = Matrix.diagonal(groups.map((group) => turned(phases[group], Math.exp(-x * distinct[group])))).asComplex();
    const factored = new LU(multiply(lags, this.between, { alpha: -1 }).addToDiagonal(1));
    if (factored.isSingular) return { G: this.direct, value: -Infinity, gradient: phases.map(() => 0), slope: 0 };
    const delayedSignals = factored.solve(multiply(lags, this.enter));
    const G = add(this.direct, multiply(this.leave, delayedSignals));
    const { value, u, v } = largestOf(G);
    const pushed = multiply(delayedSignals, v);
    const pulled = factored.solve(adjointTimes(this.leave, u), 'C');
    const shares = distinct.map(() => cx.complex(0));
    for (const [k, group] of groups.entries())
      shares[group] = cx.plus(shares[group], cx.scale(cx.times(cx.conj(pulled.get(k)), pushed.get(k)), 1 / (value || 1)));
    return {
      G,
      value: Math.log(value),
      gradient: shares.map(({ im }) => -im),
      slope: -sum(shares.map(({ re }, k) => re * distinct[k])),
    };
  }
}
