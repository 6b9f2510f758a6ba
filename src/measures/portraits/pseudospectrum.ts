/** The pseudospectrum on a grid: at each point, the smallest perturbation that makes it an eigenvalue. */

import * as z from 'zod';
import {
  asDense,
  asMatrix,
  type Complex,
  cx,
  eigenvalues,
  isRecord,
  type Matrix,
  type MatrixLike,
  normBound,
  requireFinite,
  requireMemory,
  UnsupportedError,
} from '#lib';
import { AXIS, boundaryOf, edgeOf } from '../../forms/boundary.js';
import { onRectangular, onTriangular, pointByPoint } from '../../methods/grid/dense.js';
import { byTwoSidedProjection } from '../../methods/grid/krylov.js';
import { byReducedBasis } from '../../methods/grid/reduced-basis.js';
import { COMPLEX } from '../../methods/perturbations/complex.js';
import type { ModelLike } from '../../models/model.js';
import { equationOf } from '../../models/registry.js';
import { boxSchema, timeSchema } from '../../models/schemas.js';
import { MatrixSystem } from '../../solvers/rational/matrix-system.js';
import { expiring, Meter } from '../../support/control.js';
import { linspace } from '../../support/lists.js';
import { SMALL_ORDER } from '../../support/sizes.js';
import { record, validateOptions, watchers } from '../../support/validation.js';
import { weightsOption } from '../measure.js';
import { serializable } from '../result.js';
import { Subject } from '../subject.js';
import { perturbationClass } from '../uncertainty.js';
import { type Box, defaultBox, defaultLevels } from './viewport.js';

export const gridSchema = record({
  box: boxSchema.optional(),
  points: z.array(z.int().min(1)).length(2).optional(),
  time: timeSchema.optional(),
  weights: weightsOption,
  field: z.enum(['complex', 'real']).default('complex'),
  method: z.enum(['auto', 'dense', 'reduced-basis', 'krylov', 'direct']).default('auto'),
  tolerance: z.number().positive().lt(1).optional(),
  ...watchers,
});
export type PseudospectrumOptions = z.input<typeof gridSchema>;
type Options = z.output<typeof gridSchema>;

export interface Pseudospectrum {
  x: number[];
  y: number[];
  /** The value at (x[i], y[j]) is at i + j * x.length. */
  sigma: Float64Array;
  /** From the reduced basis: bounds on each value. */
  lower?: Float64Array;
  upper?: Float64Array;
  /** Round values that make good contours. */
  levels: number[];
  method: string;
  /** Whether the values are estimates with no bounds. */
  approximate: boolean;
}

const DENSE_TOLERANCE = 2e-5;
/** The certified gap of the reduced basis. Its upper bound, which is the value, is far closer than the lower. */
const REDUCED_TOLERANCE = 1e-2;
const LARGEST_REAL_ORDER = 60;
const BYTES_EACH_POINT = 200;

export const requireGridRoom = (nx: number, ny: number): void =>
  requireMemory(BYTES_EACH_POINT * nx * ny, () => `a grid of ${nx} by ${ny} points`);

type Values = Pick<Pseudospectrum, 'sigma' | 'lower' | 'upper'>;
const pointsOf = (x: readonly number[], y: readonly number[]): Complex[] => y.flatMap((im) => x.map((re) => ({ re, im })));

/** Computes each distinct row once, and for real data only one of each mirror pair. */
function onGrid(
  box: readonly number[],
  [nx, ny]: readonly number[],
  symmetric: boolean,
  method: string,
  compute: (x: number[], y: number[]) => Values,
): Pseudospectrum {
  requireGridRoom(nx, ny);
  const x = linspace(box[0], box[1], nx);
  const y = linspace(box[2], box[3], ny);
  const mirrored = symmetric && box[2] === -box[3] ? ny >> 1 : 0;
  const half = compute(x, y.slice(mirrored));
  const unfold = (values: Float64Array): Float64Array => {
    const whole = new Float64Array(nx * ny);
    whole.set(values, nx * mirrored);
    for (let j = 0; j < mirrored; j++) whole.copyWithin(nx * j, nx * (ny - 1 - j), nx * (ny - j));
    return whole;
  };
  const sigma = unfold(half.sigma);
  const bounds = half.lower && half.upper ? { lower: unfold(half.lower), upper: unfold(half.upper) } : {};
  return serializable({ x, y, sigma, ...bounds, levels: defaultLevels(sigma), method, approximate: method === 'krylov' });
}

