/** Pseudospectra in the complex plane, with the eigenvalues, the boundary, the field of values and the critical point. */

import { type Complex, cx, ResolventError } from '#lib';
import { boundaryOf, type Time } from '../../forms/boundary.js';
import { fieldOfValues } from '../../measures/portraits/field-of-values.js';
import {
  boxFor,
  gridOf,
  gridSchema,
  type Pseudospectrum,
  type PseudospectrumOptions,
  pseudospectrum,
  rectangular,
} from '../../measures/portraits/pseudospectrum.js';
import { closeUp, levelsAround } from '../../measures/portraits/viewport.js';
import { STABILITY_RADIUS } from '../../measures/stability-radius.js';
import { Subject } from '../../measures/subject.js';
import type { ModelLike } from '../../models/model.js';
import { equationOf } from '../../models/registry.js';
import { linspace } from '../../support/lists.js';
import { clamp, formatNumber } from '../../support/numbers.js';
import { validateOptions } from '../../support/validation.js';
import { COLOURS, draw, type Figure, MARGINS, WIDTH } from './render.js';

export interface PlaneFigure extends Figure {
  grid: Pseudospectrum;
}

interface Scene {
  grid: Pseudospectrum;
  time: Time;
  eigenvalues: Complex[];
  field: Complex[];
  critical: Complex[];
  /** The stability radius, whose contour is drawn too. */
  radius?: number | undefined;
  isCloseUp?: boolean;
}

/** Its boundary takes a Hermitian eigensolve for each point. */
const FIELD_ORDER = 250;
const LEGEND_HEIGHT = 44;
/** From the innermost band out. Lightness rises steadily, so the order survives in grey. */
const BANDS = ['#2c5aa0', '#3b78b5', '#5296c5', '#72b1d0', '#99c9d8', '#bfdfdc', '#dff0e0', '#f5f9e6'];

export const tickText = (value: number): string => formatNumber(value, 6).replace('-', '−');

async function drawScene({ grid, time, eigenvalues, field, critical, radius, isCloseUp }: Scene): Promise<PlaneFigure> {
  const { x, y, sigma, levels } = grid;
  const x0 = x[0];
  const x1 = x[x.length - 1];
  const y0 = y[0];
  const y1 = y[y.length - 1];
  const dx = (x1 - x0) / (x.length - 1) / 2;
  const dy = (y1 - y0) / (y.length - 1) / 2;
  // Equal units on both axes: a tall box gets a narrower frame.
  const room = WIDTH - MARGINS.marginLeft - MARGINS.marginRight;
  const unit = Math.min(room / (x1 - x0), (1.25 * room) / (y1 - y0));
  const isStretched = isCloseUp && time === 'continuous';
  const spare = isStretched ? 0 : (room - unit * (x1 - x0)) / 2;
  const margins = {
    marginLeft: MARGINS.marginLeft + spare,
    marginRight: MARGINS.marginRight + spare,
    marginTop: MARGINS.marginTop + LEGEND_HEIGHT,
  };
  const colourOf = (k: number): string =>
    BANDS[levels.length > 1 ? Math.round((k * (BANDS.length - 1)) / (levels.length - 1)) : 3];
  const depths = Array.from(sigma, (value) => -Math.log10(clamp(value, 1e-3 * (levels[0] ?? 1), 1e3 * (levels.at(-1) ?? 1))));
  const [turn, arc] = isCloseUp ? [cx.arg(critical[0]), x1 - x0] : [0, Math.PI];
  const edge =
    time === 'discrete'
      ? linspace(turn - arc, turn + arc, 241).map((t) => cx.polar(1, t))
      : [cx.complex(0, y0), cx.complex(0, y1)];
  const visible = (points: Complex[]): Complex[] => points.filter(({ re, im }) => re >= x0 && re <= x1 && im >= y0 && im <= y1);
  const caption = [
    isCloseUp ? `A close-up of the mode that fails first${isStretched ? ', with the real axis stretched' : ''}.` : '',
    `Shaded: where a perturbation up to each size can put an eigenvalue${grid.approximate ? ' (an approximation)' : ''}.`,
    eigenvalues.length > 0 ? 'Dots: the eigenvalues.' : '',
    'Solid line: the stability boundary.',
    visible(field).length > 0 ? 'Dashed: the field of values.' : '',
    critical.length > 0
      ? 'Diamond: where the smallest destabilising perturbation crosses; the heavy contour is for its size.'
      : '',
  ];
  const figure = await draw(caption.filter(Boolean).join(' '), (plot) => {
    const at = { x: 're', y: 'im', clip: true };
    const key = (k: number): { frameAnchor: 'top-left'; dx: number } => ({ frameAnchor: 'top-left', dx: 50 - spare + k * 48 });
    const contour = (level: number, style: object): ReturnType<typeof plot.contour> =>
      plot.contour(depths, {
        width: x.length,
        height: y.length,
        x1: x0 - dx,
        x2: x1 + dx,
        y1: y0 - dy,
        y2: y1 + dy,
        thresholds: [-Math.log10(level)],
        clip: true,
        ...style,
      });
    return {
      ...margins,
      height: margins.marginTop + MARGINS.marginBottom + (isStretched ? room : unit * (y1 - y0)),
      x: { domain: [x0, x1], label: 'real part', ticks: 5, tickFormat: tickText },
      y: { domain: [y0, y1], label: 'imaginary part', labelOffset: MARGINS.marginLeft - 4, ticks: 6, tickFormat: tickText },
      marks: [
        ...[...levels.entries()]
          .reverse()
          .map(([k, level]) => contour(level, { fill: colourOf(k), stroke: '#33506b', strokeWidth: 0.5 })),
        ...(radius ? [contour(radius, { stroke: COLOURS.ink, strokeWidth: 1.5 })] : []),
        plot.line([...field, ...field.slice(0, 1)], { ...at, strokeDasharray: '6 4', strokeWidth: 1.2 }),
        plot.line(edge, { ...at, stroke: COLOURS.vermillion, strokeWidth: 2 }),
        plot.dot(visible(eigenvalues), {
          ...at,
          r: eigenvalues.length > 150 ? 1.5 : 2.6,
          fill: COLOURS.ink,
          stroke: COLOURS.paper,
          strokeWidth: 0.6,
        }),
        plot.dot(visible(critical), {
          ...at,
          r: 5.5,
          symbol: 'diamond2',
          fill: COLOURS.vermillion,
          stroke: COLOURS.ink,
          strokeWidth: 1,
        }),
        plot.text(['size ε up to'], { frameAnchor: 'top-left', dx: -62 - spare, dy: -50 }),
        ...levels.flatMap((level, k) => [
          plot.dot([0], { ...key(k), dy: -44, symbol: 'square', r: 8, fill: colourOf(k), stroke: '#33506b', strokeWidth: 0.5 }),
          plot.text([level < 0.01 || level > 1e3 ? level.toExponential().replace('+', '') : String(level)], {
            ...key(k),
            dy: -31,
            textAnchor: 'middle',
            fontSize: 11,
          }),
        ]),
      ],
    };
  });
  return { ...figure, grid };
}

