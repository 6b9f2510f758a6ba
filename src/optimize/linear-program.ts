/** Linear programs, by the simplex method of YALPS. */
import { solve } from 'yalps';

export interface Row {
  coefficients: readonly number[];
  min?: number;
  max?: number;
}

/** The x ≥ 0 that maximises objective · x with each row in its range; undefined if there is none. */
export function maximizeLinear(objective: readonly number[], rows: readonly Row[]): number[] | undefined {
  const variables = objective.map((gain, j): [number, [number, number][]] => [
    j,
    [[-1, gain], ...rows.map((row, i): [number, number] => [i, row.coefficients[j]])],
  ]);
  const constraints = rows.map(({ coefficients: _coefficients, ...range }, i): [number, typeof range] => [i, range]);
  // Rounding can defeat the finest threshold for pivots.
  for (const precision of [1e-11, 1e-9, 1e-7]) {
    const { status, variables: found } = solve(
      { direction: 'maximize', objective: -1, constraints, variables },
      { precision, includeZeroVariables: true },
    );
    if (status === 'optimal') return found.map(([, value]) => Math.max(0, value));
  }
  return undefined;
}
