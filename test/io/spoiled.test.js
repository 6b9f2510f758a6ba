// One cell, key or property of a good file is spoilt at a time. The file must then give the same model, a new note, or a refusal.
import fc from 'fast-check';
import h5wasm from 'h5wasm/node';
import { InputError } from 'resolvent';
import { expect, test } from 'vitest';
import { Matrix } from '#lib';
import { writeMat5 } from '../../src/io/formats/mat5-writer.js';
import { writeNpy } from '../../src/io/formats/npy.js';
import { writeNpz } from '../../src/io/formats/npz.js';
import { Reader } from '../../src/io/read.js';
import { scratchFolder } from '../support/files.js';
import { cell, chars, matrix, object, struct, workspaceFile } from '../support/matlab-objects.js';
import { ERROR_CELL, UNCOMPUTED_CELL, workbook } from '../support/workbook.js';

const scratch = scratchFolder();
const SEED = 20_240;

/** `read` is given a reader. Outcomes of one call of `outcomes` share it, so that a file is opened once. */
function outcomes() {
  let notes = [];
  const reader = new Reader({ onNote: (note) => notes.push(note) });
  return (method, path) => {
    notes = [];
    try {
      const model = JSON.stringify(reader[method](path));
      return { model, notes: notes.map((note) => note.replace(path, '')) };
    } catch (error) {
      if (error instanceof InputError) return { refusal: error.message };
      throw error;
    }
  };
}
const outcomeOf = (content, method = 'model') => outcomes()(method, scratch('input', content));

function expectNoSilentChange(good, spoilt, what) {
  expect(good.refusal).toBeUndefined();
  if (spoilt.refusal || spoilt.model === good.model) return;
  expect(
    spoilt.notes.filter((note) => !good.notes.includes(note)),
    `${what} was read as ${spoilt.model}`,
  ).not.toEqual([]);
}

const TABLES = [
  [
    [1.5, -2],
    [3, 0.25],
  ],
  [[1], [2], [3]],
  [[1, 2, 3]],
  [
    ['x1', 'x2'],
    [0, 1],
    [-4.5, -0.2],
  ],
  [
    ['', 'u'],
    ['x (m)', 1],
    ['v (m/s)', 0.5],
  ],
  [
    ['Plant', '', '', ''],
    ['output', 'x1', 'x2', 'note'],
    ['y1', 1, 0, 'measured'],
    ['y2', 0, 1, ''],
  ],
  [
    ['mass', 'stiffness'],
    ['[kg]', '[N/m]'],
    [1, 1],
    [2, 300],
  ],
];
const JUNK = ['tbd', 'x', '#N/A', '#DIV/0!', '#NV', '###', '1/2', '1O', '5 kg', '~3', '-', '?', '%3', '# 3', '1e', '1..2', 'NaN'];
const spoiltTables = (junk) =>
  fc.tuple(fc.constantFrom(...TABLES), fc.nat(), fc.nat(), fc.constantFrom(...junk)).map(([good, i, j, text]) => {
    const spoilt = good.map((row) => [...row]);
    spoilt[i % good.length][j % good[0].length] = text;
    return { good, spoilt };
  });

test.each([',', ';', '\t', ' '])('a table parted by %j', (delimiter) => {
  const written = (value) => (delimiter === ' ' && /^$| /.test(value) ? `"${value}"` : value);
  const textOf = (rows) => rows.map((row) => row.map(written).join(delimiter)).join('\n');
  const outcome = (rows) => outcomeOf(textOf(rows), 'matrix');
  fc.assert(
    fc.property(spoiltTables(JUNK), ({ good, spoilt }) => expectNoSilentChange(outcome(good), outcome(spoilt), textOf(spoilt))),
    { seed: SEED, numRuns: 150 },
  );
});