/** A part that this model does not have is left out of the picture. */
export function unlessUnsupported<T>(compute: () => T): T | undefined {
  try {
    return compute();
  } catch (error) {
    if (error instanceof ResolventError && (error.code === 'UNSUPPORTED' || error.code === 'TOO_LARGE')) return undefined;
    throw error;
  }
}

export function planeOf(subject: Subject, given?: PseudospectrumOptions): Promise<PlaneFigure> {
  const options = validateOptions(gridSchema, given);
  const { model } = subject;
  const time = subject.time(options.time);
  const system = subject.usual(time);
  const mirrored = (points: Complex[]): Complex[] => (system.isReal ? [...points, ...points.map(cx.conj)] : points);
  const radius = unlessUnsupported(() =>
    STABILITY_RADIUS.on(subject, { time, field: options.field, weights: options.weights, signal: options.signal }),
  );
  const critical = radius?.point && radius.value > 0 && cx.isFiniteComplex(radius.point) ? mirrored([radius.point]) : [];
  const { values } = system.spectrum(boundaryOf(time));
  const eigenvalues = values.some(({ im }) => im < 0) ? values : mirrored(values);
  const whole = options.box ? undefined : boxFor(subject, time, critical);
  const near = whole && critical.length > 0 ? closeUp(whole, eigenvalues, critical[0], boundaryOf(time)) : undefined;
  const grid = gridOf(subject, {
    ...options,
    points: options.points?.map((count) => Math.max(2, count)),
    box: options.box ?? near ?? whole,
  });
  const size = critical.length > 0 ? radius?.value : undefined;
  if (size && near) grid.levels = levelsAround(size, []);
  else if (size && whole) grid.levels = levelsAround(size, grid.levels);
  const field = subject.matrix && equationOf(model).order <= FIELD_ORDER ? fieldOfValues(model) : [];
  return drawScene({ grid, time, eigenvalues, field, critical, radius: size, isCloseUp: near !== undefined });
}

/** Contours of the pseudospectrum. It takes the options of `pseudospectrum`. */
export async function plotPseudospectrum(model: ModelLike, options?: PseudospectrumOptions): Promise<PlaneFigure> {
  if (!rectangular(model)) return planeOf(new Subject(model), options);
  return drawScene({
    grid: pseudospectrum(model, options),
    time: options?.time ?? 'continuous',
    eigenvalues: [],
    field: [],
    critical: [],
  });
}
