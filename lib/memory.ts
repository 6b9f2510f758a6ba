import { readFileSync } from 'node:fs';
import { totalmem } from 'node:os';
import { TooLargeError } from './errors.js';

/** The rest is left to the system and to other programs. */
const USABLE_SHARE = 0.75;
/** Less than this always fits, so the hot paths never ask the system. */
const ALWAYS_FITS = 2 ** 26;
/** What V8 says when it cannot make an array or a string so long, or cannot go deeper. */
const EXHAUSTED =
  /allocation failed|Invalid (typed )?array( buffer)? length|Invalid string length|Maximum call stack|maximum size/i;

/** The text of one of Linux's accounts of the process; empty where there is none. */
function account(path: string): string {
  try {
    return readFileSync(path, 'latin1');
  } catch {
    return '';
  }
}

/** Words such as "max" and "unlimited" are no limit. */
const limitIn = (text: string, pattern: RegExp): number => Number(pattern.exec(text)?.[1] ?? Infinity);

/** The least limit of the process's cgroup and of those above it, in either version of cgroups. */
export function cgroupLimit(read = account): number {
  let least = Infinity;
  for (const [, isFirstVersion, group] of read('/proc/self/cgroup').matchAll(/^\d+:([^:\n]*memory[^:\n]*)?:(\/.*)$/gm)) {
    const [root, file] = isFirstVersion ? ['/sys/fs/cgroup/memory', 'memory.limit_in_bytes'] : ['/sys/fs/cgroup', 'memory.max'];
    const steps = group.split('/').filter(Boolean);
    for (let depth = 0; depth <= steps.length; depth++)
      least = Math.min(least, limitIn(read([root, ...steps.slice(0, depth), file].join('/')), /^(\d+)/));
  }
  return least;
}

/** What `ulimit -d` and `ulimit -v` allow. Node reserves much address space that holds no data, and that is taken off. */
function resourceLimit(): number {
  const limits = account('/proc/self/limits');
  const status = account('/proc/self/status');
  const [mapped, data] = [/^VmSize:\s+(\d+)/m, /^VmData:\s+(\d+)/m].map(
    (pattern) => 1024 * Number(pattern.exec(status)?.[1] ?? 0),
  );
  return Math.min(limitIn(limits, /^Max data size\s+(\d+)/m), limitIn(limits, /^Max address space\s+(\d+)/m) - (mapped - data));
}

let usable: number | undefined;

export function memoryLimit(): number {
  usable ??= USABLE_SHARE * Math.min(totalmem(), process.constrainedMemory() || Infinity, cgroupLimit(), resourceLimit());
  return usable;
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

/** The error to throw in place of one that was caught: `TOO_LARGE` if memory ran out, and else the same. */
export function typedIfExhausted(error: unknown, what: string): unknown {
  if (!(error instanceof RangeError && EXHAUSTED.test(error.message))) return error;
  return new TooLargeError(`${what} does not fit in what is left of ${formatBytes(memoryLimit())} of memory (${error.message})`);
}

/** What `work` returns. Arrays that each fit may not fit together, and that is known only when one is refused. */
export function withinMemory<T>(what: string, work: () => T): T {
  try {
    return work();
  } catch (error) {
    throw typedIfExhausted(error, what);
  }
}
