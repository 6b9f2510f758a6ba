/** Which states drive which: the nonzero entries of some square matrices, as a weighted directed graph. */

import { type AnyMatrix, doubles, integers, Matrix } from '#lib';
import { range } from './lists.js';

/** The edges that leave node j are at positions `start[j]` up to `start[j + 1]`. */
export interface Links {
  order: number;
  start: Int32Array;
  target: Int32Array;
  size: Float64Array;
}

/** Adds the edges of one real column after the first `count`, and returns how many there are then. It is apart so that it sees one kind of matrix. */
function withColumn(
  { data, rows, stride }: Matrix,
  j: number,
  weight: number,
  target: Int32Array,
  size: Float64Array,
  count: number,
): number {
  let filled = count;
  for (let i = 0, at = j * stride; i < rows; i++, at++) {
    const modulus = weight * Math.abs(data[at]);
    if (modulus === 0) continue;
    target[filled] = i;
    size[filled++] = modulus;
  }
  return filled;
}

/** An edge from j to i for each nonzero entry (i, j) of each matrix, of its modulus times the matrix's weight. */
export function linksOf(matrices: readonly AnyMatrix[], weights: readonly number[] = []): Links {
  const order = matrices[0].cols;
  const room = matrices.reduce((total, M) => total + (M instanceof Matrix ? M.rows * M.cols : M.nonzeros), 0);
  const start = integers(order + 1);
  const target = integers(room);
  const size = doubles(room);
  let count = 0;
  for (let j = 0; j < order; j++) {
    for (let term = 0; term < matrices.length; term++) {
      const M = matrices[term];
      const weight = weights[term] ?? 1;
      const dense = M instanceof Matrix;
      if (dense && !M.isComplex) {
        count = withColumn(M, j, weight, target, size, count);
        continue;
      }
      const data = dense ? M.data : M.values;
      const rows = dense ? undefined : M.rowIndex;
      const first = dense ? j * M.stride : M.colStart[j];
      const end = dense ? first + M.rows : M.colStart[j + 1];
      const complex = M.isComplex;
      for (let k = first; k < end; k++) {
        const modulus = weight * (complex ? Math.abs(data[2 * k]) + Math.abs(data[2 * k + 1]) : Math.abs(data[k]));
        if (modulus === 0) continue;
        target[count] = rows ? rows[k] : k - first;
        size[count++] = modulus;
      }
    }
    start[j + 1] = count;
  }
  return { order, start, target, size };
}

/** At most `most` of the edges that leave each node, evenly picked. */
export function thinned({ order, start, target, size }: Links, most: number): Links {
  const room = Math.min(start[order], most * order);
  const kept = { order, start: integers(order + 1), target: integers(room), size: doubles(room) };
  for (let j = 0, count = 0; j < order; kept.start[++j] = count) {
    const stride = Math.ceil((start[j + 1] - start[j]) / most);
    for (let k = start[j] + (j % stride); k < start[j + 1]; k += stride) {
      kept.target[count] = target[k];
      kept.size[count++] = size[k];
    }
  }
  return kept;
}

export function reversed({ order, start, target, size }: Links): Links {
  const count = start[order];
  const back = { order, start: integers(order + 1), target: integers(count), size: doubles(count) };
  for (let k = 0; k < count; k++) back.start[target[k] + 1]++;
  for (let i = 0; i < order; i++) back.start[i + 1] += back.start[i];
  const next = back.start.slice();
  for (let j = 0; j < order; j++) {
    for (let k = start[j]; k < start[j + 1]; k++) {
      const place = next[target[k]]++;
      back.target[place] = j;
      back.size[place] = size[k];
    }
  }
  return back;
}

export function reachable({ order, start, target }: Links, isSource: (node: number) => boolean): boolean[] {
  const seen = range(order).map((node) => isSource(node));
  const pending = range(order).filter((node) => seen[node]);
  let unseen = order - pending.length;
  for (let node = pending.pop(); node !== undefined && unseen > 0; node = pending.pop()) {
    for (let k = start[node]; k < start[node + 1]; k++) {
      if (seen[target[k]]) continue;
      seen[target[k]] = true;
      unseen--;
      pending.push(target[k]);
    }
  }
  return seen;
}

/**
 * A label for each node, shared by those that reach each other (Tarjan 1972). No edge leads to a higher
 * label, so the matrices are block upper triangular in ascending order of label.
 */
export function strongComponents({ order, start, target }: Links): number[] {
  const labels = new Array<number>(order).fill(-1);
  const found = new Array<number>(order).fill(-1);
  const low = new Array<number>(order).fill(0);
  const next = new Array<number>(order).fill(0);
  const path: number[] = [];
  const open: number[] = [];
  let visits = 0;
  let components = 0;
  for (let root = 0; root < order; root++) {
    if (found[root] < 0) path.push(root);
    while (path.length > 0) {
      const node = path[path.length - 1];
      if (found[node] < 0) {
        found[node] = low[node] = visits++;
        next[node] = start[node];
        open.push(node);
      }
      let k = next[node];
      for (; k < start[node + 1] && found[target[k]] >= 0; k++)
        if (labels[target[k]] < 0 && low[target[k]] < low[node]) low[node] = low[target[k]];
      next[node] = k;
      if (k < start[node + 1]) path.push(target[k]);
      else if (path.pop() === node && low[node] === found[node]) {
        while (labels[node] < 0) labels[open.pop() ?? node] = components;
        components++;
      }
    }
  }
  return labels;
}
