import { add, kron, Matrix, norm, SparseMatrix, solve, subtract } from '#lib';

export const distance = (X, Y) => norm(subtract(X, Y), 'frobenius') / norm(Y, 'frobenius');

/** The X with sum A X B = C over the pairs [A, B], from one linear system. */
export function byKronecker(terms, C) {
  const operator = terms.map(([A, B]) => kron(B.transpose(), A)).reduce((total, term) => add(total, term));
  const x = solve(operator, Matrix.wrap(C.clone().data, C.rows * C.cols, 1, { complex: C.isComplex }));
  return Matrix.wrap(x.data, C.rows, C.cols, { complex: x.isComplex });
}

/** A five-point operator on a square grid, from the weights [west, east, south, north, centre] at each place. */
export const stencil = (side, weightsAt) =>
  SparseMatrix.build(side * side, side * side, (put) => {
    for (let k = 0; k < side * side; k++) {
      const [i, j] = [k % side, Math.floor(k / side)];
      const weights = weightsAt((i + 1) / (side + 1), (j + 1) / (side + 1));
      for (const [place, [inside, other]] of [
        [i > 0, k - 1],
        [i < side - 1, k + 1],
        [j > 0, k - side],
        [j < side - 1, k + side],
        [true, k],
      ].entries())
        if (inside) put(k, other, weights[place]);
    }
  });

/** Diffusion with conductivity 1 where `inside` holds, and none elsewhere. It is negative semidefinite. */
export function conduction(side, inside) {
  const h = 0.5 / (side + 1);
  return stencil(side, (x, y) => {
    const flows = [
      [x - h, y],
      [x + h, y],
      [x, y - h],
      [x, y + h],
    ].map(([a, b]) => Number(inside(a, b)) * (side + 1) ** 2);
    return [...flows, -flows.reduce((a, b) => a + b)];
  });
}
