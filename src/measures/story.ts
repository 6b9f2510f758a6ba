import { type Complex, cx } from '#lib';
import type { Time } from '../forms/boundary.js';
import type { AnyModel, Views } from '../forms/views.js';
import type { Words } from '../models/kind.js';
import type { Model } from '../models/model.js';
import { viewsOf, wordsOf } from '../models/registry.js';
import { clamp, EPS, formatNumber } from '../support/numbers.js';
import { durationText, frequencyText } from '../support/time-units.js';
import type { Result } from './result.js';

/** What a measure needs in order to put its result into words. */

export const brief = (x: number): string => formatNumber(x, 4);

export class Story {
  readonly discrete: boolean;
  readonly views: Views;
  readonly words: Words<AnyModel>;

  constructor(
    readonly model: Model,
    time: Time,
    readonly results: readonly Result[],
  ) {
    this.discrete = time === 'discrete';
    this.views = viewsOf(model);
    this.words = wordsOf(model);
  }

  /** The result of that measure with these options; by default, complex perturbations in the model's own weights. */
  find(call: string, { field = 'complex', weights }: Record<string, unknown> = {}): Result | undefined {
    return this.results.find(
      (result) => result.call === call && (result.options.field ?? 'complex') === field && result.options.weights === weights,
    );
  }

  frequency(point: Complex): string {
    const angle = this.angle(point);
    if (!Number.isFinite(angle)) return 'infinite frequency';
    const { sampleTime: step, timeUnit } = this.views.timing ?? {};
    if (timeUnit && (step || !this.discrete)) return frequencyText(angle / (step ?? 1), timeUnit);
    if (!this.discrete) return `frequency ${brief(angle)} rad per time unit`;
    return `frequency ${brief(angle)} rad per step${step ? ` (${brief(angle / step)} rad per time unit)` : ''}`;
  }

  /** A span of time with its unit, which is the step in discrete time with no sample time. */
  duration(time: number): string {
    const { sampleTime, timeUnit } = this.views.timing ?? {};
    return this.discrete && !sampleTime ? `${brief(time)} steps` : durationText(time, timeUnit);
  }

  motion(point: Complex): string {
    return this.angle(point) === 0
      ? 'drifting away without oscillation (frequency 0)'
      : `oscillating at ${this.frequency(point)}`;
  }

  private angle(given: Complex): number {
    const point = withoutNoise(given);
    return this.discrete && Number.isFinite(point.im) ? cx.arg(point) : point.im;
  }
}

/** A part that would not show in the digits of the whole is an error of the search. A real part can be tiny and yet known. */
export function withoutNoise({ re, im }: Complex, keepsRealPart = true): Complex {
  const size = Math.hypot(re, im);
  if (!Number.isFinite(size)) return { re, im };
  return { re: Math.abs(re) < (keepsRealPart ? 4 * EPS : 1e-6) * size ? 0 : re, im: Math.abs(im) < 1e-6 * size ? 0 : im };
}

/** An estimate from samples is far better than its bounds, which are shown beside it. */
const SAMPLED_DIGITS = 3;

/** How many digits of the value its bounds support. A local search bounds only the attained side. */
export function knownDigits({ value, lower, upper, guarantee }: Result, most: number): number {
  if (guarantee === 'sampled') return Math.min(most, SAMPLED_DIGITS);
  const error = (guarantee === 'global' ? Math.max : Math.min)(upper - value, value - lower);
  return error > 0 ? clamp(Math.ceil(Math.log10(Math.abs(value) / error)), 1, most) : most;
}
