/**
 * A program that reads an HDF5 file from standard input and answers with its variables.
 */
import { readFileSync } from 'node:fs';
import h5wasm, { type Dataset, type Entity, type Group, type Reference } from 'h5wasm';
import { answerWith } from './answer.js';

export interface Hdf5Numbers {
  /** Interleaved if complex. */
  values: Float64Array;
  complex: boolean;
  /** For a sparse matrix: the row of each value, and where each column starts. */
  rowIndex?: Float64Array;
  colStart?: Float64Array;
}

export interface Hdf5Variable {
  name: string;
  className: string;
  /** Absent if it is not numeric. */
  dims?: number[];
  rowMajor?: boolean;
  /** Why it cannot be read, though the rest of the file can. */
  refusal?: string;
  /** What decoding it would take, and what the file holds for it. */
  bytes?: number;
  numbers?: Hdf5Numbers;
  /** For one of MATLAB's objects: its reference, and the cells that hold the insides of all of them. */
  object?: { reference: Hdf5Tree; cells: Hdf5Tree };
}

export interface Hdf5Tree {
  dims: number[];
  fields: string[];
  members: Hdf5Tree[];
  numbers?: Hdf5Numbers;
}

export interface Hdf5Request {
  /** The variables to decode; by default all the small ones. */
  only?: string[];
  /** The classes of the objects to open. */
  classes: readonly string[];
  mostNesting: number;
  mostVariables: number;
}

const request: Hdf5Request = JSON.parse(process.argv[2]);
const NUMERIC = /^(double|single|logical|u?int(8|16|32|64)|)$/;
const INTEGER = 0;
const FLOAT = 1;
const COMPOUND = 6;
const ENUMERATION = 8;
const found: Hdf5Variable[] = [];
let eagerBytes = 2 ** 26;
let visited = 0;
let cells: Hdf5Tree | undefined;
const SUBSYSTEM = '#subsystem#';
/** The attributes by which MATLAB, Octave and PyTables say how a variable is stored. */
const BOOKKEEPING = /^(MATLAB_|OCTAVE_|H5PATH$|CLASS$|VERSION$|FLAVOR$|PYTABLES_)/;
const MOST_OBJECT_ENTRIES = 2 ** 26;

const { FS } = await h5wasm.ready;
FS.writeFile('input.h5', readFileSync(0));
const file = new h5wasm.File('input.h5', 'r');

const isGroup = (entity: unknown): entity is Group => entity instanceof h5wasm.Group;
const isDataset = (entity: unknown): entity is Dataset => entity instanceof h5wasm.Dataset;
const sizeOf = (entity: Entity | null): number => (isDataset(entity) ? (entity.shape ?? [0]).reduce((a, b) => a * b, 1) : 0);

function numbersOf(entity: Entity | null): Float64Array {
  if (!isDataset(entity) || sizeOf(entity) === 0) return new Float64Array(0);
  const { value } = entity;
  if (value instanceof Float64Array) return value;
  const list = Array.isArray(value) ? value.flat() : ArrayBuffer.isView(value) ? value : [value];
  return Float64Array.from(list as ArrayLike<unknown>, Number);
}

const isComplex = (entity: Entity | null): boolean => isDataset(entity) && entity.metadata.type === COMPOUND;

/** The filters that the library has: deflate, shuffle, a checksum, szip, n-bit and scale-offset. */
const LAST_FILTER = 6;

function refusalOf(entity: Dataset): string | undefined {
  const { type, size, compound_type: compound } = entity.metadata;
  const fields = compound?.members.map(({ name }) => name.toLowerCase()).join(' ');
  if (type === COMPOUND && !/^(r i|re im|real imag(inary)?)$/.test(fields ?? '')) return 'holds records, not numbers';
  if (type === FLOAT && size !== 4 && size !== 8) return `holds floats of ${size} bytes; save it as float64`;
  const filter = entity.filters.find(({ id }) => id > LAST_FILTER);
  return filter && `is compressed with ${filter.name || 'an unknown filter'}; save it with gzip`;
}

/** Octave keeps each variable as a group with its `type` and its `value`, whose dimensions are reversed. */
function visitOctave(group: Group, name: string, depth: number): void {
  const type = group.get('type');
  const value = group.get('value');
  const className = isDataset(type) ? String(type.value) : '';
  const part = (key: string): Entity | null => (isGroup(value) ? value.get(key) : null);
  if (isGroup(value) && className.startsWith('sparse')) {
    const data = part('data');
    const ir = part('ridx');
    const jc = part('cidx');
    const dims = ['nr', 'nc'].map((key) => numbersOf(part(key))[0]);
    record({ name, className: 'double', dims }, sizeOf(data) + sizeOf(ir) + sizeOf(jc), () => ({
      values: numbersOf(data),
      complex: isComplex(data),
      rowIndex: numbersOf(ir),
      colStart: numbersOf(jc),
    }));
  } else if (isGroup(value) && (className === 'scalar struct' || className === 'cell')) {
    for (const key of value.keys().filter((own) => className !== 'cell' || own !== 'dims'))
      visit(value.get(key), className === 'cell' ? `${name}{${Number(key.slice(1)) + 1}}` : `${name}.${key}`, depth + 1);
  } else if (isDataset(value) && /^(float )?(complex )?(scalar|matrix)$|^(bool|u?int\d+)( scalar| matrix)?$/.test(className)) {
    if (value.attrs.OCTAVE_EMPTY_MATRIX || group.attrs.OCTAVE_EMPTY_MATRIX) pushEmpty(name, 'double', value);
    else
      record({ name, className: 'double', dims: (value.shape ?? []).toReversed() }, sizeOf(value), () => ({
        values: numbersOf(value),
        complex: isComplex(value),
      }));
  } else
    found.push({
      name,
      className,
      refusal: `is an Octave ${className.slice(0, 40)}, which is read from files saved with -v7 or -text`,
    });
}

