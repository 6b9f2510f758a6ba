/** The text that Octave's `save` writes by default. */
import { type AnyMatrix, Matrix } from '#lib';
import { MOST_NESTING, MOST_VARIABLES, malformed, requireSparseShape } from '../limits.js';
import { parseReal } from '../number-text.js';
import { denseFrom, opaqueObject, planarShape, sparseFrom, tooManyDimensions, unusable, type Variable } from '../variable.js';

export const isOctaveText = (text: string): boolean => /^[#%] name: .*\n[#%] type: /m.test(text.slice(0, 4096));

const KEY = /^[#%] (\w+): ?(.*)$/;
const NUMERIC =
  /^(?:float |u?int\d+ )?(?:sparse )?(?:complex |bool ?)?(?:diagonal |permutation )?(?:scalar|matrix|null_matrix)?$|range$/;

/** One variable's keys and its lines of data, up to the next name. */
interface Block {
  keys: Record<string, string | undefined>;
  lines: string[];
  /** Where it starts, from 1. */
  line: number;
}

function splitBlocks(file: string, text: string): Block[] {
  const blocks: Block[] = [];
  text.split('\n').forEach((line, k) => {
    const [, key, value] = KEY.exec(line) ?? [];
    if (key === 'name') blocks.push({ keys: Object.create(null), lines: [], line: k + 1 });
    const block = blocks.at(-1);
    if (block && key) block.keys[key] ??= value.trim();
    else if (block && line.trim() !== '' && !/^[#%]/.test(line)) block.lines.push(line);
  });
  if (blocks.length > MOST_VARIABLES) throw malformed(file, `it has more than ${MOST_VARIABLES} variables`);
  return blocks;
}

const dimsOf = ({ keys, lines }: Block): number[] =>
  keys.ndims
    ? (lines[0] ?? '').trim().split(/\s+/).map(Number)
    : [keys.rows ?? keys.size ?? 1, keys.columns ?? keys.size ?? 1].map(Number);

function numbersOf(file: string, { keys, lines, line }: Block, count: number): Float64Array {
  const words =
    lines
      .slice(keys.ndims ? 1 : 0)
      .join(' ')
      .match(/[^\s(),]+/g) ?? [];
  if (words.length !== count)
    throw malformed(
      file,
      `${words.length < count ? 'the file is truncated: ' : ''}${keys.name} should have ${count} numbers, but has ${words.length}`,
      line,
    );
  return Float64Array.from(words, (word) => {
    const value = word === 'NA' ? Number.NaN : parseReal(word);
    if (value === undefined) throw malformed(file, `"${word.slice(0, 40)}" in ${keys.name} is not a number`, line);
    return value;
  });
}

function readRange(file: string, block: Block): Matrix {
  const [base, limit, step] = numbersOf(file, block, 3);
  const count = Math.max(0, Math.floor(((limit - base) / step) * (1 + 4 * Number.EPSILON)) + 1);
  requireSparseShape(file, 1, count);
  return Matrix.generate(1, count, (_, j) => base + j * step);
}

function readNumeric(file: string, block: Block, type: string, shape: [number, number]): AnyMatrix {
  const complex = type.includes('complex');
  const width = complex ? 2 : 1;
  const [rows, cols] = shape;
  requireSparseShape(file, rows, cols);
  if (type.includes('sparse')) {
    const count = Number(block.keys.nnz);
    const table = numbersOf(file, block, count * (2 + width));
    const column = (k: number): Float64Array => table.filter((_, at) => at % (2 + width) === k);
    return sparseFrom(
      file,
      shape,
      column(0),
      column(1),
      table.filter((_, at) => at % (2 + width) >= 2),
      complex,
      1,
    );
  }
  if (type.includes('diagonal') || type.includes('permutation')) {
    const count = Math.min(rows, cols);
    const values = numbersOf(file, block, width * count);
    const places = Array.from({ length: count }, (_, k) => k + 1);
    if (type.includes('diagonal')) return sparseFrom(file, shape, places, places, values, complex, 1);
    const [i, j] = block.keys.orient === 'r' ? [places, values] : [values, places];
    return sparseFrom(file, shape, i, j, new Float64Array(count).fill(1), false, 1);
  }
  return denseFrom(file, numbersOf(file, block, width * rows * cols), shape, complex, !block.keys.ndims);
}

export function readOctaveText(file: string, text: string): Variable[] {
  const blocks = splitBlocks(file, text);
  let next = 0;
  // A container's members are the blocks that follow it.
  const take = (nameOf: (own: string) => string, depth: number): Variable[] => {
    const block = blocks[next++];
    if (!block) throw malformed(file, 'the file is truncated: it ends inside a struct or a cell array');
    if (depth > MOST_NESTING) throw malformed(file, `it is nested more than ${MOST_NESTING} deep`, block.line);
    const name = nameOf(block.keys.name ?? '');
    const type = (block.keys.type ?? '').replace(/^global /, '');
    const members = (count: number, memberName: (own: string, k: number) => string): Variable[] => {
      const groups: Variable[][] = [];
      for (let k = 1; k <= count; k++) groups.push(take((own) => memberName(own, k), depth + 1));
      return groups.flat();
    };
    if (type === 'cell')
      return members(
        dimsOf(block).reduce((a, b) => a * b, 1),
        (_, k) => `${name}{${k}}`,
      );
    if (type === 'scalar struct' || type === 'struct' || type === 'class') {
      const fields = members(Number(block.keys.length), (own) => `${name}.${own}`);
      if (type === 'class') return [opaqueObject(file, name, block.keys.classname ?? 'class')];
      // A struct array is stored field by field, each as a cell array.
      return type === 'struct'
        ? fields.map((field) => ({ ...field, name: name + field.name.slice(name.length).replace(/^(\.\w+)\{(\d+)\}/, '($2)$1') }))
        : fields;
    }
    if (type === '' || !NUMERIC.test(type))
      return [unusable(file, name, `is of type "${type.slice(0, 40)}", not a numeric matrix`)];
    if (type.endsWith('range')) {
      const [base, limit, step] = numbersOf(file, block, 3);
      return [{ name, shape: [1, Math.max(0, Math.round((limit - base) / step) + 1)], load: () => readRange(file, block) }];
    }
    const shape = planarShape(dimsOf(block));
    return [
      shape ? { name, shape, load: () => readNumeric(file, block, type, shape) } : tooManyDimensions(file, name, dimsOf(block)),
    ];
  };
  const groups: Variable[][] = [];
  while (next < blocks.length) groups.push(take((own) => own, 0));
  return groups.flat();
}
