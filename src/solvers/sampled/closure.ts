/**
 * A diagram closed through its channels, w = Δ v + d, at one point z. Gaussian elimination on
 *
 *         x        w          u       d
 *     [ z E - A   -B₂       │ B₁      0 ]
 *     [ -Δ C₂     I - Δ D₂₂ │ Δ D₂₁   I ]
 *     [ ────────────────────┼────────── ]
 *   y [ -C₁       -D₁₂      │ D₁₁     0 ]
 *   v [ -C₂       -D₂₂      │ D₂₁     0 ]
 *
 * leaves the responses from u and d to y and v in the last block. The pivots give the characteristic function, which is
 * finite at the poles of the open loop and has every hidden mode among its roots. A controller has few states, and is
 * evaluated at thousands of points, so this is written out: a call to LAPACK would take longer than the work.
 */

import type { Complex } from '#lib';
import { cx, forEachEntry, type Matrix } from '#lib';
import type { Diagram } from '../../forms/diagram/diagram.js';
import { denseOf, inputsOf, massOf, outputsOf } from '../../forms/diagram/diagram.js';
import { unitsOf } from '../../support/units/system.js';
import { colsIn, inUnits, rowsIn } from '../../support/units/units.js';

/** The product of the pivots is brought back to 1 when its square leaves this range. */
const RANGE = { least: 1e-100, most: 1e100 };

export class Closure {
  readonly inputs: number;
  readonly outputs: number;
  private readonly states: number;
  /** The number of unknowns x and w. */
  private readonly order: number;
  private readonly height: number;
  /** A row takes so many numbers: the real and imaginary part of each entry. */
  private readonly stride: number;
  private readonly constant: Float64Array;
  private readonly mass: { at: number; value: Complex }[] = [];
  private readonly work: Float64Array;

  constructor(diagram: Diagram) {
    const dense = denseOf(diagram);
    const units = unitsOf(dense, { discrete: diagram.timing?.time === 'discrete', ownPorts: true });
    const n = dense.A.rows;
    const links = diagram.channels.length;
    this.inputs = inputsOf(diagram);
    this.outputs = outputsOf(diagram);
    this.states = n;
    this.order = n + links;
    this.height = this.order + this.outputs + links;
    this.stride = 2 * (this.order + this.inputs + links);
    this.constant = new Float64Array(this.height * this.stride);
    this.work = new Float64Array(this.constant.length);
    const put = (i: number, j: number, re: number, im: number): void => {
      this.constant[i * this.stride + 2 * j] = re;
      this.constant[i * this.stride + 2 * j + 1] = im;
    };
    const putPort = (i: number, port: number, re: number, im: number): void =>
      port < this.inputs ? put(i, this.order + port, re, im) : put(i, n + port - this.inputs, -re, -im);
    forEachEntry(inUnits(dense.A, units), (i, j, re, im) => put(i, j, -re, -im));
    forEachEntry(rowsIn(dense.B, units), putPort);
    forEachEntry(colsIn(dense.C, units), (i, j, re, im) => put(this.order + i, j, -re, -im));
    forEachEntry(dense.D, (i, j, re, im) => putPort(this.order + i, j, re, im));
    for (let k = 0; k < links; k++) {
      put(n + k, n + k, 1, 0);
      put(n + k, this.order + this.inputs + k, 1, 0);
    }
    forEachEntry(inUnits(massOf(dense.E ? dense : { A: dense.A }) as Matrix, units), (i, j, re, im) => {
      if (re !== 0 || im !== 0) this.mass.push({ at: i * this.stride + 2 * j, value: { re, im } });
    });
  }

  /** Begins at a point, with Δ = 0. */
  start(z: Complex): void {
    const { work } = this;
    work.set(this.constant);
    for (const { at, value } of this.mass) {
      work[at] += z.re * value.re - z.im * value.im;
      work[at + 1] += z.re * value.im + z.im * value.re;
    }
  }

  /** Sets one entry of Δ. */
  link(to: number, from: number, gain: Complex): void {
    this.addRow(this.states + to, this.order + this.outputs + from, gain.re, gain.im, 0);
  }

  /** Solves, and returns the logarithm of the characteristic function. At a root its real part is minus infinity. */
  solve(): Complex {
    const { work, stride, order, height } = this;
    let re = 1;
    let im = 0;
    let exponent = 0;
    for (let k = 0; k < order; k++) {
      const sign = this.pivot(k);
      const pivotRe = work[k * stride + 2 * k];
      const pivotIm = work[k * stride + 2 * k + 1];
      const square = pivotRe * pivotRe + pivotIm * pivotIm;
      if (!(square > 0)) return cx.complex(-Infinity);
      for (let i = k + 1; i < height; i++) {
        const a = work[i * stride + 2 * k];
        const b = work[i * stride + 2 * k + 1];
        if (a !== 0 || b !== 0)
          this.addRow(i, k, -(a * pivotRe + b * pivotIm) / square, (a * pivotIm - b * pivotRe) / square, k + 1);
      }
      const productRe = sign * (re * pivotRe - im * pivotIm);
      im = sign * (re * pivotIm + im * pivotRe);
      re = productRe;
      const size = re * re + im * im;
      if (size > RANGE.least && size < RANGE.most) continue;
      const modulus = Math.hypot(re, im);
      exponent += Math.log(modulus);
      re /= modulus;
      im /= modulus;
    }
    return cx.complex(exponent + Math.log(re * re + im * im) / 2, Math.atan2(im, re));
  }

  /** The response from one of u and then d, to one of y and then v. */
  entry(row: number, col: number): Complex {
    const at = (this.order + row) * this.stride + 2 * (this.order + col);
    return { re: this.work[at], im: this.work[at + 1] };
  }

  modulus(row: number, col: number): number {
    const at = (this.order + row) * this.stride + 2 * (this.order + col);
    return Math.sqrt(this.work[at] ** 2 + this.work[at + 1] ** 2);
  }

  /** Brings the largest entry of column k to the diagonal. It returns -1 if that took a swap. */
  private pivot(k: number): number {
    const { work, stride } = this;
    let best = k;
    let largest = 0;
    for (let i = k; i < this.order; i++) {
      const size = Math.abs(work[i * stride + 2 * k]) + Math.abs(work[i * stride + 2 * k + 1]);
      if (size <= largest) continue;
      largest = size;
      best = i;
    }
    if (best === k) return 1;
    for (let at = 2 * k; at < stride; at++) {
      const held = work[k * stride + at];
      work[k * stride + at] = work[best * stride + at];
      work[best * stride + at] = held;
    }
    return -1;
  }

  private addRow(to: number, from: number, re: number, im: number, firstColumn: number): void {
    const { work, stride } = this;
    const target = to * stride;
    const source = from * stride;
    for (let at = 2 * firstColumn; at < stride; at += 2) {
      const a = work[source + at];
      const b = work[source + at + 1];
      work[target + at] += re * a - im * b;
      work[target + at + 1] += re * b + im * a;
    }
  }
}
