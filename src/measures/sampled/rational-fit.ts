/** From a measured response to a model with equations, and to an uncertain model that covers the samples. */

import * as z from 'zod';
import type { Complex } from '#lib';
import {
  blockDiagonal,
  ComputationError,
  cx,
  frobenius,
  InputError,
  inWorkspace,
  largestEntry,
  Matrix,
  magnitudes,
  multiply,
  norm,
  subtract,
  withinMemory,
} from '#lib';
import { CONTINUOUS } from '../../forms/boundary.js';
import { MOST_CHECKED_ORDER, responseAt } from '../../forms/diagram/agreement.js';
import { measuredPartsOf } from '../../forms/diagram/channel.js';
import { inSeries } from '../../forms/diagram/connections.js';
import type { Diagram } from '../../forms/diagram/diagram.js';
import { inputsOf, outputsOf, transposed } from '../../forms/diagram/diagram.js';
import { delayDiagram } from '../../forms/diagram/elements.js';
import type { Measurement } from '../../forms/measurement.js';
import { diagramOf } from '../../forms/views.js';
import { basisAt, basisRealization, orderOfPoles } from '../../methods/fitting/basis.js';
import { coveringWeight } from '../../methods/fitting/cover.js';
import type { FittedSamples } from '../../methods/fitting/fit-samples.js';
import { fitSamples } from '../../methods/fitting/fit-samples.js';
import { advanced } from '../../methods/fitting/vector-fitting.js';
import type { Plant } from '../../models/connections/library.js';
import { zpk } from '../../models/connections/library.js';
import { modelOfDiagram } from '../../models/delay-plant.js';
import type { ModelLike } from '../../models/model.js';
import { viewsOf } from '../../models/registry.js';
import type { StateSpace } from '../../models/state-space.js';
import type { UncertainSystem } from '../../models/uncertain/kind.js';
import { uncertainSystem } from '../../models/uncertain/library.js';
import { measurementsOf } from '../../solvers/sampled/samples.js';
import { expiring } from '../../support/control.js';
import { requireStates } from '../../support/limits.js';
import { greatest, linspace, range, sum } from '../../support/lists.js';
import { counted, EPS, formatNumber } from '../../support/numbers.js';
import { record, validateOptions, watchers } from '../../support/validation.js';
import { unsupported } from '../measure.js';
import { serializable } from '../result.js';
import { Subject } from '../subject.js';

/** The most poles of a fit. Each step costs their square for every sample and channel. */
const MOST_POLES = 500;
/** Unmodelled dynamics have so many inputs and outputs at most. */
const MOST_COVERED_PORTS = 20;
/** An error this many times the noise, and above this size, is worth a warning. */
const POOR = { noises: 5, error: 0.02 };
/** The fit is evaluated at so many samples at a time, which bounds the memory. */
const BATCH = 4096;
/** The cover is never below this share of the response, which leaves room for the rounding of whoever evaluates the model. */
const LEAST_COVER = 1e-9;
/** Each partial fraction is taken to carry so many rounding errors, however it is evaluated. */
const TERM_ROUNDINGS = 16;
/** The model agrees with the fit that it was built from to this share of the largest response, at so many frequencies. */
const CHECK = { agreement: 1e-6, points: 3 };

export const fitSchema = record({
  /** The number of poles, which all channels share. By default as many as the data call for. */
  order: z.int().min(0).max(MOST_POLES).optional(),
  maxOrder: z.int().min(0).max(MOST_POLES).default(150),
  /** The dead time that all channels share; 0 for none. By default it is found. */
  delay: z.number().min(0).optional(),
  /** Whether the poles are kept in the left half-plane. They are, unless the response is said to have unstable ones. */
  stable: z.boolean().optional(),
  /** `'auto'` is `'relative'` for a response that spans more than 30 dB. A list has a weight for each frequency, in rising order. */
  weights: z
    .union([z.enum(['auto', 'uniform', 'relative']), z.array(z.number().min(0))], {
      error: 'must be "auto", "uniform", "relative", or a list of numbers that are not negative',
    })
    .default('auto'),
  /** No poles are added to a fit whose weighted error is below this. */
  tolerance: z.number().positive().lt(1).default(1e-7),
  signal: watchers.signal,
  timeLimit: watchers.timeLimit,
});
export type FitOptions = z.input<typeof fitSchema>;

