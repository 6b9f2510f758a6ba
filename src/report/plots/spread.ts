/** The spread of an uncertain model's responses. */

import { cx, Random, unlessFailing } from '#lib';
import type { Time } from '../../forms/boundary.js';
import { boundaryOf } from '../../forms/boundary.js';
import type { Instance } from '../../forms/views.js';
import { nominalInstance } from '../../forms/views.js';
import { responseOf } from '../../measures/portraits/frequency-response.js';
import type { Result } from '../../measures/result.js';
import type { RobustOptions } from '../../measures/robust/robust.js';
import { ROBUST_MARGIN, WORST_CASE_GAIN } from '../../measures/robust/robust.js';
import { Subject } from '../../measures/subject.js';
import type { ModelLike } from '../../models/model.js';
import type { UncertainSystem } from '../../models/uncertain/kind.js';
import { substituted } from '../../models/uncertain/kind.js';
import { greatest, linspace, range, sortBy } from '../../support/lists.js';
import { clamp } from '../../support/numbers.js';
import { axisFor, frequencyAxis } from './curves.js';
import type { Figure } from './render.js';
import { COLOURS, draw } from './render.js';

const SAMPLES = 24;

/** `worst` is the result whose values are marked. */
export function responseSpread(subject: Subject, time: Time, worst: Result | undefined): Promise<Figure> {
  const model = subject.given as UncertainSystem;
  const random = new Random();
  const boundary = boundaryOf(time);
  const sampled = range(SAMPLES).map(() => ({
    values: new Map(
      Object.entries(model.parameters).map(
        ([
          name,
          {
            range: [low, high],
          },
        ]) => [name, low + (high - low) * clamp(1.4 * random.uniform() - 0.2, 0, 1)],
      ),
    ),
  }));
  const share = worst?.point?.im === Infinity && worst.call === 'robustMargin' ? undefined : worst?.values;
  const marked = share && { values: new Map(Object.entries(share)), dynamics: new Map(Object.entries(worst?.dynamics ?? {})) };
  const peak = worst?.point && cx.isFiniteComplex(worst.point) ? Math.abs(boundary.parameter(worst.point)) : 0;
  const sizes = [
    ...subject
      .system(time)
      .spectrum(boundary)
      .values.map((z) => cx.distance(z, cx.complex(boundary.edge))),
    peak,
  ].filter((size) => size > 0);
  const top = time === 'discrete' ? Math.PI : 5 * (greatest([0, ...sizes]) || 1);
  const frequencies = sortBy(
    [...linspace(Math.log(Math.min(top, ...sizes) / 8), Math.log(top), 160).map(Math.exp), ...(peak ? [1.001 * peak] : [])],
    (t) => t,
  );
  const { label, scale } = frequencyAxis(subject, time);
  const curveOf = (instance: Instance): number[][] => {
    const gains =
      unlessFailing(
        ['NOT_FINITE', 'SINGULAR'],
        () => responseOf(new Subject(substituted(model, instance) as ModelLike), frequencies, time).gains,
      ) ?? [];
    return gains.flatMap((gain, k) => (gain > 0 && gain < Infinity ? [[scale * frequencies[k], gain]] : []));
  };
  const [nominal, dashed, ...others] = [nominalInstance(model), marked, ...sampled].map((instance) =>
    instance ? curveOf(instance) : [],
  );
  const which = worst?.call === 'robustMargin' ? 'the nearest that fails' : 'the worst';
  return draw(
    `The gain of the nominal model, and in grey of ${SAMPLES} models within the ranges.${marked ? ` Dashed: ${which}.` : ''}`,
    (plot) => ({
      x: axisFor(
        frequencies.map((t) => scale * t),
        label,
      ),
      y: axisFor(
        [nominal, dashed, ...others].flat().map(([, gain]) => gain),
        'gain',
      ),
      marks: [
        ...others.map((curve) => plot.line(curve, { strokeOpacity: 0.2, strokeWidth: 1 })),
        plot.line(nominal, { stroke: COLOURS.blue, strokeWidth: 2 }),
        plot.line(dashed, { stroke: COLOURS.vermillion, strokeWidth: 2, strokeDasharray: '6 4' }),
      ],
    }),
  );
}

/** The gain over frequency of models within the ranges, with the worst one marked. */
export async function plotSpread(uncertain: ModelLike, options?: RobustOptions): Promise<Figure> {
  const subject = new Subject(uncertain);
  const worst = (subject.views.diagram ? WORST_CASE_GAIN : ROBUST_MARGIN).on(subject, options);
  return responseSpread(subject, subject.time(options?.time), worst);
}
