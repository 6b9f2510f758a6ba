import { cx, expm, frobenius, inverse, type Matrix, multiply, subtract, unlessFailing } from '#lib';
import { KrylovDecomposition } from '../../eigen/krylov/decomposition.js';
import { complexified, type Operator } from '../../eigen/krylov/operator.js';
import type { Products } from '../../eigen/krylov/products.js';
import { padded } from '../../eigen/krylov/subspace.js';

/** Products with exp(t A), from a Krylov space of A (Saad 1992), or where A is stiff of (A - I / γ)^-1 (van den Eshof and Hochbruck 2006). */

const CAPACITY = 40;
const ACCURACY = 1e-9;
/** Beyond this t ‖A‖, solves beat products. */
const STIFF = 300;

/** Applies exp(t A) for one t. The number of equal steps doubles until each converges, and stays so. */
export function propagator(A: Products, t: number, spend: (products: number) => void): (x: Matrix) => Matrix {
  const shift = A.solve && t * A.size > STIFF ? cx.complex(20 / t) : undefined;
  const operator: Operator = shift
    ? { rows: A.rows, isComplex: true, apply: (x, y) => A.solve?.(shift, x, y, 'N') }
    : complexified(A);
  const capacity = Math.min(CAPACITY, A.rows - 1);
  const stepped = (x: Matrix, length: number): Matrix | undefined => {
    const krylov = new KrylovDecomposition(operator, capacity, x);
    for (let last: Matrix | undefined; krylov.size < capacity; ) {
      krylov.expand(Math.min(capacity, krylov.size + 5));
      spend(5);
      const H = krylov.translated();
      const small = unlessFailing(['SINGULAR', 'NOT_FINITE'], () =>
        expm((shift ? inverse(H).addToDiagonal(shift) : H).scale(length)).columns(0),
      );
      const change = small && last ? frobenius(subtract(small, padded(last, small.rows))) : Infinity;
      // A space that has not yet seen the slow modes gives next to nothing, and is not to be believed.
      if (small && change <= ACCURACY * Math.max(frobenius(small), krylov.size === capacity ? 1e-3 : 0))
        return multiply(krylov.basis(), small).scale(frobenius(x));
      last = small;
    }
    return undefined;
  };
  let steps = shift ? 1 : Math.ceil((t * A.size) / 1e3) || 1;
  return (start) => {
    for (; ; steps *= 2) {
      let x: Matrix | undefined = start;
      for (let k = 0; x && k < steps && frobenius(x) > 0; k++) x = stepped(x, t / steps);
      if (x) return x;
    }
  };
}
