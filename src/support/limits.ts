/** The stated limits on what is built and searched. Each is above what users bring, and work beyond it is refused at once. */
import { type AnyMatrix, isRecord, Matrix, TooLargeError } from '#lib';

/** A model that is built from coefficients, delays or parts has a dense A, which at this order takes 800 MB. */
const MOST_STATES = 10_000;
/** How often uncertain parts may occur in one model, counted through every level. */
const MOST_UNCERTAIN_PARTS = 1000;
/** A search from several points has at most a few hundred starts by default. */
const MOST_STARTS = 10_000;

export function requireStates(count: number, what: string): void {
  if (count > MOST_STATES) throw new TooLargeError(`${what} would need ${count} states or more; the limit is ${MOST_STATES}`);
}

/** A function that passes parts through as they are made, and refuses the first that takes their dense states over the limit. */
export function stateTally(what: string): <Part extends { A: AnyMatrix }>(part: Part) => Part {
  let total = 0;
  return (part) => {
    if (part.A instanceof Matrix) total += part.A.rows;
    requireStates(total, what);
    return part;
  };
}

/**
 * Refuses a model with too many parts of the uncertain `kind`. A part that is used twice at each level doubles the model
 * each time, so the count is kept for each part that has been seen.
 */
export function requireFewUncertainParts(model: unknown, kind: string): void {
  const counts = new Map<unknown, number>();
  const countIn = (form: unknown): number => {
    const isList = Array.isArray(form) && typeof form[0] !== 'number';
    if (!isList && !(isRecord(form) && 'kind' in form)) return 0;
    if (!counts.has(form)) {
      counts.set(form, 0);
      const inner = Object.values(form).reduce((total: number, part) => total + countIn(part), 0);
      counts.set(form, isRecord(form) && form.kind === kind ? Math.max(1, inner) : inner);
    }
    return counts.get(form) ?? 0;
  };
  const count = countIn(model);
  if (count > MOST_UNCERTAIN_PARTS)
    throw new TooLargeError(`uncertain parts occur ${count} times in the model; the limit is ${MOST_UNCERTAIN_PARTS}`);
}

/** The options that count the starts of a search have one limit, whichever call takes them. */
export function requireFewStarts(options: unknown): void {
  if (!isRecord(options)) return;
  for (const name of ['restarts', 'starts']) {
    const count = options[name];
    if (typeof count === 'number' && count > MOST_STARTS)
      throw new TooLargeError(`${name} is ${count}; the limit is ${MOST_STARTS}`);
  }
}
