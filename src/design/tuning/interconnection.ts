/** A plant with a controller of fixed order, as static feedback of the plant and the controller's states together. */

import { add, asDense, blockDiagonal, cx, frobenius, LU, Matrix, multiply, rowsOf, scaled, timesAdjoint } from '#lib';
import { responseAt } from '../../forms/diagram/agreement.js';
import { picked } from '../../forms/diagram/connections.js';
import type { DenseDiagram, Diagram } from '../../forms/diagram/diagram.js';
import { beside, denseOf, fedBack, inputsOf, outputsOf, rewired } from '../../forms/diagram/diagram.js';
import { standardIfSafe } from '../../forms/realization/descriptor.js';
import { inBalancedUnits } from '../../forms/realization/realization.js';
import { measureNamed } from '../../measures/catalog.js';
import type { Result } from '../../measures/result.js';
import type { Subject } from '../../measures/subject.js';
import type { DelayPlant } from '../../models/delay-plant.js';
import { modelOfDiagram } from '../../models/delay-plant.js';
import type { DelaySystem } from '../../models/delay-system.js';
import { delaySystem } from '../../models/delay-system.js';
import type { Model } from '../../models/model.js';
import type { StateSpace } from '../../models/state-space.js';
import { range, sum } from '../../support/lists.js';
import { once } from '../../support/once.js';
import { unitsOf } from '../../support/units/system.js';
import { colsIn, inUnits, rowsIn } from '../../support/units/units.js';
import type { Generalized } from '../synthesis/generalized-plant.js';
import { split } from '../synthesis/generalized-plant.js';
import type { PoleSlopes } from './pole-slopes.js';
import { poleSlopes } from './pole-slopes.js';
import type { WiredPlant, Wiring } from './wiring.js';
import { wiredPlant } from './wiring.js';

export type Tunable = StateSpace | DelaySystem | DelayPlant;

/** Below this reciprocal condition number the algebraic loop through the controller counts as having no solution. */
const ILL_POSED = 1e-12;
/** The natural gain is read this share of its frequency beyond the boundary, where no undamped mode can be hit. */
const OFF_BOUNDARY = 0.1371;

const padded = (M: Matrix, rows: number, cols: number): Matrix => blockDiagonal([M, Matrix.zeros(rows, cols)]);

/** The controller's states, with their rates as inputs. */
const integrators = (count: number): Diagram => ({
  A: Matrix.zeros(count),
  B: Matrix.identity(count),
  C: Matrix.identity(count),
  D: Matrix.zeros(count),
  channels: [],
});

/** The plant's own rate, and for each entry of Θ the size at which it changes the plant about as much as A does. */
function naturalSizes(plant: WiredPlant, { order, objective }: Wiring): { rate: number; scales: Matrix } {
  const { diagram, controls, measurements, hasOwnInputs, hasOwnOutputs, retarded } = plant;
  const terms = retarded?.equation.A.map((M) => asDense(M)) ?? [diagram.A];
  const B = retarded?.B ?? diagram.B.columns(0, controls);
  const C = retarded?.C ?? rowsOf(diagram.C, 0, measurements);
  const n = B.rows;
  const discrete = diagram.timing?.time === 'discrete';
  // A measure that perturbs every entry of A depends on the units given, and so does the size of a good gain.
  const keepsUnits = !hasOwnInputs && !hasOwnOutputs && !(objective && measureNamed(objective).perturbsNothing);
  const units = keepsUnits
    ? undefined
    : unitsOf({ A: terms.reduce((total, A) => add(total, A)), E: diagram.E, B, C }, { discrete });
  const size = sum(terms.map((A) => frobenius(inUnits(A, units)))) / Math.sqrt(n) || 1;
  const rate = discrete ? 1 : (size * Math.sqrt(n)) / (frobenius(inUnits(diagram.E ?? Matrix.identity(n), units)) || 1);
  const strengthsOf = (M: Matrix): number[] => range(M.cols).map((j) => (frobenius(M.columns(j)) || 1) * Math.sqrt(M.cols));
  const rowScales = [...strengthsOf(rowsIn(B, units)).map((strength) => size / strength), ...range(order).map(() => rate)];
  const colScales = [...strengthsOf(colsIn(C, units).transpose()), ...range(order).map(() => 1)];
  const scales = Matrix.generate(rowScales.length, colScales.length, (i, j) => rowScales[i] / colScales[j]);
  return { rate, scales };
}

