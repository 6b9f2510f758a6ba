/** A plant with delays anywhere, as a state-space model in which the delays have ports between the measure's and the controller's. */

import { blockDiagonal, Matrix, rowsOf, sideBySide, stacked } from '#lib';
import { inSeries, picked } from '../../forms/diagram/connections.js';
import type { Block } from '../../forms/diagram/diagram.js';
import { inputsOf, outputsOf, withPorts } from '../../forms/diagram/diagram.js';
import { delayBlock } from '../../forms/diagram/elements.js';
import { unsupported } from '../../measures/measure.js';
import type { Model } from '../../models/model.js';
import { asBlock, orderOf } from '../../models/questions.js';
import { kindOf } from '../../models/registry.js';
import type { StateSpace } from '../../models/state-space.js';
import { stateSpace } from '../../models/state-space.js';
import { reducedLoop } from '../../solvers/delay/general/reduce.js';
import { denseArgument } from '../../support/inputs.js';
import { range, sortBy } from '../../support/lists.js';
import { tooManyPorts } from '../synthesis/generalized-plant.js';
import type { Wiring } from './interconnection.js';

export interface Opened {
  rational: StateSpace;
  delays: readonly number[];
  controls: number;
  measurements: number;
}

/** These many more inputs and outputs, after its own and before those of its delays. */
function withMorePorts(block: Block, B: Matrix, C: Matrix): Block {
  const [m, p, { rows, cols }] = [inputsOf(block), outputsOf(block), block.D];
  const wider = {
    ...block,
    B: sideBySide([block.B, B]),
    C: stacked([block.C, C]),
    D: blockDiagonal([block.D, Matrix.zeros(C.rows, B.cols)]),
  };
  const order = (own: number, all: number, added: number): number[] => [
    ...range(own),
    ...range(added).map((k) => all + k),
    ...range(all).slice(own),
  ];
  return withPorts(wider, order(p, rows, C.rows), order(m, cols, B.cols));
}

export function openedAtDelays(model: Model, { controls, measurements, actuators, sensors, delay }: Wiring): Opened {
  let block = asBlock(model) as Block;
  const [n, order] = [orderOf(model), block.A.rows];
  // A neutral system's own equations come first, and its own states last.
  const [entering, reading] = [
    (B: Matrix) => Matrix.zeros(order, B.cols).assign(B),
    (C: Matrix) => Matrix.zeros(C.rows, order).assign(C, 0, order - n),
  ];
  let [u, y] = [controls ?? inputsOf(block), measurements ?? outputsOf(block)];
  if (actuators || sensors || !kindOf(model).isPlant) {
    const B = actuators ? entering(denseArgument(actuators, 'options.actuators', n)) : block.B.columns(0, inputsOf(block));
    const C = reading(sensors ? denseArgument(sensors, 'options.sensors', undefined, n) : Matrix.identity(n));
    [block, u, y] = [withMorePorts(block, B, C), B.cols, C.rows];
  }
  const [w, z] = [inputsOf(block) - u, outputsOf(block) - y];
  if (w < 0 || z < 0) throw tooManyPorts(w < 0, inputsOf(block), outputsOf(block));
  // With no input or output of its own, the measure takes every state for one.
  const [extraIn, extraOut] = [w ? 0 : n, z ? 0 : n];
  block = withMorePorts(
    block,
    entering(Matrix.identity(n).columns(0, extraIn)),
    reading(rowsOf(Matrix.identity(n), 0, extraOut)),
  );
  const controllerLast = (own: number, taken: number, all: number): number[] =>
    sortBy(range(all), (k) => Number(k >= own && k < own + taken));
  block = picked(block, controllerLast(z, y, outputsOf(block)), controllerLast(w, u, inputsOf(block)));
  const { loop, whole } = reducedLoop(
    inSeries([delayBlock(range(inputsOf(block)).map((k) => (k < w + extraIn ? 0 : delay))), block]),
  );
  if (whole) throw unsupported('tune', model, 'it is improper');
  const { A, B, C, D } = withPorts(
    loop,
    controllerLast(z + extraOut, y, loop.D.rows),
    controllerLast(w + extraIn, u, loop.D.cols),
  );
  return { rational: stateSpace({ A, B, C, D, time: 'continuous' }), delays: loop.delays, controls: u, measurements: y };
}
