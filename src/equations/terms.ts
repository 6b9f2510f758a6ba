/** Small dense equations sum A_i X B_i = C with any number of terms. */
import { add, kron, LU, type Matrix, multiply } from '#lib';
import { asColumn, gmres, reshaped } from '../eigen/krylov/gmres.js';
import { once } from '../support/once.js';
import { type Inverse, pencilForm, twoTermInverse } from './operators.js';

export type Terms = readonly { A: Matrix; B: Matrix }[];

export const applyTerms = (terms: Terms, X: Matrix): Matrix =>
  terms.map(({ A, B }) => multiply(multiply(A, X), B)).reduce((total, term) => add(total, term));
export const kroneckerForm = (terms: Terms): Matrix =>
  terms.map(({ A, B }) => kron(B.transpose(), A)).reduce((total, term) => add(total, term));

/** Two terms are solved directly, and so are up to `mostDirect` unknowns; the rest by GMRES, with the first two terms as preconditioner. The answer is not finite if the equation is singular. */
export function termsInverse(terms: Terms, mostDirect: number): Inverse {
  const complex = terms.some(({ A, B }) => A.isComplex || B.isComplex);
  const [first, second = { A: first.A.clone().fill(0), B: first.B.clone().fill(0) }] = terms;
  const leading = once(() => twoTermInverse(pencilForm(first.A, second.A), pencilForm(first.B, second.B), !complex));
  if (terms.length <= 2) return leading();
  if (first.A.rows * first.B.rows > mostDirect)
    return (C) => leading()(gmres((X) => applyTerms(terms, leading()(X)), C.clone(complex), 1e-13));
  const factored = new LU(kroneckerForm(terms));
  return (C) => (factored.isSingular ? C.clone().fill(Number.NaN) : reshaped(factored.solve(asColumn(C)), C.rows, C.cols));
}
