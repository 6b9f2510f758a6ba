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

export function seconds(text: string): number {
  const value = parseReal(text) ?? Number.NaN;
  if (!(value > 0 && value <= 2e6)) throw new InvalidArgumentError('It must be a positive number of seconds, 2e6 at most.');
  return value;
}

/** From seconds. */
export const milliseconds = (text: string): number => Math.ceil(1000 * seconds(text));
