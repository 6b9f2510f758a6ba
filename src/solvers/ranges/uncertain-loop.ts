/** The linear fractional form of an uncertain model, closed at one point of its set or opened around a box of them. */

import { blocks, eigenvalues, largestEntry, Matrix, multiply, norm, submatrix, UnsupportedError, unlessFailing } from '#lib';
import type { Time } from '../../forms/boundary.js';
import { inSeries, picked } from '../../forms/diagram/connections.js';
import type { Block } from '../../forms/diagram/diagram.js';
import { beside, denseOf, fedBack, inputsOf, outputsOf, withPorts } from '../../forms/diagram/diagram.js';
import { rationalBlock, scalarGain } from '../../forms/diagram/elements.js';
import type { Factor } from '../../forms/diagram/repeats.js';
import type { Expression } from '../../forms/expression.js';
import { numberOf, rangeIn, valueIn } from '../../forms/expression.js';
import { linkedStates } from '../../forms/realization/realization.js';
import { Fraction } from '../../models/uncertain/fraction.js';
import type { Instance, UncertainSystem } from '../../models/uncertain/kind.js';
import type { DeltaBlock } from '../../optimize/scalings.js';
import type { Interval } from '../../support/intervals.js';
import { widthOf } from '../../support/intervals.js';
import { greatest, range } from '../../support/lists.js';
import { reducedLoop } from '../delay/general/reduce.js';

/** Each parameter's distance from its nominal value, in units of its wider side; and the matrix of each unmodelled part. */
export interface Deviation {
  reals: readonly number[];
  dynamics: readonly Matrix[];
}

/** A factor's channels are so many in a row from the first. */
export interface Run {
  factor: Factor;
  first: number;
  count: number;
  /** Its place among the reals or the dynamics. */
  index: number;
}

/** The system around a box of models, with the structure of its Δ. Each run has the block at its own place. */
export interface Opened {
  block: Block;
  blocks: DeltaBlock[];
  runs: Run[];
}

/** Lundström's weight r s / (1 + r s / 3.465) is nowhere below |exp(r s) - 1| on the axis. */
const LAG_CORNER = 3.465;

export class UncertainLoop {
  readonly names: string[];
  /** How far each parameter reaches below and above, in its own units of deviation. */
  readonly sides: Interval[];
  readonly runs: Run[] = [];
  readonly unmodelled: Run[];
  /** The number of uncertain channels, which are the plant's first ports. */
  readonly width: number;
  /** Whether its own transfer function is. */
  readonly isProper: boolean;
  private readonly plant: Block;
  private readonly lags: Expression[];
  private readonly units: number[];

  constructor(
    readonly model: UncertainSystem,
    readonly time: Time,
  ) {
    const fraction = new Fraction(model);
    const { factors } = fraction;
    const { loop, whole } = reducedLoop(fraction.whole());
    this.isProper = !whole;
    const parameters = Object.entries(model.parameters);
    this.names = parameters.map(([name]) => name);
    this.units = parameters.map(
      ([
        ,
        {
          nominal,
          range: [low, high],
        },
      ]) => Math.max(nominal - low, high - nominal),
    );
    this.sides = parameters.map(
      (
        [
          ,
          {
            nominal,
            range: [low, high],
          },
        ],
        k,
      ) => ({ low: (low - nominal) / this.units[k] || 0, high: (high - nominal) / this.units[k] || 0 }),
    );
    const tags = loop.delays;
    const [lagging, uncertain] = [true, false].map((isDelay) =>
      [...tags.keys()].filter((k) => (tags[k] > 0 || factors[-1 - tags[k]].type === 'delay') === isDelay),
    );
    for (const [place, k] of uncertain.entries()) {
      const [factor, last] = [factors[-1 - tags[k]], this.runs.at(-1)];
      if (last?.factor === factor) last.count++;
      else
        this.runs.push({
          factor,
          first: place,
          count: 1,
          index:
            factor.type === 'parameter'
              ? this.names.indexOf(factor.name)
              : this.runs.filter((run) => run.factor.type === 'dynamics').length,
        });
    }
    this.unmodelled = this.runs.filter(({ factor }) => factor.type === 'dynamics');
    if (this.unmodelled.some(({ factor, count }) => 'size' in factor && factor.size !== count))
      throw new UnsupportedError('the weight of unmodelled dynamics must be proper, and so must what follows it');
    this.width = uncertain.length;
    const [outputs, inputs] = [outputsOf(loop), inputsOf(loop)].map((own) => [
      ...uncertain.map((k) => own + k),
      ...range(own),
      ...lagging.map((k) => own + k),
    ]);
    this.plant = { ...withPorts(loop, outputs, inputs), delays: lagging.map(() => 1), timing: { time } };
    this.lags = lagging.map((k) => (tags[k] > 0 ? numberOf(tags[k]) : (factors[-1 - tags[k]] as { delay: Expression }).delay));
  }

  get nominal(): Deviation {
    return { reals: this.names.map(() => 0), dynamics: this.unmodelled.map(({ count }) => Matrix.zeros(count)) };
  }