/** The controller is Θ = [[D, C], [B, A]], which takes [y; ξ] to [-u; ξ']. */
export class Interconnection {
  /** The number of controls. */
  readonly inputs: number;
  /** The number of measurements. */
  readonly outputs: number;
  /** A natural size for each entry of Θ. */
  readonly scales: Matrix;
  /** The plant's natural rate. */
  readonly rate: number;
  /** Whether inputs and outputs are left for the measure. */
  readonly hasOwnPorts: boolean;
  private readonly plant: WiredPlant;
  /** The plant beside the controller's states. Its first ports are those of Θ. */
  private readonly open: DenseDiagram;
  /** The direct path from [-u; ξ'] to [y; ξ]. */
  private readonly feedthrough: Matrix;
  private readonly hasFeedthrough: boolean;

  constructor(
    subject: Subject,
    private readonly wiring: Wiring,
  ) {
    const { order } = wiring;
    this.plant = wiredPlant(subject, wiring);
    const { diagram, controls, measurements, hasOwnInputs, hasOwnOutputs } = this.plant;
    this.inputs = controls;
    this.outputs = measurements;
    this.hasOwnPorts = hasOwnInputs && hasOwnOutputs;

    const signs = Matrix.diagonal(range(inputsOf(diagram)).map((k) => (k < controls ? -1 : 1)));
    const whole = beside([rewired(diagram, Matrix.identity(outputsOf(diagram)), signs), integrators(order)], diagram.timing);
    const thetaFirst = (own: number, taken: number): number[] => [
      ...range(taken),
      ...range(order).map((k) => own + k),
      ...range(own).slice(taken),
    ];
    const open = picked(whole, thetaFirst(outputsOf(diagram), measurements), thetaFirst(inputsOf(diagram), controls));
    this.open = open as DenseDiagram;
    this.feedthrough = open.D.block(0, 0, measurements + order, controls + order).clone();
    this.hasFeedthrough = frobenius(this.feedthrough) > 0;

    const { rate, scales } = naturalSizes(this.plant, wiring);
    this.rate = rate;
    this.scales = scales;
  }

  /** The plant with the controller's states, for which Θ is a static gain; undefined if it has delays, or an E that cannot go. */
  readonly augmented = once((): Generalized | undefined => {
    const { open, feedthrough } = this;
    if (this.plant.retarded || open.channels.length > 0) return undefined;
    const thetaLast = (all: number, taken: number): number[] => [...range(all).slice(taken), ...range(taken)];
    const ordered = picked(open, thetaLast(open.D.rows, feedthrough.rows), thetaLast(open.D.cols, feedthrough.cols));
    const whole = standardIfSafe(denseOf(ordered));
    if (whole.E) return undefined;
    return split(inBalancedUnits(whole, { discrete: open.timing?.time === 'discrete' }), feedthrough.cols, feedthrough.rows);
  });

  /** The plant from the controls to the measurements, with its delays. */
  readonly controlPath = once((): Model => modelOfDiagram(picked(this.plant.diagram, range(this.outputs), range(this.inputs))));

