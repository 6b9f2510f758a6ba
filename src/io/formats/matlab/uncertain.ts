/** MATLAB's `uss`: a state-space model whose last outputs are closed onto its last inputs through uncertain blocks. */

import { asDense } from '#lib';
import { type DataReader, readStateSpace } from './linear.js';
import type { Properties } from './properties.js';

type Parameters = Map<string, { nominal: number; range: number[] }>;

/** A `ureal` less the offset, as an expression. */
function realParameter(block: Properties, offset: number, parameters: Parameters): unknown {
  const name = block.text('Name');
  const nominal = block.number('NominalValue');
  // The mode says only how MATLAB shows the range, which is stored as the two distances from the nominal value.
  block.optional('Mode');
  const distances = block.realsIn(block.required('PlusMinus'), 'PlusMinus');
  const own = { nominal, range: distances.map((distance) => nominal + distance) };
  if (JSON.stringify(parameters.get(name) ?? own) !== JSON.stringify(own))
    throw block.reading.refuse(`has two ranges for ${name}`);
  parameters.set(name, own);
  return [[`${name} - (${offset})`]];
}

function boundedDynamics(block: Properties, size: number): unknown {
  const name = block.text('Name');
  if (block.text('Type') !== 'GainBounded') throw block.reading.refuse(`has the dynamics ${name}, which are not bounded in gain`);
  return { kind: 'unmodelled', name, weight: block.number('Bound'), size };
}

/** What closes the channels of one block: the block less its offset, under a transform that makes its range [−1, 1]. */
function closure(wrapper: Properties, parameters: Parameters): { form: unknown; size: number } {
  const { refuse } = wrapper.reading;
  const [rows, cols] = wrapper.reals('Size', 2);
  const offset = wrapper.reals('Offset');
  const shifted = wrapper.within(['Data'], (block) => {
    const className = block.className();
    block.optional('IOSize');
    if (className === 'ureal' && rows === 1 && cols === 1 && offset.length <= 1)
      return realParameter(block, offset[0] ?? 0, parameters);
    if (className === 'ultidyn' && rows === cols && offset.every((entry) => entry === 0)) return boundedDynamics(block, rows);
    throw refuse(`has a ${rows} by ${cols} ${className} block, and only ureal and square ultidyn blocks are read`);
  });
  // This is the inverse of the transform, and says nothing more.
  wrapper.optional('iTransform');
  const transform = wrapper.matrix('Transform');
  if (!transform || transform.rows === 0) return { form: shifted, size: rows };
  if (transform.rows !== 2 * rows || transform.cols !== 2 * rows)
    throw refuse('has a block whose transform is of the wrong size');
  return { form: { kind: 'lft', plant: asDense(transform).toJSON(), controller: shifted }, size: rows };
}

export const readUncertain: DataReader = (data, unit) => {
  const plant = data.within(['IC'], (inner) => readStateSpace(inner, unit));
  const parameters: Parameters = new Map();
  const isCertain = data.required('Blocks').dims.includes(0);
  const blocks = isCertain ? [] : data.each(['Blocks'], (wrapper) => closure(wrapper, parameters)).results;
  if (blocks.length === 0) return plant;
  const channels = blocks.reduce((total, { size }) => total + size, 0);
  const controller = { kind: 'append', parts: blocks.map(({ form }) => form) };
  return {
    form: {
      kind: 'uncertain',
      parameters: Object.fromEntries(parameters),
      model: { kind: 'lft', plant: plant.form, controller },
    },
    size: [plant.size[0] - channels, plant.size[1] - channels],
  };
};
