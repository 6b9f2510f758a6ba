import { asDense, Matrix } from '#lib';
import { columnBound } from '../../support/inputs.js';
import { counted, fieldName } from '../../support/numbers.js';
import { pencilUnits } from '../../support/units/equilibrate.js';
import { unitsOf } from '../../support/units/system.js';
import { colsIn, inUnits, rowsIn, type Units } from '../../support/units/units.js';
import type { Block } from '../blocks/block.js';
import type { Timing } from '../boundary.js';
import type { Kind, ModelSummary } from '../kind.js';
import { SMALL_ORDER } from '../large/linearization.js';
import { firstOrderLoop } from '../loop.js';
import { matrixFields, type NamedMatrices, namedMatrices, numberRow, type Shelf } from '../shelf.js';
import { type StateSpace, statedTiming, stateSpace, stateSpaceSchema } from './state-space.js';
import { realizationOf, StateSpaceSystem } from './state-space-system.js';

/** State-space and descriptor models. */

function inEvenUnits(model: StateSpace): { model: StateSpace; units?: Units | undefined } {
  if (!model.B || !model.C || model.A.rows === 0) return { model };
  const { A, E, B, C } = model;
  const units = A.rows > SMALL_ORDER ? pencilUnits(A, E) : unitsOf(realizationOf(model), { discrete: model.time === 'discrete' });
  return {
    model: { ...model, A: inUnits(A, units), ...(E && { E: inUnits(E, units) }), B: rowsIn(B, units), C: colsIn(C, units) },
    units,
  };
}

/** A with any of B, C, D, E and a sample time, in either case. With none of them it is a bare matrix. */
function read(shelf: Shelf): Record<string, unknown> | undefined {
  const A = shelf.find('A', 'a');
  if (!A) return undefined;
  const other = shelf.find('A') && shelf.find('a');
  if (other && other.entries > 1) throw shelf.rivals(A, other);
  const fields = shelf.timing();
  for (const name of ['B', 'C', 'D', 'E']) {
    const variable = A.name.endsWith('A') ? shelf.find(name, name.toLowerCase()) : shelf.find(name.toLowerCase(), name);
    if (variable) fields[name] = variable.load(name);
  }
  return { A: A.load(), ...fields };
}

/** As in MATLAB, 0 means continuous time, and -1 discrete time with an unstated step. */
export const timingVariables = (timing: Timing | undefined): NamedMatrices =>
  timing ? { Ts: numberRow([timing.time === 'continuous' ? 0 : (timing.sampleTime ?? -1)]) } : {};

export const portsText = ({ order, inputs, outputs }: ModelSummary): string =>
  `${counted(order, 'state')}, ${counted(inputs, 'input')} and ${counted(outputs, 'output')}`;

function blockOf(model: StateSpace): Block {
  const { A, E, D } = model;
  const [B, C] = [model.B, model.C].map((M) => (M ? asDense(M) : Matrix.identity(A.rows)));
  return { A, E, B, C, D: D ? asDense(D) : Matrix.zeros(C.rows, B.cols), delays: [], timing: statedTiming(model) };
}

export const STATE_SPACE: Kind<StateSpace> = {
  name: 'stateSpace',
  schema: ({ matrix }) => stateSpaceSchema(matrix),
  build: stateSpace,
  telltale: 'time',
  variables: { leading: ['A', 'a'], read },
  words: {
    name: 'a state-space model',
    root: 'pole',
    change: 'feedback from the outputs to the inputs',
    describe: ({ E }, summary) =>
      `a ${fieldName(summary.complex)} ${E ? 'descriptor' : 'state-space'} model with ${portsText(summary)}, in ${summary.time} time`,
    notes: (model) =>
      (['B', 'C'] as const)
        .filter((name) => !model[name])
        .map(
          (name) => `The model has no ${name}, so it is the identity: every state is ${name === 'B' ? 'an input' : 'an output'}.`,
        ),
  },
  matrices: namedMatrices,
  loop: firstOrderLoop,
  dense: (model, meter, reduction) => new StateSpaceSystem(realizationOf(model), meter, reduction),
  linearization: ({ A, E }) => ({ A, E }),
  evened: inEvenUnits,
  reachesInfinity: ({ E }) => E !== undefined,
  timing: statedTiming,
  isPlant: true,
  naturalSize: ({ A, B, C, D }) =>
    Math.min((columnBound(A) || 1) / (columnBound(B) * columnBound(C)), D ? 1 / (columnBound(D) * D.cols) : Infinity),
  firstOrder: (model) => model,
  block: blockOf,
  written: (model) => ({ ...matrixFields(model), ...timingVariables(statedTiming(model)) }),
  jobForm: (model) => ({ ...model, time: statedTiming(model)?.time }),
};
