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

const STOPS: Record<Tuning['stopped'], string> = {
  stationary: 'the gradient vanished',
  'no-descent': 'no step gave a decrease',
  stalled: 'the steps gained less than the tolerance',
  'max-iterations': 'it reached maxIterations',
};

function findings({ stopped, stationarity, constraints, plants, value, robust, fullOrder }: Tuning): string[] {
  const lines = [
    `It stopped because ${STOPS[stopped]}. Stationarity: ${formatNumber(stationarity, 2)}.`,
    plants && `The objective on the worst of ${plants.length} plants: ${formatNumber(value, 6)}.`,
    ...constraints.map(
      (own) =>
        `${own.measure} is ${formatNumber(own.value, 6)}, which ${own.met ? 'meets' : 'MISSES'} its bound of ${formatNumber(own.bound, 6)}.`,
    ),
    robust && `Over the parameter ranges the robust margin is at least ${formatNumber(robust.robustMargin.lower)}.`,
    robust?.worstCaseGain && `The worst-case gain is at most ${formatNumber(robust.worstCaseGain.upper)}.`,
    fullOrder &&
      `A controller of full order reaches ${formatNumber(fullOrder.value)}${plants ? ' on the first plant alone' : ''}.`,
  ];
  return lines.filter((line) => line !== undefined);
}

function summary(tuning: Tuning): string {
  const { before, after, gain, controller, warnings } = tuning;
  const named = tuning.pid ?? tuning.leadLag;
  const cell = (text: string | number): string => (typeof text === 'number' ? formatNumber(text, 6) : text).padStart(14);
  const rows = Object.keys(after).map((call) => `${call.padEnd(24)}${cell(before[call].value)}${cell(after[call].value)}`);
  const entries = (gain.toJSON() as number[][]).map((row) => row.map(cell).join(''));
  const heading = controller.A.rows > 0 ? 'The controller [[D, C], [B, A]], from y to -u' : 'The gain K in u = -K y';
  return [
    `${''.padEnd(24)}${cell('before')}${cell('after')}`,
    ...rows,
    '',
    `${named ? 'The gains' : heading} (a local optimum):`,
    ...(named ? Object.entries(named).map(([name, value]) => `${name.padEnd(24)}${cell(value)}`) : entries),
    '',
    ...findings(tuning),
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
  process.exitCode = tuning.feasible ? EXIT.done : EXIT.failed;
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