  /** Whether no chain of nonzero entries leads from its own inputs to its own outputs, so that its gain is zero throughout. */
  get hasNoPath(): boolean {
    const { A, B, C, D } = denseOf(this.plant);
    const n = A.rows;
    const whole = blocks([
      [A, B],
      [C, D],
    ]);
    const [[innerRows, ownRows], [innerCols, ownCols]] = [whole.rows, whole.cols].map((count) => {
      const isOwn = (k: number): boolean => k >= n + this.width && k < count - this.plant.delays.length;
      return [range(count).filter((k) => !isOwn(k)), range(count).filter(isOwn)];
    });
    const part = (rows: number[], cols: number[]): Matrix => submatrix(whole, rows, cols);
    const linked = linkedStates([part(innerRows, innerCols)], part(innerRows, ownCols), part(ownRows, innerCols));
    return linked.length === 0 && largestEntry(part(ownRows, ownCols)) === 0;
  }

  /** The least k for which it is within k times every range. */
  sizeOf({ reals, dynamics }: Deviation): number {
    return greatest([0, ...reals.map((x, k) => x && x / this.sides[k][x < 0 ? 'low' : 'high']), ...dynamics.map((M) => norm(M))]);
  }

  instanceAt({ reals, dynamics }: Deviation): Required<Instance<Matrix>> {
    return {
      values: new Map(this.names.map((name, k) => [name, this.model.parameters[name].nominal + reals[k] * this.units[k]])),
      dynamics: new Map(this.unmodelled.map(({ factor }, k) => ['name' in factor ? factor.name : '', dynamics[k]])),
    };
  }

  /** The least factor on the deviation at which a denominator is zero, or an algebraic loop has no solution. */
  illPosedAt(point: Deviation): number {
    const values = eigenvalues(
      multiply(this.plant.D.block(0, 0, this.width, this.width), this.deltaAt({ ...point, dynamics: this.nominal.dynamics })),
    );
    // A denominator with a double zero gives a pair that rounding has split.
    return 1 / greatest([0, ...values.filter(({ re, im }) => Math.abs(im) <= 1e-7 * re).map(({ re }) => re)]);
  }

  /** The model there, with the uncertain channels still among its ports. Undefined if it is ill-posed. */
  closedAt(point: Deviation): Block | undefined {
    const { values } = this.instanceAt(point);
    const delays = this.lags.map((delay) => Math.max(0, valueIn(delay, values)));
    return unlessFailing('SINGULAR', () => fedBack({ ...this.plant, delays }, this.deltaAt(point)));
  }

  /**
   * The system that a Δ of these blocks, each of norm 1 at most, turns into any model of the box, with unmodelled parts up to
   * `size`. With a `gain`, a last block closes its own ports, so that it is stable only if its gain stays below that.
   */
  around(box: readonly Interval[], size: number, gain?: number): Opened | undefined {
    const [low, high] = (['low', 'high'] as const).map(
      (end) => this.instanceAt({ ...this.nominal, reals: box.map((side) => side[end]) }).values,
    );
    const ranges = new Map(this.names.map((name) => [name, { low: low.get(name) ?? 0, high: high.get(name) ?? 0 }]));
    const spanOf = (delay: Expression): Interval => {
      const span = rangeIn(delay, ranges);
      return { low: Math.max(0, span.low), high: Math.max(0, span.high) };
    };
    const delays = this.lags.map(spanOf).map((span) => (span.low + span.high) / 2);
    const centre = this.deltaAt({ ...this.nominal, reals: box.map((side) => (side.low + side.high) / 2) });
    const closed = delays.every(Number.isFinite) && unlessFailing('SINGULAR', () => fedBack({ ...this.plant, delays }, centre));
    if (!closed) return undefined;
    const radiusOf = ({ factor, index }: Run): number =>
      factor.type === 'dynamics' ? size : widthOf(factor.type === 'parameter' ? box[index] : spanOf(factor.delay)) / 2;
    const runs = this.runs.filter((run) => radiusOf(run) > 0);
    const weights = runs.flatMap((run) => {
      const radius = radiusOf(run);
      return range(run.count).map(() =>
        run.factor.type === 'lag' ? rationalBlock([radius, 0], [radius / LAG_CORNER, 1]) : scalarGain(radius),
      );
    });
    const kept = runs.flatMap(({ first, count }) => range(count).map((k) => first + k));
    const [outputs, inputs] = [outputsOf(closed), inputsOf(closed)].map((all) => (gain ? range(all).slice(this.width) : []));
    const blocks = runs.map(
      ({ factor, count }): DeltaBlock => ({
        rows: count,
        cols: count,
        repeated: factor.type !== 'dynamics',
        real: factor.type === 'parameter',
      }),
    );
    return {
      block: inSeries([
        picked(closed, [...kept, ...outputs], [...kept, ...inputs]),
        beside([...weights, ...outputs.map(() => scalarGain(1 / (gain ?? 1)))], closed.timing),
      ]),
      blocks: gain ? [...blocks, { rows: inputs.length, cols: outputs.length }] : blocks,
      runs,
    };
  }

  /** The slope of a delay in each parameter's deviation. */
  delaySlopes(delay: Expression, point: Deviation): number[] {
    const at = (k: number, step: number): number =>
      Math.max(0, valueIn(delay, this.instanceAt({ ...point, reals: point.reals.with(k, point.reals[k] + step) }).values));
    return this.names.map((_, k) => (at(k, 1e-6) - at(k, -1e-6)) / 2e-6);
  }

  private deltaAt({ reals, dynamics }: Deviation): Matrix {
    const delta = Matrix.zeros(
      this.width,
      this.width,
      dynamics.some((M) => M.isComplex),
    );
    for (const { factor, first, count, index } of this.runs) {
      if (factor.type === 'parameter') delta.block(first, first, count, count).addToDiagonal(reals[index]);
      if (factor.type === 'dynamics') delta.assign(dynamics[index], first, first);
    }
    return delta;
  }
}
