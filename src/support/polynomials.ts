/** Real polynomials as lists of coefficients, the constant first. */

import { type Complex, cx, eigenvalues, Matrix } from '#lib';
import { maxBy, range } from './lists.js';

export type Polynomial = readonly number[];

export const product = (a: Polynomial, b: Polynomial): number[] =>
  range(a.length + b.length - 1).map((k) => a.reduce((total, entry, i) => total + entry * (b[k - i] ?? 0), 0));

/** a + weight b */
export const plus = (a: Polynomial, b: Polynomial, weight = 1): number[] =>
  range(Math.max(a.length, b.length)).map((k) => (a[k] ?? 0) + weight * (b[k] ?? 0));

export const derivative = (a: Polynomial): number[] => a.slice(1).map((entry, k) => (k + 1) * entry);

export const valueAt = (a: Polynomial, x: number): number => a.reduceRight((total, entry) => total * x + entry, 0);

export function divided(a: Polynomial, b: Polynomial): { quotient: number[]; remainder: number[] } {
  const remainder = [...a];
  const degree = b.length - 1;
  const quotient = range(a.length - degree).map(() => 0);
  for (let k = quotient.length - 1; k >= 0; k--) {
    quotient[k] = remainder[k + degree] / b[degree];
    for (const [j, entry] of b.entries()) remainder[k + j] -= quotient[k] * entry;
  }
  return { quotient, remainder: remainder.slice(0, degree) };
}

/** Each next root is the furthest from those before it, which keeps the partial products small (Reichel 1990). */
function inLejaOrder(roots: readonly Complex[]): Complex[] {
  const left = roots.map((root) => ({ root, score: 0 }));
  return roots.map(() => {
    const [{ root }] = left.splice(left.indexOf(maxBy(left, ({ score }) => score)), 1);
    for (const other of left)
      other.score += Math.log(cx.distance(other.root, root) * (root.im ? cx.distance(other.root, cx.conj(root)) : 1));
    return root;
  });
}

/** The monic polynomial with these roots, which are closed under conjugation. */
export const withRoots = (roots: readonly Complex[]): number[] =>
  inLejaOrder(roots.filter(({ im }) => im >= 0))
    .map((z) => (z.im ? [cx.abs(z) ** 2, -2 * z.re, 1] : [-z.re, 1]))
    .reduce(product, [1]);

export function rootsOf(a: Polynomial): Complex[] {
  const degree = Math.max(
    0,
    a.findLastIndex((entry) => entry !== 0),
  );
  return eigenvalues(Matrix.generate(degree, degree, (i, j) => (j === degree - 1 ? -a[i] / a[degree] : i === j + 1 ? 1 : 0)));
}