export function boxFor(subject: Subject, time: Options['time'], marks: readonly Complex[] = []): Box {
  const boundary = boundaryOf(subject.time(time));
  const system = subject.usual(boundary.time);
  return defaultBox(
    system.spectrum(boundary).values,
    marks,
    boundary,
    system.isReal,
    system.scale,
    subject.matrix ? undefined : 2,
  );
}

export function gridOf(asked: Subject, options: Options): Pseudospectrum {
  const subject = options.weights ? asked.relative() : asked;
  const { model, meter } = subject;
  const { field, tolerance } = options;
  meter.signal = expiring(options);
  const order = equationOf(model).order;
  const bare = subject.matrix && field === 'complex';
  const automatic = subject.isLarge && bare ? 'reduced-basis' : subject.isLocal ? 'direct' : 'dense';
  const method = options.method === 'auto' ? automatic : options.method;
  if ((method === 'reduced-basis' || method === 'krylov') && !(bare && order > SMALL_ORDER)) {
    throw new UnsupportedError(
      `method "${method}" is for complex perturbations of a matrix of order above ${SMALL_ORDER}. The choices here are "auto", "dense", "direct"`,
    );
  }
  if (field === 'real' && (method !== 'dense' || order > LARGEST_REAL_ORDER))
    throw new UnsupportedError(`real pseudospectra are for dense models of order ${LARGEST_REAL_ORDER} at most`);
  const side =
    field === 'real' || method === 'direct' || method === 'krylov' || (!bare && order > 30)
      ? 41
      : order > 500 && method === 'dense'
        ? 61
        : 101;
  const points = options.points ?? [side, side];
  requireGridRoom(points[0], points[1]);
  options.onProgress?.({ iteration: 0, stage: 'computing the grid' });
  const box = options.box ?? boxFor(subject, options.time);
  const system = method === 'dense' ? subject.system(subject.time(options.time)) : subject.large();
  const compute = (x: number[], y: number[]): Values => {
    if (method === 'krylov')
      return {
        sigma: byTwoSidedProjection(
          subject.large().linearization().pencil,
          cx.complex((box[0] + box[1]) / 2, (y[0] + box[3]) / 2),
          pointsOf(x, y),
        ),
      };
    if (method === 'reduced-basis') {
      const bounds = byReducedBasis(subject.large().linearization().pencil, x, y, tolerance ?? REDUCED_TOLERANCE);
      const upper = Float64Array.from(bounds, (bound) => bound.upper);
      return { sigma: upper, lower: Float64Array.from(bounds, (bound) => bound.lower), upper };
    }
    if (bare && system instanceof MatrixSystem)
      return { sigma: onTriangular(system.form().schurFactor, pointsOf(x, y), tolerance ?? DENSE_TOLERANCE, meter) };
    return {
      sigma: pointByPoint(
        system,
        method === 'dense' ? perturbationClass(subject, options, edgeOf(AXIS)) : COMPLEX,
        pointsOf(x, y),
      ),
    };
  };
  try {
    return onGrid(box, points, system.isReal, method, compute);
  } finally {
    subject.release();
  }
}

/** The matrix, if that is what was given and it is not square. */
export function rectangular(given: ModelLike): Matrix | undefined {
  if (isRecord(given) && 'kind' in given) return undefined;
  const M = asMatrix(given as MatrixLike, 'A');
  return M.rows !== M.cols && M.rows * M.cols > 0 ? requireFinite(asDense(M), 'A') : undefined;
}

/** The box and the number of points have good defaults. A rectangular matrix may be given too. */
export function pseudospectrum(model: ModelLike, given?: PseudospectrumOptions): Pseudospectrum {
  const options = validateOptions(gridSchema, given);
  const A = rectangular(model);
  if (!A) return gridOf(new Subject(model), options);
  if (options.field === 'real' || !['auto', 'dense'].includes(options.method))
    throw new UnsupportedError('a rectangular matrix has complex pseudospectra by the dense method only');
  const order = Math.min(A.rows, A.cols);
  const box =
    options.box ??
    defaultBox(
      eigenvalues(A.block(0, 0, order, order)),
      [],
      boundaryOf(options.time ?? 'continuous'),
      !A.isComplex,
      normBound(A),
    );
  const meter = Object.assign(new Meter(), { signal: expiring(options) });
  return onGrid(box, options.points ?? [61, 61], !A.isComplex, 'dense', (x, y) => ({
    sigma: onRectangular(A, pointsOf(x, y), meter),
  }));
}
