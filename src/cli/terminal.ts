/** Standard error: progress, notes and failures. Results go to standard output. */
import { InputError, ResolventError } from '#lib';
import { printable } from '../report/text.js';
import type { Progress } from '../support/control.js';

export const EXIT = { done: 0, failed: 1, badInput: 2, unmet: 3 };
export const EXIT_ON_VERDICT = { pass: EXIT.done, fail: EXIT.unmet, undecided: EXIT.failed };
const CLEAR_LINE = '\r\x1b[K';

export function clearProgress(): void {
  if (process.stderr.isTTY) process.stderr.write(CLEAR_LINE);
}

/** One line that rewrites itself, on a terminal only. */
export function showProgress({ stage }: Pick<Progress, 'stage'>): void {
  if (!process.stderr.isTTY) return;
  const line = printable(`[${process.uptime().toFixed(1)} s] ${stage}`).replaceAll('\n', ' ');
  process.stderr.write(CLEAR_LINE + line.slice(0, (process.stderr.columns || 80) - 1));
}

export function say(message: string): void {
  clearProgress();
  process.stderr.write(`resolvent: ${printable(message)}\n`);
}

const exitCodeOf = (error: unknown): number => (error instanceof InputError ? EXIT.badInput : EXIT.failed);

export function reportFailure(error: unknown): void {
  say(
    error instanceof ResolventError
      ? `${error.message} [${error.code}]`
      : `internal error: ${error instanceof Error ? error.message : error}`,
  );
  process.exitCode = exitCodeOf(error);
}

/** A word as a POSIX shell must be given it. */
const quoted = (word: string): string => (/^[\w@%+=:,./-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`);

export const commandLine = (): string => ['resolvent', ...process.argv.slice(2)].map(quoted).join(' ');
