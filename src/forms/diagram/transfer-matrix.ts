/** A matrix of transfer functions as one diagram. */

import type { Complex } from '#lib';
import { InputError, Matrix } from '#lib';
import { range, sortBy, sum } from '../../support/lists.js';
import { SMALL_ORDER } from '../../support/sizes.js';
import { confirmedAt, disagreementOf, type Evaluated, exactly, pointsAcross, responseAt } from './agreement.js';
import { sharedTiming } from './connections.js';
import { followable, isShiftState, withoutHidden, withoutTwins } from './copies.js';
import type { Diagram } from './diagram.js';
import { beside, inputsOf, outputsOf, rewired, transposed } from './diagram.js';
import { hiddenStates, sharedPoles } from './poles.js';

/**
 * How often a shared pole is cancelled within entries, and so must stay as a hidden mode. Entries with the very same denominator
 * have that pole together, and it is hidden only if it is hidden in them all.
 */
function cancelledCount(entries: readonly Diagram[], pole: Complex, points: readonly Complex[]): number {
  const counts = new Map<string, number>();
  for (const entry of entries) {
    const denominator = JSON.stringify([entry.A, entry.E]);
    if (counts.get(denominator) === 0) continue;
    const hidden = entry.A.rows - withoutHidden(entry, pole, points).A.rows;
    counts.set(denominator, Math.min(hidden, counts.get(denominator) ?? Infinity));
  }
  const statesEach = pole.im === 0 || entries.some(({ A }) => A.isComplex) ? 1 : 2;
  return sum(counts.values()) / statesEach;
}

/** A pole that several entries share would otherwise come twice, and no controller could move the copy. */
function withSharedPolesOnce(
  whole: Diagram,
  entries: readonly Diagram[],
  poles: readonly Complex[],
  points: readonly Complex[],
): Diagram {
  // Twins within one entry are a cancelled pole, which must stay.
  const hasOwnTwins = entries.some((entry) => withoutTwins(entry).A.rows < entry.A.rows);
  let diagram = withoutTwins(whole, hasOwnTwins ? isShiftState : undefined);
  const cancelled: Complex[] = [];
  for (const pole of followable(poles, diagram, whole.timing?.time === 'discrete')) {
    const reduced = withoutHidden(diagram, pole, points);
    const removed = (diagram.A.rows - reduced.A.rows) / (pole.im === 0 || diagram.A.isComplex ? 1 : 2);
    const staying = removed > 0 ? cancelledCount(entries, pole, points) : 0;
    if (staying >= removed) continue;
    cancelled.push(...range(staying).map(() => pole));
    diagram = reduced;
  }
  return cancelled.length > 0 ? beside([diagram, hiddenStates(cancelled, diagram)], whole.timing) : diagram;
}

function entrywiseResponse(rows: readonly (readonly Diagram[])[], z: Complex): Evaluated | undefined {
  const whole = exactly(Matrix.zeros(rows.length, rows[0].length, true));
  for (const [i, row] of rows.entries()) {
    for (const [j, entry] of row.entries()) {
      const response = responseAt(entry, z);
      if (!response) return undefined;
      whole.G.assign(response.G, i, j);
      whole.noise.assign(response.noise, i, j);
    }
  }
  return whole;
}

/** Each entry has one input and one output. Sparse entries are too large to look for shared poles in. */
export function matrixDiagram(rows: readonly (readonly Diagram[])[]): Diagram {
  const width = rows[0].length;
  const uneven = rows.findIndex((row) => row.length !== width);
  if (uneven > 0) throw new InputError('RAGGED', `row ${uneven} has ${rows[uneven].length} entries, but row 0 has ${width}`);
  const entries = rows.flat();
  const name = (k: number): string => `entry [${Math.floor(k / width)}][${k % width}]`;
  const wide = entries.findIndex((entry) => inputsOf(entry) !== 1 || outputsOf(entry) !== 1);
  if (wide >= 0) throw new InputError('SHAPE_MISMATCH', `${name(wide)} must have one input and one output`);
  if (entries.length === 1) return entries[0];
  const timing = sharedTiming(entries, name);
  const leave = Matrix.generate(rows.length, entries.length, (i, k) => (Math.floor(k / width) === i ? 1 : 0));
  const enter = Matrix.generate(entries.length, width, (k, j) => (k % width === j ? 1 : 0));
  const joined = (parts: readonly Diagram[]): Diagram => rewired(beside(parts, timing), leave, enter);
  const whole = joined(entries);
  if (!(whole.A instanceof Matrix) && whole.A.rows > SMALL_ORDER) return whole;

  const discrete = timing?.time === 'discrete';
  const poles = sharedPoles(entries, discrete);
  const points = pointsAcross(entries, discrete);
  // An entry equals its own transpose. Dead times after the entries let a column share its poles, and dead times before them a row.
  const forms = poles.length > 0 ? [whole, joined(entries.map(transposed))] : [];
  const reduced = forms.map((form) => withSharedPolesOnce(form, entries, poles, points));
  const wanted = (z: Complex): Evaluated | undefined => entrywiseResponse(rows, z);
  const isAccurate = (diagram: Diagram): boolean => !disagreementOf(points, (z) => responseAt(diagram, z), wanted, false);
  const fewest = sortBy(reduced, ({ A }) => A.rows).find((diagram) => diagram.A.rows < whole.A.rows && isAccurate(diagram));
  return fewest ?? confirmedAt('the transfer matrix', whole, () => points, wanted);
}
