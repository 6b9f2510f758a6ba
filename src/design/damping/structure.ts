/** M x'' + (C + sum v_j g_j g_j^T) x' + K x = 0, reduced once to its undamped modes. */

import * as z from 'zod';
import {
  add,
  adjointTimes,
  type Complex,
  cx,
  eigHermitian,
  frobenius,
  InputError,
  Matrix,
  multiply,
  rescaled,
  sideBySide,
  solveTriangular,
  timesAdjoint,
} from '#lib';
import { DampedModes, type Modes } from '../../eigen/polynomial/damped-modes.js';
import { type MatrixPolynomial, matrixPolynomial } from '../../models/polynomial.js';
import { definiteFactor, denseArgument, matrixSchema, requireHermitian, squareArgument } from '../../support/inputs.js';
import { range, sortBy } from '../../support/lists.js';
import { EPS } from '../../support/numbers.js';
import { record, validate, validateOptions } from '../../support/validation.js';

export const damperFields = {
  /** The internal damping of each mode is this times its frequency: twice the damping ratio. */
  internalDamping: z.number().min(0).default(0),
  /** A mass, counted from 0, for a damper to the ground; two masses for one between them; or its vector. */
  dampers: z
    .array(
      z.union([z.int(), z.array(z.int()).length(2), record({ vector: z.array(z.number()) })], {
        error: 'must be a mass, two masses or {vector}',
      }),
    )
    .min(1),
};
const schema = record({ M: matrixSchema, K: matrixSchema, C: matrixSchema.optional(), ...damperFields });
const eigenSchema = record({ vectors: z.boolean().default(false) });
export type StructureSpec = z.input<typeof schema>;

export interface DampedEigen {
  /** The rightmost first. */
  values: Complex[];
  vectors?: Matrix;
  method: string;
}

function realSymmetric(M: Matrix, name: string): Matrix {
  if (M.isComplex) throw new InputError('INVALID_ARGUMENT', `${name} must be real`);
  return requireHermitian(M, name);
}

function damperVector(damper: z.output<typeof schema>['dampers'][number], n: number, name: string): Matrix {
  if (typeof damper === 'object' && 'vector' in damper) return denseArgument(Matrix.vector(damper.vector), `${name}.vector`, n);
  const masses = [damper].flat();
  const outside = masses.find((mass) => mass < 0 || mass >= n);
  if (outside !== undefined)
    throw new InputError('INVALID_ARGUMENT', `${name} is at mass ${outside}, outside a structure whose masses are 0 to ${n - 1}`);
  if (masses[0] === masses[1]) throw new InputError('INVALID_ARGUMENT', `${name} joins mass ${masses[0]} to itself`);
  return Matrix.generate(n, 1, (i) => (i === masses[0] ? 1 : i === masses[1] ? -1 : 0));
}

export class DampedStructure {
  /** Those of the undamped structure, ascending. */
  readonly frequencies: readonly number[];
  readonly damperCount: number;
  private readonly modes: Modes;
  /** The mode shapes, with Φ^T M Φ = I. */
  private readonly shapes: Matrix;
  private readonly matrices: Record<'M' | 'K' | 'G', Matrix>;
  private readonly modalDampers: Matrix;

