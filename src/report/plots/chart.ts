/** The picture of a stability chart. */

import type { ChartModel, ChartOptions } from '../../measures/portraits/stability-chart.js';
import { stabilityChart } from '../../measures/portraits/stability-chart.js';
import { range, sortBy } from '../../support/lists.js';
import { formatNumber } from '../../support/numbers.js';
import { tickText } from './plane.js';
import type { Figure } from './render.js';
import { COLOURS, draw } from './render.js';

const SHADES = ['#e3eef7', '#bcd7ec', '#8fbcde', '#5f9ccb', '#3579b1'];

/** The stable region over two parameters, with its boundary, and darker where the stability radius is larger. */
export async function plotStabilityChart(model: ChartModel, options: ChartOptions): Promise<Figure> {
  const { x, y, stable, radius, boundary } = stabilityChart(model, options);
  const sorted = sortBy(
    radius.filter((value) => value > 0 && value < Infinity),
    (value) => value,
  );
  const most = sorted.at(-1) ?? 0;
  // Each shade covers about the same area.
  const levels = [
    ...new Set(
      range(most > 0 ? SHADES.length - 1 : 0).map((k) =>
        Number(sorted[Math.floor(((k + 1) * sorted.length) / SHADES.length)].toPrecision(2)),
      ),
    ),
  ];
  const x0 = x[0];
  const x1 = x[x.length - 1];
  const y0 = y[0];
  const y1 = y[y.length - 1];
  const dx = (x[1] - x0) / 2;
  const dy = (y[1] - y0) / 2;
  const shades =
    levels.length > 0
      ? ` The shades darken at a stability radius of about ${levels.map((level) => formatNumber(level)).join(', ')}.`
      : '';
  const axis = ({ label, path, range: domain }: ChartOptions['x'], name: string): object => ({
    label: label ?? path ?? name,
    domain,
    tickFormat: tickText,
    ticks: 6,
  });
  return draw(stable.includes(true) ? `Blue: where it is stable.${shades}` : 'It is stable nowhere on this grid.', (plot) => {
    const above = (values: number[], level: number, fill: string) =>
      plot.contour(values, {
        width: x.length,
        height: y.length,
        x1: x0 - dx,
        x2: x1 + dx,
        y1: y0 - dy,
        y2: y1 + dy,
        thresholds: [level],
        fill,
        clip: true,
      });
    return {
      height: 400,
      x: axis(options.x, 'x'),
      y: axis(options.y, 'y'),
      marks: [
        above(stable.map(Number), 0.5, SHADES[0]),
        ...levels.map((level, k) =>
          above(
            radius.map((value) => Math.min(value, 2 * most)),
            level,
            SHADES[k + 1],
          ),
        ),
        ...boundary.map((line) => plot.line(line, { stroke: COLOURS.vermillion, strokeWidth: 2 })),
      ],
    };
  });
}
