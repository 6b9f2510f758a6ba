import { type Complex, cx } from '#lib';
import type { Interval } from './intervals.js';
import { widthOf } from './intervals.js';
import { greatest, least, range, sortBy } from './lists.js';

/** Rectangles in a boundary's coordinates, for branch and bound over the plane. */

/** The ranges of the position across the boundary, and of the parameter along it. */
export interface Cell {
  across: Interval;
  along: Interval;
}

export function halved(cell: Cell, side: keyof Cell): Cell[] {
  const { low, high } = cell[side];
  return [
    { low, high: (low + high) / 2 },
    { low: (low + high) / 2, high },
  ].map((half) => ({ ...cell, [side]: half }));
}

/** As [position, parameter], the lower position first, and for each the lower parameter first. */
export const cornersOf = ({ across, along }: Cell): [number, number][] => [
  [across.low, along.low],
  [across.low, along.high],
  [across.high, along.low],
  [across.high, along.high],
];

/** A disc that holds the cell, and the side to halve. `point` places a position and a parameter in the plane. */
export function extentOf(
  { across, along }: Cell,
  boundary: { point(position: number, t: number): Complex; tangent(position: number, t: number): Complex },
): { centre: Complex; radius: number; longer: keyof Cell } {
  const width = widthOf(across);
  const height = widthOf(along) * cx.abs(boundary.tangent(across.high, 0));
  const centre = boundary.point((across.low + across.high) / 2, (along.low + along.high) / 2);
  return { centre, radius: Math.hypot(width, height) / 2, longer: width > height ? 'across' : 'along' };
}

/** At most `most` cells that hold all of these. */
export function enclosing(cells: readonly Cell[], most: number): Cell[] {
  const sorted = sortBy(cells, ({ along }) => along.low);
  const size = Math.ceil(sorted.length / most);
  const hull = (parts: Interval[]): Interval => ({
    low: least(parts.map(({ low }) => low)),
    high: greatest(parts.map(({ high }) => high)),
  });
  return range(size && Math.ceil(sorted.length / size)).map((k) => {
    const group = sorted.slice(k * size, (k + 1) * size);
    return { across: hull(group.map(({ across }) => across)), along: hull(group.map(({ along }) => along)) };
  });
}
