/** How far one delay can grow before stability is lost. */

import * as z from 'zod';
import { cx, InputError } from '#lib';
import { DelayCrossings } from '../methods/delay-crossings.js';
import { AXIS } from '../models/boundary.js';
import type { DelayedSystem } from '../models/delay/delay-system.js';
import type { DelaySystem } from '../models/delay/kind.js';
import { asDelayed } from '../models/questions.js';
import { maxBy } from '../support/lists.js';
import { formatNumber } from '../support/numbers.js';
import { record } from '../support/validation.js';
import { unstableEigenvalue, zeroPerturbation } from './answers/stability.js';
import { type Declaration, runsIf, searchCost, unlessSmall } from './declaration.js';
import { commonOptions, defineMeasure, methodOption } from './measure.js';
import type { Result } from './result.js';
import { describeInstability } from './stability-radius.js';
import { brief, type Story } from './story.js';

const schema = record({ index: z.int().min(0).optional(), method: methodOption('frequency-sweep'), ...commonOptions });
export type DelayMarginOptions = z.input<typeof schema>;

/** At a root that only touches the axis, the frequency is known to the square root of the rounding error. */
const ACCURACY = 1e-7;

function tell({ value, point, options }: Result, story: Story): string {
  const delay = asDelayed(story.model)?.delays[Number(options.index)] ?? 0;
  return point
    ? `Stability is lost when the delay ${brief(delay)} grows to ${brief(delay + value)}, at ${story.frequency(point)}. The search found no earlier crossing.`
    : `The search found no growth of the delay ${brief(delay)} at which stability is lost. That is not a proof that there is none.`;
}

const DECLARED: Declaration<typeof schema> = {
  call: 'delayMargin',
  schema,
  words: { meaning: 'how much longer the delay can get', tell },
  refusal: (subject) => (asDelayed(subject.model) ? unlessSmall(subject) : 'it has no delay'),
  cost: searchCost,
  survey: { margins: ({ subject, stable }) => runsIf(stable && asDelayed(subject.model)?.delays.some((delay) => delay > 0)) },
};

export const DELAY_MARGIN = defineMeasure(DECLARED, (subject, options) => {
  const [model, system] = [asDelayed(subject.model) as DelaySystem, subject.system() as DelayedSystem];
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
