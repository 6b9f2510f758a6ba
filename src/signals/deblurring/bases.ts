import { Matrix } from '#lib';
import { range } from '../../support/lists.js';
import { fourier, mapColumns, multiplyEach } from './fourier.js';

/** The eigenvectors that every blur shares under one rule for the scene beyond the edges, along one dimension. */

export type Edges = 'anti-reflective' | 'reflective' | 'periodic';

type Step = (x: Float64Array) => void;

export interface Basis {
  /** From values to coordinates in unit vectors, and back, on interleaved complex numbers. */
  analyse: Step;
  synthesise: Step;
  /** Vector k has `frequency(k)` cycles in `period` samples. */
  period: number;
  frequency(k: number): number;
  /** Where the first and last vectors are not orthogonal to the rest: what turns coordinates y into orthonormal ones, own[k] y_k + first[k] y_0 + last[k] y_end. */
  overlap?: Record<'own' | 'first' | 'last', Float64Array>;
}

const scaleAll = (x: Float64Array, factor: number, step = 1): void => {
  for (let k = step - 1; k < x.length; k += step) x[k] *= factor;
};

function periodic(n: number): Basis {
  const transform = fourier(n);
  const analyse: Step = (x) => {
    transform(x);
    scaleAll(x, 1 / Math.sqrt(n));
  };
  const synthesise: Step = (x) => {
    scaleAll(x, -1, 2);
    analyse(x);
    scaleAll(x, -1, 2);
  };
  return { analyse, synthesise, period: n, frequency: (k) => k };
}

/** The cosines of the second kind, from the transform of the signal beside its mirror image (Ng, Chan and Tang 1999). */
function reflective(n: number): Basis {
  const transform = fourier(2 * n);
  const doubled = new Float64Array(4 * n);
  const turns = Float64Array.from(range(2 * n), (at) => {
    const k = at >> 1;
    const angle = (-Math.PI * (at >> 1)) / (2 * n);
    return (at % 2 ? Math.sin(angle) : Math.cos(angle)) / Math.sqrt((k ? 2 : 4) * n);
  });
  return {
    analyse(x) {
      for (let at = 0; at < 2 * n; at++) doubled[at] = doubled[4 * n - 2 - at + 2 * (at % 2)] = x[at];
      transform(doubled);
      multiplyEach(x, doubled, turns);
    },
    synthesise(x) {
      multiplyEach(doubled.fill(0), x, turns);
      transform(doubled);
      for (let at = 0; at < 2 * n; at++) x[at] = doubled[at] + doubled[4 * n - 2 - at + 2 * (at % 2)];
    },
    period: 2 * n,
    frequency: (k) => k,
  };
}

/** A falling line, the sines that vanish at both ends, and a rising line (Aricò, Donatelli, Nagy and Serra-Capizzano 2011). */
function antiReflective(n: number): Basis {
  const last = n - 1;
  const length = Math.sqrt((n * (2 * n - 1)) / (6 * (n - 1)));
  const transform = fourier(2 * last);
  const doubled = new Float64Array(4 * last);
  const sines: Step = (x) => {
    doubled.fill(0);
    for (let at = 2; at < 2 * last; at++) {
      doubled[at] = x[at];
      doubled[4 * last - at + 2 * (at % 2)] = -x[at];
    }
    transform(doubled);
    for (let at = 2; at < 2 * last; at += 2) {
      x[at] = -doubled[at + 1] / Math.sqrt(2 * last);
      x[at + 1] = doubled[at] / Math.sqrt(2 * last);
    }
  };
  const addLine = (x: Float64Array, sign: number): void => {
    for (let at = 2; at < 2 * last; at++) x[at] += sign * (x[at % 2] + ((x[2 * last + (at % 2)] - x[at % 2]) * (at >> 1)) / last);
  };
  const scaleEnds = (x: Float64Array, factor: number): void => {
    for (const at of [0, 1, 2 * last, 2 * last + 1]) x[at] *= factor;
  };
  const isEnd = (k: number): boolean => k === 0 || k === last;
  const first = Float64Array.from(range(n), (k) =>
    isEnd(k) ? 0 : 1 / (Math.tan((k * Math.PI) / (2 * last)) * Math.sqrt(2 * last) * length),
  );
  return {
    analyse(x) {
      addLine(x, -1);
      sines(x);
      scaleEnds(x, length);
    },
    synthesise(x) {
      scaleEnds(x, 1 / length);
      sines(x);
      addLine(x, 1);
    },
    period: 2 * last,
    frequency: (k) => k % last,
    overlap: {
      own: first.map((_, k) => (isEnd(k) ? 1 / length : 1)),
      first,
      last: first.map((entry, k) => (k % 2 ? entry : -entry)),
    },
  };
}

export const basisFor = (edges: Edges, n: number): Basis =>
  edges === 'periodic' || n === 1 ? periodic(n) : edges === 'reflective' ? reflective(n) : antiReflective(n);

/** An array is held as a matrix with a row for each value of its first index. This moves that index last, and the one of this size first. */
function rotated(M: Matrix, size: number): Matrix {
  const { data, isComplex } = M.transpose();
  return Matrix.wrap(data, size, (M.rows * M.cols) / size, { complex: isComplex });
}

/** Along each dimension in turn. */
export const transformed = (
  M: Matrix,
  bases: readonly Basis[],
  sizes: readonly number[],
  way: 'analyse' | 'synthesise',
): Matrix =>
  bases.reduce(
    (part, basis, side) => rotated(part.rows > 1 ? mapColumns(part, basis[way]) : part, sizes[(side + 1) % sizes.length]),
    M,
  );

/** The eigenvalue of each product of vectors, for a blur whose centre is the middle of `psf`. It is real if `psf` is. */
export const symbolOf = (psf: Matrix, psfSizes: readonly number[], bases: readonly Basis[], shape: readonly number[]): Matrix =>
  bases.reduce((part, { period, frequency }, side) => {
    const transform = fourier(period);
    const wrapped = new Float64Array(2 * period);
    const centre = part.rows >> 1;
    const map: Step = (x) => {
      wrapped.fill(0);
      for (let at = 0; at < 2 * part.rows; at++) wrapped[(at - 2 * centre + 2 * period) % (2 * period)] += x[at];
      transform(wrapped);
      for (let at = 0; at < 2 * shape[side]; at++) x[at] = wrapped[2 * frequency(at >> 1) + (at % 2)];
    };
    return rotated(mapColumns(part, map, shape[side]), psfSizes[side + 1] ?? shape[0]);
  }, psf);
