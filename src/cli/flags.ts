/** The values of flags. */
import { InvalidArgumentError } from 'commander';
import { parseReal } from '../io/number-text.js';

/** A comma-separated list of numbers; a repeated flag adds to it. */
export function numberList(text: string, before: number[] = []): number[] {
  const numbers = text.split(',').map((word) => parseReal(word.trim()) ?? Number.NaN);
  if (!numbers.every(Number.isFinite))
    throw new InvalidArgumentError('It must be a finite number, or several with commas between.');
  return [...before, ...numbers];
}

export function wholeNumber(text: string): number {
  if (!/^[1-9]\d*$/.test(text)) throw new InvalidArgumentError('It must be a whole number, 1 or more.');
  return Number(text);
}

/** From seconds. */
export function milliseconds(text: string): number {
  const seconds = parseReal(text) ?? Number.NaN;
  if (!(seconds > 0 && seconds <= 2e6)) throw new InvalidArgumentError('It must be a positive number of seconds, 2e6 at most.');
  return Math.ceil(1000 * seconds);
}
