import { apart, row } from '../harness.js';

const solve = async (side, call, options) => {
  const [resolvent, { convectionDiffusion2d }] = [await import('resolvent'), await import('resolvent/gallery')];
  const A = convectionDiffusion2d(side);
  const result = resolvent[call](A, options);
  return result.converged && resolvent.verify(A, result).ok;
};

export function convectionDiffusion() {
  for (const [side, call, options, atMost] of [
    [158, 'pseudospectralAbscissa', { epsilon: 1 }, undefined],
    [500, 'pseudospectralAbscissa', { epsilon: 1 }, 4],
    [317, 'stabilityRadius', { field: 'real', structure: 'sparsity' }, 2],
  ]) {
    const { gigabytes, seconds, result } = apart(solve, side, call, options);
    row(
      `${call}${options.structure ? ' on the pattern' : ''}, order ${side * side}, in ${seconds.toFixed(0)} s`,
      gigabytes,
      'GB',
      { atMost },
      result,
    );
  }
}
