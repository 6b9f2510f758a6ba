// Neutral systems drawn by formula, and their roots by Newton's method from a grid, for the tests and bench/.
import { delaySystem, spectralAbscissa, verify } from 'resolvent';
import { add, cx, dot, eigenvalues, LU, Matrix, norm, scaled } from '#lib';

export function randomNeutral(random, n = 1 + Math.floor(3 * random.uniform())) {
  const [H, delay] = [random.matrix(n), 0.3 + 2 * random.uniform()];
  return delaySystem({
    A: [
      random
        .matrix(n)
        .scale(n ** -0.5)
        .addToDiagonal(-2 * random.uniform()),
      random.matrix(n).scale(0.5 / Math.sqrt(n)),
    ],
    delays: [0, random.uniform() < 0.5 ? delay : 2 * random.uniform()],
    neutral: { H: [H.scale((0.1 + random.uniform()) / norm(H))], delays: [delay] },
  });
}

function newton({ A, delays, neutral }, start) {
  const [[H], [h], n] = [neutral.H, neutral.delays, A[0].rows];
  for (let [step, z] = [0, start]; step < 30 && cx.abs(z) < 1e3 && z.re > -20; step++) {
    const [lag, own] = [delays[1], h].map((delay) => cx.exp(cx.scale(z, -delay)));
    const mass = scaled(H, own).asComplex().addToDiagonal(1);
    const factored = new LU(add(add(scaled(mass, z), A[0], -1), A[1], cx.scale(lag, -1)));
    if (factored.isSingular) return [z];
    const slope = add(add(mass, H, cx.scale(cx.times(z, own), -h)), A[1], cx.scale(lag, delays[1]));
    const change = cx.divide(cx.complex(1), dot(Matrix.identity(n), factored.solve(slope)));
    z = cx.minus(z, change);
    if (cx.abs(change) < 1e-13 * (1 + cx.abs(z))) return [z];
  }
  return [];
}

/** Whether the abscissa is the greater of the chain's closed form and the rightmost root up to that frequency, or a checked root beyond it. */
export function agreesWithNewton(model, highest = 30) {
  const { H, delays } = model.neutral;
  const chain = Math.log(Math.max(...eigenvalues(H[0]).map(cx.abs))) / delays[0];
  const starts = Array.from({ length: 2 * highest }, (_, k) =>
    [chain + 0.05, 0.3, ...(k < 8 ? [-1, 2] : [])].map((re) => cx.complex(re, k / 2)),
  );
  const wanted = Math.max(chain, ...starts.flat().flatMap((start) => newton(model, start).map(({ re }) => re)));
  const result = spectralAbscissa(model);
  const isBeyond = result.point.im > highest && result.value > wanted;
  return result.guarantee === 'global' && verify(model, result).ok && (isBeyond || Math.abs(result.value - wanted) <= 1e-9);
}
