import { add, adjointTimes, dot, hermitianPart, type Matrix, multiply, subtract, svd, timesAdjoint } from '#lib';
import type { IterationControl } from '../support/control.js';
import { greatest, sum } from '../support/lists.js';
import { clamp, EPS } from '../support/numbers.js';

/** Descent over matrices with orthonormal columns, with the steps of Barzilai and Borwein (Wen and Yin 2013). */

export interface FrameSlope {
  value: number;
  gradients: Matrix[];
}

export interface FrameOptimum {
  frames: Matrix[];
  value: number;
  /** The length of the gradient along the manifold. */
  stationarity: number;
}

/** A step must improve on the worst of this many values before it. */
const MEMORY = 10;

export function nearestFrame(M: Matrix): Matrix {
  const { U, V } = svd(M);
  return timesAdjoint(U, V);
}

const innerOf = (a: readonly Matrix[], b: readonly Matrix[]): number => sum(a.map((M, k) => dot(M, b[k]).re));

/** For a function whose curvature is near 1. It stops once `isDone`. */
export function descendOnFrames(
  evaluate: (frames: readonly Matrix[]) => FrameSlope,
  start: Matrix[],
  control: IterationControl,
  isDone: (here: FrameOptimum) => boolean,
): FrameOptimum {
  const at = (frames: Matrix[]): FrameOptimum & FrameSlope => {
    const { value, gradients: free } = evaluate(frames);
    const gradients = free.map((G, k) => subtract(G, multiply(frames[k], hermitianPart(adjointTimes(frames[k], G)))));
    return { frames, value, gradients, stationarity: Math.sqrt(innerOf(gradients, gradients)) };
  };
  let here = at(start);
  let step = 0.25;
  const recent = [here.value];
  while (!isDone(here) && control.next('a step on the manifold', here.value)) {
    const { frames, gradients, stationarity } = here;
    const trial = (): typeof here => at(frames.map((U, k) => nearestFrame(add(U, gradients[k], -step))));
    const ceiling = greatest(recent.slice(-MEMORY)) * (1 + 8 * EPS);
    for (here = trial(); here.value > ceiling - 1e-4 * step * stationarity ** 2 && step > EPS; here = trial()) step /= 4;
    recent.push(here.value);
    const moved = here.frames.map((U, k) => subtract(U, frames[k]));
    const change = here.gradients.map((G, k) => subtract(G, gradients[k]));
    const curvature = Math.abs(innerOf(moved, change));
    step = clamp(
      (recent.length % 2 ? innerOf(moved, moved) / curvature : curvature / innerOf(change, change)) || 1,
      1e-3,
      EPS ** -2,
    );
  }
  return here;
}
