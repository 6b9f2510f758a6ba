/** The functions that build a model from parts. */

import { z } from 'zod';
import { isRecord } from '#lib';
import { once } from '../../support/once.js';
import { record, validate, validateOptions } from '../../support/validation.js';
import type { DelayPlant, DelayPlantSpec } from '../delay-plant.js';
import type { LabelOptions } from '../labels.js';
import { labelFields } from '../labels.js';
import type { ModelLike } from '../model.js';
import { asModel } from '../registry.js';
import { timingFields } from '../schemas.js';
import type { StateSpace } from '../state-space.js';
import { channelOptions, feedbackOptions, samplingOptions } from './forms.js';
import { builtOrTemplate } from './templates.js';

/** A state-space model, unless it has dead time. */
export type Plant = StateSpace | DelayPlant;
/** A model; or a number, an expression or a matrix, which is a gain. */
export type Component = ModelLike | number | string;

type Options<Shape extends z.ZodRawShape> = z.input<z.ZodObject<Shape>> & LabelOptions;
/** A number, or an expression in parameters, which `uncertainSystem` then gives their ranges. */
type Quantity = number | string;
type Coefficients = readonly Quantity[] | readonly (readonly (readonly Quantity[])[])[];

export const built = <Built = Plant>(kind: string, fields: object): Built =>
  builtOrTemplate(kind, fields, () => asModel({ ...fields, kind }) as Built);
/** The schema of some options. It is made when it is first used, which keeps loading quick. */
const lazily = (shape: z.ZodRawShape) => once(() => record({ ...shape, ...labelFields }));
/** The form checks a delay, once it is a number. */
const WITH_DELAY = lazily({ ...timingFields, delay: z.unknown().optional() });
const TIMING = lazily(timingFields);
const FEEDBACK = lazily(feedbackOptions);
const CHANNELS = lazily(channelOptions);
const SAMPLING = lazily(samplingOptions);
const listed = <T>(list: T): T | number[] => (list instanceof Float64Array ? [...list] : list);

/**
 * numerator(z) / denominator(z), highest power first as in MATLAB, in controller form. An improper one becomes a descriptor
 * model. Common factors are not cancelled. Rows of numerators give a transfer matrix, with the fewest states.
 */
export function transferFunction(
  numerator: Coefficients,
  denominator: Coefficients,
  options?: Options<typeof timingFields>,
): StateSpace;
export function transferFunction(
  numerator: Coefficients,
  denominator: Coefficients,
  options: Options<typeof timingFields> & { delay?: Quantity | readonly (readonly Quantity[])[] | undefined },
): Plant;
export function transferFunction(numerator: Coefficients, denominator: Coefficients, options?: object): Plant {
  return built('transferFunction', { numerator, denominator, ...validateOptions(WITH_DELAY(), options) });
}

/** gain ∏(z - zeros) / ∏(z - poles), in sections of first and second order. Both lists must be closed under conjugation. */
export const zpk = (
  zeros: readonly (Quantity | { re: Quantity; im: Quantity })[],
  poles: readonly (Quantity | { re: Quantity; im: Quantity })[],
  gain: Quantity,
  options?: Options<typeof timingFields> & { delay?: Quantity | undefined },
): Plant => built('zpk', { zeros: listed(zeros), poles: listed(poles), gain, ...validateOptions(WITH_DELAY(), options) });

export interface PidGains extends LabelOptions {
  kp?: number;
  ki?: number;
  kd?: number;
  /** The time constant of the derivative's filter. With none the PID is ideal, and improper. */
  filterTime?: number;
}

/** kp + ki / s + kd s / (filterTime s + 1). The gains come by name, or in that order. */
export function pid(gains: { [Gain in Exclude<keyof PidGains, keyof LabelOptions>]?: Quantity } & LabelOptions): StateSpace;
export function pid(kp: Quantity, ki?: Quantity, kd?: Quantity, filterTime?: Quantity): StateSpace;
export function pid(kp: object | Quantity, ki?: Quantity, kd?: Quantity, filterTime?: Quantity): Plant {
  return built('pid', isRecord(kp) ? kp : { kp, ki, kd, filterTime });
}

/** A pure delay, or one on each of several channels. */
export const deadTime = (delay: Quantity | readonly Quantity[], options?: Options<typeof timingFields>): Plant =>
  built('deadTime', { delay, ...validateOptions(TIMING(), options) });

/** The model whose entry [i][j], itself with one input and one output, leads from input j to output i. Shared poles come once. */
export const transferMatrix = (entries: readonly (readonly Component[])[]): Plant => built('transferMatrix', { entries });

/** The signal passes through the first part first, so two parts give the transfer function second · first. */
export const series = (...parts: Component[]): Plant => built('series', { parts });

/** The sum of the parts' outputs, for the same input. */
export const parallel = (...parts: Component[]): Plant => built('parallel', { parts });

/** The parts beside each other, each with its own inputs and outputs. */
export const append = (...parts: Component[]): Plant => built('append', { parts });

/** The loop u = r + sign · back y, from r to y. By default `back` is the identity and the sign is -1. */
export function feedback(
  forward: Component,
  back?: Component | Options<typeof feedbackOptions>,
  options?: Options<typeof feedbackOptions>,
): Plant {
  const skipsBack = isRecord(back) && 'sign' in back && options === undefined;
  return built('feedback', {
    forward,
    back: skipsBack ? undefined : back,
    ...validateOptions(FEEDBACK(), skipsBack ? back : options),
  });
}

/** The plant with u = controller y closed around its last inputs and outputs, with no change of sign. */
export const lft = (plant: Component, controller: Component): Plant => built('lft', { plant, controller });

/** The model with only these inputs and outputs, by name or counted from 0. Every state stays. */
export const channels = (model: Component, options: Options<typeof channelOptions>): Plant =>
  built('channels', { of: model, ...validateOptions(CHANNELS(), options) });

/** The sampled model, by a zero-order hold or by Tustin's rule. The hold is exact, also for a dead time that is no whole number of samples. */
export const discretize = (model: Component, options: Options<typeof samplingOptions>): StateSpace =>
  built('discretize', { of: model, ...validateOptions(SAMPLING(), options) }) as StateSpace;

/** The Padé approximant of a delay; or a model with each of its dead times replaced by one. */
export const pade = (delayOrModel: Component, order: number): StateSpace =>
  built('pade', { of: delayOrModel, order }) as StateSpace;

/** E x' = sum A x(t - delay) + B u(t - delay), y = sum C x(t - delay) + D u(t - delay), with a term for each delay. */
export const delayPlant = (spec: DelayPlantSpec): Plant => built('delayPlant', validate(z.looseObject({}), spec, ''));
