/** Short real vectors, as plain lists. */

export type Vector = readonly number[];

export const inner = (a: Vector, b: Vector): number => a.reduce((total, entry, k) => total + entry * b[k], 0);

/** sum weights[k] vectors[k] */
export const combine = (vectors: readonly Vector[], weights: Vector): number[] =>
  vectors[0].map((_, i) => vectors.reduce((total, vector, k) => total + (weights[k] && weights[k] * vector[i]), 0));
