/** A connection that holds measured parts. All else in it stays exact: each such part is a run of channels of its diagram. */

import * as z from 'zod';
import type { AnyMatrix } from '#lib';
import { cx, InputError, largestEntry, type Matrix, selectColumns, shapeOf } from '#lib';
import type { Timing } from '../../forms/boundary.js';
import type { Channel, Delay } from '../../forms/diagram/channel.js';
import { delayChannel, measuredChannel, measuredPartsOf, runsOf } from '../../forms/diagram/channel.js';
import { sizeText } from '../../forms/diagram/connections.js';
import type { Diagram } from '../../forms/diagram/diagram.js';
import { inputsOf, outputsOf } from '../../forms/diagram/diagram.js';
import { diagramOfFirstOrder } from '../../forms/diagram/terms.js';
import { channelCount, measuredOutputs } from '../../forms/measurement.js';
import { greatest, range } from '../../support/lists.js';
import { counted } from '../../support/numbers.js';
import { SECONDS_IN } from '../../support/time-units.js';
import { record, validate } from '../../support/validation.js';
import { sealed } from '../checks.js';
import type { Kind, Parts } from '../kind.js';
import type { Labelled } from '../labels.js';
import { labelFields, labelled, nameFields, namesOf } from '../labels.js';
import { givenMatrix, timingFields, timingFrom } from '../schemas.js';
import type { StateSpaceSpec } from '../state-space.js';
import { stateSpace } from '../state-space.js';
import { namedMatrices } from '../workspace.js';
import type { MeasuredResponse } from './kind.js';
import { sampleMatrices, samplesText, viewsOfSamples } from './kind.js';

export interface MeasuredConnection extends Partial<Timing>, Labelled {
  readonly kind: 'measuredConnection';
  readonly A: AnyMatrix;
  readonly B: Matrix;
  readonly C: Matrix;
  readonly D: Matrix;
  readonly E?: AnyMatrix;
  readonly parts: readonly MeasuredResponse[];
  /** What leads from the last outputs to the last inputs, in order: a delay, or one of the parts. */
  readonly links: readonly ({ delay: number } | { part: number })[];
}

const schemaWith = <M extends z.ZodType>(matrix: M, part: z.ZodType) =>
  record({
    kind: z.literal('measuredConnection'),
    A: matrix.optional(),
    B: matrix.optional(),
    C: matrix.optional(),
    D: matrix,
    E: matrix.optional(),
    ...timingFields,
    ...labelFields,
    parts: z.array(part).min(1),
    links: z.array(z.union([record({ delay: z.number().min(0) }), record({ part: z.int().min(0) })])).min(1),
  });

/** For each row of M, the column of its only entry; undefined unless that is a 1 in every row. */
function pickedBy(M: Matrix): number[] | undefined {
  const places = range(M.rows).map((i) => range(M.cols).filter((j) => cx.abs(M.get(i, j)) !== 0));
  const isPicking = !M.isComplex && places.every((row, i) => row.length === 1 && M.re(i, row[0]) === 1);
  return isPicking ? places.flat() : undefined;
}

/** The measurement itself, if the diagram does no more than pick some of its entries. */
function pickedEntries(diagram: Diagram, part: MeasuredResponse): MeasuredResponse | undefined {
  const { A, D, channels, timing } = diagram;
  if (A.rows > 0 || timing?.time === 'discrete' || channels.length !== channelCount(part)) return undefined;
  const outputs = outputsOf(diagram);
  const inputs = inputsOf(diagram);
  const direct = D.block(0, 0, outputs, inputs);
  const around = D.block(outputs, inputs, channels.length, channels.length);
  const rows = pickedBy(D.block(0, inputs, outputs, measuredOutputs(part)));
  const cols = pickedBy(D.block(outputs, 0, part.inputs, inputs).transpose());
  if (!rows || !cols || largestEntry(direct) > 0 || largestEntry(around) > 0) return undefined;
  const entries = rows.flatMap((i) => cols.map((j) => i * part.inputs + j));
  const measurements = part.measurements.map((one) => ({ ...one, responses: selectColumns(one.responses, entries) }));
  const { inputNames: _inputNames, outputNames: _outputNames, ...unnamed } = part;
  return sealed({ ...unnamed, ...nameFields(diagram.names, inputs, outputs), measurements, inputs });
}

