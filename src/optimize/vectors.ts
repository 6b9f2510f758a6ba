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
  for (const [k, vector] of vectors.entries())
    if (weights[k] !== 0) for (let i = 0; i < total.length; i++) total[i] += weights[k] * vector[i];
  return total;
}
