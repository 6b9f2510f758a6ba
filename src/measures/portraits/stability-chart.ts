/** Where a model is stable, over two of its parameters. */

import { z } from 'zod';
import { type ErrorCode, InputError, ResolventError, unlessFailing } from '#lib';
import type { Time } from '../../forms/boundary.js';
import { boundaryOf } from '../../forms/boundary.js';
import type { Traced } from '../../methods/grid/boundary-tracing.js';
import { traceZeroRegions } from '../../methods/grid/boundary-tracing.js';
import type { ModelLike } from '../../models/model.js';
import { withValueAt } from '../../models/paths.js';
import { timeSchema } from '../../models/schemas.js';
import { expiring, Meter } from '../../support/control.js';
import { range, sum } from '../../support/lists.js';
import { counted, formatNumber } from '../../support/numbers.js';
import { record, validateOptions, watchers } from '../../support/validation.js';
import { serializable } from '../result.js';
import { STABILITY_RADIUS } from '../stability-radius.js';
import { Subject } from '../subject.js';
import { requireGridRoom } from './pseudospectrum.js';

const axis = record({
  range: z
    .array(z.number())
    .length(2)
    .refine(([low, high]) => low < high, 'must be [low, high] with low < high'),
  /** Where the parameter is in the model, such as `delays[1]`; not needed if the model is a function. */
  path: z.string().optional(),
  label: z.string().optional(),
});
export const chartSchema = record({
  x: axis,
  y: axis,
  points: z.array(z.int().min(2)).length(2).default([100, 100]),
  time: timeSchema.optional(),
  /** The perturbations of the radius that is shaded. `none` saves its cost. */
  field: z.enum(['complex', 'real', 'none']).default('complex'),
  ...watchers,
});
export type ChartOptions = z.input<typeof chartSchema>;
export type ChartModel = ModelLike | ((x: number, y: number) => ModelLike);

export interface StabilityChart {
  x: number[];
  y: number[];
  /** Whether it is stable at (x[i], y[j]), at i + j * x.length. */
  stable: boolean[];
  /** The stability radius there: computed at the `samples`, and interpolated between them and the boundary. */
  radius: number[];
  samples: { x: number; y: number; radius: number }[];
  /** Lines of points [x, y], each within a sixteenth of the grid's spacing of the true boundary. */
  boundary: number[][][];
  /** A region narrower than four spacings that touches no other can be missed. */
  guarantee: 'local';
  warnings: string[];
}

/** The radius is computed at about so many stable points. */
const SAMPLES = 48;

/** What can be wrong with the model at some values of its parameters alone. */
const FAULTS_OF_A_POINT: readonly ErrorCode[] = [
  'SINGULAR',
  'SINGULAR_PENCIL',
  'NOT_FINITE',
  'INVALID_ARGUMENT',
  'UNSUPPORTED',
  'NO_CONVERGENCE',
];

function unstableCount(subject: Subject, asked: Time | undefined): number {
  const boundary = boundaryOf(subject.time(asked));
  const system = subject.usual(boundary.time);
  if (system.far && system.far.chains.abscissa >= 0) return Infinity;
  if (system.roots) return system.roots().count(0);
  const count = system.spectrum(boundary).values.filter((z) => boundary.position(z) >= boundary.edge).length;
  subject.release();
  return count;
}

/** The radius falls to zero at the boundary, so what is interpolated is its ratio to the distance from there. */
function shading(
  nx: number,
  { inside, boundary }: Traced,
  samples: readonly { i: number; j: number; radius: number }[],
): number[] {
  const edge = boundary.flat();
  const depth = (i: number, j: number): number => {
    let least = edge.length > 0 ? Infinity : 1;
    for (const point of edge) least = Math.min(least, (point[0] - i) ** 2 + (point[1] - j) ** 2);
    return Math.sqrt(least);
  };
  const known = samples.map((sample) => ({ ...sample, ratio: sample.radius / depth(sample.i, sample.j) }));
  return Array.from(inside, (isStable, k) => {
    const i = k % nx;
    const j = Math.floor(k / nx);
    let total = 0;
    let weights = 0;
    for (const sample of isStable ? known : []) {
      const weight = 1 / ((sample.i - i) ** 2 + (sample.j - j) ** 2 + 1e-9) ** 2;
      total += weight * sample.ratio;
      weights += weight;
    }
    return weights && (depth(i, j) * total) / weights;
  });
}

