/** MAT-files of version 4: a header of five integers before each matrix. */
import type { AnyMatrix } from '#lib';
import { decodeNumbers, type NumberType, viewOf, widthOfType } from '../binary.js';
import { MOST_VARIABLES, malformed } from '../limits.js';
import { denseFrom, interleave, sparseFrom, unusable, type Variable } from '../variable.js';

const TYPES: NumberType[] = ['f8', 'f4', 'i4', 'i2', 'u2', 'u1'];
const TEXT = 1;
const SPARSE = 2;
const HEADER = 20;

interface Header {
  little: boolean;
  type: NumberType;
  kind: number;
  rows: number;
  cols: number;
  complex: boolean;
  nameLength: number;
}

/** The first integer's decimal digits give the byte order, a zero, the type and the kind. */
function headerAt(bytes: Buffer, at: number): Header | undefined {
  if (at + HEADER > bytes.length) return undefined;
  const view = viewOf(bytes);
  const little = view.getUint32(at, true) < 100;
  const [code, rows, cols, complex, nameLength] = [0, 4, 8, 12, 16].map((offset) => view.getInt32(at + offset, little));
  const digits = code - (little ? 0 : 1000);
  const type = TYPES[Math.floor(digits / 10)];
  const kind = digits % 10;
  const plausible =
    type && kind <= SPARSE && rows >= 0 && cols >= 0 && (complex === 0 || complex === 1) && nameLength > 0 && nameLength <= 4096;
  return plausible ? { little, type, kind, rows, cols, complex: complex === 1, nameLength } : undefined;
}

export const isMat4 = (bytes: Buffer): boolean => headerAt(bytes, 0) !== undefined;

/** A sparse matrix is a table of row, column and value, whose last line holds its size. */
function sparseVariable(file: string, name: string, { rows, cols }: Header, table: Float64Array): Variable {
  if (rows < 1 || cols < 3 || cols > 4) throw malformed(file, `${name} is not a valid sparse matrix`);
  const column = (k: number): Float64Array => table.subarray(k * rows, (k + 1) * rows - 1);
  const shape = [table[rows - 1], table[2 * rows - 1]] as const;
  return {
    name,
    shape,
    load: () =>
      sparseFrom(file, shape, column(0), column(1), interleave(column(2), cols === 4 ? column(3) : undefined), cols === 4, 1),
  };
}

export function readMat4(file: string, bytes: Buffer): Variable[] {
  const variables: Variable[] = [];
  for (let at = 0; at < bytes.length; ) {
    const header = headerAt(bytes, at);
    if (!header || variables.length === MOST_VARIABLES)
      throw malformed(file, `the MAT-file is truncated or damaged at byte ${at}`);
    const { little, type, kind, rows, cols, complex, nameLength } = header;
    const start = at + HEADER + nameLength;
    const name = bytes.toString('latin1', at + HEADER, start - 1);
    const length = rows * cols * widthOfType(type);
    at = start + (complex ? 2 : 1) * length;
    if (at > bytes.length)
      throw malformed(
        file,
        `the file is truncated: ${name} is ${rows} by ${cols} and would end at byte ${at} of ${bytes.length}`,
      );
    const part = (k: number): Float64Array =>
      decodeNumbers(file, bytes.subarray(start + k * length, start + (k + 1) * length), type, little);
    const load = (): AnyMatrix => denseFrom(file, interleave(part(0), complex ? part(1) : undefined), [rows, cols], complex);
    if (kind === SPARSE) variables.push(sparseVariable(file, name, header, part(0)));
    else variables.push(kind === TEXT ? unusable(file, name, 'is text') : { name, shape: [rows, cols], load });
  }
  return variables;
}