/** The model of a diagram whose channels are delays and measured parts. */
export function modelOfMeasured(diagram: Diagram): MeasuredConnection | MeasuredResponse {
  const { A, E, B, C, D, channels, timing } = diagram;
  if (timing?.time === 'discrete' && !timing.sampleTime)
    throw new InputError('INVALID_ARGUMENT', 'a part in discrete time needs a sampleTime to be connected to a measured response');
  if (timing?.timeUnit && SECONDS_IN[timing.timeUnit] !== 1)
    throw new InputError(
      'INVALID_ARGUMENT',
      `a measured response has its times in seconds, but another part has them in "${timing.timeUnit}"`,
    );
  const names = nameFields(diagram.names, inputsOf(diagram), outputsOf(diagram));
  const parts = measuredPartsOf(diagram) as MeasuredResponse[];
  const links = runsOf(channels).map(({ channel }) =>
    channel.type === 'measured' ? { part: parts.indexOf(channel.part as MeasuredResponse) } : { delay: (channel as Delay).delay },
  );
  return (
    pickedEntries(diagram, parts[0]) ??
    sealed({ kind: 'measuredConnection', A, B, C, D, ...(E && A.rows > 0 && { E }), ...timing, ...names, parts, links })
  );
}

const channelsOf = ({ parts, links }: Pick<MeasuredConnection, 'parts' | 'links'>): Channel[] =>
  links.flatMap((link) =>
    'delay' in link
      ? delayChannel(link.delay)
      : new Array(channelCount(parts[link.part])).fill(measuredChannel(parts[link.part])),
  );

function build(spec: unknown, checking: Parts): MeasuredConnection | MeasuredResponse {
  const {
    kind: _kind,
    parts: given,
    links,
    time,
    sampleTime,
    inputNames,
    outputNames,
    timeUnit,
    ...matrices
  } = validate(schemaWith(givenMatrix, z.unknown()), spec, '');
  const parts = given.map((part, k) => {
    const alone = checking.views(checking.model(part)).transfer?.alone;
    if (alone) return alone as MeasuredResponse;
    throw new InputError('INVALID_ARGUMENT', `parts[${k}] must be a measured response`);
  });
  const used = links.flatMap((link) => ('part' in link ? [link.part] : []));
  if (used.length === 0 || greatest(used) >= parts.length)
    throw new InputError('INVALID_ARGUMENT', `links must lead through parts, which are numbered 0 to ${parts.length - 1}`);
  const known = diagramOfFirstOrder(stateSpace(matrices as StateSpaceSpec), timingFrom({ time, sampleTime }));
  const channels = channelsOf({ parts, links });
  if (Math.min(known.D.rows, known.D.cols) <= channels.length)
    throw new InputError(
      'SHAPE_MISMATCH',
      `D is ${shapeOf(known.D)}, which leaves no input or no output beside those of the links`,
    );
  return modelOfMeasured(labelled({ ...known, channels }, { inputNames, outputNames, timeUnit }));
}

function ownDiagram(model: MeasuredConnection): Diagram {
  const { A, E, B, C, D, time, sampleTime } = model;
  return { A, E, B, C, D, channels: channelsOf(model), timing: timingFrom({ time, sampleTime }), names: namesOf(model) };
}

export const MEASURED_CONNECTION: Kind<MeasuredConnection> = {
  name: 'measuredConnection',
  words: {
    name: 'a connection with a measured response',
    describe: (model) =>
      `a connection with ${sizeText(ownDiagram(model))}, of ${counted(model.A.rows, 'state')} and ${model.parts.map(samplesText).join(', and ')}`,
  },
  codec: {
    schema: ({ matrix, model }) => schemaWith(matrix, model),
    build,
    matrices: ({ parts, A, B, C, D }) => [...namedMatrices({ A, B, C, D }), ...parts.flatMap(sampleMatrices)],
  },
  views: (model) => viewsOfSamples({ diagram: ownDiagram(model) }),
};
