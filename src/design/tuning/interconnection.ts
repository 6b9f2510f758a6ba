/** A plant with a controller of fixed order, as static feedback of the plant and the controller's states together. */

import {
  accumulate,
  add,
  asDense,
  blockDiagonal,
  type Complex,
  columnsFrom,
  cx,
  dot,
  frobenius,
  InputError,
  LU,
  Matrix,
  type MatrixLike,
  multiply,
  rowsOf,
  scaled,
  sideBySide,
  stacked,
  timesAdjoint,
} from '#lib';
import { boundaryOf } from '../../forms/boundary.js';
import type { Block } from '../../forms/diagram/diagram.js';
import { withPorts } from '../../forms/diagram/diagram.js';
import { standardIfSafe } from '../../forms/realization/descriptor.js';
import { inBalancedUnits, realizationOf, unlessZero } from '../../forms/realization/realization.js';
import type { Result } from '../../measures/result.js';
import type { DelayPlant } from '../../models/delay-plant.js';
import { modelOfBlock } from '../../models/delay-plant.js';
import { type DelaySystem, delaySystem } from '../../models/delay-system.js';
import type { Model } from '../../models/model.js';
import { asBlock, orderOf, ownTiming } from '../../models/questions.js';
import { type StateSpace, stateSpace, timingOf } from '../../models/state-space.js';
import { denseArgument } from '../../support/inputs.js';
import { range, sum } from '../../support/lists.js';
import { once } from '../../support/once.js';
import { unitsOf } from '../../support/units/system.js';
import { colsIn, inUnits, rowsIn } from '../../support/units/units.js';
import { borderedAt, loopOf, nullPairOf } from '../loop.js';
import type { Generalized } from '../synthesis/generalized-plant.js';
import { joined, split, tooManyPorts } from '../synthesis/generalized-plant.js';
import { openedAtDelays } from './delayed-plant.js';

export type Tunable = StateSpace | DelaySystem | DelayPlant;
/** In a state-space model here, the last ports of the measure's may be those of delays. */
type Explicit = StateSpace | DelaySystem;

export interface Wiring {
  order: number;
  controls?: number | undefined;
  measurements?: number | undefined;
  actuators?: MatrixLike | undefined;
  sensors?: MatrixLike | undefined;
  delay: number;
  objective?: string | undefined;
}

/** The plant as the measures see it, and the ways in and out for the controller. */
interface Ports {
  open: Explicit;
  B: Matrix;
  C: Matrix;
  /** From u to z, from w to y, and from u to y. */
  direct?: Matrix[];
}

function portsOf(model: Explicit, { controls, measurements, actuators, sensors, delay }: Wiring): Ports {
  const n = orderOf(model);
  if (delay > 0 && model.kind !== 'delay')
    throw new InputError('INVALID_OPTION', 'options.delay needs a delay system, such as the one with A: [A] and delays: [0]');
  if (model.kind === 'delay' || actuators || sensors) {
    if (controls || measurements)
      throw new InputError(
        'INVALID_OPTION',
        'options.controls and options.measurements are for a state-space model, in place of options.actuators and options.sensors',
      );
    return {
      open: model,
      B: actuators ? denseArgument(actuators, 'options.actuators', n) : model.B ? asDense(model.B) : Matrix.identity(n),
      C: sensors ? denseArgument(sensors, 'options.sensors', undefined, n) : Matrix.identity(n),
    };
  }
  const { A, B, C, E, D = Matrix.zeros(C.rows, B.cols) } = realizationOf(model);
  const [w, z] = [B.cols - (controls ?? B.cols), C.rows - (measurements ?? C.rows)];
  if (w < 0 || z < 0) throw tooManyPorts(w < 0, B.cols, C.rows);
  const [u, y] = [B.cols - w, C.rows - z];
  // With no input or output of its own, the measure takes every state for one.
  const open = stateSpace({
    A,
    E,
    B: w ? B.columns(0, w) : undefined,
    C: z ? rowsOf(C, 0, z) : undefined,
    D: w && z ? D.block(0, 0, z, w) : undefined,
    ...timingOf(model),
  });
  const direct = [
    z ? D.block(0, w, z, u) : Matrix.zeros(n, u),
    w ? D.block(z, 0, y, w) : Matrix.zeros(y, n),
    D.block(z, w, y, u),
  ];
  return { open, B: columnsFrom(B, w), C: rowsOf(C, z), direct };
}

const padded = (M: Matrix, rows: number, cols: number): Matrix => blockDiagonal([M, Matrix.zeros(rows, cols)]);

