/** A model's job form with one of its numbers changed, by a path such as `delays[1]` or `parts[0].kp`. */

import { asDense, describeValue, InputError, Matrix, SparseMatrix, scaled } from '#lib';
import { suggest } from '../support/validation.js';

const stepsOf = (path: string): string[] => path.split(/[.[\]]+/).filter(Boolean);

/** A number is replaced by the value, and a matrix is multiplied by it. `[i][j]` picks an entry of a matrix. */
export function withValueAt(form: unknown, path: string, value: number): unknown {
  const wrong = (cause: string): InputError => new InputError('INVALID_ARGUMENT', `the path ${describeValue(path)} ${cause}`);
  const changed = (own: unknown, [step, ...rest]: string[]): unknown => {
    const isStored = own instanceof Matrix || own instanceof SparseMatrix;
    if (step === undefined) {
      if (typeof own === 'number') return value;
      if (isStored) return own instanceof Matrix ? scaled(own, value) : own.withValues(scaled(own.stored, value));
      if (Array.isArray(own) && own.flat().every((entry) => typeof entry === 'number'))
        return own.map((row) => (Array.isArray(row) ? row.map((entry) => entry * value) : row * value));
      throw wrong('leads to neither a number nor a matrix');
    }
    const holder = isStored ? asDense(own).toJSON() : own;
    const names =
      typeof holder === 'object' && holder !== null
        ? Object.keys(holder).filter((name) => (holder as Record<string, unknown>)[name] !== undefined)
        : [];
    if (!names.includes(step)) throw wrong(`has no ${describeValue(step)}${suggest(step, names.slice(0, 20))}`);
    if (Array.isArray(holder)) return holder.with(Number(step), changed(holder[Number(step)], rest));
    const fields = holder as Record<string, unknown>;
    return { ...fields, [step]: changed(fields[step], rest) };
  };
  return changed(form, stepsOf(path));
}