  /** Θ as the gain (I - Θ D22)^-1 Θ on a plant with no D22, and the way back for a gradient; undefined if the loop has no solution. */
  resolved(theta: Matrix): { gain: Matrix; pulledBack(byGain: Float64Array): Float64Array } | undefined {
    if (!this.hasFeedthrough) return { gain: theta, pulledBack: (byGain) => byGain };
    const factor = new LU(multiply(theta, this.feedthrough, { alpha: -1 }).addToDiagonal(1));
    if (factor.reciprocalCondition() < ILL_POSED) return undefined;
    const gain = factor.solve(theta);
    const pulledBack = (byGain: Float64Array): Float64Array => {
      if (!byGain.every(Number.isFinite)) return byGain;
      const left = factor.solve(Matrix.wrap(byGain, theta.rows, theta.cols), 'T');
      return timesAdjoint(left, multiply(this.feedthrough, gain).addToDiagonal(1)).data;
    };
    return { gain, pulledBack };
  }

  /** Whether this entry of Θ passes w straight to z. */
  isDirect(i: number, j: number): boolean {
    const { open, feedthrough } = this;
    const toZ = open.D.block(feedthrough.rows, i, outputsOf(open) - feedthrough.rows, 1);
    const fromW = open.D.block(j, feedthrough.cols, 1, inputsOf(open) - feedthrough.cols);
    return frobenius(toZ) > 0 && frobenius(fromW) > 0;
  }

  /** The gain that gives one control and one measurement a loop gain of 1 at about this frequency, with no delay. */
  naturalGain(frequency: number): number {
    const { diagram } = this.plant;
    const s = cx.complex(OFF_BOUNDARY * frequency, frequency);
    const z = diagram.timing?.time === 'discrete' ? cx.exp(s) : s;
    const response = responseAt(picked(diagram, [0], [0]), z, () => cx.complex(1));
    return 1 / ((response && cx.abs(response.G.get(0))) || 1 / this.scales.re(0, 0));
  }

  /** The loop from w to z; undefined if it has no solution. */
  closed(theta: Matrix): Tunable | undefined {
    if (this.plant.retarded) return this.closedEquation(this.plant.retarded, theta);
    const loop = this.withThetaPorts(theta);
    return (
      loop && modelOfDiagram(picked(loop, range(outputsOf(loop)).slice(theta.cols), range(inputsOf(loop)).slice(theta.rows)))
    );
  }

  /** How the pole of a result's witness moves. */
  slopes(theta: Matrix, result: Result): PoleSlopes | undefined {
    const loop = this.withThetaPorts(theta);
    return loop && poleSlopes(loop, theta, result);
  }

  private withThetaPorts(theta: Matrix): DenseDiagram | undefined {
    return this.resolved(theta) && (fedBack(this.open, theta) as DenseDiagram);
  }

  /** The controller's terms join those of the same delay, or else become terms of their own that no perturbation touches. */
  private closedEquation({ equation, B, C }: NonNullable<WiredPlant['retarded']>, theta: Matrix): DelaySystem {
    const { order, delay } = this.wiring;
    const identity = Matrix.identity(B.rows);
    const terms = equation.A.map((A, k) => ({
      delay: equation.delays[k],
      A: padded(asDense(A), order, order),
      C: padded(asDense(equation.C?.[k] ?? identity), 0, order),
      weight: equation.weights[k],
    }));
    const reading = multiply(theta, blockDiagonal([C, Matrix.identity(order)]));
    const controls = { delay, entering: padded(scaled(B, -1), order, order) };
    const ownStates = { delay: 0, entering: blockDiagonal([Matrix.zeros(B.rows, B.cols), Matrix.identity(order)]) };
    for (const part of order > 0 ? [controls, ownStates] : [controls]) {
      const change = multiply(part.entering, reading);
      const same = terms.find((term) => term.delay === part.delay);
      if (same) same.A = add(same.A, change);
      else terms.push({ delay: part.delay, A: change, C: terms[0].C, weight: 0 });
    }
    return delaySystem({
      A: terms.map((term) => term.A),
      delays: terms.map((term) => term.delay),
      B: order === 0 ? equation.B : padded(asDense(equation.B ?? identity), order, 0),
      C: order === 0 && !equation.C ? undefined : terms.map((term) => term.C),
      weights: terms.map((term) => term.weight),
      weightNorm: equation.weightNorm,
    });
  }
}