/** The controller is Θ = [[D, C], [B, A]], which takes [y; ξ] to [-u; ξ']. */
export class Interconnection {
  readonly inputs: number;
  readonly outputs: number;
  /** A natural size for each entry of Θ, and the plant's natural rate. */
  readonly scales: Matrix;
  readonly rate: number;
  /** Whether inputs and outputs are left for the measure. */
  readonly hasOwnPorts: boolean;
  private readonly open: Explicit;
  private readonly lags: readonly number[];
  private readonly wiring: Wiring;
  /** Where -u and ξ' enter the states, and what Θ reads of them. */
  private readonly entering: Matrix[];
  private readonly reading: Matrix;
  private readonly direct: Matrix[];
  private readonly hasFeedthrough: boolean;
  private readonly opened: () => Partial<Wiring> & { rational: StateSpace; delays: readonly number[] };

  constructor(model: Tunable, given: Wiring) {
    const isGeneral = model.kind === 'delayPlant' || (model.kind === 'delay' && (model.E || model.neutral));
    const {
      rational,
      delays = [],
      ...counts
    } = isGeneral ? openedAtDelays(model, given) : { rational: model, delays: undefined };
    const wiring = isGeneral ? { order: given.order, objective: given.objective, delay: 0, ...counts } : given;
    [this.lags, this.wiring] = [delays, wiring];
    const { open, B, C, direct } = portsOf(rational, wiring);
    const [k, n, loop] = [wiring.order, B.rows, loopOf(open)];
    if (
      [B, C, loop.E, loop.B, loop.D, ...(direct ?? []), ...loop.terms.flatMap((term) => [term.A, term.C])].some(
        (M) => M.isComplex,
      )
    )
      throw new InputError('INVALID_ARGUMENT', 'tune needs a real model');
    [this.open, this.inputs, this.outputs] = [open, B.cols, C.rows];
    this.entering = [padded(scaled(B, -1), k, k), blockDiagonal([Matrix.zeros(n, B.cols), Matrix.identity(k)])];
    this.reading = blockDiagonal([C, Matrix.identity(k)]);
    const [toZ, fromW, toY] = direct ?? [
      Matrix.zeros(loop.D.rows, B.cols),
      Matrix.zeros(C.rows, loop.D.cols),
      Matrix.zeros(C.rows, B.cols),
    ];
    this.direct = [padded(scaled(toZ, -1), 0, k), padded(fromW, k, 0), padded(scaled(toY, -1), k, k)];
    this.hasOwnPorts = Boolean(open.B && open.C);
    this.hasFeedthrough = frobenius(toY) > 0;
    this.opened = () => (model.kind === 'stateSpace' ? { ...given, rational: model, delays: [] } : openedAtDelays(model, given));
    const discrete = open.kind === 'stateSpace' && open.time === 'discrete';
    const total = loop.terms.reduce((all, { A }) => add(all, A), Matrix.zeros(n));
    // A measure that perturbs every entry of A depends on the units given, and so does the size of a good gain.
    const keepsUnits = !open.B && !open.C && !wiring.objective?.startsWith('spectral');
    const units = keepsUnits
      ? undefined
      : unitsOf({ A: total, E: open.kind === 'stateSpace' && open.E ? loop.E : undefined, B, C }, { discrete });
    const size = sum(loop.terms.map(({ A }) => frobenius(inUnits(A, units)))) / Math.sqrt(n) || 1;
    this.rate = discrete ? 1 : (size * Math.sqrt(n)) / (frobenius(inUnits(loop.E, units)) || 1);
    const [b, c] = [rowsIn(B, units), colsIn(C, units).transpose()].map((M) =>
      range(M.cols).map((j) => (frobenius(M.columns(j)) || 1) * Math.sqrt(M.cols)),
    );
    this.scales = Matrix.generate(B.cols + k, C.rows + k, (i, j) => (i < B.cols ? size / b[i] : this.rate) / (c[j] ?? 1));
  }

  /** The plant with the controller's states, for which Θ is a static gain; undefined if it has delays, or an E that cannot go. */
  readonly augmented = once((): Generalized | undefined => {
    const { open, entering, reading, wiring } = this;
    if (open.kind !== 'stateSpace' || this.lags.length > 0) return undefined;
    const [{ terms, E, B, D }, k, [D12, D21, D22]] = [loopOf(open), wiring.order, this.direct];
    const parts = {
      A: padded(terms[0].A, k, k),
      B1: padded(B, k, 0),
      B2: add(entering[0], entering[1]),
      C1: padded(terms[0].C, 0, k),
      C2: reading,
    };
    const whole = standardIfSafe({
      ...joined({ ...parts, D11: D, D12, D21, D22 }),
      E: open.E && blockDiagonal([E, Matrix.identity(k)]),
    });
    return whole.E ? undefined : split(inBalancedUnits(whole, { discrete: open.time === 'discrete' }), D22.cols, D22.rows);
  });

