/** The properties of a MATLAB object, each of which is used or is named in a note. */

import type { AnyMatrix } from '#lib';
import { accounted, type Ledger } from '../../ledger.js';
import { fieldsOf, type MatValue, numbersIn, type ObjectStore, type StoredObject } from './store.js';
import { textsIn } from './strings.js';

type Entry = [string, MatValue];

/** What the properties of one saved variable share. */
export interface Reading {
  store: ObjectStore;
  refuse(cause: string): Error;
  /** The names of the properties that hold something and were not used. */
  unused: Set<string>;
}

/** Releases of MATLAB differ in the case of a name, and in the underscore of a private one. */
const keyOf = (name: string): string => name.replace(/_$/, '').toLowerCase();

/** Whether nothing is lost with it: it is empty, or all zeros. */
function isBlank(value: MatValue): boolean {
  if (value.dims.includes(0)) return true;
  const M = value.matrix();
  if (M) return !M.isComplex && numbersIn(value).every((entry) => entry === 0);
  return value.text() === undefined && value.members().length > 0 && value.members().every(isBlank);
}

export class Properties {
  private constructor(
    readonly reading: Reading,
    private readonly object: StoredObject,
    private readonly ledger: Ledger<Entry>,
  ) {}

  /** What `read` makes of an object. This is the only way to its properties. */
  static of<T>(reading: Reading, object: StoredObject, read: (properties: Properties) => T): T {
    return accounted(
      object.properties,
      (ledger) => read(new Properties(reading, object, ledger)),
      (left) => {
        for (const [name, value] of left) if (!isBlank(value)) reading.unused.add(name.replace(/_$/, ''));
      },
    );
  }

  className(): string {
    return this.object.className();
  }

  /** The property with any of these names. */
  optional(...names: string[]): MatValue | undefined {
    const keys = names.map(keyOf);
    const isWanted = ([name]: Entry): boolean => keys.includes(keyOf(name));
    const entry = this.object.properties.find(isWanted);
    return (entry ? this.ledger.take(entry) : this.object.defaults().find(isWanted))?.[1];
  }

  required(...names: string[]): MatValue {
    const value = this.optional(...names);
    if (value) return value;
    throw this.reading.refuse(`has no ${names[0]}`);
  }

  /** Undefined if it is absent. */
  matrix(name: string): AnyMatrix | undefined {
    const value = this.optional(name);
    return value && this.matrixIn(value, name);
  }

  matrixIn(value: MatValue, name: string): AnyMatrix {
    const M = value.matrix();
    if (M && !this.reading.store.objects(M.rows * M.cols < MOST_IN_REFERENCE ? value : undefined)) return M;
    throw this.reading.refuse(`has something other than numbers for ${name}`);
  }

  realsIn(value: MatValue | undefined, name: string): number[] {
    if (value && this.matrixIn(value, name).isComplex) throw this.reading.refuse(`has complex numbers for ${name}`);
    return numbersIn(value);
  }

  coefficientsIn(value: MatValue, name: string): number[] {
    if (value.dims.filter((size) => size > 1).length > 1)
      throw this.reading.refuse(`has a matrix for ${name}, where a list should be`);
    return this.realsIn(value, name);
  }

  /** A list of so many real numbers; zeros if it is absent or empty. */
  reals(name: string, count?: number): number[] {
    const list = this.realsIn(this.optional(name), name);
    if (count === undefined || list.length === count) return list;
    if (list.length === 0) return new Array(count).fill(0);
    throw this.reading.refuse(`has ${list.length} numbers for ${name}, where ${count} should be`);
  }

  number(name: string): number {
    const list = this.realsIn(this.required(name), name);
    if (list.length === 1 && !Number.isNaN(list[0])) return list[0];
    throw this.reading.refuse(`does not have one number for ${name}`);
  }

  /** Empty if it is absent. */
  text(name: string): string {
    const value = this.optional(name);
    const text = !value || value.dims.includes(0) ? '' : value.text();
    if (text !== undefined) return text;
    throw this.reading.refuse(`has something other than a word for ${name}`);
  }

  /** So many names; undefined if there are none. Anything else is left for the note. */
  names(name: string, count: number): string[] | undefined {
    const entry = this.object.properties.find(([own]) => keyOf(own) === keyOf(name));
    const texts = entry && textsIn(this.reading.store, entry[1], count);
    if (!entry || !texts) return undefined;
    this.ledger.take(entry);
    return texts;
  }

  /** What `read` makes of each object in an array of them. */
  each<T>(names: string[], read: (properties: Properties) => T): { dims: number[]; results: T[] } {
    const array = this.reading.store.objects(this.required(...names));
    if (!array) throw this.reading.refuse(`has its ${names[0]} stored in a way that is not known`);
    return { dims: array.dims, results: array.objects.map((object) => Properties.of(this.reading, object, read)) };
  }

  /** What `read` makes of the one object in a property. */
  within<T>(names: string[], read: (properties: Properties) => T): T {
    const count = this.reading.store.objects(this.required(...names))?.objects.length ?? 1;
    if (count !== 1) throw this.reading.refuse(`is an array of ${count} models; pick one, as in sys(:, :, 1)`);
    return this.each(names, read).results[0];
  }

  /** What `read` makes of the fields of a struct. */
  struct<T>(name: string, read: (fields: Properties) => T): T {
    const value = this.required(name);
    if (value.fields.length === 0 || value.members().length !== value.fields.length)
      throw this.reading.refuse(`has something other than a struct for ${name}`);
    return Properties.of(this.reading, { className: () => 'struct', properties: fieldsOf(value), defaults: () => [] }, read);
  }
}

/** A matrix with more entries is not looked at to see whether it refers to objects. */
const MOST_IN_REFERENCE = 64;
