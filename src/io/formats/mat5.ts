/** MAT-files of versions 5 to 7: tagged elements, which version 7 compresses one variable at a time. */

import type { ZlibOptions } from 'node:zlib';
import type { AnyMatrix } from '#lib';
import { asDense, Matrix } from '#lib';
import { zlib } from '../../support/library.js';
import { once } from '../../support/once.js';
import { decodeNumbers, type NumberType, viewOf } from '../binary.js';
import { MOST_BYTES, MOST_COMPRESSION, MOST_NESTING, MOST_VARIABLES, malformed, requireSize } from '../limits.js';
import {
  deferFailure,
  denseFrom,
  expandStarts,
  interleave,
  loaded,
  opaqueObject,
  planarShape,
  sparseFrom,
  tooManyDimensions,
  unusable,
  type Variable,
} from '../variable.js';
import { LINEAR_MODELS, modelVariable } from './matlab/models.js';
import { LONGEST_TEXT, type MatValue, ObjectStore } from './matlab/store.js';

export const ELEMENT = { int8: 1, int32: 5, uint32: 6, double: 9, matrix: 14, compressed: 15 };
/** The types of element that hold text: UTF-8, and the two with 16 bits for each character. */
const UTF8_TEXT = 16;
const WIDE_TEXT = [4, 17];
export const CLASS = { cell: 1, struct: 2, object: 3, char: 4, sparse: 5, double: 6, lastNumeric: 15, opaque: 17 };
export const COMPLEX_FLAG = 0x800;
export const HEADER = 128;
const LOGICAL_FLAG = 0x200;
const NUMBER_TYPES: Record<number, NumberType | undefined> = {
  1: 'i1',
  2: 'u1',
  3: 'i2',
  4: 'u2',
  5: 'i4',
  6: 'u4',
  7: 'f4',
  9: 'f8',
  12: 'i8',
  13: 'u8',
};
/** Compressed bytes that surely hold a variable's name and size. */
const PEEK = 2048;

export function isMat5(bytes: Buffer): boolean {
  const mark = bytes.toString('latin1', 124, HEADER);
  return mark === '\x00\x01IM' || mark === '\x01\x00MI';
}

class Elements {
  at = 0;

  constructor(
    readonly file: string,
    readonly bytes: Buffer,
    readonly little: boolean,
  ) {}

  within(bytes: Buffer): Elements {
    return new Elements(this.file, bytes, this.little);
  }

  word(at: number): number {
    if (at + 4 > this.bytes.length) throw malformed(this.file, 'the MAT-file is truncated: it ends inside a variable');
    return viewOf(this.bytes).getUint32(at, this.little);
  }

  next(): { type: number; data: Buffer } {
    const first = this.word(this.at);
    // Up to four bytes share a word with their tag.
    const small = first >>> 16;
    const [type, length, start] = small
      ? [first & 0xffff, Math.min(small, 4), this.at + 4]
      : [first, this.word(this.at + 4), this.at + 8];
    if (start + length > this.bytes.length) {
      throw malformed(
        this.file,
        `the MAT-file is truncated: an element promises ${length} bytes, but ${Math.max(0, this.bytes.length - start)} are left`,
      );
    }
    this.at = small ? this.at + 8 : start + (type === ELEMENT.compressed ? length : 8 * Math.ceil(length / 8));
    return { type, data: this.bytes.subarray(start, start + length) };
  }

  /** Doubles are often stored as the smallest integers that hold them, so the element's own type decides. */
  numbers(bytesIfCount?: number): Float64Array {
    const { type, data } = this.next();
    const numberType = data.length === bytesIfCount ? 'u1' : NUMBER_TYPES[type];
    if (!numberType)
      throw malformed(this.file, `the MAT-file is damaged: an element of type ${type} stands where numbers should`);
    return decodeNumbers(this.file, data, numberType, this.little);
  }

  /** The text of a char array, which is stored as UTF-8 or as one whole number for each character. */
  characters(): string {
    const { type, data } = this.next();
    const bytes = data.subarray(0, 4 * LONGEST_TEXT);
    const isWide = WIDE_TEXT.includes(type) && this.little;
    return bytes.toString(isWide ? 'utf16le' : type === UTF8_TEXT ? 'utf8' : 'latin1').replaceAll('\0', '');
  }

  text(): string {
    return this.next().data.toString('latin1', 0, 256);
  }
}

interface Head {
  flags: number;
  kind: number;
  dims: number[];
  name: string;
}