  /** Θ as the gain (I - Θ D22)^-1 Θ on a plant with no D22, and the way back for a gradient; undefined if the loop has no solution. */
  resolved(theta: Matrix): { gain: Matrix; pulledBack(byGain: Float64Array): Float64Array } | undefined {
    if (!this.hasFeedthrough) return { gain: theta, pulledBack: (byGain) => byGain };
    const factor = this.loopFactor(theta);
    if (factor.reciprocalCondition() < 1e-12) return undefined;
    const gain = factor.solve(theta);
    const pulledBack = (byGain: Float64Array): Float64Array =>
      byGain.every(Number.isFinite)
        ? timesAdjoint(
            factor.solve(Matrix.wrap(byGain, theta.rows, theta.cols), 'T'),
            multiply(this.direct[2], gain).addToDiagonal(1),
          ).data
        : byGain;
    return { gain, pulledBack };
  }

  /** Whether this entry of Θ passes w straight to z. */
  isDirect(i: number, j: number): boolean {
    const [toZ, fromW, k] = [this.direct[0], this.direct[1], this.lags.length];
    return frobenius(toZ.block(0, i, toZ.rows - k, 1)) > 0 && frobenius(fromW.block(j, 0, 1, fromW.cols - k)) > 0;
  }

  /** The plant from the controls to the measurements, with its delays. */
  readonly controlPath = once((): Model => {
    const { rational, delays, ...counts } = this.opened();
    const { open, B, C, direct = [] } = portsOf(rational, { order: 0, delay: 0, ...counts });
    const [{ terms, E, ...loop }, [toZ, fromW, toY = Matrix.zeros(C.rows, B.cols)]] = [loopOf(open), direct];
    const timing = ownTiming(rational);
    if (!toZ) return stateSpace({ A: terms[0].A, E, B, C, ...timing });
    const whole = joined({
      A: terms[0].A,
      B1: loop.B,
      B2: B,
      C1: terms[0].C,
      C2: C,
      D11: loop.D,
      D12: toZ,
      D21: fromW,
      D22: toY,
    });
    const [outputs, inputs] = [
      [loop.D.rows, C.rows],
      [loop.D.cols, B.cols],
    ].map(([others, own]) => [...range(own).map((k) => others + k), ...range(others).slice(others - delays.length)]);
    return modelOfBlock(withPorts({ ...whole, ...(rational.E && { E }), delays, timing }, outputs, inputs));
  });

  /** The gain that gives one control and one measurement a loop gain of 1 at about this frequency, with no delay. */
  naturalGain(frequency: number): number {
    const loop = loopOf(this.open);
    const s = cx.complex(0.1371 * frequency, frequency);
    const [z, n, k] = [ownTiming(this.open)?.time === 'discrete' ? cx.exp(s) : s, loop.E.rows, this.lags.length];
    const closing = k > 0 ? blockDiagonal([Matrix.zeros(loop.D.cols - k, loop.D.rows - k), Matrix.identity(k)]) : undefined;
    const [toZ, fromW, toY] = this.direct;
    const [enter, leave] = [rowsOf(this.entering[0], 0, n).columns(0), rowsOf(this.reading, 0, 1).columns(0, n)];
    const factored = new LU(borderedAt(loop, z, closing).matrix);
    if (factored.isSingular) return this.scales.re(0, 0);
    const X = factored.solve(closing ? stacked([enter, toZ.columns(0)]) : enter);
    const G = multiply(closing ? sideBySide([leave, multiply(rowsOf(fromW, 0, 1), closing)]) : leave, X);
    return 1 / (cx.abs(cx.plus(G.get(0), toY.get(0))) || 1 / this.scales.re(0, 0));
  }

  /** I - Θ D22, which an algebraic loop divides by. */
  private loopFactor(theta: Matrix): LU {
    return new LU(multiply(theta, this.direct[2], { alpha: -1 }).addToDiagonal(1));
  }

  /** Undefined if the loop has no solution. */
  closed(theta: Matrix): Tunable | undefined {
    const loop = this.explicit(theta);
    return loop && this.lags.length > 0 ? modelOfBlock({ ...(asBlock(loop) as Block), delays: this.lags }) : loop;
  }

