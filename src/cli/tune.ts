import { dirname } from 'node:path';
import type { Command } from 'commander';
import { InputError, isRecord } from '#lib';
import type { Tuning } from '../design/tuning/tune.js';
import { readJson } from '../io/contents.js';
import { displayName, readBytes } from '../io/disk.js';
import { Reader } from '../io/read.js';
import { writeModel } from '../io/write.js';
import { runWith } from '../jobs/run.js';
import { formatNumber } from '../support/numbers.js';
import { clearProgress, EXIT, say, showProgress } from './terminal.js';

function summary({ before, after, gain, controller, pid, warnings }: Tuning): string {
  const cell = (text: string | number): string => (typeof text === 'number' ? formatNumber(text, 6) : text).padStart(14);
  const rows = Object.keys(after).map((call) => `${call.padEnd(24)}${cell(before[call].value)}${cell(after[call].value)}`);
  const entries = (gain.toJSON() as number[][]).map((row) => row.map(cell).join(''));
  const heading = controller.A.rows > 0 ? 'The controller [[D, C], [B, A]], from y to -u' : 'The gain K in u = -K y';
  return [
    `${''.padEnd(24)}${cell('before')}${cell('after')}`,
    ...rows,
    '',
    `${pid ? 'The gains' : heading} (a local optimum):`,
    ...(pid ? Object.entries(pid).map(([name, value]) => `${name.padEnd(24)}${cell(value)}`) : entries),
    ...warnings.flatMap((text) => ['', text]),
  ].join('\n');
}

async function tuneJob(file: string, flags: { json?: boolean; out?: string }): Promise<void> {
  const job = readJson(displayName(file), readBytes(file));
  if (!isRecord(job) || (job.call ?? 'tune') !== 'tune')
    throw new InputError('INVALID_JOB', `${displayName(file)} must hold one job, whose call is "tune"`);
  const tuning = runWith(
    new Reader({ baseDir: dirname(file), onNote: say }),
    { ...job, call: 'tune' },
    { onProgress: showProgress },
  ) as Tuning;
  clearProgress();
  process.stdout.write(`${flags.json ? JSON.stringify(tuning) : summary(tuning)}\n`);
  if (flags.out !== undefined) writeModel(flags.out, tuning.closedLoop);
  process.exitCode = tuning.stabilized ? EXIT.done : EXIT.failed;
}

export function addTune(program: Command): void {
  program
    .command('tune')
    .summary('tune a controller for robustness')
    .description(
      'Stabilise the plant of a job, optimise a measure over the controller, and report the measures before and after.',
    )
    .argument('<job>', 'a JSON file with model and options; - is standard input')
    .option('--json', 'print the whole result as JSON')
    .option('--out <file>', 'write the closed loop there, as a model')
    .addHelpText('after', '\nExample:\n  resolvent tune examples/tune.json --out closed.json')
    .action(tuneJob);
}