function readHead(elements: Elements): Head {
  const flags = elements.within(elements.next().data).word(0);
  const kind = flags & 0xff;
  const dims = kind === CLASS.opaque ? [1, 1] : [...elements.numbers().subarray(0, 64)];
  if (dims.some((size) => !Number.isInteger(size) || size < 0))
    throw malformed(elements.file, 'the MAT-file is damaged: a size is not a whole number');
  return { flags, kind, dims, name: elements.text() };
}

function readNumeric(elements: Elements, { flags, kind, dims }: Head): AnyMatrix {
  const { file } = elements;
  const complex = (flags & COMPLEX_FLAG) !== 0;
  const values = (count: number | undefined, bytesIfCount?: number): Float64Array => {
    const re = elements.numbers(bytesIfCount).subarray(0, count);
    const im = complex ? elements.numbers().subarray(0, count) : undefined;
    if (im && im.length !== re.length) throw malformed(file, 'the real and imaginary parts differ in length');
    return interleave(re, im);
  };
  if (kind !== CLASS.sparse) return denseFrom(file, values(undefined), planarShape(dims) ?? [], complex);
  const rows = elements.numbers();
  const cols = expandStarts(file, elements.numbers(), dims[1], rows.length);
  // MATLAB tags the bytes of a logical sparse matrix as doubles.
  return sparseFrom(
    file,
    dims,
    rows.subarray(0, cols.length),
    cols,
    values(cols.length, flags & LOGICAL_FLAG ? cols.length : undefined),
    complex,
  );
}

const isNumeric = ({ kind }: Head): boolean => kind >= CLASS.sparse && kind <= CLASS.lastNumeric;

function fieldNames(elements: Elements): string[] {
  const [width] = elements.numbers();
  const { data } = elements.next();
  const length = width >= 1 ? Math.min(MOST_VARIABLES, Math.floor(data.length / width)) : 0;
  return Array.from({ length }, (_, k) => data.toString('latin1', k * width, (k + 1) * width).split('\0')[0]);
}

/** An array of any class, whose members are decoded only when they are asked for. That of an object is what it wraps. */
function lazyValue(elements: Elements, depth: number): MatValue {
  if (elements.bytes.length === 0)
    return {
      dims: [0, 0],
      matrix: () => Matrix.zeros(0),
      entries: () => undefined,
      text: () => '',
      members: () => [],
      fields: [],
    };
  if (depth > MOST_NESTING) throw malformed(elements.file, `an object is nested more than ${MOST_NESTING} deep`);
  const head = readHead(elements);
  const next = (): MatValue => lazyValue(elements.within(elements.next().data), depth + 1);
  if (head.kind === CLASS.opaque) {
    elements.text();
    elements.text();
    return next();
  }
  const fields = head.kind === CLASS.struct ? fieldNames(elements) : [];
  const count =
    head.kind === CLASS.cell || head.kind === CLASS.struct
      ? head.dims.reduce((a, b) => a * b, fields.length || (head.kind === CLASS.cell ? 1 : 0))
      : 0;
  return {
    dims: head.dims,
    fields,
    matrix: once(() => (isNumeric(head) && planarShape(head.dims) ? readNumeric(elements, head) : undefined)),
    entries: once(() =>
      isNumeric(head) && head.kind !== CLASS.sparse
        ? asDense(readNumeric(elements, { ...head, dims: [head.dims.reduce((a, b) => a * b, 1), 1] }))
        : undefined,
    ),
    bytes: once(() => (isNumeric(head) && elements.little ? elements.next().data : undefined)),
    text: once(() => (head.kind === CLASS.char ? elements.characters() : undefined)),
    members: once(() => Array.from({ length: Math.min(count, elements.bytes.length / 8) }, next)),
  };
}

/** The nameless variable is a small MAT-file, with a struct that holds the cells of every object. */
function objectsIn(file: string, open: (() => Elements) | undefined): ObjectStore {
  const outer = open?.();
  if (!outer) throw malformed(file, 'the part of the file that holds its objects is missing');
  readHead(outer);
  const inner = outer.within(outer.next().data.subarray(8));
  const { fields, members } = lazyValue(inner.within(inner.next().data), 0);
  return new ObjectStore(file, members()[fields.indexOf('MCOS')]?.members() ?? [], outer.little);
}

class Walker {
  private seen = 0;

  /** `objects` gives the insides of the file's objects. */
  constructor(
    private readonly file: string,
    private readonly objects: () => ObjectStore,
  ) {}