  private explicit(theta: Matrix): Explicit | undefined {
    const [{ open }, { order: k, delay }, factor] = [this, this.wiring, this.loopFactor(theta)];
    if (factor.reciprocalCondition() < 1e-12) return undefined;
    const [gain, loop] = [factor.solve(theta), loopOf(open)];
    const [onStates, B] = [multiply(gain, this.reading), padded(loop.B, k, 0)];
    if (open.kind === 'stateSpace') {
      const [{ A, C }, [toZ, fromW], entering] = [loop.terms[0], this.direct, add(this.entering[0], this.entering[1])];
      const onInputs = multiply(gain, fromW);
      return stateSpace({
        A: add(padded(A, k, k), multiply(entering, onStates)),
        B: add(B, multiply(entering, onInputs)),
        C: add(padded(C, 0, k), multiply(toZ, onStates)),
        D: add(loop.D, multiply(toZ, onInputs)),
        E: open.E && blockDiagonal([loop.E, Matrix.identity(k)]),
        ...timingOf(open),
      });
    }
    const terms = loop.terms.map((term, j) => ({
      delay: term.delay,
      A: padded(term.A, k, k),
      C: padded(open.C ? asDense(open.C[j]) : loop.E, 0, k),
      weight: open.weights[j],
    }));
    for (const [j, lag] of [delay, 0].slice(0, k > 0 ? 2 : 1).entries()) {
      const [change, same] = [multiply(this.entering[j], onStates), terms.find((term) => term.delay === lag)];
      if (same) same.A = add(same.A, change);
      else terms.push({ delay: lag, A: change, C: terms[0].C, weight: 0 });
    }
    const plain = k === 0 && !open.C;
    return delaySystem({
      A: terms.map(({ A }) => A),
      delays: terms.map((term) => term.delay),
      B: k === 0 ? open.B : B,
      C: plain ? undefined : terms.map(({ C }) => C),
      weights: terms.map(({ weight }) => weight),
      weightNorm: open.weightNorm,
    });
  }

  /**
   * The witness is held, and the pole that it makes moves with Θ. These are the derivatives of that pole's
   * real part or modulus: in Θ, and in a factor on the witness. At infinite frequency, of what stands in for it.
   */
  slopes(
    theta: Matrix,
    { point, perturbation, phases }: Pick<Result, 'point' | 'perturbation' | 'phases'>,
  ): { byTheta: Matrix; byWitness: number } | undefined {
    const closed = this.explicit(theta);
    if (!point || !closed) return undefined;
    const [loop, [toZ, fromW, toY]] = [loopOf(closed), this.direct];
    const whole =
      perturbation && ('matrix' in perturbation ? asDense(perturbation.matrix) : timesAdjoint(perturbation.U, perturbation.V));
    const finite = cx.isFiniteComplex(point);
    const [n, at, { lags }] = [loop.E.rows, finite ? point : cx.complex(phases ? point.re : 0), this];
    // The delays close their ports as the witness closes the others.
    const factors = lags.map((lag) =>
      cx.exp(cx.complex(-at.re * lag, phases?.find((own) => own.delay === lag)?.phase ?? -at.im * lag)),
    );
    const own = whole ?? Matrix.zeros(loop.D.cols - lags.length, loop.D.rows - lags.length);
    const delta = unlessZero(blockDiagonal([own, Matrix.diagonal(factors)]));
    const { matrix, slope } = borderedAt(loop, at, delta);
    const entered = stacked([loop.B, loop.D]);
    if (lags.length > 0)
      accumulate(
        columnsFrom(slope, n + own.cols),
        multiply(columnsFrom(entered, own.rows), Matrix.diagonal(factors.map((factor, k) => cx.scale(factor, lags[k])))),
      );
    const skipped = finite ? 0 : n;
    if (skipped === matrix.rows || !Number.isFinite(frobenius(matrix))) return undefined;
    const { left, right } = nullPairOf(loop, matrix, {
      B: add(this.entering[0], this.entering[1]),
      C: this.reading,
      skipped,
    });
    const boundary = boundaryOf(closed.kind === 'stateSpace' ? closed.time : 'continuous');
    const toPosition: Complex =
      finite || phases
        ? cx.divide(cx.conj(boundary.normal(boundary.parameter(at))), dot(left, multiply(slope, right)))
        : cx.divide(cx.complex(1), dot(left, right));
    const w = delta && multiply(delta, rowsOf(right, n));
    const entering = add(this.entering[1], this.entering[0], cx.exp(cx.scale(at, -this.wiring.delay)));
    let [pushed, read] = [multiply(rowsOf(left, 0, n), entering, { opA: 'C' }), multiply(this.reading, rowsOf(right, 0, n))];
    if (w && closed.kind === 'stateSpace')
      [pushed, read] = [add(pushed, multiply(rowsOf(left, n), toZ, { opA: 'C' })), add(read, multiply(fromW, w))];
    const factor = this.loopFactor(theta);
    read = add(read, multiply(toY, factor.solve(multiply(theta, read))));
    return {
      byTheta: multiply(factor.solve(pushed.transpose(), 'T'), read, { opB: 'T', alpha: toPosition }).real(),
      byWitness: w ? cx.times(toPosition, dot(left, multiply(entered.columns(0, own.rows), rowsOf(w, 0, own.rows)))).re : 0,
    };
  }
}
