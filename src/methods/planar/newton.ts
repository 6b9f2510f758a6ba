/** Newton's method on f², with exact first and second derivatives from one SVD (Mitchell 2020). */

import { adjointTimes, type Complex, cx, dot, eigHermitian, multiply, svd } from '#lib';
import { range, sum } from '../../support/lists.js';
import { EPS } from '../../support/numbers.js';
import {
  allowed,
  type Candidate,
  candidateAt,
  combination,
  innermost,
  matrixAt,
  noiseAt,
  type PlanarProblem,
} from './problem.js';

const MOST_STEPS = 150;
const MOST_HALVINGS = 30;

/** A function of (position, t) with its derivatives: the value, two first, then three second. */
type Jet = Complex[];
const SECONDS = [
  [1, 1],
  [1, 2],
  [2, 2],
];
const ZERO = cx.complex(0);
const constant = (value: number): Jet => [cx.complex(value), ZERO, ZERO, ZERO, ZERO, ZERO];
const total = (...terms: Complex[]): Complex => terms.reduce(cx.plus);

const product = (a: Jet, b: Jet): Jet => [
  cx.times(a[0], b[0]),
  ...[1, 2].map((k) => total(cx.times(a[k], b[0]), cx.times(a[0], b[k]))),
  ...SECONDS.map(([i, j], k) =>
    total(cx.times(a[3 + k], b[0]), cx.times(a[i], b[j]), cx.times(a[j], b[i]), cx.times(a[0], b[3 + k])),
  ),
];

/** Of a positive function. */
function power(a: Jet, exponent: number): Jet {
  const [value, ...rest] = a.map(({ re }) => re / a[0].re);
  const seconds = SECONDS.map(([i, j], k) => rest[2 + k] + (exponent - 1) * rest[i - 1] * rest[j - 1]);
  return [value / exponent, rest[0], rest[1], ...seconds].map((part) => cx.complex(exponent * part * a[0].re ** exponent));
}

/** z^j / w for each j. */
function factorJets({ boundary, weights, coefficients }: PlanarProblem, z: Complex): Jet[] {
  const position = boundary.position(z);
  const t = boundary.parameter(z);
  const curved = boundary.time === 'discrete';
  const point = [
    z,
    boundary.normal(t),
    boundary.tangent(position, t),
    ZERO,
    curved ? boundary.tangent(1, t) : ZERO,
    curved ? cx.scale(z, -1) : ZERO,
  ];
  const powers = [constant(1)];
  while (powers.length < coefficients.length) powers.push(product(powers[powers.length - 1], point));
  const squares = powers.map((jet) => product(jet, jet.map(cx.conj)));
  const reciprocal = weights
    ? power(
        range(6).map((k) => total(...squares.map((jet, j) => cx.scale(jet[k], weights[j] ** 2)))),
        -0.5,
      )
    : power(constant(position - boundary.edge).with(1, cx.complex(1)), -1);
  return powers.map((jet) => product(jet, reciprocal));
}

/** The gradient and the three entries of the Hessian of f². */
function derivatives(problem: PlanarProblem, z: Complex): { gradient: number[]; hessian: number[] } | undefined {
  const M = matrixAt(problem, z);
  if (!M) return undefined;
  problem.meter.countFactorization();
  const { U, values, V } = svd(M, { full: true });
  const n = M.rows;
  const last = M.rows - 1;
  const sigma = values[last];
  const u = U.columns(last);
  const top = V.block(0, 0, n, V.cols);
  const jets = factorJets(problem, z);
  const partials = [1, 2, 3, 4, 5].map((k) =>
    combination(
      problem,
      jets.map((jet) => jet[k]),
    ),
  );
  const images = partials.map((D) => multiply(D, top.columns(last)));
  const p = [0, 1].map((a) => adjointTimes(U, images[a]).entries());
  const q = [0, 1].map((a) => adjointTimes(top, adjointTimes(partials[a], u)).entries());
  const inner = (a: Complex, b: Complex): number => a.re * b.re + a.im * b.im;
  // The second derivative of an eigenvalue of M M^H, arranged so that nothing cancels when σ is small.
  const coupling = (a: number, b: number, k: number): number => {
    if (k >= last) return inner(q[a][k], q[b][k]);
    const pull =
      sigma * (inner(q[a][k], q[b][k]) + inner(p[a][k], p[b][k])) +
      values[k] * (inner(p[a][k], q[b][k]) + inner(q[a][k], p[b][k]));
    return values[k] - sigma > EPS * values[0] ? (-sigma * pull) / ((values[k] - sigma) * (values[k] + sigma)) : 0;
  };
  const along = images.map((image) => 2 * sigma * dot(u, image).re);
  const hessian = SECONDS.map(([i, j], k) => along[2 + k] + 2 * sum(range(V.cols).map((other) => coupling(i - 1, j - 1, other))));
  return [...along, ...hessian].every(Number.isFinite) ? { gradient: along.slice(0, 2), hessian } : undefined;
}

/** A direction of negative curvature is followed downhill, far enough to leave a saddle. */
function newtonStep(gradient: readonly number[], [xx, xt, tt]: readonly number[], square: number): number[] {
  const { values, vectors } = eigHermitian([
    [xx, xt],
    [xt, tt],
  ]);
  const lengths = [0, 1].map((k) => {
    const slope = gradient[0] * vectors.re(0, k) + gradient[1] * vectors.re(1, k);
    const bend = Math.max(Math.abs(values[k]), 1e-12 * Math.abs(values[1 - k]), (slope * slope) / (4 * square));
    if (bend === 0) return 0;
    return -slope / bend - (values[k] < -1e-8 * values[1] ? (Math.sign(slope) || 1) * 0.1 * Math.sqrt(square / bend) : 0);
  });
  return [0, 1].map((i) => lengths[0] * vectors.re(i, 0) + lengths[1] * vectors.re(i, 1));
}

/** A local minimum no higher than f at the start. */
export function descend(problem: PlanarProblem, start: Complex): Candidate {
  const { boundary } = problem;
  let best = candidateAt(problem, allowed(problem, start));
  for (let count = 0; count < MOST_STEPS && best.value > noiseAt(problem, best.z) / 4; count++) {
    const found = !problem.meter.isOutOfTime() && derivatives(problem, best.z);
    if (!found) break;
    const position = boundary.position(best.z);
    const t = boundary.parameter(best.z);
    const { gradient, hessian } = found;
    const square = best.value ** 2;
    let step = newtonStep(gradient, hessian, square);
    if (position <= innermost(problem) * (1 + 4 * EPS) && step[0] < 0)
      step = newtonStep([Math.min(0, gradient[0]), gradient[1]], [Math.abs(hessian[0]), 0, hessian[2]], square);
    const expected = Math.abs(step[0] * gradient[0] + step[1] * gradient[1]);
    const settled = expected <= Math.min(1e-9 * square, noiseAt(problem, best.z) * best.value);
    let next = best;
    for (let k = 0; k < (settled ? 1 : MOST_HALVINGS) && !(next.value < best.value); k++) {
      const moved = position + step[0] * 2 ** -k;
      next = candidateAt(problem, boundary.point(Math.max(innermost(problem), moved), t + step[1] * 2 ** -k));
    }
    if (!(next.value < best.value)) break;
    const small = best.value - next.value <= 4 * EPS * best.value;
    best = next;
    if (small) break;
  }
  return best;
}
