// Slow, plain references that share nothing with the methods under test.
import { add, blocks, Matrix, multiply, norm, scaled, singularValues, solve, subtract } from '#lib';

const dense = (M) => (M.toDense ? M.toDense() : M);
export const onAxis = (t) => ({ re: 0, im: t });
export const onCircle = (t, r = 1) => ({ re: r * Math.cos(t), im: r * Math.sin(t) });

export const smallestSingular = (A, z) => singularValues(add(scaled(Matrix.identity(A.rows), z), dense(A), -1)).at(-1);

/** The blocks G_i of the transfer function, straight from the definition of each model. */
export function transferBlocks(model, z) {
  if (model.kind === 'polynomial') {
    const I = Matrix.identity(model.coefficients[0].rows);
    const powers = model.coefficients.map((_, k) => onCircle(k * Math.atan2(z.im, z.re), Math.hypot(z.re, z.im) ** k));
    const inverse = solve(
      model.coefficients.reduce((P, M, k) => add(P, M, powers[k]), scaled(I, 0)),
      I,
    );
    return powers.map((power, k) => scaled(inverse, power).scale(model.weights[k]));
  }
  if (model.kind === 'delay') {
    const I = Matrix.identity(model.A[0].rows);
    const lags = model.delays.map((delay) => onCircle(-delay * z.im, Math.exp(-delay * z.re)));
    const X = solve(
      model.A.reduce((T, M, k) => add(T, scaled(M, lags[k]), -1), scaled(I, z)),
      model.B ?? I,
    );
    return lags.map((lag, k) => multiply(model.C?.[k] ?? I, X, { alpha: lag }).scale(model.weights[k]));
  }
  const I = Matrix.identity(model.A.rows);
  const G = multiply(model.C ?? I, solve(add(scaled(model.E ?? I, z), model.A, -1), model.B ?? I));
  return [model.D ? add(G, model.D) : G];
}

export const transfer = (model, z) => blocks(transferBlocks(model, z).map((G) => [G]));
export const gain = (model, z) => norm(transfer(model, z));

export function goldenMaximum(f, low, high, steps = 60) {
  const ratio = (Math.sqrt(5) - 1) / 2;
  let [a, b] = [low, high];
  let [c, d] = [b - ratio * (b - a), a + ratio * (b - a)];
  let [fc, fd] = [f(c), f(d)];
  for (let k = 0; k < steps; k++) {
    if (fc > fd) {
      [b, d, fd] = [d, c, fc];
      c = b - ratio * (b - a);
      fc = f(c);
    } else {
      [a, c, fc] = [c, d, fd];
      d = a + ratio * (b - a);
      fd = f(d);
    }
  }
  return Math.max(fc, fd);
}

/** The greatest value on a grid, with its best few local peaks refined. */
export function sweepMaximum(f, places, peaks = 4, steps = 50) {
  const grid = [...new Set(places)].sort((a, b) => a - b);
  const values = grid.map(f);
  const tops = [...grid.keys()].filter((k) => !(values[k - 1] > values[k]) && !(values[k + 1] > values[k]));
  const refined = tops
    .sort((a, b) => values[b] - values[a])
    .slice(0, peaks)
    .map((k) => goldenMaximum(f, grid[k - 1] ?? grid[k], grid[k + 1] ?? grid[k], steps));
  return Math.max(...values, ...refined);
}

export const evenly = (low, high, count) => Array.from({ length: count }, (_, k) => low + ((high - low) * k) / (count - 1));

/** The formula of Qiu et al., by golden-section search on log γ. */
export function realMu(G, steps = 32) {
  const [X, Y] = [G.real(), G.imag()];
  if (norm(Y, 'max') === 0) return norm(X);
  const second = (s) =>
    singularValues(
      blocks([
        [X, scaled(Y, -Math.exp(s))],
        [scaled(Y, Math.exp(-s)), X],
      ]),
    )[1];
  return Math.min(second(0), -goldenMaximum((s) => -second(s), -13, 0, steps));
}

/** The least of f(a, b): a grid, and then a compass search from its lowest few dips. */
export function planeMinimum(f, as, bs, starts = 5) {
  const table = as.map((a) => bs.map((b) => f(a, b)));
  const isDip = (i, j) =>
    [
      [i - 1, j],
      [i + 1, j],
      [i, j - 1],
      [i, j + 1],
    ].every(([k, l]) => !(table[k]?.[l] < table[i][j]));
  const dips = table.flatMap((row, i) => row.flatMap((value, j) => (isDip(i, j) ? [{ a: as[i], b: bs[j], value }] : [])));
  const refined = dips
    .sort((p, q) => p.value - q.value)
    .slice(0, starts)
    .map(({ a, b, value }) => {
      for (let [step, count] = [1, 0]; step > 1e-5 && count < 400; count++) {
        const trials = evenly(0, 1.75 * Math.PI, 8).map((t) => [
          a + step * (as[1] - as[0]) * Math.cos(t),
          b + step * (bs[1] - bs[0]) * Math.sin(t),
        ]);
        const values = trials.map((trial) => f(...trial));
        const least = Math.min(...values);
        if (least < value) [[a, b], value] = [trials[values.indexOf(least)], least];
        else step /= 3;
      }
      return value;
    });
  return Math.min(...refined);
}

/** The greatest real gain that a sweep finds. A scalar G counts only where it is real. */
export function sweptGain(model, places, place = onAxis) {
  const G = (t) =>
    t === 0 || (t === Math.PI && place === onCircle) ? transfer(model, place(t)).real() : transfer(model, place(t));
  const mu = (M) => {
    if (Math.min(M.rows, M.cols) > 1 || !M.isComplex) return realMu(M, 34);
    const [x, y] = [M.real(), M.imag()];
    const along = x.data.reduce((total, entry, k) => total + entry * y.data[k], 0) / norm(y) ** 2;
    return norm(subtract(x, scaled(y, along)));
  };
  const sample = G(1);
  if (singularValues(sample).length > 1 || sample.rows * sample.cols > 1) return sweepMaximum((t) => mu(G(t)), places, 1, 14);
  let best = Math.max(norm(G(0)), place === onCircle ? norm(G(Math.PI)) : 0);
  for (let k = 2; k < places.length; k++) {
    let [a, b] = [places[k - 1], places[k]];
    if (G(a).im(0, 0) * G(b).im(0, 0) > 0) continue;
    for (let step = 0; step < 50; step++)
      [a, b] = G(a).im(0, 0) * G((a + b) / 2).im(0, 0) <= 0 ? [a, (a + b) / 2] : [(a + b) / 2, b];
    best = Math.max(best, norm(G(a)));
  }
  return best;
}
