/** Polynomials by their values at Chebyshev points (Trefethen 2000; Berrut and Trefethen 2004). */
import { Matrix } from '#lib';
import { range, sum } from './lists.js';

export class ChebyshevGrid {
  /** From `right` down to `left`. */
  readonly nodes: number[];
  private readonly signs: number[];

  constructor(
    private readonly degree: number,
    private readonly left = -1,
    private readonly right = 1,
  ) {
    this.nodes = range(degree + 1).map((j) => right - (right - left) * Math.sin((j * Math.PI) / (2 * degree || 1)) ** 2);
    this.signs = this.nodes.map((_, j) => (j % 2 === 0 ? 1 : -1) * (j === 0 || j === degree ? 0.5 : 1));
  }

  /** The row that takes the values at the nodes to the value at x. */
  interpolation(x: number): Matrix {
    const hit = this.degree === 0 ? 0 : this.nodes.indexOf(x);
    const shares = this.nodes.map((node, j) => (hit >= 0 ? (j === hit ? 1 : 0) : this.signs[j] / (x - node)));
    return Matrix.vector(shares)
      .transpose()
      .scale(1 / sum(shares));
  }

  /** The matrix that takes the values at the nodes to the derivatives there. */
  differentiation(): Matrix {
    const { nodes, signs } = this;
    const D = Matrix.generate(nodes.length, nodes.length, (i, j) => (i === j ? 0 : signs[j] / signs[i] / (nodes[i] - nodes[j])));
    for (let i = 0; i < D.rows; i++) D.set(i, i, -sum(nodes.map((_, j) => D.re(i, j))));
    return D;
  }

  /** The Clenshaw-Curtis weights. */
  quadrature(): number[] {
    const { degree } = this;
    return this.signs.map((sign, j) => {
      const wave = (k: number): number =>
        ((2 * k === degree ? 1 : 2) * Math.cos((2 * k * j * Math.PI) / degree)) / (4 * k * k - 1);
      return ((this.right - this.left) * Math.abs(sign) * (1 - sum(range(degree >> 1).map((k) => wave(k + 1))))) / degree;
    });
  }
}
