/** An image is a real matrix of grey levels, or a list of them: red, green and blue, and then any opacity. */

import type * as Png from 'pngjs';
import * as z from 'zod';
import { add, forEachEntry, InputError, Matrix, type MatrixLike, requireMemory } from '#lib';
import { readBytes, writeAtomically } from '../io/disk.js';
import { MOST_COMPRESSION, malformed } from '../io/limits.js';
import { asColumn, realArgument } from '../support/inputs.js';
import { library } from '../support/library.js';
import { clamp } from '../support/numbers.js';
import { validate } from '../support/validation.js';

export type Image = Matrix | Matrix[];

/** A flat list is a signal in one dimension, and becomes a column. */
export type ImageLike = MatrixLike | ArrayLike<number> | readonly MatrixLike[];

const png = library<typeof Png>('pngjs');

const hasPlanes = (given: ImageLike): given is readonly MatrixLike[] =>
  Array.isArray(given) && (given[0] instanceof Matrix || Array.isArray(given[0]?.[0]));

export function planesOf(given: ImageLike, name: string): Matrix[] {
  if (!hasPlanes(given)) return [realArgument(asColumn(given), name)];
  const { rows, cols } = realArgument(given[0], `${name}[0]`);
  return given.map((plane, k) => realArgument(plane, `${name}[${k}]`, rows, cols));
}

/** Planes in the form in which `given` came. */
export const inFormOf = (given: ImageLike, planes: Matrix[]): Image => (hasPlanes(given) ? planes : planes[0]);

/** The mean of the colours. */
export function brightness(planes: readonly Matrix[]): Matrix {
  const colours = planes.slice(0, planes.length < 3 ? 1 : 3);
  return colours
    .reduce((total, plane) => add(total, plane))
    .clone()
    .scale(1 / colours.length);
}

/** A PNG file, with levels from 0 to 1. */
export function readImage(path: string): Image {
  const bytes = readBytes(validate(z.string(), path, 'path'));
  if (bytes.length < 24 || bytes.toString('latin1', 1, 4) !== 'PNG') throw malformed(path, 'it is not a PNG file');
  const width = bytes.readUInt32BE(16);
  const height = bytes.readUInt32BE(20);
  if (width * height > 8 * MOST_COMPRESSION * bytes.length)
    throw malformed(path, `it is too short for ${width} by ${height} pixels`);
  requireMemory(48 * width * height, () => `an image of ${width} by ${height} pixels`);
  let read: Png.PNGWithMetadata;
  try {
    read = png().PNG.sync.read(bytes, { skipRescale: bytes[24] === 16 });
  } catch (error) {
    throw malformed(path, `the PNG is damaged: ${error instanceof Error ? error.message : error}`);
  }
  const top = read.depth === 16 ? 65535 : 255;
  const plane = (channel: number): Matrix =>
    Matrix.generate(height, width, (i, j) => read.data[4 * (i * width + j) + channel] / top);
  const planes = (read.color ? [0, 1, 2] : [0]).map(plane);
  const opacity = read.alpha ? plane(3) : undefined;
  if (opacity?.data.some((level) => level < 1)) planes.push(opacity);
  return planes.length === 1 ? planes[0] : planes;
}

/** Writes a PNG file of 8 bits a level. Levels outside 0 to 1 are clipped. */
export function writeImage(path: string, image: ImageLike): void {
  validate(z.string(), path, 'path');
  const planes = planesOf(image, 'image');
  if (planes.length > 4) throw new InputError('SHAPE_MISMATCH', `image has ${planes.length} planes, but a PNG holds at most 4`);
  const { rows: height, cols: width } = planes[0];
  const colorType = ([0, 4, 2, 6] as const)[planes.length - 1];
  const data = Buffer.alloc(width * height * planes.length);
  for (const [k, plane] of planes.entries())
    forEachEntry(plane, (i, j, level) => {
      data[(i * width + j) * planes.length + k] = Math.round(255 * clamp(level, 0, 1));
    });
  const file = Object.assign(new (png().PNG)(), { width, height, data });
  writeAtomically(path, [
    png().PNG.sync.write(file, { colorType, inputColorType: colorType, inputHasAlpha: planes.length % 2 === 0 }),
  ]);
}
