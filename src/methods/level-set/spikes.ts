/** Where G turns real, real perturbations do as much as complex ones, and their gain can jump. */
import { type Complex, cx, frobenius, type Matrix, scaled } from '#lib';
import type { Curve } from '../../forms/boundary.js';
import type { Response, Scaling } from '../../forms/transfer.js';
import { EPS } from '../../support/numbers.js';

interface Along {
  curve: Curve;
  response(t: number): Response | undefined;
  reach(t: number): number;
}

/** Enough for the linear convergence at a double zero. */
const MOST_STEPS = 60;
/** An imaginary part this small beside the whole of G, with rounding allowed for, counts as none. */
const REAL_ENOUGH = 1e-12;

/** The response with its imaginary part dropped, if that is only rounding; else the response itself. */
export function snappedToReal(response: Response, rounding: number): Response {
  const G = response.matrix();
  if (frobenius(G.imag()) > REAL_ENOUGH * frobenius(G) + rounding) return response;
  const real = G.real();
  return { matrix: () => real, largest: () => response.largest(), sensitivity: (u, v) => response.sensitivity(u, v) };
}

/** Newton's method on Im(a^T G b), where the scaling is [a^T, -a^T] diag(G, conj G) [b; b]. */
export function spikeNear(along: Along, { left, right }: Scaling, guess: number): { t: number; response: Response } | undefined {
  const a: Matrix = left.block(0, 0, 1, left.cols / 2).adjoint();
  const b: Matrix = right.block(0, 0, right.rows / 2, 1);
  const { boundary, position } = along.curve;
  let t = guess;
  for (let count = 0; count < MOST_STEPS; count++) {
    const response = along.response(t);
    if (!response) return undefined;
    const G = response.matrix();
    const size = frobenius(G);
    if (!Number.isFinite(size + 1 / size)) return undefined;
    let imaginary = 0;
    for (let j = 0; j < G.cols; j++) for (let i = 0; i < G.rows; i++) imaginary += (a.re(i, 0) * G.im(i, j) * b.re(j, 0)) / size;
    const { derivative, noise } = response.sensitivity(scaled(a, 1 / size), b);
    const slope: Complex = cx.times(derivative, boundary.tangent(position, t));
    const rounding = 4 * (noise + EPS * (1 + Math.abs(t) * cx.abs(slope)));
    if (Math.abs(imaginary) <= rounding) return { t, response: snappedToReal(response, 8 * rounding * size) };
    const step = -imaginary / slope.im;
    if (!(Math.abs(t + step - guess) <= along.reach(guess))) return undefined;
    t += step;
  }
  return undefined;
}