/** An empty array is stored as its dimensions. */
function pushEmpty(name: string, className: string, entity: Dataset): void {
  const dims = [...numbersOf(entity).subarray(0, 64)];
  found.push({
    name,
    className,
    ...(NUMERIC.test(className) && {
      dims: dims.includes(0) ? dims : [0, 0],
      numbers: { values: new Float64Array(0), complex: false },
    }),
  });
}

function record(variable: Hdf5Variable, count: number, decode: () => Hdf5Numbers): void {
  const bytes = 16 * count;
  const wanted = request.only === undefined ? bytes <= eagerBytes : request.only.includes(variable.name);
  if (wanted) eagerBytes -= bytes;
  found.push({ ...variable, bytes, ...(wanted && { numbers: decode() }) });
}

function treeOf(entity: unknown, depth: number): Hdf5Tree {
  count(depth);
  const leaf = { dims: [0, 0], fields: [], members: [] };
  if (isGroup(entity)) {
    const fields = entity.keys();
    return { dims: [1, 1], fields, members: fields.map((key) => treeOf(entity.get(key), depth + 1)) };
  }
  if (!isDataset(entity) || refusalOf(entity)) return leaf;
  if (entity.attrs.MATLAB_empty) {
    const dims = [...numbersOf(entity).subarray(0, 2)];
    return { ...leaf, ...(dims.includes(0) && { dims }), numbers: { values: new Float64Array(0), complex: false } };
  }
  const dims = (entity.shape ?? []).toReversed();
  if (sizeOf(entity) > MOST_OBJECT_ENTRIES) return leaf;
  if (entity.dtype !== 'Reference') return { ...leaf, dims, numbers: { values: numbersOf(entity), complex: isComplex(entity) } };
  return {
    ...leaf,
    dims,
    members: ([entity.value].flat() as Reference[]).map((own) => treeOf(file.dereference(own), depth + 1)),
  };
}

function count(depth: number): void {
  if (depth > request.mostNesting) throw new Error(`it is nested more than ${request.mostNesting} deep`);
  if (++visited > request.mostVariables) throw new Error(`it has more than ${request.mostVariables} variables`);
}

function visit(entity: unknown, name: string, depth: number): void {
  count(depth);
  if (!isGroup(entity) && !isDataset(entity)) {
    found.push({ name, className: '', refusal: 'is a link or a type, not an array' });
    return;
  }
  const { attrs } = entity;
  const className = String(attrs.MATLAB_class?.value ?? '');
  for (const key of Object.keys(attrs).filter((own) => !BOOKKEEPING.test(own)))
    found.push({ name: `${name}@${key}`, className: '', refusal: 'is an attribute; save it as a dataset' });
  if (isGroup(entity) && attrs.OCTAVE_NEW_FORMAT) visitOctave(entity, name, depth);
  else if (isDataset(entity) && request.classes.includes(className) && file.keys().includes(SUBSYSTEM)) {
    cells ??= treeOf(file.get(`${SUBSYSTEM}/MCOS`), 0);
    found.push({ name, className, object: { reference: treeOf(entity, 0), cells } });
  } else if (isGroup(entity) && attrs.MATLAB_sparse) {
    const data = entity.get('data');
    const ir = entity.get('ir');
    const jc = entity.get('jc');
    const dims = [Number(attrs.MATLAB_sparse.value), sizeOf(jc) - 1];
    record({ name, className, dims }, sizeOf(data) + sizeOf(ir) + sizeOf(jc), () => ({
      values: numbersOf(data),
      complex: isComplex(data),
      rowIndex: numbersOf(ir),
      colStart: numbersOf(jc),
    }));
  } else if (isGroup(entity) && (className === '' || className === 'struct')) {
    for (const key of entity.keys()) if (!key.startsWith('#')) visit(entity.get(key), name ? `${name}.${key}` : key, depth + 1);
  } else if (isDataset(entity) && attrs.MATLAB_empty) {
    pushEmpty(name, className, entity);
  } else if (isDataset(entity) && refusalOf(entity)) {
    found.push({ name, className, refusal: refusalOf(entity) });
  } else if (isDataset(entity) && entity.dtype === 'Reference') {
    if (sizeOf(entity) > request.mostVariables) throw new Error(`it has more than ${request.mostVariables} variables`);
    // A struct array is stored field by field, as references with no class.
    const member = (k: number): string => (className === 'cell' ? `${name}{${k}}` : name.replace(/(\.[^.]*)?$/, `(${k})$1`));
    ([entity.value].flat() as Reference[]).forEach((reference, k) => {
      visit(file.dereference(reference), member(k + 1), depth + 1);
    });
  } else if (
    isDataset(entity) &&
    NUMERIC.test(className) &&
    [INTEGER, FLOAT, COMPOUND, ENUMERATION].includes(entity.metadata.type)
  ) {
    const shape = entity.shape ?? [0];
    const variable = { name, className, dims: className ? shape.toReversed() : shape, rowMajor: !className };
    record(variable, sizeOf(entity), () => ({ values: numbersOf(entity), complex: isComplex(entity) }));
  } else found.push({ name, className });
}

await answerWith(() => {
  visit(file, '', 0);
  return found;
});
