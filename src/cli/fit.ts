import { basename } from 'node:path';
import { type Command, InvalidArgumentError, Option } from 'commander';
import { cx, InputError } from '#lib';
import { parseReal } from '../io/number-text.js';
import { outputFormat, writeModel } from '../io/write.js';
import type { FitOptions, RationalFit } from '../measures/sampled/rational-fit.js';
import { rationalFit } from '../measures/sampled/rational-fit.js';
import { hertzText } from '../models/measured/kind.js';
import { measuredSet } from '../models/measured/library.js';
import { pictureFormat, saveFigure } from '../report/plots/render.js';
import { plotFit } from '../report/plots/samples.js';
import { counted, formatNumber } from '../support/numbers.js';
import { durationText } from '../support/time-units.js';
import { seconds } from './flags.js';
import type { ModelFlags } from './model-input.js';
import { readerFor, withResponseFlags } from './model-input.js';
import { clearProgress, showProgress } from './terminal.js';

interface Flags extends ModelFlags, Pick<FitOptions, 'order' | 'maxOrder' | 'delay' | 'tolerance' | 'timeLimit'> {
  output?: string;
  picture?: string;
  uncertain?: string;
  weighting?: 'auto' | 'uniform' | 'relative';
  allowUnstable?: boolean;
  json?: boolean;
}

function numberFlag(text: string): number {
  const value = parseReal(text);
  if (value === undefined) throw new InvalidArgumentError('It must be a number.');
  return value;
}

const withoutExtension = (path: string): string => path.replace(/(\.gz)?$/i, '').replace(/\.[^./\\]*$/, '');

function summaryOfFit({ order, delay, error, poles }: RationalFit): string[] {
  const described = poles
    .filter(({ im }) => im >= 0)
    .map((pole) => {
      const damping = pole.im > 0 ? `, a pair with damping ${formatNumber(-pole.re / cx.abs(pole), 3)}` : '';
      return `  ${hertzText(cx.abs(pole))}${damping}${pole.re > 0 ? ', unstable' : ''}`;
    });
  const deadTime = delay > 0 ? `a dead time of ${durationText(delay, 's')}` : 'no dead time';
  return [
    `The fit has ${counted(order, 'pole')} and ${deadTime}. Its error is ${formatNumber(100 * error, 3)}% of the data.`,
    ...described,
  ];
}

async function fit(files: string[], flags: Flags): Promise<void> {
  const stem = files[0] === '-' ? 'measured' : withoutExtension(basename(files[0]).replace(/:[^:]*$/, ''));
  const {
    output = `${stem}-fit.json`,
    picture = `${withoutExtension(output)}.svg`,
    order,
    maxOrder,
    delay,
    tolerance,
    timeLimit,
  } = flags;
  outputFormat(output);
  pictureFormat(picture);
  if (flags.uncertain !== undefined && outputFormat(flags.uncertain) !== 'json')
    throw new InputError('INVALID_OPTION', '--uncertain must name a .json file, since no other format holds an uncertain model');
  const reader = readerFor(flags);
  const models = files.map((file) => reader.model(file));
  const measured = models.length > 1 ? measuredSet(models) : models[0];
  showProgress({ stage: 'fitting' });
  const stable = flags.allowUnstable ? false : undefined;
  const found = rationalFit(measured, { order, maxOrder, delay, tolerance, timeLimit, stable, weights: flags.weighting });
  const figure = await plotFit(measured, found);
  clearProgress();
  writeModel(output, found.model);
  await saveFigure(picture, figure);
  if (flags.uncertain !== undefined) {
    if (!found.uncertain)
      throw new InputError('INVALID_OPTION', '--uncertain: the response has too many inputs or outputs for an uncertain model');
    writeModel(flags.uncertain, found.uncertain);
  }
  const written = `Wrote the model to ${output}, ${flags.uncertain === undefined ? '' : `the uncertain model to ${flags.uncertain}, `}and the picture to ${picture}.`;
  process.stdout.write(
    `${flags.json ? JSON.stringify(found) : [...summaryOfFit(found), ...found.warnings, written].join('\n')}\n`,
  );
}

export function addFit(program: Command): void {
  const command = program
    .command('fit')
    .summary('fit a model to a measured frequency response')
    .description('Fit poles and a dead time to a measured response, and write the model and a picture of it against the data.')
    .argument('<file...>', 'a measured response; several files are measurements of one plant')
    .option('-o, --output <file>', 'the model: .json, .mat or .npz; by default NAME-fit.json in this folder')
    .option('--picture <file>', "the picture: .svg or .png; by default the model's name with .svg")
    .option('--uncertain <file>', 'also write the uncertain model that covers every sample, as .json')
    .option('--order <poles>', 'the number of poles; by default as many as the data call for', numberFlag)
    .option('--max-order <poles>', 'the most poles to try', numberFlag)
    .option('--delay <seconds>', 'the dead time, or 0 for none; by default it is found', numberFlag)
    .addOption(
      new Option('--weighting <kind>', 'auto is relative for a response that spans over 30 dB').choices([
        'auto',
        'uniform',
        'relative',
      ]),
    )
    .option('--allow-unstable', 'let poles lie in the right half-plane')
    .option('--tolerance <error>', 'add no poles once the error is below this', numberFlag)
    .option('--time-limit <seconds>', 'give up after so long', seconds)
    .option('--json', 'print the fit as one JSON object');
  withResponseFlags(command)
    .addHelpText(
      'after',
      `
Examples:
  resolvent fit bode.csv
  resolvent fit cold.csv hot.csv -o plant.mat --uncertain plant.json
  resolvent fit filter.s2p --order 12 --picture filter.png`,
    )
    .action(fit);
}
