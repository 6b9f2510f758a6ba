/** Checks of options and callbacks, cheap enough for inner loops. The layers above use schemas. */
import { describeValue, InputError } from './errors.js';
import { isRecord } from './rows.js';

export const FLAG = [true, false];
export const OPERATION = ['N', 'T', 'C'];

/** `known` gives each option's choices, or null where its value is checked as it is used. */
export function checked<Options extends object>(
  options: Options,
  known: Record<keyof Options, readonly unknown[] | null>,
): Options {
  if (!isRecord(options)) throw new InputError('INVALID_OPTION', `options must be an object, not ${describeValue(options)}`);
  for (const name in options) {
    const choices = known[name as keyof Options];
    if (choices === undefined)
      throw new InputError('UNKNOWN_OPTION', `options.${name} is not known; the choices are ${Object.keys(known).join(', ')}`);
    if (choices && options[name] !== undefined && !choices.includes(options[name])) {
      throw new InputError(
        'INVALID_OPTION',
        `options.${name} cannot be ${describeValue(options[name])}; the choices are ${choices.join(', ')}`,
      );
    }
  }
  return options;
}

export function requireFunction(value: unknown, name: string): void {
  if (typeof value !== 'function')
    throw new InputError('INVALID_ARGUMENT', `${name} must be a function, not ${describeValue(value)}`);
}
