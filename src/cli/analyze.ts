import type { Command } from 'commander';
import { InputError } from '#lib';
import { writeAtomically } from '../io/disk.js';
import { outputFormat, writeWitness } from '../io/write.js';
import { openLoopsOf } from '../jobs/loop-survey.js';
import { measureNamed } from '../measures/catalog.js';
import type { Result } from '../measures/result.js';
import { Subject } from '../measures/subject.js';
import type { Model } from '../models/model.js';
import { type Analysis, analyzeSubject } from '../report/analysis.js';
import { analyzeLoops, loopContents } from '../report/loop-analysis.js';
import { formatAnalysis, formatReport } from '../report/text.js';
import type { Verdict } from '../report/verdict.js';
import { resultLabel } from '../report/wording.js';
import { numberList, seconds } from './flags.js';
import type { LoopFlags } from './model-input.js';
import { controllerFrom, modelFrom, withController, withModelFlags } from './model-input.js';
import { clearProgress, commandLine, EXIT, say, showProgress } from './terminal.js';

interface Flags extends LoopFlags {
  loop?: boolean;
  json?: boolean;
  html?: string;
  epsilon?: number[];
  measure?: string[];
  all?: boolean;
  prove?: boolean;
  timeLimit?: number;
  saveWitness?: string;
  field?: 'complex' | 'real';
  requireStable?: boolean;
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

function measureList(text: string, before: string[] = []): string[] {
  return [...before, ...text.split(',').map((name) => measureNamed(name.trim(), '--measure').call)];
}

function setExitCode(results: readonly Result[], skipped: Analysis['skipped']): void {
  if (skipped.some(({ failed }) => failed) || results.some(({ converged }) => !converged)) process.exitCode = EXIT.failed;
}

/** An instability is a finding and no failure of the command, so it sets the exit code only on request. A script hears of it all the same. */
function reportInstability({ stable, stableOverRanges }: Verdict, flags: Flags, isLoop: boolean): void {
  const isUnstable = stable === false || stableOverRanges === false;
  if (flags.requireStable && isUnstable) process.exitCode = EXIT.unmet;
  else if (flags.requireStable && (stable === null || stableOverRanges === null)) process.exitCode = EXIT.failed;
  else if (isLoop && isUnstable)
    say(
      `the closed loop is not stable${stable ? ' over its ranges' : ''}; with --require-stable that gives the exit code ${EXIT.unmet}`,
    );
}

async function analyzeAsLoop(name: string, model: Model, flags: Flags): Promise<void> {
  const stray = (['epsilon', 'measure', 'all', 'prove', 'saveWitness', 'field'] as const).find(
    (flag) => flags[flag] !== undefined,
  );
  if (stray) throw new InputError('INVALID_OPTION', `--${stray.replace('W', '-w')} does not apply to the analysis of a loop`);
  if (flags.loop && flags.controller !== undefined)
    throw new InputError(
      'INVALID_OPTION',
      '--loop says that the file holds the whole open loop, so it cannot go with --controller',
    );
  const loops = openLoopsOf(model, controllerFrom(flags), flags.time);
  const analysis = analyzeLoops(loops, { time: flags.time, timeLimit: flags.timeLimit, onProgress: showProgress });
  const title = flags.controller === undefined ? name : `${name} with ${flags.controller}`;
  clearProgress();
  process.stdout.write(
    flags.json ? `${JSON.stringify(analysis)}\n` : formatReport(title, analysis, loopContents(loops[0].subject.model, analysis)),
  );
  if (flags.html !== undefined)
    writeAtomically(flags.html, [
      await (await import('../report/page/page.js')).loopReportOf(loops, analysis, title, commandLine()),
    ]);
  setExitCode(
    analysis.places.flatMap(({ margins }) => margins),
    analysis.skipped,
  );
  reportInstability(analysis, flags, true);
}

async function analyze(file: string | undefined, flags: Flags): Promise<void> {
  const negative = flags.epsilon?.find((size) => size < 0);
  if (negative !== undefined) throw new InputError('INVALID_OPTION', `--epsilon must not be negative, but it is ${negative}`);
  if (flags.saveWitness !== undefined) outputFormat(flags.saveWitness);
  showProgress({ stage: 'reading' });
  const { name, model } = modelFrom(file, flags);
  if (flags.loop || flags.controller !== undefined) return analyzeAsLoop(name, model, flags);
  const subject = new Subject(model);
  const analysis = analyzeSubject(subject, {
    time: flags.time,
    epsilon: flags.epsilon,
    measures: flags.measure,
    all: flags.all,
    prove: flags.prove,
    timeLimit: flags.timeLimit,
    onProgress: showProgress,
  });
  clearProgress();
  process.stdout.write(flags.json ? `${JSON.stringify(analysis)}\n` : formatAnalysis(name, subject.model, analysis));
  if (flags.html !== undefined) {
    showProgress({ stage: 'drawing' });
    writeAtomically(flags.html, [
      await (await import('../report/page/page.js')).reportOf(subject, analysis, name, commandLine()),
    ]);
    clearProgress();
  }
  if (flags.saveWitness !== undefined) saveWitness(flags.saveWitness, analysis, flags.field ?? 'complex');
  // A measure that nobody asked for has not failed when it ends within its share of the time.
  const expected = analysis.results.filter(({ call }) => !analysis.cutShort?.includes(call));
  setExitCode(expected, analysis.skipped);
  reportInstability(analysis, flags, false);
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
    .option('--time-limit <seconds>', 'after so long, report the best bounds so far', seconds)
    .option('--require-stable', 'exit with 3 if it is not stable, and with 1 if that is undecided')
    .option('--prove', 'seek global answers for a large sparse model')
    .option('--save-witness <out>', 'save the smallest destabilising perturbation (.mat, .npy, .npz, .mtx, .csv)');
  command.addOption(command.createOption('--field <kind>', 'which witness to save').choices(['complex', 'real']));
  withController(command).option('--loop', 'the file holds an open loop L: close it, and give its margins');
  withModelFlags(command)
    .addHelpText(
      'after',
      `
Examples:
  resolvent analyze plant.mat
  resolvent analyze plant.mat --controller pid.json --html loop.html
  resolvent analyze gallery:demmel:5 --epsilon 1e-4,1e-2
  resolvent analyze --A a.csv --B b.csv --C c.csv --time discrete
  echo "[-1 100; 0 -2]" | resolvent analyze - --save-witness delta.mat`,
    )
    .action(analyze);
}
