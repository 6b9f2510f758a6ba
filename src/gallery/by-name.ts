import { type AnyMatrix, InputError } from '#lib';
import { suggest } from '../support/validation.js';
import * as gallery from './index.js';

const MAKERS: Record<string, (n: number, ...parameters: number[]) => AnyMatrix> = { ...gallery };
const MOST_PARAMETERS: Record<string, number> = { frank: 0, companion: 0, transient: 0, twisted: 0, orrSommerfeld: 2 };
const plain = (name: string): string => name.toLowerCase().replace(/[-_]/g, '');

export const GALLERY_NAMES: readonly string[] = Object.keys(MAKERS);
export const isGalleryName = (path: string): boolean => path.startsWith('gallery:');

/** The matrix that `gallery:NAME:ORDER[:PARAMETER…]` names. Case and hyphens in the name do not matter. */
export function fromGallery(path: string): AnyMatrix {
  const [, given, ...texts] = path.split(':');
  const name = GALLERY_NAMES.find((known) => plain(known) === plain(given));
  if (!name) throw new InputError('INVALID_ARGUMENT', `${path}: the gallery has no "${given}"${suggest(given, GALLERY_NAMES)}`);
  const [order, ...parameters] = texts.map((text) => (text.trim() === '' ? Number.NaN : Number(text)));
  if (!Number.isInteger(order) || order < 1)
    throw new InputError('INVALID_ARGUMENT', `${path}: the order must be a whole number, 1 or more, as in gallery:${name}:100`);
  const most = MOST_PARAMETERS[name] ?? 1;
  if (parameters.length > most)
    throw new InputError('INVALID_ARGUMENT', `${path}: ${name} takes the order and at most ${most} more`);
  return MAKERS[name](order, ...parameters);
}
