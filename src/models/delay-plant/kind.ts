/** Plants with dead time. */

import type { AnyMatrix } from '#lib';
import { asSparse, isRecord, Matrix, sideBySide, stacked } from '#lib';
import { delayed, MatrixFunction, monomial } from '../../eigen/nonlinear/matrix-function.js';
import { trailing } from '../../eigen/pencils/staircase.js';
import { columnsFrom, rowsOf } from '../../eigen/pencils/subspaces.js';
import { columnBound, weightedSum } from '../../support/inputs.js';
import { fieldName, formatNumber } from '../../support/numbers.js';
import { equilibratingUnits } from '../../support/units/equilibrate.js';
import type { Block } from '../blocks/block.js';
import { assembled, deadTimesOf, inputsOf, massOf, outputsOf } from '../blocks/block.js';
import { withDelaysReplaced } from '../blocks/connections.js';
import { padeBlock } from '../blocks/elements.js';
import { withPathsRead } from '../checks.js';
import { unlessZero } from '../dense/realization.js';
import type { Kind } from '../kind.js';
import type { Loop } from '../loop.js';
import type { Shelf } from '../shelf.js';
import { matrixFields, namedMatrices, numberRow } from '../shelf.js';
import { portsText } from '../state-space/kind.js';
import { DelayLoopSystem } from './loop-system.js';
import type { DelayPlant } from './plant.js';
import { buildDelayPlant, delayPlantSchema } from './plant.js';

/** The degree of the approximants from which a large model's roots are first guessed. */
const LARGE_PADE_ORDER = 10;

const blockOf = ({ kind: _kind, ...block }: DelayPlant): Block => ({ ...block, timing: { time: 'continuous' } });

/** The unknowns are the states x, the signals v that enter the delays, and the signals w that leave them. */
function loopOf(model: DelayPlant): Loop {
  const { A, B, C, D, delays } = model;
  const [n, k, m, p] = [A.rows, delays.length, inputsOf(model), outputsOf(model)];
  const order = n + 2 * k;
  const stored = (pieces: (readonly [AnyMatrix, number, number])[]): AnyMatrix => {
    const M = assembled(order, order, pieces);
    return A instanceof Matrix ? M : asSparse(M);
  };
  const present = stored([
    [A, 0, 0],
    [columnsFrom(B, m), 0, n + k],
    [rowsOf(C, p), n, 0],
    [trailing(D, p, m), n, n + k],
    [Matrix.identity(2 * k).scale(-1), n, n],
  ]);
  const mass = stored([[massOf(model), 0, 0]]);
  const lags = [...new Set(delays)].map((delay) => ({
    matrix: stored([[Matrix.diagonal(delays.map((own) => Number(own === delay))), n + k, n]]),
    f: delayed(delay, -1),
  }));
  const everything = (): AnyMatrix =>
    weightedSum(order, [present, ...lags.map(({ matrix }) => matrix)], [1, ...lags.map(() => 1)]);
  const terms = [{ matrix: mass, f: monomial(1) }, { matrix: present, f: monomial(0, -1) }, ...lags];
  return {
    characteristic: new MatrixFunction(order, terms, () => equilibratingUnits([everything(), mass])),
    B: stacked([B.columns(0, m), D.block(p, 0, k, m), Matrix.zeros(k, m)]),
    outputs: [{ C: sideBySide([rowsOf(C, 0, p), Matrix.zeros(p, k), D.block(0, m, p, k)]), g: monomial(0) }],
    D: unlessZero(D.block(0, 0, p, m).clone()),
    each: false,
  };
}

function read(shelf: Shelf): Record<string, unknown> | undefined {
  const delays = shelf.numbers('internalDelays');
  const matrices = delays && ['A', 'B', 'C', 'D', 'E'].map((name) => [name, shelf.find(name)?.load(name)]);
  return matrices && { kind: 'delayPlant', ...Object.fromEntries(matrices), delays, deadTimes: shelf.numbers('deadTimes') };
}

/** The channels that change when this one does: those of its own dead time, or as `together` says, all of equal delay or none. */
function movingWith(model: DelayPlant, index: number, together: boolean | undefined): number[] {
  if (together === false) return [index];
  const labels = together ? model.delays : deadTimesOf(model);
  return [...labels.keys()].filter((k) => labels[k] === labels[index] && model.delays[k] === model.delays[index]);
}

export const DELAY_PLANT: Kind<DelayPlant> = {
  name: 'delayPlant',
  schema: ({ matrix }) => delayPlantSchema(matrix),
  build: buildDelayPlant,
  resolved({ terms, ...fields }, paths) {
    const withFiles = (term: unknown): unknown => (isRecord(term) ? withPathsRead(term, paths, ['A', 'B', 'C', 'D', 'E']) : term);
    return { ...(withFiles(fields) as object), terms: Array.isArray(terms) ? terms.map(withFiles) : terms };
  },
  variables: { leading: ['internalDelays'], read },
  words: {
    name: 'a plant with delays',
    root: 'characteristic root',
    change: 'feedback from the outputs to the inputs',
    describe: ({ delays }, summary) =>
      `a ${fieldName(summary.complex)} plant with ${portsText(summary)}, and delays ${[...new Set(delays)].map((delay) => formatNumber(delay)).join(', ')}`,
  },
  matrices: namedMatrices,
  loop: loopOf,
  dense: (model, meter) => new DelayLoopSystem(blockOf(model), loopOf(model), meter),
  linearization(model) {
    const { A, E } = withDelaysReplaced(blockOf(model), (delay) => padeBlock(delay, LARGE_PADE_ORDER));
    return { A, E, approximate: true, truncated: true };
  },
  hasRootChains: true,
  timing: () => ({ time: 'continuous' }),
  isPlant: true,
  naturalSize: ({ A, B, C, D }) =>
    Math.min((columnBound(A) || 1) / (columnBound(B) * columnBound(C)), 1 / (columnBound(D) * D.cols)),
  block: blockOf,
  delays: {
    of: ({ delays }) => delays,
    with(model, index, delay, together) {
      const moving = movingWith(model, index, together);
      return { ...model, delays: model.delays.map((own, k) => (moving.includes(k) ? delay : own)) };
    },
    notes(model, index, together) {
      const equal = movingWith(model, index, true);
      const moving = movingWith(model, index, together);
      if (together !== undefined || equal.length === 1) return [];
      if (moving.length < equal.length)
        return [`Another dead time is as long as delays[${index}], and is held as it is; with together: true they grow as one.`];
      return model.deadTimes
        ? []
        : [`The ${equal.length} delays that equal delays[${index}] grow as one; with together: false it grows alone.`];
    },
  },
  written: (model) => ({
    ...matrixFields(model),
    internalDelays: numberRow(model.delays),
    ...(model.deadTimes && { deadTimes: numberRow(model.deadTimes) }),
  }),
};
