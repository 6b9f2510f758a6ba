/** The functions that make a measured response. */

import * as z from 'zod';
import type { MatrixLike, Scalar } from '#lib';
import { validate } from '../../support/validation.js';
import type { LabelOptions } from '../labels.js';
import type { ModelLike } from '../model.js';
import { asModel } from '../registry.js';
import type { MeasuredResponse, MeasuredUnit } from './kind.js';

export interface MeasuredSpec extends Omit<LabelOptions, 'timeUnit'> {
  /** In any order. The samples at one that repeats are averaged. */
  frequencies: ArrayLike<number>;
  /** By default `'rad/s'`, as everywhere in the library. */
  frequencyUnit?: MeasuredUnit;
  /** A number or a matrix for each frequency. */
  responses: readonly Scalar[] | readonly MatrixLike[];
  name?: string;
  /** The number of its poles in the right half-plane; 0 by default. */
  unstablePoles?: number;
  /** The number of its poles at 0; by default, what its lowest frequencies show. */
  integrators?: number;
}

/** A model of which only these samples of its frequency response are known. `readModel` makes one from an instrument's file. */
export const measuredResponse = (spec: MeasuredSpec): MeasuredResponse =>
  asModel({ ...validate(z.looseObject({}), spec, ''), kind: 'measured' }) as MeasuredResponse;

/** Several measurements of one plant as one model. A margin is the worst of theirs, and a fit covers them all. */
export const measuredSet = (measurements: readonly ModelLike[]): MeasuredResponse =>
  asModel({ kind: 'measuredSet', of: measurements }) as MeasuredResponse;