  constructor(spec: StructureSpec) {
    const given = validate(schema, spec, '');
    const M = realSymmetric(squareArgument(given.M, 'M'), 'M').clone();
    const n = M.rows;
    const K = realSymmetric(denseArgument(given.K, 'K', n, n), 'K').clone();
    const C = given.C && realSymmetric(denseArgument(given.C, 'C', n, n), 'C');
    const G = sideBySide(given.dampers.map((damper, k) => damperVector(damper, n, `dampers[${k}]`)));
    const R = definiteFactor(M, 'M');
    const reduced = (X: Matrix): Matrix => solveTriangular(R, solveTriangular(R, X, { op: 'T' }), { side: 'right' });
    const stiffness = reduced(K);
    const damping = C && frobenius(C) > 0 ? reduced(C) : undefined;
    // Modal damping commutes with the stiffness, and a generic sum of the two has the eigenvectors that they share.
    const { values, vectors } = eigHermitian(
      damping ? add(stiffness, damping, (0.0137 * frobenius(stiffness)) / frobenius(damping)) : stiffness,
    );
    const [own, squares] = damping ? [damping, stiffness].map((X) => adjointTimes(vectors, multiply(X, vectors))) : [];
    const diagonalOf = (X: Matrix): number[] => range(n).map((k) => X.re(k, k));
    if (
      own &&
      (frobenius(add(own, Matrix.diagonal(diagonalOf(own)), -1)) > 1e-9 * frobenius(own) ||
        diagonalOf(own).some((c) => c < -1e-12 * frobenius(own)))
    )
      throw new InputError(
        'INVALID_ARGUMENT',
        'C must be modal damping that takes energy out, as a M + b K is; give any other part as dampers',
      );
    const all = squares ? diagonalOf(squares) : [...values];
    const order = sortBy(range(n), (k) => all[k]);
    if (!(all[order[0]] > 4 * EPS * all[order[n - 1]]))
      throw new InputError('NOT_POSITIVE_DEFINITE', 'K is not positive definite: the structure can move without strain');
    this.frequencies = order.map((k) => Math.sqrt(all[k]));
    this.modes = {
      frequencies: this.frequencies,
      dampings: order.map((k, j) => given.internalDamping * this.frequencies[j] + Math.max(0, own?.re(k, k) ?? 0)),
    };
    this.shapes = solveTriangular(R, sideBySide(order.map((k) => vectors.columns(k))));
    this.matrices = { M, K, G };
    this.modalDampers = adjointTimes(this.shapes, G);
    this.damperCount = G.cols;
  }

  /** The structure as a matrix polynomial, for any measure. Its B is the dampers' positions. */
  model(viscosities: readonly number[]): MatrixPolynomial {
    const { M, K, G } = this.matrices;
    const momenta = multiply(M, this.shapes);
    const roots = this.rootsOf(viscosities);
    const parts = sideBySide([rescaled(momenta, undefined, this.modes.dampings.map(Math.sqrt)), rescaled(G, undefined, roots)]);
    return matrixPolynomial({ coefficients: [K.clone(), timesAdjoint(parts, parts), M.clone()], B: G.clone() });
  }

  /** All the eigenvalues, in O(n²) for each damper. */
  eigen(viscosities: readonly number[], options?: z.input<typeof eigenSchema>): DampedEigen {
    const { vectors } = validateOptions(eigenSchema, options);
    const solved = this.solve(viscosities);
    const { values, method } = solved;
    if (!vectors) return { values, method };
    const shapes = multiply(this.shapes, sideBySide(values.map((value) => solved.vector(value))));
    return {
      values,
      vectors: rescaled(
        shapes,
        undefined,
        range(shapes.cols).map((k) => 1 / frobenius(shapes.columns(k))),
      ),
      method,
    };
  }

  /** @internal The eigenvalues, and for any of them its derivative with respect to each viscosity. */
  sensitivities(viscosities: readonly number[]): { values: Complex[]; slopes(value: Complex): Complex[] } {
    const solved = this.solve(viscosities);
    // The problem is complex symmetric, so the left eigenvector is the transposed right one.
    const slopes = (value: Complex): Complex[] => {
      const q = solved.vector(value);
      const strokes = adjointTimes(this.modalDampers, q)
        .entries()
        .map((stroke) => cx.times(stroke, stroke));
      const terms = q
        .entries()
        .map((entry, j) => cx.times(cx.times(entry, entry), cx.complex(2 * value.re + this.modes.dampings[j], 2 * value.im)));
      const factor = cx.divide(
        cx.scale(value, -1),
        [...terms, ...strokes.map((stroke, j) => cx.scale(stroke, viscosities[j]))].reduce(cx.plus),
      );
      return strokes.map((stroke) => cx.times(stroke, factor));
    };
    return { values: solved.values, slopes };
  }

  private solve(viscosities: readonly number[]): DampedModes {
    return new DampedModes(this.modes, rescaled(this.modalDampers, undefined, this.rootsOf(viscosities)));
  }

  private rootsOf(viscosities: readonly number[]): number[] {
    return validate(z.array(z.number().min(0)).length(this.damperCount), viscosities, 'viscosities').map(Math.sqrt);
  }
}

/** One O(n³) set-up. M and K must be positive definite, and C, if given, modal. */
export const dampedStructure = (spec: StructureSpec): DampedStructure => new DampedStructure(spec);
