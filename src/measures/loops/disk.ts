/**
 * The disk margin (Seiler, Packard and Gahinet 2020). The loop is multiplied by (1 + (1 - skew) δ / 2) / (1 - (1 + skew) δ / 2),
 * and the margin is the least |δ| that destabilises. That is the stability radius of S + (skew - 1) / 2.
 */

import { z } from 'zod';
import type { Complex } from '#lib';
import { cx, Matrix, Random, scaled, timesAdjoint, unlessFailing } from '#lib';
import type { Boundary } from '../../forms/boundary.js';
import { boundaryOf } from '../../forms/boundary.js';
import { inFeedback, inParallel } from '../../forms/diagram/connections.js';
import { type Diagram, fedBack, gainDiagram, inputsOf } from '../../forms/diagram/diagram.js';
import { diagramOf } from '../../forms/views.js';
import { COMPLEX } from '../../methods/perturbations/complex.js';
import { DIAGONAL } from '../../methods/perturbations/diagonal.js';
import { modelOfDiagram } from '../../models/delay-plant.js';
import { range } from '../../support/lists.js';
import { EPS } from '../../support/numbers.js';
import { record } from '../../support/validation.js';
import { withPhases } from '../answers/chains.js';
import { peakGain } from '../answers/peak-gain.js';
import { unstableEigenvalue } from '../answers/stability.js';
import type { Declaration } from '../declaration.js';
import type { Measure } from '../measure.js';
import { defineMeasure } from '../measure.js';
import type { Answer } from '../result.js';
import { seemsUnstable } from '../sampled/margins.js';
import { peakGainOf } from '../sampled/peaks.js';
import { standingOf, worstOfSet } from '../sampled/standing.js';
import { Subject } from '../subject.js';
import { toNumber } from '../verify/claim.js';
import { channelChecks, diskChecks } from '../verify/figures.js';
import type { MarginForm } from '../verify/margins.js';
import { marginChecks, sampledMarginChecks } from '../verify/margins.js';
import { eachChannel, loopFields, OF_A_LOOP, UnitLoop } from './unit-loop.js';
import { tellDisk } from './words.js';

const schema = record({ skew: z.number().default(0), ...loopFields });
export type DiskMarginOptions = z.input<typeof schema>;

export function diskFactor(delta: Complex, skew: number): Complex {
  const top = cx.plus(cx.complex(1), cx.scale(delta, (1 - skew) / 2));
  const bottom = cx.plus(cx.complex(1), cx.scale(delta, (-1 - skew) / 2));
  return cx.abs(bottom) > 4 * EPS ? cx.divide(top, bottom) : cx.complex(Infinity);
}

/** The gains and the rotations inside the disk of that size. */
function allowedBy(size: number, skew: number): { gains: [number, number]; phase: number } {
  if (size === Infinity) return { gains: [0, Infinity], phase: 180 };
  // Past the pole of the factor, the disk holds every gain on that side.
  const gainAt = (delta: number): number =>
    1 - ((1 + skew) * delta) / 2 > 0 ? diskFactor(cx.complex(delta), skew).re : delta * Infinity;
  // On the unit circle |δ|² = 4 t² / (1 + skew² t²), with t the tangent of half the angle.
  const phase = (360 / Math.PI) * Math.atan2(size, Math.sqrt(Math.max(0, 4 - (size * skew) ** 2)));
  return { gains: [Math.max(0, gainAt(-size)), gainAt(size)], phase };
}

/** Up to so many channels the search over phases is taken to find the worst change. Beyond, the norm gives the safe bound. */
const EXACT_CHANNELS = 3;
/** So many seeded changes, on the edge of the disk, are tried against a margin for all channels at once; fewer with delays. */
const AUDITS = { rational: 8, delayed: 2 };
/** Those changes stay this share inside the edge, where a correct margin leaves no root on the boundary. */
const INSIDE_EDGE = 1e-6;

/** A counterexample to the margin, by the closed loop's roots alone: an unstable root of a loop within the disk. */
function rootWithin(around: Subject, size: number, boundary: Boundary): Complex | undefined {
  const diagram = diagramOf(around.views) as Diagram;
  const random = new Random();
  for (let count = 0; count < AUDITS[around.equation.hasDelays ? 'delayed' : 'rational'] && size < Infinity; count++) {
    const delta = Matrix.diagonal(
      range(inputsOf(diagram)).map(() => cx.polar((1 - INSIDE_EDGE) * size, 2 * Math.PI * random.uniform())),
    );
    const root = unlessFailing(['SINGULAR', 'TOO_LARGE', 'NO_CONVERGENCE'], () =>
      unstableEigenvalue(new Subject(modelOfDiagram(fedBack(diagram, delta)), around.meter).system(boundary.time), boundary),
    );
    if (root && cx.isFiniteComplex(root)) return cx.complex(root.re, Math.abs(root.im));
  }
  return undefined;
}

/** The δ on each channel, from a diagonal witness for all of them, or from a scalar one for the `only` channel that changes. */
function changesByChannel(witness: Matrix, width: number, only: number | undefined): Complex[] {
  if (only === undefined) return range(width).map((k) => witness.get(k, k));
  return range(width).map((k) => (k === only ? witness.get(0) : cx.complex(0)));
}