test('a workbook', () => {
  const pairs = fc.sample(spoiltTables([...JUNK, ERROR_CELL, ERROR_CELL, UNCOMPUTED_CELL, UNCOMPUTED_CELL]), {
    seed: SEED,
    numRuns: 100,
  });
  const sheets = pairs.flatMap(({ good, spoilt }, k) => [
    [`good${k}`, good],
    [`spoilt${k}`, spoilt],
  ]);
  const path = scratch('many.xlsx', workbook(Object.fromEntries(sheets)));
  const outcome = outcomes();
  for (const [k, { spoilt }] of pairs.entries())
    expectNoSilentChange(outcome('matrix', `${path}:good${k}`), outcome('matrix', `${path}:spoilt${k}`), JSON.stringify(spoilt));
});

test('Matrix Market', () => {
  const good = '%%MatrixMarket matrix coordinate real symmetric\n3 3 3\n1 1 5\n2 1 7\n3 3 1\n'.split(/(\s)/);
  const property = fc.property(fc.nat((good.length - 3) / 2), fc.constantFrom('', ...JUNK), (k, junk) => {
    const spoilt = good.with(2 * k, junk).join('');
    expectNoSilentChange(outcomeOf(good.join('')), outcomeOf(spoilt), spoilt);
  });
  fc.assert(property, { seed: SEED, numRuns: 150 });
});

const MISSPELLINGS = [(name) => `${name}x`, (name) => `my${name}`, (name) => `${name[0]}${name}`];
/** Every tree with one key misspelt, or with one value replaced by junk. */
function* spoilings(tree, junk, isBranch) {
  for (const [key, value] of Object.entries(tree)) {
    const withEntry = (name, content) =>
      Object.fromEntries(Object.entries(tree).map((entry) => (entry[0] === key ? [name, content] : entry)));
    for (const misspelt of MISSPELLINGS) yield withEntry(misspelt(key), value);
    for (const content of junk) yield withEntry(key, content);
    if (isBranch(value)) for (const branch of spoilings(value, junk, isBranch)) yield withEntry(key, branch);
  }
}
const isObject = (value) => value?.constructor === Object;

const PLANT = {
  A: [
    [0, 1],
    [-0.2, -0.3],
  ],
  B: [[0], [1]],
  C: [[1, 0]],
  D: [[2]],
};
const WORKSPACES = [
  {
    ...PLANT,
    E: [
      [2, 0],
      [0, 1],
    ],
    Ts: [[0.1]],
  },
  { num: [[1]], den: [[1, 2, 3]], dt: [[0.1]] },
  { A0: [[-2]], A1: [[1]], delays: [[0, 1]], weights: [[1, 2]] },
];

test.each([
  { ...PLANT, dt: true },
  { num: [1], den: [1, 1], delay: 2 },
  { plant: { ...PLANT, time: 'discrete' } },
  { kind: 'transferFunction', numerator: [1], denominator: [1, 1], delay: 2 },
  { A: { re: [[1]], im: [[2]] } },
  { call: 'hinfNorm', model: { ...PLANT, sampleTime: 1 } },
])('JSON: %j', (good) => {
  for (const spoilt of spoilings(good, ['tbd', null, {}, ['x']], isObject))
    expectNoSilentChange(outcomeOf(JSON.stringify(good)), outcomeOf(JSON.stringify(spoilt)), JSON.stringify(spoilt));
});

const asMatrices = (variables) => Object.fromEntries(Object.entries(variables).map(([name, rows]) => [name, Matrix.from(rows)]));
const joined = (chunks) => Buffer.concat(chunks.map((chunk) => Buffer.from(chunk)));
const mat4 = ([name, M]) => [Int32Array.of(0, M.rows, M.cols, 0, name.length + 1).buffer, `${name}\0`, M.data.buffer];
const octave = ([name, rows]) =>
  `# name: ${name}\n# type: matrix\n# rows: ${rows.length}\n# columns: ${rows[0].length}\n${rows.map((row) => row.join(' ')).join('\n')}\n`;
