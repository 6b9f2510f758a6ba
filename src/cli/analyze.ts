import type { Command } from 'commander';
import { InputError } from '#lib';
import { writeAtomically } from '../io/disk.js';
import { outputFormat, writeWitness } from '../io/write.js';
import { measureNamed } from '../measures/catalog.js';
import { Subject } from '../models/subject.js';
import { type Analysis, analyzeSubject } from '../report/analysis.js';
import { formatAnalysis } from '../report/text.js';
import { resultLabel } from '../report/wording.js';
import { numberList } from './flags.js';
import { type ModelFlags, modelFrom, withModelFlags } from './model-input.js';
import { clearProgress, EXIT, say, showProgress } from './terminal.js';

interface Flags extends ModelFlags {
  json?: boolean;
  html?: string;
  epsilon?: number[];
  measure?: string[];
  all?: boolean;
  saveWitness?: string;
  field?: 'complex' | 'real';
}

/** The perturbation that attains the stability radius. For an unstable model it is zero. */
function saveWitness(path: string, { results }: Analysis, field: string): void {
  const radius =
    results.find(({ call, options }) => call === 'stabilityRadius' && options.field === field && !options.weights) ??
    results.find(({ call, value }) => call === 'stabilityRadius' && value === 0);
  if (!radius?.perturbation)
    throw new InputError('INVALID_OPTION', `--save-witness: there is no ${field} destabilising perturbation to save`);
  writeWitness(path, radius);
  say(
    `saved the witness of the ${resultLabel(radius)} to ${path}${radius.value === 0 ? '; it is zero, since the model is not stable' : ''}`,
  );
}

/** A word as a POSIX shell must be given it. */
const quoted = (word: string): string => (/^[\w@%+=:,./-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`);

function measureList(text: string, before: string[] = []): string[] {
  return [...before, ...text.split(',').map((name) => measureNamed(name.trim(), '--measure').call)];
}

async function analyze(file: string | undefined, flags: Flags): Promise<void> {
  const negative = flags.epsilon?.find((size) => size < 0);
  if (negative !== undefined) throw new InputError('INVALID_OPTION', `--epsilon must not be negative, but it is ${negative}`);
  if (flags.saveWitness !== undefined) outputFormat(flags.saveWitness);
  showProgress({ stage: 'reading' });
  const { name, model } = modelFrom(file, flags);
  const subject = new Subject(model);
  const analysis = analyzeSubject(subject, {
    time: flags.time,
    epsilon: flags.epsilon,
    measures: flags.measure,
    all: flags.all,
    onProgress: showProgress,
  });
  clearProgress();
  process.stdout.write(flags.json ? `${JSON.stringify(analysis)}\n` : formatAnalysis(name, model, analysis));
  if (flags.html !== undefined) {
    showProgress({ stage: 'drawing' });
    writeAtomically(flags.html, [
      await (await import('../report/page/page.js')).reportOf(
        subject,
        analysis,
        name,
        ['resolvent', ...process.argv.slice(2)].map(quoted).join(' '),
      ),
    ]);
    clearProgress();
  }
  if (flags.saveWitness !== undefined) saveWitness(flags.saveWitness, analysis, flags.field ?? 'complex');
  if (analysis.skipped.some(({ failed }) => failed) || analysis.results.some(({ converged }) => !converged))
    process.exitCode = EXIT.failed;
}

export function addAnalyze(program: Command): void {
  const command = program
    .command('analyze')
    .summary('say how far a model is from instability')
    .description('Run every measure that fits the model, and give a verdict in words.')
    .argument('[file]', 'a matrix or a model; file:name picks a variable, - is standard input')
    .option('--json', 'print one JSON object, with every result and its witness')
    .option('--html <out>', 'also write one self-contained page, with pictures')
    .option('--epsilon <sizes>', "sizes of perturbation to try; by default they follow the model's scale", numberList)
    .option('--measure <name>', 'also run this measure, whatever it costs; it may be repeated', measureList)
    .option('--all', 'leave out no measure for its cost')
    .option('--save-witness <out>', 'save the smallest destabilising perturbation (.mat, .npy, .npz, .mtx, .csv)');
  command.addOption(command.createOption('--field <kind>', 'which witness to save').choices(['complex', 'real']));
  withModelFlags(command)
    .addHelpText(
      'after',
      `
Examples:
  resolvent analyze plant.mat
  resolvent analyze gallery:demmel:5 --epsilon 1e-4,1e-2
  resolvent analyze --A a.csv --B b.csv --C c.csv --time discrete
  echo "[-1 100; 0 -2]" | resolvent analyze - --save-witness delta.mat`,
    )
    .action(analyze);
}
