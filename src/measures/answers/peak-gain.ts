/** The greatest gain on the stability boundary, with its bounds and witness: what radii and norms have in common. */

import { type Complex, cx } from '#lib';
import { type Boundary, edgeOf } from '../../forms/boundary.js';
import type { System } from '../../forms/transfer.js';
import { structuredPeak } from '../../methods/level-set/clearing.js';
import { GainProfile } from '../../methods/level-set/gain-profile.js';
import { maximize } from '../../methods/level-set/maximize.js';
import { climbProfile } from '../../methods/level-set/profile.js';
import type { PerturbationClass } from '../../methods/perturbations/perturbation-class.js';
import type { DeltaBlock } from '../../optimize/scalings.js';
import type { IterationControl } from '../../support/control.js';
import { sortBy } from '../../support/lists.js';
import { formatNumber } from '../../support/numbers.js';
import { proof } from '../measure.js';
import type { Answer } from '../result.js';
import { zeroPerturbation } from './stability.js';

/** Rounding errors above this share of the value are worth a warning. */
const NOTABLE = 1e-6;
/** A witness may be larger than the formula says by this share before the difference is reported. */
const WITNESS_SLACK = 1e-7;

export function roundingWarning(noise: number): string[] {
  if (noise >= 1) return ['The value is at the level of rounding noise in the data; only its bounds mean anything.'];
  return noise > NOTABLE
    ? [
        `Rounding noise in the data makes the value uncertain by about ${formatNumber(noise, 1)} of itself; the bounds allow for it.`,
      ]
    : [];
}

export interface PeakSettings {
  hints?: readonly Complex[];
  /** Whether the caller wants 1 / gain, the size of the witness. */
  reciprocal?: boolean;
  /** Those of a structured Δ, whose scalings give the upper bound. */
  blocks?: readonly DeltaBlock[] | undefined;
}

/** 1 / x for a gain and its bounds. */
export function inverted(answer: Answer & { lower: number; upper: number }): Answer {
  return { ...answer, value: 1 / answer.value, lower: 1 / answer.upper, upper: 1 / answer.lower };
}

export function peakGain(
  system: System,
  perturbations: PerturbationClass,
  boundary: Boundary,
  control: IterationControl,
  { hints = [], reciprocal = false, blocks }: PeakSettings = {},
): Answer {
  const profile = new GainProfile(system, perturbations, edgeOf(boundary));
  const hinted = hints.map((z) => profile.at(boundary.parameter(z)));
  const starts = sortBy([...hinted, ...profile.promising(hinted.length > 0)], ({ value }) => -value);
  const { peak, upper } = blocks
    ? structuredPeak(profile, blocks, control, starts)
    : maximize(profile, control, starts, (gain) => (reciprocal ? 1 / gain : gain));
  const method = perturbations.majorant ? 'criss-cross' : 'level-set';
  const deliver = (answer: Answer & { lower: number; upper: number }): Answer => (reciprocal ? inverted(answer) : answer);
  if (peak.value === 0) {
    const warnings = [
      perturbations.isReal
        ? 'No real perturbation of this form can bring an eigenvalue to the boundary.'
        : 'The transfer function is zero: no perturbation of this form moves an eigenvalue.',
    ];
    return deliver({ value: 0, lower: 0, upper: 0, method, warnings });
  }

  // The search ran on a reduced form. The answer and its witness come from the model's own matrices.
  const precise = profile.moved(boundary.edge, 'precise');
  let { t, response } = precise.revisit(peak);
  let sample = precise.sample(t, response, peak);
  const disagreement = Math.abs(sample.value / peak.value - 1) || 0;
  if (
    disagreement > control.tolerance &&
    sample.noise < disagreement &&
    !(perturbations.isReal && sample.parameters.length === 0)
  ) {
    ({ t, response } = precise.revisit(climbProfile(precise, sample, control.tolerance)));
    sample = precise.sample(t, response, sample);
  }
  const point = Number.isFinite(t) ? profile.point(t) : cx.complex(0, Infinity);
  if (!response || sample.value === Infinity) {
    const lower = Number.isFinite(peak.value) ? peak.value / (1 + peak.noise) : 0;
    return deliver({
      value: Infinity,
      lower,
      upper: Infinity,
      point,
      perturbation: zeroPerturbation(system),
      method,
      warnings: roundingWarning(1),
    });
  }
  if (sample.value === 0)
    return deliver({ value: 0, lower: 0, upper: upper * (1 + peak.noise), method, warnings: roundingWarning(1) });

  const { U, V, size } = perturbations.witness(response);
  const value = 1 / size;
  const noise = sample.noise + (Number.isFinite(disagreement) ? Math.min(disagreement, peak.noise) : 0);
  const shown = proof(upper < Infinity || peak.value === Infinity);
  const warnings = [...shown.warnings, ...roundingWarning(noise)];
  if (value < sample.value * (1 - WITNESS_SLACK - noise))
    warnings.push('The witness is somewhat larger than the least possible; the bounds allow for it.');
  if (!Number.isFinite(t)) warnings.push('The value is approached at infinite frequency.');
  // Noise that swamps the gain of a resolvent swamps its reciprocal, the singular value, by as much.
  const highest = Math.max(upper, value, sample.value);
  const bounds = reciprocal
    ? { lower: value / (1 + noise), upper: highest / Math.max(0, 1 - noise) }
    : { lower: value * Math.max(0, 1 - noise), upper: highest * (1 + noise) };
  const { guarantee, converged } = shown;
  return deliver({
    value,
    lower: bounds.lower,
    upper: bounds.upper,
    point,
    perturbation: { U, V },
    method,
    guarantee,
    converged,
    warnings,
  });
}
