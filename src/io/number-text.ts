/** Numbers as text, in the spellings of MATLAB, Fortran, Python and spreadsheets. */
import type { Scalar } from '#lib';

const UNSIGNED = String.raw`(?:(?:\d+(?:\.\d*)?|\.\d+)(?:[ed][+-]?\d+)?|inf(?:inity)?|nan)`;
const REAL = new RegExp(`^[+-]?${UNSIGNED}$`, 'i');
const COMPLEX = new RegExp(String.raw`^(?:([+-]?${UNSIGNED})(?=[+-]))?([+-]?)(${UNSIGNED})?\*?(?:i|j|im)$`, 'i');
/** Nothing longer is a number, and the patterns stay quick. */
const LONGEST = 800;

/** Undefined if the text is not a real number. NaN and infinities count as numbers. */
export function parseReal(text: string): number | undefined {
  if (text.length > LONGEST || !REAL.test(text)) return undefined;
  const value = Number(text);
  if (!Number.isNaN(value)) return value;
  if (/inf/i.test(text)) return text.startsWith('-') ? -Infinity : Infinity;
  return Number(text.replace(/d/i, 'e'));
}

/** Also `1+2i`, `1 - 2j`, `(1+2j)` and `2i`. A bare `i` or `j` is taken for a label. */
export function parseScalar(text: string): Scalar | undefined {
  const real = parseReal(text);
  if (real !== undefined || text.length > LONGEST) return real;
  const bare = text
    .replace(/^\((.*)\)$/, '$1')
    .replace(/ ?([+-]) ?/g, '$1')
    .replace('+-', '-')
    .trim();
  const match = COMPLEX.exec(bare);
  if (!match || /^[ij]m?$/i.test(bare)) return undefined;
  const size = match[3] === undefined ? 1 : (parseReal(match[3]) ?? Number.NaN);
  return { re: match[1] === undefined ? 0 : (parseReal(match[1]) ?? Number.NaN), im: match[2] === '-' ? -size : size };
}

/** The shortest text that reads back as the same double. */
export const formatReal = (x: number): string => (Object.is(x, -0) ? '-0' : String(x));

/** The lines that `write` gives, in pieces short enough for any size of matrix. */
export function inChunks(write: (line: (text: string) => void) => void): Buffer[] {
  const chunks: Buffer[] = [];
  let pending = '';
  write((text) => {
    pending += `${text}\n`;
    if (pending.length < 2 ** 20) return;
    chunks.push(Buffer.from(pending));
    pending = '';
  });
  return [...chunks, Buffer.from(pending)];
}
