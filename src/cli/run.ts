import { dirname } from 'node:path';
import type { Command } from 'commander';
import { readJson } from '../io/contents.js';
import { displayName, readBytes } from '../io/disk.js';
import { Reader } from '../io/read.js';
import { failureOf, runWith } from '../jobs/run.js';
import { clearProgress, EXIT, exitCodeOf, say, showProgress } from './terminal.js';

function runJobs(file: string): void {
  const parsed = readJson(displayName(file), readBytes(file));
  const jobs: unknown[] = Array.isArray(parsed) ? parsed : [parsed];
  let exitCode = EXIT.done;
  jobs.forEach((job, k) => {
    const label = `job ${k + 1} of ${jobs.length}`;
    let line: object;
    try {
      showProgress({ stage: label });
      const result = runWith(new Reader({ baseDir: dirname(file), onNote: say }), job);
      if (!result.converged) exitCode = Math.max(exitCode, EXIT.failed);
      line = result;
    } catch (error) {
      const failure = failureOf(job, error);
      say(`${label}: ${failure.error.message}`);
      exitCode = Math.max(exitCode, exitCodeOf(error));
      line = failure;
    }
    clearProgress();
    process.stdout.write(`${JSON.stringify(line)}\n`);
  });
  process.exitCode = exitCode;
}

export function addRun(program: Command): void {
  program
    .command('run')
    .summary('run the jobs in a JSON file')
    .description('Run one job or an array of them, and print one JSON result a line, in order.')
    .argument('<jobs>', 'a JSON file; - is standard input')
    .addHelpText(
      'after',
      `
Example:
  echo '{"call": "stabilityRadius", "model": {"kind": "matrix", "A": [[-1, 100], [0, -2]]}}' | resolvent run -`,
    )
    .action(runJobs);
}