export interface RationalFit {
  model: Plant;
  /** The root of the sum of squared errors over all samples and channels, divided by that of the data. */
  error: number;
  /** model · (1 + weight Δ) for one channel, and model + weight Δ for several. Null beyond 20 inputs or outputs. */
  uncertain: UncertainSystem | null;
  /** Its gain is above the error at every sample of every measurement. */
  weight: StateSpace;
  order: number;
  poles: Complex[];
  delay: number;
  warnings: string[];
}

/** Each input drives its own copy of the basis; or, with fewer outputs than inputs, each output reads one. */
function plantOf({ poles, coefficients, delay }: FittedSamples, inputs: number, names: Diagram['names']): Plant {
  const outputs = coefficients.cols / inputs;
  const order = coefficients.rows - 1;
  const isTransposed = outputs < inputs;
  const copies = Math.min(inputs, outputs);
  const readers = Math.max(inputs, outputs);
  requireStates(order * copies, 'the fit');
  const entry = (row: number, reader: number, copy: number): number =>
    coefficients.re(row, isTransposed ? copy * inputs + reader : reader * inputs + copy);
  const { A, b } = basisRealization(poles);
  const rational: Diagram = {
    A: blockDiagonal(range(copies).map(() => A)),
    B: blockDiagonal(range(copies).map(() => b)),
    C: Matrix.generate(readers, order * copies, (i, j) => entry(j % order, i, Math.floor(j / order))),
    D: Matrix.generate(readers, copies, (i, j) => entry(order, i, j)),
    channels: [],
    timing: CONTINUOUS,
  };
  const delayed = delay > 0 ? inSeries([delayDiagram(new Array(copies).fill(delay), CONTINUOUS), rational]) : rational;
  return modelOfDiagram({ ...(isTransposed ? transposed(delayed) : delayed), names, timing: { ...CONTINUOUS, timeUnit: 's' } });
}

/** The fit at these frequencies, laid out as the responses of a measurement are. */
function fittedAt({ poles, coefficients, delay }: FittedSamples, frequencies: readonly number[]): Matrix {
  const fitted = Matrix.zeros(frequencies.length, coefficients.cols, true);
  for (let first = 0; first < frequencies.length; first += BATCH) {
    const batch = Float64Array.from(frequencies.slice(first, first + BATCH));
    const parts = advanced({ frequencies: batch, data: multiply(basisAt(batch, poles), coefficients) }, -delay);
    for (let j = 0; j < parts.cols; j++)
      for (let k = 0; k < batch.length; k++) fitted.set(first + k, j, parts.re(k, j), parts.re(batch.length + k, j));
  }
  return fitted;
}

/** The model's own matrices must give the response whose error is reported. */
function requireAgreement(model: Plant, fit: FittedSamples, { frequencies }: Measurement): void {
  const diagram = diagramOf(viewsOf(model)) as Diagram;
  if (diagram.A.rows > MOST_CHECKED_ORDER) return;
  const places = linspace(1, frequencies.length - 1, CHECK.points).map((k) => frequencies[Math.round(k)]);
  const fitted = fittedAt(fit, places);
  for (const [k, frequency] of places.entries()) {
    const G = responseAt(diagram, cx.complex(0, frequency))?.G.transpose();
    const gap = G ? greatest(G.entries().map((entry, j) => cx.distance(entry, fitted.get(k, j)))) : Infinity;
    if (!(gap <= CHECK.agreement * largestEntry(fitted)))
      throw new ComputationError('NO_CONVERGENCE', 'the fit cannot be realised accurately; try a lower order');
  }
}

/** At each frequency, how far rounding may move the first channel. Far down a roll-off its partial fractions nearly cancel. */
function roundingAt({ poles, coefficients }: FittedSamples, frequencies: readonly number[]): number[] {
  const sizes = magnitudes(coefficients.columns(0));
  return range(Math.ceil(frequencies.length / BATCH)).flatMap((part) => {
    const batch = Float64Array.from(frequencies.slice(part * BATCH, (part + 1) * BATCH));
    const terms = multiply(magnitudes(basisAt(batch, poles)), sizes);
    return range(batch.length).map((k) => TERM_ROUNDINGS * EPS * (terms.re(k, 0) + terms.re(batch.length + k, 0)));
  });
}

