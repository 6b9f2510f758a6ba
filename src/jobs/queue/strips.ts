/** A large grid as strips of rows, each a job of its own. */
import { gridSchema, type Pseudospectrum, requireGridRoom } from '../../measures/portraits/pseudospectrum.js';
import { defaultLevels } from '../../measures/portraits/viewport.js';
import { serializable } from '../../measures/result.js';
import { linspace, range } from '../../support/lists.js';
import { validateOptions } from '../../support/validation.js';

/** Each strip repeats the Schur form, so it must have points enough to repay that. */
const POINTS_EACH_STRIP = 20_000;
const MOST_STRIPS = 64;

export async function inStrips(options: unknown, run: (options: unknown) => Promise<object>): Promise<object> {
  const { signal: _signal, onProgress: _onProgress, ...given } = validateOptions(gridSchema, options);
  const [nx, ny] = given.points ?? [1, 1];
  requireGridRoom(nx, ny);
  const count = Math.min(Math.floor((nx * ny) / POINTS_EACH_STRIP), ny >> 1, MOST_STRIPS);
  if (count < 2 || given.method === 'krylov') return run(options);
  const grid = (own: object): Promise<Pseudospectrum> => run({ ...given, ...own }) as Promise<Pseudospectrum>;
  const defaultBox = (): Promise<number[]> => grid({ points: [2, 2] }).then(({ x, y }) => [...x, ...y]);
  const box = given.box ?? (await defaultBox());
  const y = linspace(box[2], box[3], ny);
  const firstRow = (k: number): number => Math.floor((k * ny) / count);
  const strips = await Promise.all(
    range(count).map((k) =>
      grid({ box: [box[0], box[1], y[firstRow(k)], y[firstRow(k + 1) - 1]], points: [nx, firstRow(k + 1) - firstRow(k)] }),
    ),
  );
  const joined = (field: 'sigma' | 'lower' | 'upper'): Float64Array => {
    const whole = new Float64Array(nx * ny);
    for (const [k, strip] of strips.entries()) whole.set(strip[field] ?? [], nx * firstRow(k));
    return whole;
  };
  const sigma = joined('sigma');
  return serializable({
    ...strips[0],
    y,
    sigma,
    levels: defaultLevels(sigma),
    ...(strips[0].lower && { lower: joined('lower'), upper: joined('upper') }),
  });
}
