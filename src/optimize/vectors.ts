/** Short real vectors, as plain lists. */

export type Vector = readonly number[];

export function inner(a: Vector, b: Vector): number {
  let total = 0;
  for (let k = 0; k < a.length; k++) total += a[k] * b[k];
  return total;
}

/** sum weights[k] vectors[k] */
export function combine(vectors: readonly Vector[], weights: Vector): number[] {
  const total = vectors[0].map(() => 0);
  for (let k = 0; k < vectors.length; k++)
    if (weights[k] !== 0) for (let i = 0; i < total.length; i++) total[i] += weights[k] * vectors[k][i];
  return total;
}

export function lengthOf(a: Vector): number {
  const length = Math.sqrt(inner(a, a));
  return length > 1e-150 && length < 1e150 ? length : Math.hypot(...a);
}
