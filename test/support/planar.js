// Random planar problems, each with the least value that brute force finds. `k` picks the seed and the variety.

import {
  distanceToUncontrollability,
  distanceToUnstabilizability,
  kreissConstant,
  matrixPolynomial,
  poles,
  stateSpace,
} from 'resolvent';
import { add, blocks, Matrix, Random, scaled, singularValues } from '#lib';
import { evenly, onCircle, planeMinimum, smallestSingular } from './brute-force.js';
import { between, stableMatrix } from './random-models.js';

export const pair = (random, n, complex = false) =>
  stateSpace({ A: random.matrix(n, n, complex), B: random.matrix(n, between(random, 1, 2)) });
export const rank = ({ A, B }, z) => singularValues(blocks([[A.clone(true).addToDiagonal({ re: -z.re, im: -z.im }), B]])).at(-1);

const kreiss = (time) => (k) => {
  const random = new Random(k + 1);
  const A = stableMatrix(random, between(random, 2, 6), { time, complex: k % 3 === 0 });
  const point = (x, t) => (time === 'discrete' ? onCircle(t, 1 + x) : { re: x, im: t });
  const ratio = (s, t) => smallestSingular(A, point(Math.exp(s), t)) / Math.exp(s);
  const searched = Math.min(1, planeMinimum(ratio, evenly(-5, 7, 17), evenly(-5, 5, 41)));
  return { measure: kreissConstant, model: A, options: { time }, searched, isReciprocal: true };
};

function uncontrollable(k) {
  const random = new Random(k + 1);
  const model = pair(random, between(random, 1, 6), k % 3 === 0);
  const searched = planeMinimum((re, im) => rank(model, { re, im }), evenly(-5, 5, 29), evenly(-5, 5, 29));
  return { measure: distanceToUncontrollability, model, searched };
}

const unstabilizable = (time) => (k) => {
  const random = new Random(k + 1);
  const model = pair(random, between(random, 1, 5), k % 3 === 0);
  const point = (x, t) => (time === 'discrete' ? onCircle(t, 1 + Math.abs(x)) : { re: Math.abs(x), im: t });
  const searched = planeMinimum((x, t) => rank(model, point(x, t)), evenly(0, 4.5, 15), evenly(-4, 4, 33));
  return { measure: distanceToUnstabilizability, model, options: { time }, searched, rtol: 1e-4 };
};

function polynomial(k) {
  const random = new Random(k + 1);
  const n = between(random, 2, 3);
  const [coefficients, B] = [evenly(0, 1, 2 + (k % 3)).map(() => random.matrix(n, n, k % 5 === 0)), random.matrix(n, 1)];
  const descriptor = k % 6 === 0;
  const weights = descriptor ? [1, 0] : coefficients.map((_, j) => (j === 1 && k % 2 ? 0 : 0.5 + random.uniform()));
  const f = (s, t) => {
    const T = coefficients.reduce((total, K, j) => add(total, K, onCircle(j * t, Math.exp(j * s))), Matrix.zeros(n));
    return singularValues(blocks([[T.scale(1 / Math.hypot(...weights.map((w, j) => w * Math.exp(j * s)))), B]])).at(-1);
  };
  const model = descriptor
    ? stateSpace({ A: coefficients[0], E: scaled(coefficients[1], -1), B })
    : matrixPolynomial({ coefficients, weights, B });
  // The dips beside the eigenvalues can be too narrow for one grid.
  const around = (centre) => evenly(centre - 0.1, centre + 0.1, 3);
  const beside = poles(model).map(({ re, im }) =>
    planeMinimum(f, around(Math.log(Math.hypot(re, im))), around(Math.atan2(im, re)), 1),
  );
  const searched = Math.min(...beside, planeMinimum(f, evenly(-5, 5, 25), evenly(-Math.PI, Math.PI, 25)));
  return { measure: distanceToUncontrollability, model, searched };
}

export const SEARCHED_PROBLEMS = {
  'the Kreiss constant in continuous time': kreiss('continuous'),
  'the Kreiss constant in discrete time': kreiss('discrete'),
  'the distance to uncontrollability': uncontrollable,
  'the distance to unstabilizability in continuous time': unstabilizable('continuous'),
  'the distance to unstabilizability in discrete time': unstabilizable('discrete'),
  'the distance to uncontrollability of polynomials and descriptor pairs': polynomial,
};

/** Brute force may stop short of a narrow optimum, and must never pass it. */
export function agreesWithSearch({ searched, isReciprocal, rtol = 1e-5 }, { value, lower, upper, guarantee }) {
  const least = isReciprocal ? 1 / value : value;
  const isTight = !isReciprocal || upper / lower < 1 + 1e-8;
  return guarantee === 'global' && isTight && least <= searched * (1 + 1e-9) && searched - least <= rtol * searched;
}