/** The model is a function of the two parameters, or data with a `path` to each. */
export function stabilityChart(model: ChartModel, given: ChartOptions): StabilityChart {
  const options = validateOptions(chartSchema, given);
  const { points, time, field, onProgress } = options;
  const signal = expiring(options);
  const [nx, ny] = points;
  requireGridRoom(nx, ny);
  const meter = Object.assign(new Meter(), { signal });
  const along =
    ({ range: [low, high] }: z.output<typeof axis>, count: number) =>
    (index: number): number =>
      low + ((high - low) * index) / (count - 1);
  const xAt = along(options.x, nx);
  const yAt = along(options.y, ny);
  const [first, second] = (['x', 'y'] as const).map((name) => {
    const { path } = options[name];
    if (path === undefined && typeof model !== 'function')
      throw new InputError('INVALID_OPTION', `options.${name}.path is required, unless the model is a function`);
    return path ?? '';
  });
  const subjectAt = (i: number, j: number): Subject =>
    new Subject(
      typeof model === 'function'
        ? model(xAt(i), yAt(j))
        : (withValueAt(withValueAt(model, first, xAt(i)), second, yAt(j)) as ModelLike),
      meter,
    );

  onProgress?.({ iteration: 0, stage: 'tracing the boundary' });
  const illPosed: { x: number; y: number; error: ResolventError }[] = [];
  let isEverPosed = false;
  const traced = traceZeroRegions(nx, ny, (i, j) => {
    meter.checkSignal();
    try {
      const count = unstableCount(subjectAt(i, j), time);
      isEverPosed = true;
      return count;
    } catch (error) {
      if (!(error instanceof ResolventError) || !FAULTS_OF_A_POINT.includes(error.code)) throw error;
      illPosed.push({ x: xAt(i), y: yAt(j), error });
      return Infinity;
    }
  });
  if (!isEverPosed) throw illPosed[0].error;
  onProgress?.({ iteration: 1, stage: 'computing the radius' });
  const stride = Math.ceil(Math.sqrt(sum(traced.inside) / SAMPLES));
  const nodes = range(nx * ny)
    .filter((k) => traced.inside[k] && field !== 'none')
    .map((k) => ({ i: k % nx, j: Math.floor(k / nx) }));
  const lattice = nodes.filter(({ i, j }) => i % stride === stride >> 1 && j % stride === stride >> 1);
  const samples = (lattice.length > 0 ? lattice : nodes.slice(0, SAMPLES)).flatMap(({ i, j }) => {
    const found = unlessFailing(FAULTS_OF_A_POINT, () =>
      STABILITY_RADIUS.on(subjectAt(i, j), { time, field, signal, tolerance: 1e-3 }),
    );
    return found ? [{ i, j, radius: found.value }] : [];
  });
  const warnings = illPosed
    .slice(0, 1)
    .map(
      ({ x, y, error }) =>
        `At ${counted(illPosed.length, 'point')} the model is ill-posed or has no answer, and counts as unstable. The first is x = ${formatNumber(x)}, y = ${formatNumber(y)}: ${error.message}.`,
    );
  return serializable({
    x: range(nx).map(xAt),
    y: range(ny).map(yAt),
    stable: Array.from(traced.inside, Boolean),
    radius: shading(nx, traced, samples),
    samples: samples.map(({ i, j, radius }) => ({ x: xAt(i), y: yAt(j), radius })),
    boundary: traced.boundary.map((line) => line.map(([i, j]) => [xAt(i), yAt(j)])),
    guarantee: 'local',
    warnings,
  });
}
