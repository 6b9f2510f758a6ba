import { spawnSync } from 'node:child_process';
import { existsSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { verify } from 'resolvent';
import { random } from 'resolvent/gallery';
import { eigenvalues } from 'resolvent/linalg';

export class Skipped extends Error {}
export const tally = { met: 0, missed: 0, wrong: 0 };
const ROOT = fileURLToPath(new URL('..', import.meta.url));

/** @type {<T>(work: () => T, repeats?: number) => {seconds: number, result: T}} The best of several runs. */
export function timed(work, repeats = 5) {
  let best = { seconds: Infinity, result: undefined };
  for (let k = 0; k < repeats; k++) {
    const start = performance.now();
    const result = work();
    const seconds = (performance.now() - start) / 1000;
    if (seconds < best.seconds) best = { seconds, result };
  }
  return best;
}

/** @type {(n: number, repeats?: number) => number} E(n): `dgeev`, values only, on a random real matrix. */
export function eigensolveTime(n, repeats = 5) {
  const A = random(n);
  return timed(() => eigenvalues(A), repeats).seconds;
}

/** @type {(work: string, figure: number, unit: string, target?: {atMost?: number, atLeast?: number}, right?: boolean) => void} */
export function row(work, figure, unit, { atMost, atLeast } = {}, right = true) {
  const target = atMost !== undefined ? `at most ${atMost}` : atLeast !== undefined ? `at least ${atLeast}` : '';
  const met = figure <= (atMost ?? Infinity) && figure >= (atLeast ?? -Infinity);
  if (target) tally[met ? 'met' : 'missed']++;
  if (!right) tally.wrong++;
  const verdict = [target, met ? '' : 'MISSED', right ? '' : 'WRONG ANSWER'].filter(Boolean).join(', ');
  console.log(`  ${work.padEnd(58)} ${`${Number(figure.toPrecision(3))} ${unit}`.padEnd(30)} ${verdict}`.trimEnd());
}

/** @type {(model: import('resolvent').ModelLike, result: import('resolvent').Result) => boolean} */
export const holds = (model, result) => result.converged && verify(model, result).ok;

/** @type {(a: number, b: number, rtol: number) => boolean} */
export const agree = (a, b, rtol) => Math.abs(a - b) <= rtol * Math.abs(b);

/** @type {(name: string) => string} */
export function dataFile(name) {
  const path = resolve(process.env.RESOLVENT_DATA ?? 'data', name);
  if (!existsSync(path)) throw new Skipped(`${name} is not under RESOLVENT_DATA`);
  return path;
}

/** @type {(command: string, args: string[]) => any} Runs a program whose last line of output is JSON. */
export function outputOf(command, args) {
  const { status, stdout, stderr, error } = spawnSync(command, args, { encoding: 'utf8', cwd: ROOT, maxBuffer: 2 ** 28 });
  if (error || /ModuleNotFoundError|package control is not installed/.test(stderr))
    throw new Skipped(`${command} or one of its packages is missing`);
  if (status !== 0) throw new Error(`${command} failed: ${stderr}`);
  return JSON.parse(stdout.trim().split('\n').at(-1) || 'null');
}

/** @type {(script: string, ...args: string[]) => any} */
export const python = (script, ...args) => outputOf(process.env.PYTHON ?? 'python3', [`bench/peers/${script}`, ...args]);
/** @type {(script: string, ...args: string[]) => any} */
export const octave = (script, ...args) => outputOf('octave', ['--quiet', '--no-init-file', `bench/peers/${script}`, ...args]);

/** @type {(work: () => Promise<unknown>, ...args: unknown[]) => {seconds: number, gigabytes: number, result: any}} Runs a closed function in a fresh process, for its peak memory. */
export function apart(work, ...args) {
  const script = `const start = performance.now();
    const result = await (${work})(...JSON.parse(process.argv[1]));
    console.log(JSON.stringify({ result, seconds: (performance.now() - start) / 1000, gigabytes: process.resourceUsage().maxRSS * 1024e-9 }));`;
  return outputOf(process.execPath, ['--input-type=module', '-e', script, JSON.stringify(args)]);
}

/** @type {<T>(work: (folder: string) => T) => T} */
export function inScratchFolder(work) {
  const folder = mkdtempSync(join(tmpdir(), 'resolvent-bench-'));
  try {
    return work(folder);
  } finally {
    rmSync(folder, { recursive: true });
  }
}