  /** `open` gives the elements of the array afresh; `head` has been read from them already. */
  variables(name: string, head: Head, open: () => Elements, depth: number): Variable[] {
    const { file } = this;
    const body = (): Elements => {
      const elements = open();
      readHead(elements);
      return elements;
    };
    if (++this.seen > MOST_VARIABLES) throw malformed(file, `it has more than ${MOST_VARIABLES} variables`);
    if (isNumeric(head)) {
      const shape = planarShape(head.dims);
      return [shape ? { name, shape, load: () => readNumeric(body(), head) } : tooManyDimensions(file, name, head.dims)];
    }
    if (head.kind === CLASS.cell || head.kind === CLASS.struct) return this.members(name, head, body(), depth + 1);
    if (head.kind !== CLASS.object && head.kind !== CLASS.opaque)
      return [unusable(file, name, head.kind === CLASS.char ? 'is text' : 'is not numeric')];
    const elements = body();
    if (head.kind === CLASS.opaque) elements.text();
    const className = elements.text();
    if (head.kind !== CLASS.opaque || !LINEAR_MODELS.includes(className)) return [opaqueObject(file, name, className)];
    const reference = lazyValue(elements.within(elements.next().data), 0);
    return [modelVariable(file, name, className, reference, this.objects)];
  }

  private members(name: string, { kind, dims }: Head, elements: Elements, depth: number): Variable[] {
    if (depth > MOST_NESTING) throw malformed(this.file, `${name.slice(0, 40)} is nested more than ${MOST_NESTING} deep`);
    const fields = kind === CLASS.struct ? fieldNames(elements).map((field) => `.${field}`) : [''];
    const count = fields.length && dims.reduce((a, b) => a * b, 1);
    const found: Variable[] = [];
    for (let k = 0; k < count; k++) {
      const owner = kind === CLASS.cell ? `${name}{${k + 1}}` : count === 1 ? name : `${name}(${k + 1})`;
      for (const field of fields) {
        const { data } = elements.next();
        if (data.length === 0) {
          if (found.push(loaded(owner + field, Matrix.zeros(0))) > MOST_VARIABLES)
            throw malformed(this.file, `it has more than ${MOST_VARIABLES} variables`);
          continue;
        }
        for (const variable of this.variables(owner + field, readHead(elements.within(data)), () => elements.within(data), depth))
          found.push(variable);
      }
    }
    return found;
  }
}

function inflate(file: string, data: Buffer, options: ZlibOptions): Buffer {
  try {
    return zlib().inflateSync(data, options);
  } catch (error) {
    throw malformed(file, `a compressed variable is damaged (${error instanceof Error ? error.message : error})`);
  }
}

/** The start of a compressed variable at once, and the whole of it on demand. */
function compressed(outer: Elements, data: Buffer): { start: Elements; open: () => Elements } {
  const { file } = outer;
  const peeked = outer.within(inflate(file, data.subarray(0, PEEK), { finishFlush: zlib().constants.Z_SYNC_FLUSH }));
  const length = peeked.word(4) + 8;
  if (length > MOST_COMPRESSION * data.length + 64)
    throw malformed(file, `a compressed variable promises ${length} bytes, more than its ${data.length} could hold`);
  const open = (): Elements => {
    requireSize(file, length, 'a decompressed variable', MOST_BYTES);
    // The checksum vouches for the bytes; the length in the tag, which Octave miscounts for objects, only limits them.
    return outer.within(inflate(file, data, { maxOutputLength: length + PEEK }).subarray(8));
  };
  return { start: outer.within(peeked.bytes.subarray(8)), open };
}

export function readMat5(file: string, bytes: Buffer): Variable[] {
  const elements = new Elements(file, bytes.subarray(HEADER), bytes[126] === 'I'.charCodeAt(0));
  let subsystem: (() => Elements) | undefined;
  const walker = new Walker(
    file,
    once(() => objectsIn(file, subsystem)),
  );
  const groups: Variable[][] = [];
  while (elements.at < elements.bytes.length) {
    const { type, data } = elements.next();
    if (type !== ELEMENT.matrix && type !== ELEMENT.compressed)
      throw malformed(file, `the MAT-file is damaged: an element of type ${type} stands where a variable should`);
    if (groups.length === MOST_VARIABLES) throw malformed(file, `it has more than ${MOST_VARIABLES} variables`);
    const { start, open } =
      type === ELEMENT.matrix ? { start: elements.within(data), open: () => elements.within(data) } : compressed(elements, data);
    const head = readHead(start);
    // The nameless variable is where MATLAB keeps the insides of its objects.
    if (head.name === '') subsystem = open;
    groups.push(head.name === '' ? [] : deferFailure(head.name, () => walker.variables(head.name, head, open, 0)));
  }
  return groups.flat();
}