const MISSHAPEN = [
  [1, 2, 3],
  [4, 5, 6],
  [7, 8, 9],
];

test.each([
  ['MAT 5', (variables) => joined(writeMat5(asMatrices(variables)))],
  ['MAT 4', (variables) => joined(Object.entries(asMatrices(variables)).flatMap(mat4))],
  ['NumPy', (variables) => joined(writeNpz(asMatrices(variables)))],
  ["Octave's text", (variables) => Object.entries(variables).map(octave).join('\n')],
])('the variables of a file in %s', (_, write) => {
  for (const good of WORKSPACES)
    for (const spoilt of spoilings(good, [MISSHAPEN], isObject))
      expectNoSilentChange(outcomeOf(write(good)), outcomeOf(write(spoilt)), JSON.stringify(spoilt));
});

test('the header of a NumPy array', () => {
  const good = joined(writeNpy(Matrix.from(MISSHAPEN))).toString('latin1');
  for (const [from, to] of [
    ['(3, 3)', '(2, 3)'],
    ['(3, 3)', '(3,  )'],
    ['<f8', '<f4'],
    ['True', 'Treu'],
    ['shape', 'shope'],
  ])
    expectNoSilentChange(...[good, good.replace(from, to)].map((text) => outcomeOf(Buffer.from(text, 'latin1'), 'matrix')), to);
});

test('the variables of an HDF5 file', async () => {
  await h5wasm.ready;
  const [good] = WORKSPACES;
  const all = [good, ...spoilings(good, [MISSHAPEN], isObject)];
  const file = new h5wasm.File(scratch('many.h5'), 'w');
  for (const [k, variables] of all.entries()) {
    const group = file.create_group(`g${k}`);
    for (const [name, rows] of Object.entries(variables))
      group.create_dataset({ name, data: Float64Array.from(rows.flat()), shape: [rows.length, rows[0].length] });
  }
  file.close();
  const outcome = outcomes();
  const [first, ...others] = all.map((_, k) => outcome('model', `${scratch('many.h5')}:g${k}`));
  for (const [k, spoilt] of others.entries()) expectNoSilentChange(first, spoilt, JSON.stringify(all[k + 1]));
});

const one = (x) => matrix([[x]]);
const list = (...entries) => cell([1, 1], matrix([entries]));
const Delay = { Input: one(1), Output: one(2) };
const estimated = (value) => ({ Value_: value });

test.each([
  ['ss', { a: one(-4), b: one(2), c: one(3), d: one(1), e: one(2), Ts: one(0), Delay }],
  ['tf', { num: list(0, 1), den: list(1, 2), Ts: one(0.5), Delay: { ...Delay, IO: one(3) } }],
  ['zpk', { z: list(-1), p: list(-2), k: one(3), Ts: one(0), Delay }],
  ['pid', { Kp: one(1), Ki: one(2), Kd: one(3), Tf: one(4), Ts: one(1), IFormula: chars('B'), DFormula: chars('T') }],
  [
    'idtf',
    {
      Structure: { Numerator: estimated(one(2)), Denominator: estimated(matrix([[1, 2]])), IODelay: estimated(one(1)) },
      Ts: one(0),
      Delay,
    },
  ],
])("the properties of MATLAB's %s", (className, data) => {
  const stored = (tree) =>
    Object.fromEntries(
      Object.entries(tree).map(([key, value]) => [
        key,
        !isObject(value) ? value : key === 'Delay' ? struct(stored(value)) : object('part', stored(value)),
      ]),
    );
  const outcome = (tree) => outcomeOf(workspaceFile({ sys: object(className, stored(tree)) }));
  const good = { TimeUnit_: chars('hours'), Data_: data };
  const wanted = outcome(good);
  for (const spoilt of spoilings(good, [chars('tbd'), one(Number.NaN), cell([1, 1], chars('x')), matrix(MISSHAPEN)], isObject))
    expectNoSilentChange(wanted, outcome(spoilt), className);
});
