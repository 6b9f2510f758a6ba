/** The plotting library, loaded at the first picture, and the files that a picture can become. */

import { createRequire } from 'node:module';
import type * as PlotLibrary from '@observablehq/plot';
import * as z from 'zod';
import { FileError } from '#lib';
import { writeAtomically } from '../../io/disk.js';
import { sum } from '../../support/lists.js';
import { validate } from '../../support/validation.js';

type Plot = typeof PlotLibrary;

export interface Figure {
  svg: string;
  /** What the marks mean, in words. */
  caption: string;
  /** Where the axes' ranges lie in the picture, as [x0, x1, y0, y1] in its own units. */
  frame: number[];
}

/** Okabe and Ito's colours, which stay apart for colour-blind readers. Shape and dash carry the meaning in print. */
export const COLOURS = { ink: '#111111', blue: '#0072b2', vermillion: '#d55e00', paper: '#ffffff' };
export const WIDTH = 520;
export const MARGINS = { marginLeft: 76, marginRight: 22, marginTop: 16, marginBottom: 46 };
const FONT = 'DejaVu Sans';
const FONT_SIZE = 13;
/** Where Unicode's signs for the control characters start. */
const CONTROL_PICTURES = 0x2400;
const AXIS_LABEL = { labelAnchor: 'center', labelArrow: 'none' } as const;

export const escapeHtml = (text: string): string => text.replace(/[&<>"']/g, (letter) => `&#${letter.charCodeAt(0)};`);

/** XML has no way to write most control characters, or half a surrogate pair, so each is shown by the sign for it. */
const printable = (text: string): string =>
  text.replace(/(?![\t\n\r])[\p{Cc}\p{Cs}\ufffe\uffff]/gu, (letter) =>
    letter < ' ' ? String.fromCharCode(CONTROL_PICTURES + letter.charCodeAt(0)) : '\ufffd',
  );

/** Some renderers know neither `currentColor` nor em. Only attributes are rewritten, since the text is the user's. */
function makePortable(element: Element): void {
  for (const name of ['fill', 'stroke'])
    if (element.getAttribute(name) === 'currentColor') element.setAttribute(name, COLOURS.ink);
  for (const name of ['y', 'dy']) {
    const size = /^(-?[\d.]+)em$/.exec(element.getAttribute(name) ?? '')?.[1];
    if (size) element.setAttribute(name, (FONT_SIZE * Number(size)).toFixed(2));
  }
}

/** @internal Users' type checks need not load the plotting library's types. */
export async function draw(caption: string, describe: (plot: Plot) => PlotLibrary.PlotOptions): Promise<Figure> {
  const [plot, { parseHTML }] = await Promise.all([import('@observablehq/plot'), import('linkedom')]);
  const { document } = parseHTML('<!doctype html><html><body></body></html>');
  const options = describe(plot);
  const picture = plot.plot({
    document,
    width: WIDTH,
    height: 320,
    ...MARGINS,
    ...options,
    x: { ...AXIS_LABEL, ...options.x },
    y: { ...AXIS_LABEL, ...options.y },
    marks: [...(options.marks ?? []), plot.frame()],
  });
  for (const [name, value] of Object.entries({
    xmlns: 'http://www.w3.org/2000/svg',
    'font-family': `${FONT}, Verdana, sans-serif`,
    'font-size': String(FONT_SIZE),
    role: 'img',
  }))
    picture.setAttribute(name, value);
  picture.querySelector('style')?.remove();
  for (const element of [picture, ...picture.querySelectorAll('*')]) makePortable(element);
  const frame = (['x', 'y'] as const).flatMap((axis) => [...(picture.scale(axis)?.range ?? [])].map(Number));
  const backdrop = `<title>${escapeHtml(caption)}</title><rect width="100%" height="100%" fill="${COLOURS.paper}"/>`;
  return {
    svg: printable(String(picture.outerHTML).replace('>', () => `>${backdrop}`)),
    caption,
    frame,
  };
}

const figureSchema = z.object({ svg: z.string().startsWith('<svg', 'must be an SVG picture') });
const svgOf = (figure: unknown): string => validate(figureSchema, figure, 'figure').svg;

/** At twice the size, with a font of our own so that it does not depend on the machine. */
export async function toPng(figure: Pick<Figure, 'svg'>): Promise<Uint8Array> {
  const svg = svgOf(figure);
  const { createCanvas, GlobalFonts, loadImage } = await import('@napi-rs/canvas');
  if (!GlobalFonts.has(FONT))
    GlobalFonts.registerFromPath(createRequire(import.meta.url).resolve('dejavu-fonts-ttf/ttf/DejaVuSans.ttf'), FONT);
  const doubled = svg
    .replace(/<svg[^>]*>/, (tag) =>
      tag.replace(/ (width|height)="([\d.]+)"/g, (_, name, size) => ` ${name}="${2 * Number(size)}"`),
    )
    .replace(/font-family="[^"]*"/, `font-family="${FONT}"`);
  const image = await loadImage(Buffer.from(doubled));
  const canvas = createCanvas(image.width, image.height);
  canvas.getContext('2d').drawImage(image, 0, 0);
  return canvas.toBuffer('image/png');
}

export function pictureFormat(path: string, known: readonly string[] = ['svg', 'png']): string {
  validate(z.string(), path, 'path');
  const format = /\.(\w+)$/.exec(path)?.[1].toLowerCase() ?? '';
  if (known.includes(format)) return format;
  throw new FileError(
    'FILE_FORMAT',
    { file: path },
    `the extension must say which format to write: ${known.map((name) => `.${name}`).join(', ')}`,
  );
}

/** Writes a figure as .svg or .png. */
export async function saveFigure(path: string, figure: Pick<Figure, 'svg'>): Promise<void> {
  writeAtomically(path, [pictureFormat(path) === 'png' ? await toPng(figure) : svgOf(figure)]);
}

/** Figures of the same width as one, with the first one's caption. */
export function oneAboveOther(figures: readonly Figure[]): Figure {
  const heights = figures.map(({ svg }) => Number(/ height="([\d.]+)"/.exec(svg)?.[1]));
  const panels = figures.map(
    ({ svg }, k) =>
      `<g transform="translate(0,${sum(heights.slice(0, k))})">${svg.slice(svg.indexOf('>') + 1, svg.lastIndexOf('</svg>')).replace('height="100%"', `height="${heights[k]}"`)}</g>`,
  );
  const opening = figures[0].svg
    .slice(0, figures[0].svg.indexOf('>') + 1)
    .replace(/ height="[^"]*"/, ` height="${sum(heights)}"`)
    .replace(/viewBox="[^"]*"/, `viewBox="0 0 ${WIDTH} ${sum(heights)}"`);
  return { ...figures[0], svg: `${opening}${panels.join('')}</svg>` };
}
