// MAT-files with one of MATLAB's linear model objects, written from the description of the format.
const words = (...list) => Buffer.from(Uint32Array.from(list).buffer);
const element = (type, bytes) => Buffer.concat([words(type, bytes.length), bytes, Buffer.alloc(-bytes.length & 7)]);
const text = (string) => element(1, Buffer.from(string));
const array = (kind, dims, ...body) =>
  element(14, Buffer.concat([element(6, words(kind, 0)), element(5, words(...dims)), text(''), ...body]));
const doubles = (list) => element(9, Buffer.from(Float64Array.from(list).buffer));
const opaque = (name, className, inside) =>
  element(14, Buffer.concat([element(6, words(17, 0)), text(name), text('MCOS'), text(className), inside]));
const reference = (object) => array(13, [6, 1], element(6, words(0xdd000000, 2, 1, 1, object, 1)));
const bytes = (buffer) => array(9, [buffer.length, 1], element(2, buffer));

export const matrix = (rows) =>
  array(6, [rows.length, rows[0]?.length ?? 0], doubles(rows[0]?.flatMap((_, j) => rows.map((row) => row[j])) ?? []));
export const cell = (dims, ...members) => array(1, dims, ...members);
export const struct = (fields) =>
  array(
    2,
    [1, 1],
    element(5, words(16)),
    text(
      Object.keys(fields)
        .map((name) => name.padEnd(16, '\0'))
        .join(''),
    ),
    ...Object.values(fields),
  );

/** `data` holds the properties of the object's `Data_`. */
export function objectFile(className, data) {
  const names = ['Data_', ...Object.keys(data)];
  const letters = Buffer.alloc(8 * Math.ceil((names.join(' ').length + 1) / 8));
  letters.write(names.join('\0'));
  const list = (triples) => words(triples.length, ...triples.flat(), ...(triples.length % 2 ? [] : [0]));
  const objects = words(0, 0, 0, 0, 0, 0, 1, 0, 0, 0, 1, 0, 2, 0, 0, 0, 2, 0);
  const lists = Buffer.concat([list([]), list([[1, 1, 0]]), list(names.slice(1).map((_, k) => [k + 2, 1, k + 1]))]);
  const first = 40 + letters.length;
  const table = Buffer.concat([
    words(2, names.length, first, first, first, first + objects.length, first + objects.length + lists.length, 0, 0, 0),
    letters,
    objects,
    lists,
  ]);
  const cells = [bytes(table), matrix([]), reference(2), ...Object.values(data)];
  const subsystem = Buffer.concat([
    Buffer.from('\0\x01IM\0\0\0\0', 'latin1'),
    struct({ MCOS: opaque('', 'FileWrapper__', cell([cells.length, 1], ...cells)) }),
  ]);
  return Buffer.concat([
    Buffer.from(`${'MATLAB 5.0 MAT-file'.padEnd(124)}\0\x01IM`, 'latin1'),
    opaque('sys', className, reference(1)),
    bytes(subsystem),
  ]);
}
