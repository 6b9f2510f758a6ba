import { type Complex, cx, Matrix, multiply, normalizeColumns, solveTriangular, triangularEigenvectors } from '#lib';
import type { Cell } from '../../support/cells.js';
import { range, sum } from '../../support/lists.js';

/** A bound on 1 / σ_min [A - z I, B] over a rectangle of the plane, from the poles and their condition numbers, in O(n). */

/** Beyond this the condition numbers themselves are in doubt. */
const MOST_CONDITION = 1e9;

export class PoleBounds {
  /** The sum of the condition numbers. */
  readonly total: number;

  private constructor(
    private readonly poles: readonly Complex[],
    private readonly conditions: Float64Array,
    /** ‖y^H B‖ for each left eigenvector y, whose length is its condition number. */
    private readonly drives: Float64Array,
    /** How far rounding may have moved a pole or its drive, for each unit of its condition number. */
    private readonly blur: number,
  ) {
    this.total = sum(conditions);
  }

  /** From A^H, which is upper triangular, and B^H. Undefined if an eigenvalue is near to defective. */
  static of(T: Matrix, border: Matrix, blur: number): PoleBounds | undefined {
    const diagonal = range(T.rows).map((k) => T.get(k, k));
    const V = triangularEigenvectors({ A: T }, Matrix.vector(diagonal), Matrix.identity(T.rows, true));
    const lengthsOf = (M: Matrix): Float64Array => {
      const lengths = Matrix.zeros(T.rows, 1);
      normalizeColumns(M, lengths);
      return lengths.data;
    };
    lengthsOf(V);
    if (!range(T.rows).every((k) => V.re(k, k) > 1 / MOST_CONDITION)) return undefined;
    const conditions = lengthsOf(solveTriangular(V, Matrix.identity(T.rows), { op: 'C' }));
    const drives = lengthsOf(multiply(border, V)).map((length, k) => length * conditions[k]);
    return conditions.every((condition) => condition < MOST_CONDITION)
      ? new PoleBounds(diagonal.map(cx.conj), conditions, drives, blur)
      : undefined;
  }

  /** The norm of a right inverse: the resolvent itself, or one in which the input takes over the mode that counts most. */
  over({ across, along }: Cell): number {
    const { poles, conditions, drives, blur } = this;
    let others = 0;
    let driven = 0;
    let top = { term: 0, drive: 0, k: 0 };
    for (let k = 0; k < poles.length; k++) {
      const x = Math.max(0, across.low - poles[k].re, poles[k].re - across.high);
      const y = Math.max(0, along.low - poles[k].im, poles[k].im - along.high);
      const distance = Math.max(0, Math.sqrt(x * x + y * y) - blur * conditions[k]);
      let term = conditions[k] / distance;
      let drive = (drives[k] + blur * conditions[k]) / distance;
      if (term > top.term) [term, drive, top] = [top.term, top.drive, { term, drive, k }];
      others += term;
      driven += drive;
    }
    const reach = Math.max(0, drives[top.k] / conditions[top.k] - blur);
    return others + Math.min(top.term, (1 + driven) / reach);
  }
}
