/**
 * The insides of MATLAB's objects. A file keeps them all in one cell array. The first cell is a table of names, classes, objects
 * and properties; a property that is an array is in the cell two after its number; and the last cell has each class's defaults.
 */

import { type AnyMatrix, asDense, Matrix } from '#lib';
import { viewOf } from '../../binary.js';
import { malformed } from '../../limits.js';

export interface MatValue {
  dims: number[];
  /** Undefined if it is not a numeric matrix. */
  matrix(): AnyMatrix | undefined;
  /** The entries of a numeric array of any dimensions, as one column. */
  entries(): Matrix | undefined;
  /** Those of a little-endian array of numbers, where the format gives them. A double cannot hold every 64-bit integer. */
  bytes?(): Buffer | undefined;
  /** Undefined if it is not text. */
  text(): string | undefined;
  /** Of a cell array, or of a struct field by field. */
  members(): MatValue[];
  fields: string[];
}

export interface StoredObject {
  className(): string;
  properties: [string, MatValue][];
  /** What a class that saves itself has stored in place of its properties. */
  saved?(): [string, MatValue][];
  /** Of the properties that were not saved, because they had the value that their class gives them. */
  defaults(): [string, MatValue][];
}

/** No word that a model's property holds is longer. */
export const LONGEST_TEXT = 256;
const REFERENCE = 0xdd000000;
const NAMES_START = 40;
/** Where the table says that each of its regions starts. */
const REGION = { classes: 8, saved: 12, objects: 16, properties: 20 };
const BYTES_EACH = { class: 16, object: 24, property: 12 };
/** What the number of a property is. */
const HELD = { asName: 0, inCell: 1 };

export function numbersIn(value: MatValue | undefined): number[] {
  const M = value?.matrix();
  return M
    ? asDense(M)
        .entries()
        .map(({ re }) => re)
    : [];
}

export const fieldsOf = (value: MatValue | undefined): [string, MatValue][] =>
  value?.fields.slice(0, value.members().length).map((name, k) => [name, value.members()[k]]) ?? [];

const immediate = (content: string | number): MatValue => ({
  entries: () => undefined,
  dims: [1, 1],
  matrix: () => (typeof content === 'number' ? Matrix.vector([content]) : undefined),
  text: () => (typeof content === 'string' ? content : undefined),
  members: () => [],
  fields: [],
});

export class ObjectStore {
  private readonly table: Buffer;
  private readonly names: string[];

  constructor(
    readonly file: string,
    private readonly cells: readonly MatValue[],
    private readonly little: boolean,
  ) {
    this.table = Buffer.from(numbersIn(cells[0]));
    this.names = ['', ...this.table.toString('latin1', NAMES_START, this.word(REGION.classes)).split('\0')];
  }

  /** The array of objects that a value refers to, column by column. Undefined if it is not a reference. */
  objects(reference: MatValue | undefined): { dims: number[]; objects: StoredObject[] } | undefined {
    const [mark, rank, ...rest] = numbersIn(reference);
    if (mark !== REFERENCE) return undefined;
    const dims = rest.slice(0, rank);
    const numbers = rest.slice(rank, -1);
    if (numbers.length !== dims.reduce((a, b) => a * b, 1)) return undefined;
    return { dims, objects: numbers.map((number) => this.object(number)) };
  }

  private object(number: number): StoredObject {
    const entry = this.word(REGION.objects) + BYTES_EACH.object * number;
    const properties = this.propertiesIn(REGION.properties, this.word(entry + 16));
    const classNumber = this.word(entry);
    return {
      properties,
      saved: () => this.propertiesIn(REGION.saved, this.word(entry + 12)),
      className: () => this.name(this.word(this.word(REGION.classes) + BYTES_EACH.class * classNumber + 4)),
      defaults: () => fieldsOf(this.cells.at(-1)?.members()[classNumber]),
    };
  }

  private propertiesIn(region: number, number: number): [string, MatValue][] {
    let at = this.word(region);
    // Each list is a count and so many triples, padded to eight bytes.
    for (let list = number; list > 0; list--) at += 8 * Math.ceil((4 + BYTES_EACH.property * this.word(at)) / 8);
    const properties: [string, MatValue][] = [];
    for (let k = 0; k < this.word(at); k++) {
      const [name, held, value] = [4, 8, 12].map((offset) => this.word(at + BYTES_EACH.property * k + offset));
      const content = held === HELD.inCell ? this.cells[value + 2] : immediate(held === HELD.asName ? this.name(value) : value);
      if (!content) throw this.damaged();
      properties.push([this.name(name), content]);
    }
    return properties;
  }

  private name(number: number): string {
    if (number >= this.names.length) throw this.damaged();
    return this.names[number];
  }

  private word(at: number): number {
    if (!(Number.isInteger(at) && at >= 0 && at + 4 <= this.table.length)) throw this.damaged();
    return viewOf(this.table).getUint32(at, this.little);
  }

  private damaged(): Error {
    return malformed(this.file, 'the table of its objects is damaged');
  }
}
