/** The distance from each of many points to being an eigenvalue, for models that fit in memory. */
import {
  type Complex,
  cx,
  largestEntry,
  Matrix,
  normalized,
  qr,
  Random,
  scaled,
  singularValues,
  smallestSingularValues,
  stacked,
  trailing,
} from '#lib';
import type { LocalSystem } from '../../forms/transfer.js';
import type { Meter } from '../../support/control.js';
import { powerOfTwo } from '../../support/numbers.js';
import { snappedToReal } from '../level-set/spikes.js';
import type { PerturbationClass } from '../perturbations/perturbation-class.js';

/** Work for one call of the kernel, in entries of T times points, after which the signal is looked at. */
const WORK_EACH_CALL = 4e8;
/** Beyond this many times ‖T‖, the least singular value is the distance itself. */
const FAR = 1e20;

/** By inverse Lanczos on the Schur factor T, on all cores. */
export function onTriangular(T: Matrix, points: readonly Complex[], tolerance: number, meter: Meter): Float64Array {
  const unit = powerOfTwo(largestEntry(T) || points.reduce((size, z) => Math.max(size, cx.abs(z)), 0));
  const unitT = scaled(T, 1 / unit);
  const start = normalized(new Random().start(T.rows));
  const sigma = new Float64Array(points.length);
  const batch = Math.ceil(Math.max(64, WORK_EACH_CALL / T.rows ** 2));
  for (let first = 0; first < points.length; first += batch) {
    meter.checkSignal();
    const shifts = points
      .slice(first, first + batch)
      .map((z) => (cx.abs(z) > FAR * unit ? cx.complex(1) : cx.scale(z, 1 / unit)));
    sigma.set(smallestSingularValues(unitT, Matrix.vector(shifts), start, tolerance), first);
  }
  return sigma.map((value, k) => (cx.abs(points[k]) > FAR * unit ? cx.abs(points[k]) : value * unit));
}

/** σ_min(A - z I) with a rectangular I (Wright and Trefethen 2002). The rows below the square part are first compressed. */
export function onRectangular(matrix: Matrix, points: readonly Complex[], meter: Meter): Float64Array {
  const A = matrix.rows >= matrix.cols ? matrix : matrix.transpose();
  const compact = stacked([A.block(0, 0, A.cols, A.cols), qr(trailing(A, A.cols, 0)).R]);
  return Float64Array.from(points, (z) => {
    meter.checkSignal();
    return singularValues(compact.clone(true).addToDiagonal(cx.scale(z, -1)))[A.cols - 1];
  });
}

/** One response at each point, for any model and any class of perturbations. */
export function pointByPoint(system: LocalSystem, perturbations: PerturbationClass, points: readonly Complex[]): Float64Array {
  let near: readonly number[] | undefined;
  return Float64Array.from(points, (z) => {
    system.meter.checkSignal();
    const response = system.response(z, perturbations.fidelity);
    if (!response || (perturbations.majorant && !Number.isFinite(largestEntry(response.matrix())))) return 0;
    const reading = perturbations.read(
      perturbations.isReal && system.isReal && z.im === 0 ? snappedToReal(response, Infinity) : response,
      near,
    );
    near = reading.parameters;
    return 1 / reading.value;
  });
}