const refuted = (answer: Answer): Answer => ({
  ...answer,
  lower: 0,
  guarantee: 'local',
  warnings: ['A loop within the disk that had been cleared was found to be unstable, so a smaller margin is not ruled out.'],
});

/** Δ closes a loop around S + (skew - 1) / 2, since the factor on L that it stands for can be infinite. */
const DISK: MarginForm = {
  valueWhenUnstable: 0,
  unchanged: 0,
  stated: ({ value }, given) => cx.polar(value, cx.arg(given)),
  around(open, { options }) {
    const identity = Matrix.identity(inputsOf(open));
    return inParallel([
      inFeedback(gainDiagram(identity), open, -1),
      gainDiagram(scaled(identity, (toNumber(options.skew) - 1) / 2)),
    ]);
  },
};

/** The witness of a search around S, and the disk of its safe bound. `only` is the one channel that changes, if it is not all. */
function withDisk(found: Answer, width: number, only: number | undefined, skew: number): Answer & Required<Pick<Answer, 'disk'>> {
  const witness =
    found.perturbation && 'U' in found.perturbation ? timesAdjoint(found.perturbation.U, found.perturbation.V) : undefined;
  const deltas = witness ? changesByChannel(witness, width, only) : [];
  return {
    ...found,
    perturbation: witness ? { matrix: Matrix.diagonal(deltas).narrowed() } : null,
    disk: { ...allowedBy(found.lower ?? found.value, skew), factors: deltas.map((delta) => diskFactor(delta, skew)) },
  };
}

function diskMarginOfSamples(subject: Subject, options: z.output<typeof schema>): Answer {
  const { skew, channel } = options;
  options.time = subject.time(options.time);
  const loop = UnitLoop.of(subject);
  loop.requireChannel(channel);
  const isJoint = loop.width > 1 && channel === undefined;
  const systems = loop.blend(-1, (1 + skew) / 2, channel).sampled();
  const answers = systems.map((around): Answer => {
    const standing = standingOf(around, 'The closed loop');
    const isSure = standing.status === 'stable';
    if (seemsUnstable(around)) return { ...standing, value: 0, upper: standing.status === 'unstable' ? 0 : Infinity };
    const { value, lower, upper, ...peak } = peakGainOf(around, isJoint ? DIAGONAL : COMPLEX);
    const most = isJoint && loop.width > EXACT_CHANNELS ? peakGainOf(around, COMPLEX).upper : upper;
    return { ...peak, ...standing, value: 1 / value, lower: isSure ? 1 / Math.max(most, value) : 0, upper: 1 / lower };
  });
  const found = withDisk(worstOfSet(systems, answers, 'higher'), loop.width, isJoint ? undefined : (channel ?? 0), skew);
  return { ...found, ...(isJoint && { channels: eachChannel(DISK_MARGIN, subject, options) }) };
}

const DECLARED: Declaration<typeof schema> = {
  ...OF_A_LOOP,
  call: 'diskMargin',
  schema,
  unit: 'size',
  words: { meaning: 'the size of the least joint change of gain and phase that destabilises; 0.5 is fair', tell: tellDisk },
  check: (views, claim) => marginChecks(views, claim, DISK),
  fromSamples: {
    compute: diskMarginOfSamples,
    check: (transfer, claim, views) => sampledMarginChecks(transfer, claim, views, DISK),
  },
  checkFigures: (views, claim, ofPart) => [...diskChecks(claim), ...channelChecks(views, claim, ofPart, true)],
};

export const DISK_MARGIN: Measure<typeof schema, 'status' | 'disk'> = defineMeasure<typeof schema, 'status' | 'disk'>(
  DECLARED,
  (subject, options, control) => {
    const { skew, channel } = options;
    options.time = subject.time(options.time);
    const loop = UnitLoop.of(subject);
    loop.requireChannel(channel);
    const failure = loop.failure(options.time, DISK);
    if (failure) return { ...failure, disk: { ...allowedBy(0, skew), factors: range(loop.width).map(() => cx.complex(1)) } };
    const isJoint = loop.width > 1 && channel === undefined;
    const channels = isJoint ? eachChannel(DISK_MARGIN, subject, options) : undefined;
    const around = loop.blend(-1, (1 + skew) / 2, channel);
    const settings = {
      reciprocal: true,
      hints: channels?.flatMap(({ point }) => (point && cx.isFiniteComplex(point) ? [point] : [])) ?? [],
      blocks: channels?.map(() => ({ rows: 1, cols: 1 })),
    };
    const boundary = boundaryOf(options.time);
    const search = (hints: Complex[]): Answer =>
      withPhases(
        around,
        peakGain(around.system(options.time), isJoint ? DIAGONAL : COMPLEX, boundary, control, { ...settings, hints }),
      );
    const first = search(settings.hints);
    const missed = isJoint && first.guarantee === 'global' ? rootWithin(around, first.lower ?? 0, boundary) : undefined;
    const found = missed ? refuted(search([...settings.hints, missed])) : first;
    return { ...withDisk(found, loop.width, isJoint ? undefined : (channel ?? 0), skew), ...(channels && { channels }) };
  },
);
