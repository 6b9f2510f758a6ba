/** The least of a singular value over one scaling parameter, and how that least value moves with G. */
import { type Matrix, scaled, sideBySide } from '#lib';
import { climb, type Point } from '../../optimize/climb.js';
import type { Interval } from '../../support/intervals.js';
import type { Reading } from './perturbation-class.js';

/** `value` and `slope` are those of minus the singular value, which changes with G by Re(u^H dG v). */
export interface ScaledPoint extends Point {
  u: Matrix;
  v: Matrix;
  noise: number;
}

/** A first search goes to this share of the ceiling, and the second to this share of the distance below it. */
const ROUGH = 1e-2;
const LOOSENESS = 0.02;

/** `fineness` is relative to the value; zero runs until the parameter itself is settled. A value well below `ceiling` is left rough. */
export function lowestOver(
  at: (t: number) => ScaledPoint,
  start: number,
  step: number,
  limits: Interval,
  fineness: number,
  ceiling = 0,
): Reading {
  const first = at(start);
  const finest = -first.value * fineness;
  const within = (from: ScaledPoint, resolution: number, stride: number) =>
    climb(at, from, { step: stride, resolution, noise: first.noise, limits });
  const rough = ceiling > 0 ? within(first, ROUGH * ceiling, step).top : undefined;
  const { top, across } = rough
    ? within(rough, Math.max(finest, LOOSENESS * (ceiling + rough.value)), step / 10)
    : within(first, finest, step);
  const reading = { value: -top.value, u: top.u, v: top.v, parameters: [top.t] };
  if (!across || top.slope * across.slope >= 0) return reading;
  // Blended so that the slopes in the parameter cancel, the two sides give the gradient at a kink too.
  const share = top.slope / (top.slope - across.slope);
  return { ...reading, u: sideBySide([scaled(top.u, 1 - share), scaled(across.u, share)]), v: sideBySide([top.v, across.v]) };
}
