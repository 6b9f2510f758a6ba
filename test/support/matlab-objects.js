// MAT-files with one of MATLAB's linear model objects, written from the description of the format.
import h5wasm from 'h5wasm/node';

const words = (...list) => Buffer.from(Uint32Array.from(list).buffer);
const element = (type, bytes) => Buffer.concat([words(type, bytes.length), bytes, Buffer.alloc(-bytes.length & 7)]);
const text = (string) => element(1, Buffer.from(string));
const array = (kind, dims, ...body) =>
  element(14, Buffer.concat([element(6, words(kind, 0)), element(5, words(...dims)), text(''), ...body]));
const doubles = (list) => element(9, Buffer.from(Float64Array.from(list).buffer));
const opaque = (name, className, inside) =>
  element(14, Buffer.concat([element(6, words(17, 0)), text(name), text('MCOS'), text(className), inside]));
const bytes = (buffer) => array(9, [buffer.length, 1], element(2, buffer));

export const matrix = (rows, dims = [rows.length, rows[0]?.length ?? 0]) =>
  array(6, dims, doubles(rows[0]?.flatMap((_, j) => rows.map((row) => row[j])) ?? []));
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

/** The table of an object whose `Data_` has these properties. */
function tableOf(properties) {
  const names = ['Data_', ...properties];
  const letters = Buffer.alloc(8 * Math.ceil((names.join(' ').length + 1) / 8));
  letters.write(names.join('\0'));
  const list = (triples) => words(triples.length, ...triples.flat(), ...(triples.length % 2 ? [] : [0]));
  const objects = words(0, 0, 0, 0, 0, 0, 1, 0, 0, 0, 1, 0, 2, 0, 0, 0, 2, 0);
  const lists = Buffer.concat([list([]), list([[1, 1, 0]]), list(names.slice(1).map((_, k) => [k + 2, 1, k + 1]))]);
  const first = 40 + letters.length;
  return Buffer.concat([
    words(2, names.length, first, first, first, first + objects.length, first + objects.length + lists.length, 0, 0, 0),
    letters,
    objects,
    lists,
  ]);
}

export const chars = (string) => array(4, [1, string.length], element(16, Buffer.from(string)));

/** An object for `workspaceFile`, or with several sets of properties a column of them. */
export const object = (className, ...instances) => ({ className, instances });

/** A MAT-file with these variables, each an `object` or rows of numbers. A property is an `object`, or the bytes of an array. */
export function workspaceFile(variables) {
  const names = [];
  const numberOf = (name) => names.indexOf(name) + 1 || names.push(name);
  const classes = [words(0, 0, 0, 0)];
  const objects = [words(0, 0, 0, 0, 0, 0)];
  const lists = [words(0, 0)];
  const cells = [];
  function referenceTo({ className, instances }) {
    const classNumber = classes.push(words(0, numberOf(className), 0, 0)) - 1;
    const numbers = instances.map((properties) => {
      const triples = Object.entries(properties).map(([name, value]) => {
        const content = value.instances ? referenceTo(value) : value;
        return [numberOf(name), 1, cells.push(content) - 1];
      });
      const list = lists.push(words(triples.length, ...triples.flat(), ...(triples.length % 2 ? [] : [0]))) - 1;
      return objects.push(words(classNumber, 0, 0, 0, list, 0)) - 1;
    });
    return array(13, [5 + numbers.length, 1], element(6, words(0xdd000000, 2, numbers.length, 1, ...numbers, classNumber)));
  }
  const named = (name, rows) =>
    element(
      14,
      Buffer.concat([
        element(6, words(6, 0)),
        element(5, words(rows.length, rows[0].length)),
        text(name),
        doubles(rows[0].flatMap((_, j) => rows.map((row) => row[j]))),
      ]),
    );
  const saved = Object.entries(variables).map(([name, value]) =>
    value.instances ? opaque(name, value.className, referenceTo(value)) : named(name, value),
  );
  const letters = Buffer.alloc(8 * Math.ceil((names.join(' ').length + 1) / 8));
  letters.write(names.join('\0'));
  const regions = [classes, objects, lists].map((region) => Buffer.concat(region));
  const classesAt = 40 + letters.length;
  const objectsAt = classesAt + regions[0].length;
  const listsAt = objectsAt + regions[1].length;
  const offsets = words(2, names.length, classesAt, objectsAt, objectsAt, listsAt, listsAt + regions[2].length, 0, 0, 0);
  const all = [bytes(Buffer.concat([offsets, letters, ...regions])), matrix([]), ...cells, cell([0, 1])];
  const subsystem = Buffer.concat([
    Buffer.from('\0\x01IM\0\0\0\0', 'latin1'),
    struct({ MCOS: opaque('', 'FileWrapper__', cell([all.length, 1], ...all)) }),
  ]);
  return Buffer.concat([Buffer.from(`${'MATLAB 5.0 MAT-file'.padEnd(124)}\0\x01IM`, 'latin1'), ...saved, bytes(subsystem)]);
}

/** A file with one object, `sys`. `data` holds the properties of its `Data_`, and `outer` its others. */
export const objectFile = (className, data, outer = {}) =>
  workspaceFile({ sys: object(className, { ...outer, Data_: object('data', data) }) });

/** The same in version 7.3, where a property is rows of numbers or a struct of them. */
export async function writeHdf5Object(path, className, data) {
  await h5wasm.ready;
  const file = new h5wasm.File(path, 'w');
  const pointer = (object) => Uint32Array.of(0xdd000000, 2, 1, 1, object, 1);
  const put = (group, name, value) => {
    if (ArrayBuffer.isView(value)) return group.create_dataset({ name, data: value, shape: [1, value.length] });
    if (Array.isArray(value)) {
      const columns = value[0].flatMap((_, j) => value.map((row) => row[j]));
      return group.create_dataset({ name, data: Float64Array.from(columns), shape: [value[0].length, value.length] });
    }
    const fields = group.create_group(name);
    for (const entry of Object.entries(value)) put(fields, ...entry);
    return fields;
  };
  const store = file.create_group('#refs#');
  const cells = [new Uint8Array(tableOf(Object.keys(data))), [[0]], pointer(2), ...Object.values(data)];
  const references = cells.map((value, k) => put(store, `c${k}`, value).create_reference());
  file.create_group('#subsystem#').create_dataset({ name: 'MCOS', data: references, shape: [1, cells.length] });
  put(file, 'sys', pointer(1)).create_attribute('MATLAB_class', className);
  file.close();
}
