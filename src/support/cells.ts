import type { Interval } from './intervals.js';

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
