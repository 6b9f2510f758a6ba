import { type Command, InvalidArgumentError, Option } from 'commander';
import { InputError, isRecord, ResolventError } from '#lib';
import { writeAtomically } from '../io/disk.js';
import { parseReal } from '../io/number-text.js';
import { openLoopsOf } from '../jobs/loop-survey.js';
import type { ChartOptions } from '../measures/portraits/stability-chart.js';
import { sweep } from '../measures/sweep.js';
import type { Component } from '../models/connections/library.js';
import { feedback, series } from '../models/connections/library.js';
import type { ModelLike } from '../models/model.js';
import { withValueAt } from '../models/paths.js';
import { asModel, viewsOf } from '../models/registry.js';
import { figureHtml, pageHtml } from '../report/page/page.js';
import { plotStabilityChart } from '../report/plots/chart.js';
import { plotGain, plotSweep, plotTransientGrowth } from '../report/plots/curves.js';
import { plotBode, plotNyquist } from '../report/plots/loops.js';
import { plotPseudospectrum } from '../report/plots/plane.js';
import { type Figure, pictureFormat, saveFigure } from '../report/plots/render.js';
import { plotStep } from '../report/plots/steps.js';
import { linspace, maxBy } from '../support/lists.js';
import { numberList } from './flags.js';
import type { LoopFlags } from './model-input.js';
import { controllerFrom, modelFrom, readerFor, withController, withModelFlags } from './model-input.js';
import { clearProgress, showProgress } from './terminal.js';

const KINDS = ['pseudospectrum', 'gain', 'transient', 'delay', 'bode', 'nyquist', 'step', 'chart'] as const;

interface Flags extends LoopFlags {
  from?: number;
  to?: number;
  x?: ChartOptions['x'];
  y?: ChartOptions['y'];
  output: string;
  kind?: (typeof KINDS)[number];
  box?: number[];
  points?: number[];
  field?: 'complex' | 'real';
  method?: 'auto' | 'dense' | 'reduced-basis' | 'krylov' | 'direct';
}

/** The stability radius as the longest delay goes from zero to three times its value. */
function overDelay(given: ModelLike, { field }: Flags): Promise<Figure> {
  const model = asModel(given);
  const { delays } = viewsOf(model);
  if (!delays) throw new InputError('INVALID_OPTION', '--kind delay needs a delay system');
  const index = maxBy([...delays.values.keys()], (k) => delays.values[k]);
  const values = linspace(0, 3 * delays.values[index] || 1, 49);
  return plotSweep(values, sweep({ values, model: (delay) => asModel(delays.with(index, delay)), options: { field } }), 'delay');
}

function chartAxis(text: string): ChartOptions['x'] {
  const [, path, ends] = /^([^=]+)=(.+)$/.exec(text) ?? [];
  if (!path) throw new InvalidArgumentError('It must be a path and a range, as in "delays[1]=0,10".');
  return { path, range: numberList(ends) };
}

/** The paths lead into the files as they are written, and into the controller's where they begin with that word. */
function chartOf(file: string | undefined, flags: Flags, points: number[] | undefined): Promise<Figure> {
  const { x, y, controller, time, field } = flags;
  if (!x || !y || file === undefined) throw new InputError('INVALID_OPTION', '--kind chart needs a file, --x and --y');
  const reader = readerFor(flags);
  const given = {
    ...reader.fields(file).fields,
    controller: controller === undefined ? undefined : (parseReal(controller) ?? reader.fields(controller).fields),
  };
  const modelAt = (first: number, second: number): ModelLike => {
    const { controller: part, ...plant } = withValueAt(withValueAt(given, x.path ?? '', first), y.path ?? '', second) as {
      kind: string;
      controller?: Component;
    };
    return part === undefined ? plant : feedback(series(part, plant));
  };
  return plotStabilityChart(modelAt, { x, y, points, time, field });
}

function inputOf(file: string | undefined, flags: Flags): { name: string; model: ModelLike } {
  const reader = readerFor(flags);
  if (file && flags.kind === 'pseudospectrum' && reader.holdsSamples(file)) return { name: file, model: reader.matrix(file) };
  try {
    return modelFrom(file, flags, reader);
  } catch (error) {
    if (
      file &&
      (flags.kind ?? 'pseudospectrum') === 'pseudospectrum' &&
      error instanceof ResolventError &&
      error.code === 'NOT_SQUARE'
    )
      return { name: file, model: reader.matrix(file) };
    throw error;
  }
}

async function plot(file: string | undefined, flags: Flags): Promise<void> {
  const { output, box, field, method, time } = flags;
  const format = pictureFormat(output, ['svg', 'png', 'html']);
  const { name, model: given } = inputOf(file, flags);
  const kind = flags.kind ?? (isRecord(given) && 'kind' in given && viewsOf(asModel(given)).transfer ? 'bode' : 'pseudospectrum');
  const open = flags.controller === undefined ? undefined : openLoopsOf(given, controllerFrom(flags), time)[0].subject.model;
  const model = open ? (kind === 'bode' || kind === 'nyquist' ? open : feedback(open)) : given;
  const ports = { time, input: flags.from, output: flags.to };
  const points = flags.points?.length === 1 ? [flags.points[0], flags.points[0]] : flags.points;
  showProgress({ stage: `computing the ${kind}` });
  const makers = {
    pseudospectrum: () => plotPseudospectrum(model, { box, points, field, method, time }),
    gain: () => plotGain(model, { time }),
    transient: () => plotTransientGrowth(model, { time }),
    delay: () => overDelay(model, flags),
    bode: () => plotBode(model, ports),
    nyquist: () => plotNyquist(model, { time, channel: flags.from }),
    chart: () => chartOf(file, flags, points),
    step: () => plotStep(model, ports),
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
      new Option(
        '--kind <kind>',
        'what to draw: by default pseudospectrum, or bode for a measured response; delay is the stability radius over the longest delay',
      ).choices(KINDS),
    )
    .option('--from <input>', 'the input of a bode or step picture, or the channel of a nyquist one, counted from 0', Number)
    .option('--to <output>', 'the output of a bode or step picture', Number)
    .option('--x <path=low,high>', 'a parameter of a chart: a number in the file, or a factor on a matrix', chartAxis)
    .option('--y <path=low,high>', 'the other one', chartAxis)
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
  withModelFlags(withController(command))
    .addHelpText(
      'after',
      `
Examples:
  resolvent plot gallery:grcar:100 -o grcar.png
  resolvent plot plant.mat --kind gain -o gain.svg
  resolvent plot plant.mat --controller pid.json --kind nyquist -o nyquist.svg
  resolvent plot plant.json --controller pid.json --kind chart --x controller.kp=0,5 --y delay=0,2 -o chart.svg`,
    )
    .action(plot);
}
