import { totalmem } from 'node:os';
import { TooLargeError } from './errors.js';

/** The rest is left to the system and to other programs. */
const USABLE_SHARE = 0.75;
/** Less than this always fits, so the hot paths never ask the system. */
const ALWAYS_FITS = 2 ** 26;

export function memoryLimit(): number {
  return USABLE_SHARE * Math.min(totalmem(), process.constrainedMemory() || Infinity);
}

export function formatBytes(bytes: number): string {
  const units = ['bytes', 'kB', 'MB', 'GB', 'TB', 'PB'];
  const power = Math.min(units.length - 1, Math.max(0, Math.floor(Math.log10(bytes) / 3)));
  return `${Number((bytes / 1000 ** power).toPrecision(3))} ${units[power]}`;
}

/** Refuses work that cannot fit, before anything is allocated for it. */
export function requireMemory(bytes: number, what: () => string): void {
  if (bytes <= ALWAYS_FITS || bytes <= memoryLimit()) return;
  throw new TooLargeError(`${what()} would need ${formatBytes(bytes)} of memory, and ${formatBytes(memoryLimit())} is usable`);
}
