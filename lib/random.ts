import { Matrix } from './matrix.js';

/** Seeded numbers (Mulberry32), so that the same input always gives the same output. */
export class Random {
  private state: number;

  constructor(seed = 1) {
    this.state = seed | 0;
  }

  /** Uniform on (0, 1). */
  uniform(): number {
    this.state = (this.state + 0x6d2b79f5) | 0;
    let bits = Math.imul(this.state ^ (this.state >>> 15), this.state | 1);
    bits ^= bits + Math.imul(bits ^ (bits >>> 7), bits | 61);
    return (((bits ^ (bits >>> 14)) >>> 0) + 0.5) / 2 ** 32;
  }

  /** Standard normal, by the Box-Muller transform. */
  normal(): number {
    return Math.sqrt(-2 * Math.log(this.uniform())) * Math.cos(2 * Math.PI * this.uniform());
  }

  /** A matrix of standard normal numbers. */
  matrix(rows: number, cols: number = rows, complex = false): Matrix {
    const M = Matrix.zeros(rows, cols, complex);
    for (let k = 0; k < M.data.length; k++) M.data[k] = this.normal();
    return M;
  }

  /** Columns for an iteration to start from: generic, and cheaper than normal numbers. */
  start(rows: number, cols = 1, complex = true): Matrix {
    const M = Matrix.zeros(rows, cols, complex);
    for (let k = 0; k < M.data.length; k++) M.data[k] = this.uniform() - 0.5;
    return M;
  }
}
