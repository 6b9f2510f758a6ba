import { expect } from 'vitest';
import { add, asDense, cx, Matrix, multiply, scaled, solve, subtract } from '#lib';

export const pair = (re, im) => [
  { re, im },
  { re, im: -im },
];

/** Each wanted value has its own partner among those found. */
export function expectAmong(found, wanted, tolerance = 1e-8) {
  const left = [...found];
  for (const value of wanted.map(cx.asComplex)) {
    left.sort((a, b) => cx.distance(a, value) - cx.distance(b, value));
    expect(cx.distance(left.shift(), value)).toBeLessThan(tolerance * (1 + cx.abs(value)));
  }
}

export function expectSpectrum(found, wanted, tolerance) {
  expect(found).toHaveLength(wanted.length);
  expectAmong(found, wanted, tolerance);
}

/** C (z E - A)^-1 B + D, by one dense solve. */
export function responseAt({ A, B, C, D, E = Matrix.identity(A.rows) }, z) {
  if (A.rows === 0) return D;
  const G = multiply(C, solve(subtract(scaled(E, z), A), asDense(B)));
  return D ? add(G, D) : G;
}

/** Rows of numbers from text, a row a line. */
export const table = (text) =>
  Matrix.from(
    text
      .trim()
      .split(/\s*[\n;]\s*/)
      .map((line) => line.split(/\s+/).map(Number)),
  );