/** The size of the Δ that takes the fit to each sample: relative for one channel, and absolute for several. */
function mismatches(fitted: Matrix, residual: Matrix, inputs: number, rounding: readonly number[]): number[] {
  if (fitted.cols === 1)
    return range(fitted.rows).map(
      (k) => LEAST_COVER + (cx.abs(residual.get(k)) + rounding[k]) / Math.max(cx.abs(fitted.get(k)), Number.MIN_VALUE),
    );
  const floor = LEAST_COVER * largestEntry(fitted);
  return range(fitted.rows).map(
    (k) => floor + norm(Matrix.generate(fitted.cols / inputs, inputs, (i, j) => residual.get(k, i * inputs + j))),
  );
}

function coveringModel(model: Plant, weight: StateSpace, outputs: number, inputs: number): UncertainSystem | null {
  const size = Math.max(inputs, outputs);
  if (size > MOST_COVERED_PORTS) return null;
  const dynamics = { kind: 'unmodelled', name: 'fitError', weight, size };
  const form =
    size === 1
      ? { kind: 'series', parts: [{ kind: 'parallel', parts: [1, dynamics] }, model] }
      : { kind: 'parallel', parts: [model, { kind: 'channels', of: dynamics, inputs: range(inputs), outputs: range(outputs) }] };
  return uncertainSystem({ model: form });
}

function warningsOf(fit: FittedSamples, isStable: boolean, unstablePoles: number): string[] {
  const found = orderOfPoles(fit.poles.filter(({ re }) => re > 0));
  const advice = isStable ? 'more poles, or for an unstable plant stable: false' : 'more poles';
  return [
    ...(fit.error > Math.max(POOR.noises * fit.noise, POOR.error)
      ? [
          `The weighted error is ${formatNumber(fit.error, 2)}, far above the noise of about ${formatNumber(fit.noise, 2)}. The data may need ${advice}.`,
        ]
      : []),
    ...(found !== unstablePoles
      ? [
          `The fit has ${counted(found, 'unstable pole')}, and the response was said to have ${unstablePoles}. The uncertain model holds only plants with as many as the fit.`,
        ]
      : []),
  ];
}

/** A model with few poles and a dead time that fits a measured response, and an uncertain model that covers every sample. */
export function rationalFit(measured: ModelLike, given?: FitOptions): RationalFit {
  const options = validateOptions(fitSchema, given);
  const subject = new Subject(measured);
  const { transfer } = subject.views;
  if (!transfer)
    throw unsupported('rationalFit', subject.model, 'it needs a measured response; balancedTruncation reduces a model');
  const measurements = measurementsOf(transfer);
  const { order, weights } = options;
  for (const { frequencies } of measurements) {
    if (typeof weights !== 'string' && weights.length !== frequencies.length)
      throw new InputError(
        'INVALID_OPTION',
        `options.weights has ${weights.length} entries, but there are ${frequencies.length} frequencies`,
      );
    if (order !== undefined && order >= frequencies.length)
      throw new InputError(
        'INVALID_OPTION',
        `options.order is ${order}, but ${frequencies.length} frequencies fix ${frequencies.length - 1} poles at most`,
      );
  }
  const unstablePoles = sum(measuredPartsOf(transfer.diagram).map((part) => part.unstablePoles));
  const isStable = options.stable ?? unstablePoles === 0;
  subject.meter.signal = expiring(options);
  const inputs = inputsOf(transfer.diagram);
  const fit = withinMemory('the fit', () =>
    inWorkspace(() => fitSamples(measurements, { ...options, order, delay: options.delay, isStable }, subject.meter)),
  );
  const model = plantOf(fit, inputs, transfer.diagram.names);
  requireAgreement(model, fit, measurements[0]);
  const compared = measurements.map(({ frequencies, responses }) => {
    const fitted = fittedAt(fit, frequencies);
    const residual = subtract(responses, fitted);
    return {
      size: frobenius(responses),
      error: frobenius(residual),
      mismatches: mismatches(fitted, residual, inputs, roundingAt(fit, frequencies)),
    };
  });
  const { zeros, poles, gain } = coveringWeight(
    measurements.flatMap(({ frequencies }) => frequencies),
    compared.flatMap((one) => one.mismatches),
  );
  const weight = zpk(zeros, poles, gain) as StateSpace;
  return serializable({
    model,
    error: Math.hypot(...compared.map(({ error }) => error)) / Math.hypot(...compared.map(({ size }) => size)),
    uncertain: coveringModel(model, weight, outputsOf(transfer.diagram), inputs),
    weight,
    order: orderOfPoles(fit.poles),
    poles: fit.poles.flatMap((pole) => (pole.im > 0 ? [pole, cx.conj(pole)] : [pole])),
    delay: fit.delay,
    warnings: warningsOf(fit, isStable, unstablePoles),
  });
}
