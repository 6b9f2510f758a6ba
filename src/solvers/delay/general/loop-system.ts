/** Any system with delays, as a rational one closed through them. */

import type { Complex } from '#lib';
import { asDense, assembled, ComputationError, cx, Matrix, multiply, normBound, rowsOf, scaled, sideBySide, stacked } from '#lib';
import { LargestSingular } from '../../../eigen/partial/largest-singular.js';
import type { Curve } from '../../../forms/boundary.js';
import { AXIS } from '../../../forms/boundary.js';
import { delaysIn } from '../../../forms/diagram/channel.js';
import type { DenseDiagram, Diagram } from '../../../forms/diagram/diagram.js';
import { inputsOf, outputsOf, rewired } from '../../../forms/diagram/diagram.js';
import { padeOrder } from '../../../forms/diagram/elements.js';
import type { Equation } from '../../../forms/equation.js';
import { delayed, type MatrixFunction } from '../../../forms/matrix-function.js';
import { unlessZero } from '../../../forms/realization/realization.js';
import type { LevelTest, Response, Spectrum, System } from '../../../forms/transfer.js';
import { Meter } from '../../../support/control.js';
import type { Interval } from '../../../support/intervals.js';
import { clip, interior, subdivide, widthOf, windowsOver } from '../../../support/intervals.js';
import { greatest, linspace, minBy, sum } from '../../../support/lists.js';
import { clamp, powerOfTwo } from '../../../support/numbers.js';
import { once } from '../../../support/once.js';
import { axisCrossings, rationalCrossings } from '../../rational/level-pencil.js';
import { factoredResponse, spectrumByFactoring } from '../../response.js';
import { WINDOW_COVER } from '../retarded/equation.js';
import { doubtfulIntervals } from './doubt.js';
import { DirectPaths } from './far-field.js';
import { approximated, diagramCharacteristic, innerPart, reducedLoop } from './reduce.js';
import { GeneralRoots } from './roots.js';

/** So many roots are found for every measure. They give the verdict and the places to start. */
const ROOTS_KEPT = 4;
/** Half the width of a window of frequencies, times the longest delay, for one channel. With more the windows are narrower. */
const WINDOW_RADIUS = 12;
/** Within a window the Padé approximants match the delays to rounding, so their crossings need no correction. */
const WINDOW_ERROR = 1e-14;
/** The rational approximants of one level test have no more states than this in all. Beyond that its level is left undecided. */
const MOST_STATES = 100_000;
/** Of more windows than this, so many are tried first for a point above the level. */
const SCOUTS = 12;
/** Those windows lie within so many of their own radii from frequency zero. */
const FURTHEST_SCOUT = 1e7;
/** An eigenvalue this near the axis, as a share of the window, may be a crossing. */
const NEAR_AXIS = 1e-6;

export class GeneralDelaySystem implements System {
  readonly isReal: boolean;
  readonly scale: number;
  readonly longestReach: number;
  readonly inputs: number;
  readonly outputs: number[];
  readonly characteristic: MatrixFunction;
  /** The diagram of G, but for any improper part. */
  readonly proper: DenseDiagram;
  readonly isProper: boolean;
  readonly far: DirectPaths;
  readonly roots = once(() => new GeneralRoots(this.closed, this.far.chains.abscissa, this.meter));
  readonly spectrum = once((): Spectrum => {
    const { values, countedFrom } = this.roots().outermost(ROOTS_KEPT);
    return { ...spectrumByFactoring(this.characteristic, values), countedFrom };
  });
  private readonly closed: DenseDiagram;
  /** The diagram that gives all of G, and its characteristic function. */
  private readonly exact: DenseDiagram;
  private readonly evaluated: MatrixFunction;
  private readonly rate: number;
  private readonly radius: number;
  private readonly lanczos = once(() => new LargestSingular(this.inputs));
  private latest: { key: string; doubtful: readonly Interval[] } | undefined;

  /** `given` is the model's own form, on which its roots are corrected. */
  constructor(
    diagram: Diagram,
    given: Equation,
    readonly meter: Meter = new Meter(),
  ) {
    const { loop: proper, closed, whole } = reducedLoop(diagram);
    this.closed = closed;
    const inner = innerPart(proper);
    this.proper = proper;
    this.exact = whole ?? proper;
    this.isProper = !whole;
    this.isReal = ![proper.A, proper.B, proper.C, proper.D].some((M) => M.isComplex);
    this.longestReach = 1 / greatest([0, ...delaysIn(proper)]);
    this.scale = normBound(inner.A) + normBound(inner.B) * normBound(inner.C) || Math.min(this.longestReach, Number.MAX_VALUE);
    this.inputs = inputsOf(proper);
    this.outputs = given.outputs.map(({ C }) => C?.rows ?? given.characteristic.order);
    this.characteristic = given.characteristic;
    this.far = new DirectPaths(proper);
    this.rate = whole ? 1 : powerOfTwo(Math.min(this.longestReach, this.scale));
    this.evaluated = diagramCharacteristic(this.exact, this.rate);
    this.radius = this.longestReach * Math.max(WINDOW_RADIUS / 4, WINDOW_RADIUS / Math.sqrt(proper.channels.length || 1));
  }

