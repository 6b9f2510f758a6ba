/** What the optimiser may change of a controller [[D, C], [B, A]]: some of its entries, or the gains of a PID. */

import { InputError, Matrix } from '#lib';
import { range } from '../../support/lists.js';

/** One unit of an unknown adds each weight to its entry. */
export interface Parameter {
  entries: { index: number; weight: number }[];
  /** Its natural size, and its value at the start. */
  scale: number;
  start: number;
}

export interface Parameterization {
  /** The controller with every parameter at zero. */
  fixed: Matrix;
  parameters: Parameter[];
}

export function freeEntries(start: Matrix, mask: Matrix | undefined, scales: Matrix): Parameterization {
  const free = range(start.data.length).filter((k) => mask?.re(k % scales.rows, Math.floor(k / scales.rows)) !== 0);
  if (free.length === 0) throw new InputError('INVALID_OPTION', 'options.free leaves no entry to change');
  const fixed = start.clone();
  for (const k of free) fixed.data[k] = 0;
  return {
    fixed,
    parameters: free.map((index) => ({ entries: [{ index, weight: 1 }], scale: scales.data[index], start: start.data[index] })),
  };
}

export type PidStructure = 'pi' | 'pd' | 'pid';

/** The parameters are the gains in the order of the letters. The states are the integral, and the input after the filter. `gain` and `rate` are natural ones. */
export function pidEntries(structure: PidStructure, filterTime: number, gain: number, rate: number): Parameterization {
  const size = structure.length;
  const fixed = Matrix.zeros(size);
  const parameters = [...structure].map((letter, k): Parameter => {
    if (letter === 'p') return { entries: [{ index: 0, weight: 1 }], scale: gain, start: 0 };
    fixed.set(k, 0, letter === 'i' ? 1 : 1 / filterTime);
    if (letter === 'i') return { entries: [{ index: k * size, weight: 1 }], scale: (gain * rate) / 4, start: 0 };
    fixed.set(k, k, -1 / filterTime);
    return {
      entries: [0, k * size].map((index) => ({ index, weight: (index ? -1 : 1) / filterTime })),
      scale: gain / rate / 4,
      start: 0,
    };
  });
  return { fixed, parameters };
}
