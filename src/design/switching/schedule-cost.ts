import {
  add,
  adjointTimes,
  blocks,
  dot,
  expm,
  hermitianPart,
  Matrix,
  multiply,
  norm1,
  scaled,
  subtract,
  timesAdjoint,
} from '#lib';
import { range } from '../../support/lists.js';
import { powerOfTwo } from '../../support/numbers.js';

/** The quadratic cost of a run of linear segments, with its gradient by the adjoint of scaling and squaring (Van Loan 1978). */

/** x' = A x for a `duration`, at a cost of x^T W x per unit of time. */
export interface Segment {
  A: Matrix;
  W: Matrix;
  duration: number;
}

export interface RunCost {
  value: number;
  /** At the start of each segment, and at the end. */
  states: Matrix[];
  /** The derivatives of the value by each part of each segment. */
  slopes: Segment[];
}

/** A state that has died away leaves slopes so small that their reciprocal would overflow. */
const LEAST_UNIT = 2 ** -1000;
/** Up to this norm of a step, the Padé approximant of degree 7 and its derivative are exact to rounding (Al-Mohy and Higham 2009). */
const LONGEST_STEP = 0.78;
/** The corner of an exponential is linear in the corner of its generator, which is made this small so that it asks for no higher degree. */
const CORNER = 2 ** -5;

/** The transition F and the cost's matrix Q, with the way back from the derivatives by those to the derivatives by A and W. */
function flowOf({ A, W, duration }: Segment): {
  F: Matrix;
  Q: Matrix;
  pullBack(byF: Matrix, byQ: Matrix): { A: Matrix; W: Matrix };
} {
  const n = A.rows;
  const doublings = Math.max(0, Math.ceil(Math.log2((Math.max(norm1(A), norm1(A.transpose())) * duration) / LONGEST_STEP)));
  const step = duration * 2 ** -doublings;
  const size = powerOfTwo(norm1(W) * duration) / CORNER;
  const generator = blocks([
    [scaled(A.transpose(), -step), scaled(W, step / size)],
    [0, scaled(A, step)],
  ]);
  const whole = expm(generator);
  const corner = scaled(whole.block(0, n, n, n), size);
  const first = whole.block(n, n, n, n);
  const levels = [{ F: first, Q: hermitianPart(adjointTimes(first, corner)) }];
  for (const k of range(doublings)) {
    const { F, Q } = levels[k];
    levels.push({ F: multiply(F, F), Q: add(Q, adjointTimes(F, multiply(Q, F))) });
  }
  return {
    ...levels[doublings],
    pullBack(ofF, ofQ) {
      let byF = ofF;
      let byQ = ofQ;
      for (const { F, Q } of levels.slice(0, -1).reverse()) {
        const moved = multiply(F, byQ);
        byF = add(add(timesAdjoint(byF, F), adjointTimes(F, byF)), multiply(Q, moved), 2);
        byQ = add(byQ, timesAdjoint(moved, F));
      }
      const byWhole = Matrix.zeros(2 * n)
        .assign(multiply(first, byQ).scale(size), 0, n)
        .assign(add(byF, multiply(corner, byQ)), n, n);
      const unit = Math.max(powerOfTwo(norm1(byWhole)), LEAST_UNIT) / CORNER;
      const turned = generator.transpose();
      const slope = expm(
        blocks([
          [turned, byWhole.scale(1 / unit)],
          [0, turned],
        ]),
      )
        .block(0, 2 * n, 2 * n, 2 * n)
        .scale(unit * step);
      return {
        A: subtract(slope.block(n, n, n, n), slope.block(0, 0, n, n).transpose()),
        W: scaled(slope.block(0, n, n, n), 1 / size),
      };
    },
  };
}

/** The run ends at a cost of (x - target)^T `terminal` (x - target). */
export function runCost(segments: readonly Segment[], initial: Matrix, terminal: Matrix, target: Matrix): RunCost {
  const flows = segments.map(flowOf);
  const states = [initial];
  for (const [k, { F }] of flows.entries()) states.push(multiply(F, states[k]));
  const miss = subtract(states[segments.length], target);
  let costate = multiply(terminal, miss).scale(2);
  let value = dot(miss, costate).re / 2;
  const slopes: Segment[] = [];
  for (const k of range(segments.length).reverse()) {
    const { F, Q, pullBack } = flows[k];
    const { A, W } = segments[k];
    const x = states[k];
    const next = states[k + 1];
    const duration = dot(next, multiply(W, next)).re + dot(costate, multiply(A, next)).re;
    slopes[k] = { ...pullBack(timesAdjoint(costate, x), timesAdjoint(x, x)), duration };
    value += dot(x, multiply(Q, x)).re;
    costate = add(adjointTimes(F, costate), multiply(Q, x), 2);
  }
  return { value, states, slopes };
}
