/** The edges of the regions of a grid where a count is zero, from few evaluations: a coarse lattice, then the edges followed. */

import { sortBy } from '../../support/lists.js';

/** Lattice points are so many nodes apart. */
const STRIDE = 4;
const BISECTIONS = 3;

export interface Traced {
  /** 1 where the count is zero, at i + j nx. */
  inside: Uint8Array;
  /** Lines through points [i, j], which need not be whole. */
  boundary: number[][][];
}

export function traceZeroRegions(nx: number, ny: number, countAt: (i: number, j: number) => number): Traced {
  const counts = new Float64Array(nx * ny).fill(Number.NaN);
  const at = (i: number, j: number): number => {
    if (Number.isNaN(counts[i + j * nx])) counts[i + j * nx] = countAt(i, j);
    return counts[i + j * nx];
  };
  const pending: number[][] = [];
  /** A block whose corners differ is split, unless all are too high for a zero to hide between them. */
  const examine = (i0: number, j0: number, i1: number, j1: number): void => {
    const values = [at(i0, j0), at(i1, j0), at(i0, j1), at(i1, j1)];
    if (Math.min(...values) === Math.max(...values) || Math.min(...values) > 2) return;
    if (i1 - i0 === 1 && j1 - j0 === 1) return void pending.push([i0, j0]);
    const halves = (low: number, high: number): number[][] =>
      high - low > 1
        ? [
            [low, (low + high) >> 1],
            [(low + high) >> 1, high],
          ]
        : [[low, high]];
    if (Math.min(...values) > 0 && i1 - i0 <= 2 && j1 - j0 <= 2) return;
    for (const [a, b] of halves(i0, i1)) for (const [c, d] of halves(j0, j1)) examine(a, c, b, d);
  };
  for (let j = 0; j < ny - 1; j += STRIDE)
    for (let i = 0; i < nx - 1; i += STRIDE) examine(i, j, Math.min(nx - 1, i + STRIDE), Math.min(ny - 1, j + STRIDE));

  // Marching squares, from each cell on an edge into its neighbours.
  const seen = new Set<number>();
  const points = new Map<string, number[]>();
  const links = new Map<string, string[]>();
  const crossing = ([i, j]: number[], [k, l]: number[]): string => {
    const key = `${i + k} ${j + l}`;
    let low = 0;
    let high = 1;
    for (let step = 0; step < BISECTIONS && !points.has(key); step++) {
      const middle = (low + high) / 2;
      if ((countAt(i + middle * (k - i), j + middle * (l - j)) === 0) === (at(i, j) === 0)) low = middle;
      else high = middle;
    }
    if (!points.has(key)) points.set(key, [i + ((low + high) / 2) * (k - i), j + ((low + high) / 2) * (l - j)]);
    return key;
  };
  for (let cell = pending.pop(); cell; cell = pending.pop()) {
    const [i, j] = cell;
    if (i < 0 || j < 0 || i >= nx - 1 || j >= ny - 1 || seen.has(i + j * nx)) continue;
    seen.add(i + j * nx);
    const around = [
      [i, j],
      [i + 1, j],
      [i + 1, j + 1],
      [i, j + 1],
    ];
    const keys = around.flatMap((from, side) => {
      const to = around[(side + 1) % 4];
      if ((at(from[0], from[1]) === 0) === (at(to[0], to[1]) === 0)) return [];
      pending.push([from[0] + to[0] - i - 1, from[1] + to[1] - j - 1]);
      return [crossing(from, to)];
    });
    for (const [k, key] of keys.entries()) links.set(key, [...(links.get(key) ?? []), keys[k ^ 1]]);
  }

  // Every edge has been followed, so a node that was never evaluated is like the one before it in its row or column.
  const inside = new Uint8Array(nx * ny);
  for (let k = 0; k < inside.length; k++)
    inside[k] = Number.isNaN(counts[k]) ? inside[k % nx > 0 ? k - 1 : k - nx] : counts[k] === 0 ? 1 : 0;
  return { inside, boundary: linesOf(links).map((line) => line.map((key) => points.get(key) ?? [])) };
}

/** Open lines first, from their ends; what is left is closed. */
function linesOf(links: ReadonlyMap<string, string[]>): string[][] {
  const used = new Set<string>();
  return sortBy([...links.keys()], (key) => links.get(key)?.length ?? 0).flatMap((start) => {
    const line: string[] = [];
    for (let key: string | undefined = start; key && !used.has(key); key = links.get(key)?.find((next) => !used.has(next))) {
      used.add(key);
      line.push(key);
    }
    return line.length > 0 ? [links.get(start)?.length === 2 ? [...line, start] : line] : [];
  });
}
