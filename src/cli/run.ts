import { once } from 'node:events';
import { dirname } from 'node:path';
import { type Command, Option } from 'commander';
import { isInputCode } from '#lib';
import { readJson } from '../io/contents.js';
import { displayName, readBytes } from '../io/disk.js';
import { Reader } from '../io/read.js';
import { failureOf, type Job, type JobFailure, runWith } from '../jobs/run.js';
import type { SignOff } from '../measures/requirements/rows.js';
import { milliseconds, wholeNumber } from './flags.js';
import { openResults } from './results-file.js';
import { clearProgress, EXIT, EXIT_ON_VERDICT, say, showProgress } from './terminal.js';

interface Flags {
  out?: string;
  workers?: number;
  timeout?: number;
  redis?: string;
  queue?: string;
}

async function* outcomesOf(
  jobs: Job[],
  baseDir: string,
  { workers, timeout, redis, queue: name }: Flags,
): AsyncGenerator<object> {
  if (jobs.length === 0) return;
  if (redis !== undefined) {
    const queue = await (await import('../jobs/queue/client.js')).connectQueue({ redis, name });
    try {
      if ((await queue.workerCount().catch(() => 1)) === 0)
        say('no worker is listening yet; start one with "resolvent worker --redis URL"');
      yield* queue.stream(jobs, { baseDir });
    } finally {
      await queue.close();
    }
  } else if (jobs.length > 1 || timeout !== undefined) {
    const pool = (await import('../jobs/pool/index.js')).createPool({
      workers: Math.min(workers ?? Infinity, jobs.length),
      timeout,
    });
    try {
      yield* pool.stream(jobs, { baseDir, onNote: say });
    } finally {
      await pool.close();
    }
  } else {
    try {
      yield runWith(new Reader({ baseDir, onNote: say }), jobs[0]);
    } catch (error) {
      yield failureOf(jobs[0], error);
    }
  }
}

const isFailure = (outcome: object): outcome is JobFailure => 'error' in outcome;

function exitCodeFor(outcome: object): number {
  if (isFailure(outcome)) return isInputCode(outcome.error.code) ? EXIT.badInput : EXIT.failed;
  if ('rows' in outcome && 'verdict' in outcome) return EXIT_ON_VERDICT[(outcome as SignOff).verdict];
  return 'converged' in outcome && !outcome.converged ? EXIT.failed : EXIT.done;
}

async function runJobs(file: string, flags: Flags): Promise<void> {
  const parsed = readJson(displayName(file), readBytes(file));
  const jobs: Job[] = Array.isArray(parsed) ? parsed : [parsed as Job];
  let done = 0;
  let exitCode = EXIT.done;
  const count = (outcome: object): void => {
    done++;
    exitCode = Math.max(exitCode, exitCodeFor(outcome));
  };
  const results = flags.out === undefined ? undefined : await openResults(flags.out, jobs, count);
  if (done > 0) say(`${flags.out} already holds ${done} of the ${jobs.length} results`);
  const label = (): string => `job ${done + 1} of ${jobs.length}`;
  showProgress({ stage: label() });
  for await (const outcome of outcomesOf(jobs.slice(done), dirname(file), flags)) {
    clearProgress();
    if (isFailure(outcome)) say(`${label()}: ${outcome.error.message}`);
    if (results) results.append(jobs[done], outcome);
    else if (!process.stdout.write(`${JSON.stringify(outcome)}\n`)) await once(process.stdout, 'drain');
    count(outcome);
    showProgress({ stage: label() });
  }
  clearProgress();
  results?.close();
  process.exitCode = exitCode;
}

export function addRun(program: Command): void {
  program
    .command('run')
    .summary('run the jobs in a JSON file')
    .description('Run one job or an array of them, and print one JSON result a line, in order.')
    .argument('<jobs>', 'a JSON file; - is standard input')
    .option('--out <file>', 'write the results there, and carry on from what it already holds')
    .option('--workers <count>', 'threads for a batch; one for each core by default', wholeNumber)
    .option('--timeout <seconds>', 'the time limit of each job', milliseconds)
    .addOption(new Option('--redis <url>', 'hand the jobs to the workers on this Redis').conflicts(['workers', 'timeout']))
    .option('--queue <name>', 'which queue on that Redis')
    .addHelpText(
      'after',
      `
Examples:
  resolvent run sweep.json --out results.jsonl
  echo '{"call": "stabilityRadius", "model": {"kind": "matrix", "A": [[-1, 100], [0, -2]]}}' | resolvent run -`,
    )
    .action(runJobs);
}
