/** The texts in a cell array of characters, or in one of MATLAB's string arrays. */

import { range } from '../../../support/lists.js';
import type { MatValue, ObjectStore } from './store.js';

const WORD_BYTES = 8;
const STRING_VERSION = 1;

/** A string array is saved as 64-bit words: a version, its rank, its dimensions, each text's length, and then the texts in UTF-16. */
function unpacked(bytes: Buffer, count: number): string[] | undefined {
  const word = (k: number): number =>
    WORD_BYTES * (k + 1) <= bytes.length ? Number(bytes.readBigUInt64LE(WORD_BYTES * k)) : Number.NaN;
  const rank = word(1);
  if (word(0) !== STRING_VERSION || rank !== 2 || word(2) * word(3) !== count) return undefined;
  const firstLength = 2 + rank;
  let end = WORD_BYTES * (firstLength + count);
  const texts = range(count).map((k) => {
    const start = end;
    end += 2 * word(firstLength + k);
    return end <= bytes.length ? bytes.toString('utf16le', start, end) : '';
  });
  return end <= bytes.length ? texts : undefined;
}

/** Undefined unless the value holds just so many texts. */
export function textsIn(store: ObjectStore, value: MatValue, count: number): string[] | undefined {
  if (value.members().length > 0) {
    const texts = value.members().map((member) => (member.dims.includes(0) ? '' : member.text()));
    return texts.length === count && texts.every((text) => text !== undefined) ? texts : undefined;
  }
  const object = store.objects(value)?.objects[0];
  const bytes = object?.className() === 'string' ? object.saved?.()[0]?.[1].bytes?.() : undefined;
  return bytes && unpacked(bytes, count);
}
