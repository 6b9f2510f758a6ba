/** How far one delay can grow before stability is lost. */
import * as z from 'zod';
import { cx, InputError } from '#lib';
import { DelayCrossings } from '../methods/delay-crossings.js';
import { AXIS } from '../models/boundary.js';
import { DelayedSystem } from '../models/delay/delay-system.js';
import { maxBy } from '../support/lists.js';
import { formatNumber } from '../support/numbers.js';
import { record } from '../support/validation.js';
import { unstableEigenvalue, zeroPerturbation } from './answers/stability.js';
import { commonOptions, defineMeasure, methodOption, refuseLarge, unsupported } from './measure.js';
import { describeInstability } from './stability-radius.js';

const schema = record({ index: z.int().min(0).optional(), method: methodOption('frequency-sweep'), ...commonOptions });
export type DelayMarginOptions = z.input<typeof schema>;

/** At a root that only touches the axis, the frequency is known to the square root of the rounding error. */
const ACCURACY = 1e-7;

export const DELAY_MARGIN = defineMeasure('delayMargin', schema, (subject, options) => {
  const { model } = subject;
  if (model.kind === 'delay') refuseLarge('delayMargin', subject);
  const system = model.kind === 'delay' ? subject.system() : undefined;
  if (model.kind !== 'delay' || !(system instanceof DelayedSystem)) throw unsupported('delayMargin', model, 'it has no delay');
  const { delays } = model;
  options.index ??= maxBy([...delays.keys()].reverse(), (k) => delays[k]);
  if (options.index >= delays.length)
    throw new InputError(
      'INVALID_OPTION',
      `options.index is ${options.index}, but the delays are numbered 0 to ${delays.length - 1}`,
    );
  const perturbation = zeroPerturbation(system);
  const unstable = unstableEigenvalue(system, AXIS);
  if (unstable)
    return {
      value: 0,
      point: unstable,
      perturbation,
      method: 'eigenvalues',
      warnings: [describeInstability(model, unstable, AXIS)],
    };

  const method = 'frequency-sweep';
  const crossing = new DelayCrossings(system.equation, options.index, system.meter).first(system.isReal);
  // Short steps near a crossing are searched, not bounded, so nothing is proved about smaller growths.
  if (!crossing)
    return {
      value: Infinity,
      lower: 0,
      guarantee: 'local',
      method,
      warnings: [
        `No growth of delays[${options.index}] from ${formatNumber(delays[options.index])} was found to reach instability.`,
      ],
    };
  const { growth, frequency } = crossing;
  return {
    value: growth,
    lower: 0,
    upper: growth * (1 + ACCURACY),
    guarantee: 'local',
    point: cx.complex(0, frequency),
    perturbation,
    method,
  };
});
