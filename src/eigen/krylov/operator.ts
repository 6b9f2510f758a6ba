/** Linear operators, known only by their action. */
import { type AnyMatrix, accumulate, type Complex, cx, type Factored, InputError, Matrix, multiplyInto } from '#lib';

export interface Operator {
  /** The length of the result; also of the argument, unless `cols` is given. */
  rows: number;
  cols?: number | undefined;
  /** A real operator is only ever given real vectors. */
  isComplex?: boolean | undefined;
  /** @internal Whether a real one takes complex vectors all the same. */
  takesComplex?: boolean | undefined;
  /** Overwrites y with A x. Both are one column. */
  apply(x: Matrix, y: Matrix): void;
  /** Overwrites y with A^H x. */
  applyAdjoint?: ((x: Matrix, y: Matrix) => void) | undefined;
  /** Overwrites y with (A - shift I)^-1 x, or for `'C'` with the adjoint of that. Both are complex. The measures use it where products stall. */
  solve?: ((shift: Complex, x: Matrix, y: Matrix, op: 'N' | 'C') => void) | undefined;
}

export const operatorOf = (A: AnyMatrix): Operator => ({
  rows: A.rows,
  cols: A.cols,
  isComplex: A.isComplex,
  apply: (x, y) => void multiplyInto(y, A, x),
  applyAdjoint: (x, y) => void multiplyInto(y, A, x, { opA: 'C' }),
});

export function adjointOf(operator: Operator): Operator {
  const { rows, cols = rows, isComplex } = operator;
  if (!operator.applyAdjoint) throw new InputError('INVALID_ARGUMENT', 'A.applyAdjoint is required for this method');
  return {
    rows: cols,
    cols: rows,
    isComplex,
    apply: (x, y) => operator.applyAdjoint?.(x, y),
    applyAdjoint: (x, y) => operator.apply(x, y),
    solve: operator.solve && ((shift, x, y, op) => operator.solve?.(cx.conj(shift), x, y, op === 'N' ? 'C' : 'N')),
  };
}

/** (σ B - A)^-1 B from the factors of σ B - A, whose eigenvalues are 1 / (σ - λ). `op` C gives that of the adjoint pencil. */
export function shiftInverted(
  factored: Factored,
  B: AnyMatrix | undefined,
  rows: number,
  isComplex: boolean,
  op: 'N' | 'C' = 'N',
): Operator {
  return {
    rows,
    isComplex,
    apply: (x, y) => void factored.solveInPlace(B ? multiplyInto(y, B, x, { opA: op }) : y.assign(x), op),
  };
}

/** The operator on each column of X. A real one takes the real and imaginary parts in turn. */
export function applyToColumns(operator: Operator, X: Matrix): Matrix {
  if (X.isComplex && !operator.isComplex) {
    return accumulate(applyToColumns(operator, X.real()).asComplex(), applyToColumns(operator, X.imag()), { re: 0, im: 1 });
  }
  const source = X.clone(operator.isComplex);
  const Y = Matrix.zeros(operator.rows, X.cols, source.isComplex);
  for (let j = 0; j < X.cols; j++) operator.apply(source.columns(j), Y.columns(j));
  return Y;
}

/** The same operator, taking complex vectors. */
export function complexified(operator: Operator): Operator {
  if (operator.isComplex || operator.takesComplex) return { ...operator, isComplex: true };
  const lift =
    (real: Operator) =>
    (x: Matrix, y: Matrix): void =>
      void y.assign(applyToColumns(real, x));
  return {
    rows: operator.rows,
    cols: operator.cols,
    isComplex: true,
    apply: lift(operator),
    applyAdjoint: operator.applyAdjoint && lift(adjointOf(operator)),
    solve: operator.solve,
  };
}

export const notFinite = (): InputError => new InputError('NOT_FINITE', 'the operator returned NaN or an infinity');
