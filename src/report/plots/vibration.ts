/** Eigenvalues before and after damping, and the shape of a mode. */

import * as z from 'zod';
import type { DampingResult } from '../../design/damping/optimize.js';
import type { EllipseMode } from '../../eigen/two-parameter/ellipse.js';
import { scalarSchema } from '../../support/inputs.js';
import { greatest, linspace, sortBy } from '../../support/lists.js';
import { formatNumber } from '../../support/numbers.js';
import { callback, validate } from '../../support/validation.js';
import { tickText } from './plane.js';
import { COLOURS, draw, type Figure, MARGINS, WIDTH } from './render.js';

const dampingState = z.object({ eigenvalues: z.array(scalarSchema).min(1), abscissa: z.number() });
const dampingSchema = dampingState.extend({
  before: dampingState,
  ellipses: z.array(z.object({ frequency: z.number(), halfWidth: z.number(), depth: z.number() })),
});
const modeSchema = z.object({
  at: callback<EllipseMode['at']>(),
  semiAxes: z.array(z.number().positive()).length(2),
  frequency: z.number(),
  parity: z.string(),
  angular: z.number(),
  radial: z.number(),
});

/** The upper eigenvalues at the start and at the optimum, with the ellipses. The real axis is stretched, since damping is slight. */
export async function plotDamping(result: DampingResult): Promise<Figure> {
  const { before, eigenvalues, abscissa, ellipses } = validate(dampingSchema, result, 'result');
  const start = before.eigenvalues.filter(({ im }) => im >= 0);
  const end = eigenvalues.filter(({ im }) => im >= 0);
  const depths = sortBy(
    [...start, ...end].map(({ re }) => -re),
    (depth) => depth,
  );
  const deepest =
    1.15 *
      greatest([
        depths[Math.floor((depths.length > 40 ? 0.9 : 1) * (depths.length - 1))],
        ...ellipses.map(({ depth }) => depth),
      ]) || 1;
  const outlines = ellipses.map(({ frequency, halfWidth, depth }) =>
    linspace(-Math.PI / 2, Math.PI / 2, 61).map((t) => ({ re: -depth * Math.cos(t), im: frequency + halfWidth * Math.sin(t) })),
  );
  const caption = `The eigenvalues before (crosses) and after (dots). The spectral abscissa goes from ${formatNumber(before.abscissa)} to ${formatNumber(abscissa)} (dashed).${ellipses.length > 0 ? ' Outlined: the ellipses that they are kept out of.' : ''}`;
  const at = { x: 're', y: 'im', clip: true };
  const r = end.length > 150 ? 1.6 : 3;
  return draw(caption, (plot) => ({
    height: 460,
    x: { domain: [-deepest, 0.04 * deepest], label: 'real part', ticks: 4, tickFormat: tickText },
    y: { label: 'imaginary part', nice: true, tickFormat: tickText },
    marks: [
      plot.ruleX([0]),
      plot.ruleX([abscissa], { strokeDasharray: '6 4', clip: true }),
      plot.dot(start, { ...at, r, symbol: 'times', stroke: '#777777', strokeWidth: 1 }),
      plot.dot(end, { ...at, r, fill: COLOURS.blue }),
      ...outlines.map((outline) => plot.line(outline, { ...at, stroke: COLOURS.vermillion, strokeWidth: 2 })),
    ],
  }));
}

const LEVELS = [0.02, 0.25, 0.5, 0.75];

/** Contours of the displacement. An ellipse over eight times as long as it is wide is drawn wider. */
export async function plotEllipseMode(mode: EllipseMode): Promise<Figure> {
  const { at, semiAxes, frequency, parity, angular, radial } = validate(modeSchema, mode, 'mode');
  const [a, b] = semiAxes;
  const room = WIDTH - MARGINS.marginLeft - MARGINS.marginRight;
  const aspect = Math.min(8, Math.max(1 / 8, b / a));
  const [width, height] = aspect > 1 ? [room / aspect, room] : [room, room * aspect];
  const nx = Math.max(60, Math.round(width / 2));
  const ny = Math.max(60, Math.round(height / 2));
  const heights = linspace(-b, b, ny).flatMap((y) => linspace(-a, a, nx).map((x) => at(x, y) || 0));
  const top = greatest(heights.map(Math.abs));
  const box = {
    width: nx,
    height: ny,
    x1: -a - a / (nx - 1),
    x2: a + a / (nx - 1),
    y1: -b - b / (ny - 1),
    y2: b + b / (ny - 1),
    thresholds: LEVELS,
    fillOpacity: 0.25,
    clip: true,
  };
  const caption = `The ${parity} mode (${angular}, ${radial}) at frequency ${formatNumber(frequency, 8)}. Blue is up; orange, with outlines, is down.${aspect === b / a ? '' : ' The axes are not to the same scale.'}`;
  return draw(caption, (plot) => ({
    height: height + MARGINS.marginTop + MARGINS.marginBottom,
    marginRight: WIDTH - MARGINS.marginLeft - width,
    x: { domain: [-a, a], label: 'x', ticks: aspect > 2 ? 2 : 5, tickFormat: tickText },
    y: { domain: [-b, b], label: 'y', ticks: aspect < 0.5 ? 2 : 5, tickFormat: tickText },
    marks: [
      plot.contour(
        heights.map((value) => value / top),
        { ...box, fill: COLOURS.blue },
      ),
      plot.contour(
        heights.map((value) => -value / top),
        { ...box, fill: COLOURS.vermillion, stroke: COLOURS.vermillion, strokeWidth: 0.5 },
      ),
      plot.line(linspace(0, 2 * Math.PI, 241).map((t) => [a * Math.cos(t), b * Math.sin(t)])),
    ],
  }));
}
