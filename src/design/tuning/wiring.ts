/** Where a controller acts on a plant and what it reads, as one diagram. */

import type { MatrixLike } from '#lib';
import { blockDiagonal, InputError, Matrix, rowsOf, sideBySide, stacked } from '#lib';
import { CONTINUOUS } from '../../forms/boundary.js';
import { inSeries, picked } from '../../forms/diagram/connections.js';
import type { DenseDiagram, Diagram } from '../../forms/diagram/diagram.js';
import { denseOf, inputsOf, outputsOf } from '../../forms/diagram/diagram.js';
import { delayDiagram } from '../../forms/diagram/elements.js';
import type { DelayEquation } from '../../forms/equation.js';
import { diagramOf } from '../../forms/views.js';
import { unsupported } from '../../measures/measure.js';
import type { Subject } from '../../measures/subject.js';
import { reducedLoop } from '../../solvers/delay/general/reduce.js';
import { denseArgument } from '../../support/inputs.js';
import { range } from '../../support/lists.js';
import { tooManyPorts } from '../synthesis/generalized-plant.js';

export interface Wiring {
  order: number;
  controls?: number | undefined;
  measurements?: number | undefined;
  actuators?: MatrixLike | undefined;
  sensors?: MatrixLike | undefined;
  delay: number;
  objective?: string | undefined;
}

export interface WiredPlant {
  /** Its inputs are the controls u and then the w of the measure. Its outputs are the measurements y and then the z of the measure. */
  diagram: DenseDiagram;
  controls: number;
  measurements: number;
  /** Whether the user gave the measure its inputs, and its outputs. Where not, it takes every state for one. */
  hasOwnInputs: boolean;
  hasOwnOutputs: boolean;
  /** A retarded equation, whose closed loop is one too; with where the controls enter its own states, and what is measured of them. */
  retarded: { equation: DelayEquation; B: Matrix; C: Matrix } | undefined;
}

/** More inputs and outputs, before all those that the diagram has. */
const withPortsFirst = (diagram: Diagram, B: Matrix, C: Matrix): Diagram => ({
  ...diagram,
  B: sideBySide([B, diagram.B]),
  C: stacked([C, diagram.C]),
  D: blockDiagonal([Matrix.zeros(C.rows, B.cols), diagram.D]),
});

/** The last `count` of so many ports, and then the others. */
const lastFirst = (all: number, count: number): number[] => [...range(all).slice(all - count), ...range(all - count)];

/** The plant with the controller's ports first, as the options name them, and with any delay of the controls. */
export function wiredPlant({ model, views, equation }: Subject, wiring: Wiring): WiredPlant {
  const { actuators, sensors, delay } = wiring;
  const { delayed, firstOrder, order: n } = equation;
  const isRetarded = delayed !== undefined && !delayed.E && !delayed.neutral;
  const hasSeparatePorts = Boolean(actuators || sensors || delayed);
  if (delay > 0 && firstOrder)
    throw new InputError('INVALID_OPTION', 'options.delay needs a delay system, such as the one with A: [A] and delays: [0]');
  if (hasSeparatePorts && (firstOrder || isRetarded) && (wiring.controls || wiring.measurements))
    throw new InputError(
      'INVALID_OPTION',
      'options.controls and options.measurements are for a state-space model, in place of options.actuators and options.sensors',
    );

  let diagram = diagramOf(views) as Diagram;
  // The diagram of a neutral system has twice its states. The user's own equations come first in it, and the user's own states last.
  const states = diagram.A.rows;
  const entering = (B: Matrix): Matrix => Matrix.zeros(states, B.cols, B.isComplex).assign(B);
  const reading = (C: Matrix): Matrix => Matrix.zeros(C.rows, states, C.isComplex).assign(C, 0, states - n);
  const B = actuators ? entering(denseArgument(actuators, 'options.actuators', n)) : diagram.B.columns(0, inputsOf(diagram));
  const C = reading(sensors ? denseArgument(sensors, 'options.sensors', undefined, n) : Matrix.identity(n));
  const controls = hasSeparatePorts ? B.cols : (wiring.controls ?? inputsOf(diagram));
  const measurements = hasSeparatePorts ? C.rows : (wiring.measurements ?? outputsOf(diagram));
  let hasOwnInputs = equation.B !== undefined;
  let hasOwnOutputs = equation.outputs[0].C !== undefined;
  if (hasSeparatePorts) diagram = withPortsFirst(diagram, B, C);
  else {
    const inputs = inputsOf(diagram);
    const outputs = outputsOf(diagram);
    if (controls > inputs || measurements > outputs) throw tooManyPorts(controls > inputs, inputs, outputs);
    hasOwnInputs = controls < inputs;
    hasOwnOutputs = measurements < outputs;
    const stateInputs = entering(Matrix.identity(n).columns(0, hasOwnInputs ? 0 : n));
    const stateOutputs = reading(rowsOf(Matrix.identity(n), 0, hasOwnOutputs ? 0 : n));
    const wider = withPortsFirst(diagram, stateInputs, stateOutputs);
    diagram = picked(wider, lastFirst(outputsOf(wider), measurements), lastFirst(inputsOf(wider), controls));
  }
  if ([diagram.A, diagram.E, diagram.B, diagram.C, diagram.D].some((M) => M?.isComplex))
    throw new InputError('INVALID_ARGUMENT', 'tune needs a real model');
  const ports = { controls, measurements, hasOwnInputs, hasOwnOutputs };
  if (firstOrder)
    return { ...ports, diagram: { ...denseOf(diagram), channels: [], timing: views.timing ?? CONTINUOUS }, retarded: undefined };

  const lateControls = delayDiagram(range(inputsOf(diagram)).map((k) => (k < controls ? delay : 0)));
  const { loop, whole } = reducedLoop(inSeries([lateControls, diagram]));
  if (whole) throw unsupported('tune', model, 'it is improper');
  const reduced = { ...loop, timing: CONTINUOUS };
  if (isRetarded) return { ...ports, diagram: reduced, retarded: { equation: delayed, B, C } };
  // The reduction has changed the states, so a measure of them is one between ports like any other.
  return { ...ports, hasOwnInputs: true, hasOwnOutputs: true, diagram: reduced, retarded: undefined };
}
