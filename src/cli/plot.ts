import { type Command, Option } from 'commander';
import { InputError, ResolventError } from '#lib';
import { writeAtomically } from '../io/disk.js';
import { sweep } from '../measures/sweep.js';
import { asModel } from '../models/kinds.js';
import type { ModelLike } from '../models/model.js';
import { asDelayed } from '../models/questions.js';
import { figureHtml, pageHtml } from '../report/page/page.js';
import { plotGain, plotSweep, plotTransientGrowth } from '../report/plots/curves.js';
import { plotPseudospectrum } from '../report/plots/plane.js';
import { type Figure, pictureFormat, saveFigure } from '../report/plots/render.js';
import { linspace, maxBy } from '../support/lists.js';
import { numberList } from './flags.js';
import { type ModelFlags, modelFrom, readerFor, withModelFlags } from './model-input.js';
import { clearProgress, showProgress } from './terminal.js';

interface Flags extends ModelFlags {
  output: string;
  kind: 'pseudospectrum' | 'gain' | 'transient' | 'delay';
  box?: number[];
  points?: number[];
  field?: 'complex' | 'real';
  method?: 'auto' | 'dense' | 'reduced-basis' | 'krylov' | 'direct';
}

/** The stability radius as the longest delay goes from zero to three times its value. */
function overDelay(given: ModelLike, { field }: Flags): Promise<Figure> {
  const model = asDelayed(asModel(given));
  if (!model) throw new InputError('INVALID_OPTION', '--kind delay needs a delay system');
  const index = maxBy([...model.delays.keys()], (k) => model.delays[k]);
  const values = linspace(0, 3 * model.delays[index] || 1, 49);
  return plotSweep(
    values,
    sweep({ values, model: (delay) => ({ ...model, delays: model.delays.with(index, delay) }), options: { field } }),
    'delay',
  );
}

function inputOf(file: string | undefined, flags: Flags): { name: string; model: ModelLike } {
  const reader = readerFor(flags);
  try {
    return modelFrom(file, flags, reader);
  } catch (error) {
    if (file && flags.kind === 'pseudospectrum' && error instanceof ResolventError && error.code === 'NOT_SQUARE')
      return { name: file, model: reader.matrix(file) };
    throw error;
  }
}

async function plot(file: string | undefined, flags: Flags): Promise<void> {
  const { output, kind, box, field, method, time } = flags;
  const format = pictureFormat(output, ['svg', 'png', 'html']);
  const { name, model } = inputOf(file, flags);
  const points = flags.points?.length === 1 ? [flags.points[0], flags.points[0]] : flags.points;
  showProgress({ stage: `computing the ${kind}` });
  const makers = {
    pseudospectrum: () => plotPseudospectrum(model, { box, points, field, method, time }),
    gain: () => plotGain(model, { time }),
    transient: () => plotTransientGrowth(model, { time }),
    delay: () => overDelay(model, flags),
  };
  const figure = await makers[kind]();
  clearProgress();
  if (format === 'html') writeAtomically(output, [pageHtml(name, figureHtml(figure))]);
  else await saveFigure(output, figure);
}

export function addPlot(program: Command): void {
  const command = program
    .command('plot')
    .summary('draw the pseudospectra, or another picture')
    .argument('[file]', 'a matrix or a model')
    .requiredOption('-o, --output <file>', 'the picture: .svg, .png or .html')
    .addOption(
      new Option('--kind <kind>', 'what to draw; delay is the stability radius over the longest delay')
        .choices(['pseudospectrum', 'gain', 'transient', 'delay'])
        .default('pseudospectrum'),
    )
    .option('--box <x0,x1,y0,y1>', 'the part of the plane', numberList)
    .option('--points <nx,ny>', 'the size of the grid', numberList)
    .addOption(new Option('--field <kind>', 'the perturbations').choices(['complex', 'real']))
    .addOption(
      new Option('--method <name>', 'krylov is a quick approximation for a large matrix').choices([
        'auto',
        'dense',
        'reduced-basis',
        'krylov',
        'direct',
      ]),
    );
  withModelFlags(command)
    .addHelpText(
      'after',
      `
Examples:
  resolvent plot gallery:grcar:100 -o grcar.png
  resolvent plot plant.mat --kind gain -o gain.svg`,
    )
    .action(plot);
}