  response(z: Complex): Response | undefined {
    this.meter.countFactorization();
    const { B, C, D } = this.exact;
    const delays = delaysIn(this.exact);
    const k = delays.length;
    const m = this.inputs;
    const p = outputsOf(this.exact);
    const through = (part: 'value' | 'derivative'): Matrix =>
      multiply(D.block(0, m, p, k), Matrix.diagonal(delays.map((delay) => delayed(delay)[part](z))));
    const ports = {
      B: stacked([scaled(B.columns(0, m), 1 / this.rate), D.block(p, 0, k, m)]),
      C: sideBySide([rowsOf(C, 0, p), through('value')]),
      outputSlope: sideBySide([Matrix.zeros(p, C.cols), through('derivative')]),
      D: unlessZero(D.block(0, 0, p, m)),
    };
    return factoredResponse(this.evaluated, z, ports, this.lanczos, 'entrywise');
  }

  atInfinity(position = 0): Matrix | 'zero' | 'unbounded' {
    if (!this.isProper || (this.far.isDelayed && position <= this.far.chains.abscissa)) return 'unbounded';
    return unlessZero(this.far.worst(position).G) ?? 'zero';
  }

  /** Where the doubtful frequencies span many windows, a few spread over them usually show a higher point at once. */
  pointsAbove({ position }: Curve, level: number): number[] | undefined {
    if (this.longestReach === Infinity) return undefined;
    const test = { level, within: [AXIS.domain(this.isReal)] };
    const doubtful = this.doubtful(position, test);
    const windows = this.scouts(doubtful) ?? [];
    const inside = windows.flatMap((window) =>
      subdivide([window], this.crossingsIn(window, position, test)).map((piece) => interior(piece, 0)),
    );
    const above = inside.filter((t) => (this.response(cx.complex(position, t))?.largest().value ?? Infinity) > level);
    return above.length > 0 ? above : undefined;
  }

  crossings(curve: Curve, test: LevelTest): number[] {
    if (this.longestReach === Infinity) {
      this.meter.countEigensolve();
      return rationalCrossings(this.exact, curve, test);
    }
    const doubtful = this.doubtful(curve.position, test);
    const scouts = test.isScouting && this.scouts(doubtful);
    if (scouts) return scouts.flatMap((window) => this.crossingsIn(window, curve.position, test));
    const order = this.proper.A.rows + sum(delaysIn(this.proper).map((delay) => padeOrder(this.radius * delay, WINDOW_ERROR)));
    const windows = sum(doubtful.map(widthOf)) / (2 * this.radius);
    if (!(windows <= Math.max(SCOUTS, MOST_STATES / order)))
      throw new ComputationError('NO_CONVERGENCE', 'the gain comes near the level over too many periods of the delays to follow');
    const found = windowsOver(doubtful, this.radius, this.isReal).flatMap((window) =>
      this.crossingsIn(window, curve.position, test),
    );
    // The ends keep a stretch that was cleared apart from one that was not.
    return test.level > 0 ? [...found, ...doubtful.flatMap(({ low, high }) => [low, high])] : found;
  }

  /** Windows spread geometrically over the intervals; undefined if a few cover them whole. */
  private scouts(doubtful: readonly Interval[]): Interval[] | undefined {
    const { radius } = this;
    if (sum(doubtful.map(widthOf)) <= 2 * SCOUTS * radius) return undefined;
    const low = Math.asinh(clamp(doubtful[0].low / radius, -FURTHEST_SCOUT, FURTHEST_SCOUT));
    const high = Math.asinh(clamp(doubtful[doubtful.length - 1].high / radius, -FURTHEST_SCOUT, FURTHEST_SCOUT));
    return linspace(low, high, SCOUTS).flatMap((exponent) => {
      const t = radius * Math.sinh(exponent);
      const near = minBy(doubtful, (piece) => Math.abs(t - clamp(t, piece.low, piece.high)));
      const middle = clamp(t, near.low, near.high);
      return clip([near], { low: middle - radius / 2, high: middle + radius / 2 });
    });
  }

  /** The frequencies on the line Re z = x at which the gain may reach the level, for some phases of the delays. */
  private doubtful(x: number, { level, scaling, within, outside }: LevelTest): readonly Interval[] {
    if (!outside && (scaling?.paired || level === 0)) return within;
    const key = scaling ? '' : `${x} ${level} ${JSON.stringify(within)}`;
    if (key && this.latest?.key === key) return this.latest.doubtful;
    const { left, right, offset } = (!outside && scaling) || {
      left: Matrix.identity(outputsOf(this.proper)),
      right: Matrix.identity(this.inputs),
      offset: outside && Matrix.vector([-(outside.low + outside.high) / 2]),
    };
    const size = outside ? widthOf(outside) / 2 : level;
    const diagram = rewired(this.proper, scaled(left, 1 / size), right);
    const D = offset
      ? asDense(
          assembled(diagram.D.rows, diagram.D.cols, [
            [diagram.D, 0, 0],
            [scaled(offset, 1 / size), 0, 0],
          ]),
        )
      : diagram.D;
    const settings = { within, affordable: this.radius / this.longestReach, meter: this.meter };
    this.latest = { key, doubtful: doubtfulIntervals({ ...this.proper, B: diagram.B, C: diagram.C, D }, x, settings) };
    return this.latest.doubtful;
  }

  private crossingsIn(window: Interval, x: number, test: LevelTest): number[] {
    const middle = (window.low + window.high) / 2;
    const radius = WINDOW_COVER * widthOf(window);
    this.meter.countEigensolve();
    const local = approximated(this.proper, cx.complex(x, middle), radius, WINDOW_ERROR);
    const found = axisCrossings({ ...local, D: unlessZero(local.D) }, test, NEAR_AXIS * Math.min(radius, this.longestReach));
    return found.filter((z) => cx.abs(z) <= radius).map((z) => middle + z.im);
  }
}
