/** What `tune` takes. */

import * as z from 'zod';
import type { ModelLike } from '../../models/model.js';
import { matrixSchema } from '../../support/inputs.js';
import { record, watchers } from '../../support/validation.js';

/** What a margin changes in the loop. */
export type LoopChange = 'gain' | 'phase' | 'delay' | 'disk';

/** What tuning must know of a measure, beyond what the measure declares. */
export interface Traits {
  /** It is the peak of the closed loop's gain, or the reciprocal of that, which a sweep over frequency can follow. */
  isPeak?: boolean;
  /** It is an energy. That has no witness, and its gradient comes from the Gramians. */
  isEnergy?: boolean;
  /** `worstCaseGain` bounds it over the ranges of an uncertain plant. */
  hasWorstCase?: boolean;
  /** It is a margin against this change. */
  change?: LoopChange;
}

/** The measures that can be tuned. Any with no traits moves with the pole that its witness makes. */
const TRAITS = {
  stabilityRadius: { isPeak: true },
  hinfNorm: { isPeak: true, hasWorstCase: true },
  spectralAbscissa: {},
  spectralRadius: {},
  pseudospectralAbscissa: {},
  pseudospectralRadius: {},
  h2Norm: { isEnergy: true },
  gainMargin: { change: 'gain' },
  phaseMargin: { change: 'phase' },
  deadTimeMargin: { change: 'delay' },
  diskMargin: { change: 'disk' },
} satisfies Record<string, Traits>;
type TunedMeasure = keyof typeof TRAITS;

export const traitsOf = (measure: string): Traits => TRAITS[measure as TunedMeasure];

const measure = z.enum(Object.keys(TRAITS) as [TunedMeasure, ...TunedMeasure[]]);
/** The options of that measure, such as `epsilon` or `field`. */
const measureOptions = z.record(z.string(), z.unknown()).default({});

export const tuneSchema = record({
  /** The stability radius and the margins are maximised, and any other minimised. */
  objective: measure.default('stabilityRadius'),
  measureOptions,
  /** A measure that is maximised takes `atLeast`, and any other `atMost`. */
  constraints: z
    .array(record({ measure, atMost: z.number().optional(), atLeast: z.number().optional(), measureOptions }))
    .max(20)
    .default([]),
  /** More plants for the same controller. The objective is that of the worst, and each must meet the constraints. */
  plants: z
    .array(z.custom<ModelLike>((value) => value !== null && value !== undefined))
    .max(1000)
    .default([]),
  order: z.int().min(0).max(100).default(0),
  /** In place of `order`, for one control and one measurement; with the time constant of the derivative's filter. */
  structure: z.enum(['pi', 'pd', 'pid', 'leadLag']).optional(),
  filterTime: z.number().positive().optional(),
  /** How many of the last inputs and outputs are the controller's; all by default. The measure takes the others. */
  controls: z.int().min(1).optional(),
  measurements: z.int().min(1).optional(),
  /** Or the controller's own input and output matrices, so that the measure takes the model's. */
  actuators: matrixSchema.optional(),
  sensors: matrixSchema.optional(),
  /** Of the control, in a delay system. */
  delay: z.number().min(0).default(0),
  /** The controller's [[D, C], [B, A]] to start from, and a mask of the entries that may change. */
  start: matrixSchema.optional(),
  free: matrixSchema.optional(),
  /** A bound on the Frobenius norm of the free entries. */
  maxGain: z.number().positive().optional(),
  /** The starts after the first, and the steps from each. By default, more where a step is cheap. */
  restarts: z.int().min(0).optional(),
  maxIterations: z.int().min(0).optional(),
  seed: z.int().default(1),
  tolerance: z.number().positive().default(1e-6),
  ...watchers,
});
export type TuneOptions = z.input<typeof tuneSchema>;
export type TuneSettings = z.output<typeof tuneSchema>;
