import { spawnSync } from 'node:child_process';
import Zip from 'adm-zip';
import { readMatrix, readModel } from 'resolvent';
import { describe, expect, test } from 'vitest';
import { Reader } from '../../src/io/read.js';
import { COMMAND, fixture, scratchFolder } from '../support/files.js';
import { ERROR_CELL, UNCOMPUTED_CELL, workbook } from '../support/workbook.js';

const scratch = scratchFolder();
function heard(read, content) {
  const notes = [];
  return { got: read(scratch('input', content), { onNote: (note) => notes.push(note) }), notes: notes.join('\n') };
}
const rowsOf = (content) => JSON.stringify(heard(readMatrix, content).got);

describe('a table', () => {
  test.each([
    ['output,x1,x2,note\ny1,1,0,measured\ny2,0,1,\n', '[[1,0],[0,1]]'],
    ['output,x1,x2,note\ny1,1,0,measured\ny2,0,1,measured\n', '[[1,0],[0,1]]'],
    ['a,1,0\nb,0,1\nTotal,1,1\n', '[[1,0],[0,1]]'],
    ['| a | b |\n|---|---|\n| 1 | 2 |\n| 3 | 4 |', '[[1,2],[3,4]]'],
    ['10 Hz,20 Hz\n1,2\n3,4', '[[1,2],[3,4]]'],
    ['state,x,y\n,-,-\nx,1,2\ny,3,4', '[[1,2],[3,4]]'],
    ['1,0 # row 1\n0,1 # row 2', '[[1,0],[0,1]]'],
    ['1,0,by hand\n0,1\n', '[[1,0],[0,1]]'],
    ['5%,1,0\n10%,0,1\n', '[[0.05,1,0],[0.1,0,1]]'],
    [Buffer.from('\x961.5,2,0\n\x960.5,3,0\n', 'latin1'), '[[-1.5,2,0],[-0.5,3,0]]'],
    [',u\nx (m),1\nv (m/s),0.5\nw (rad),2\n', '[[1],[0.5],[2]]'],
    ['x1,x2\n0,1\n-4.5,-0.2\n', '[[0,1],[-4.5,-0.2]]'],
    ['a,b\nm/s,1\n2,3\n4,5', '[[2,3],[4,5]]'],
    ['1X,2RZ\n1,2\n3,4', '[[1,2],[3,4]]'],
    ['dof,1X,2X\n1X,1,2\n2X,3,4', '[[1,2],[3,4]]'],
    [';1st;2nd\n1st;1,5;2\n2nd;3;4', '[[1.5,2],[3,4]]'],
    ['10 Hz\t1\t2\n20 Hz\t3\t4', '[[1,2],[3,4]]'],
    ['     [,1] [,2]\n[1,]    1    2\n[2,]    3    4', '[[1,2],[3,4]]'],
    ['mode 1\t5\t6\nmode 2\t7\t8', '[[5,6],[7,8]]'],
    ['\ta\tb\tremark\nu\t1\t2\tsee p. 4\nv\t3\t4\t', '[[1,2],[3,4]]'],
    ['Test 3\n1\t2\n3\t4', '[[1,2],[3,4]]'],
    ['Rev 2 2024-03-01\n1.5,2.5\n3.5,4.5', '[[1.5,2.5],[3.5,4.5]]'],
    ['a,b\n5%,10%\n20%,50%', '[[0.05,0.1],[0.2,0.5]]'],
  ])('%j is %s', (content, rows) => expect(rowsOf(content)).toBe(rows));

  test.each([
    ['output,x1,x2\ny1,tbd,0\ny2,0,1\n', 'FILE_FORMAT', /line 2, column 2/],
    ['output,x1,x2\ny1,#N/A,#N/A\ny2,0,1\n', 'FILE_FORMAT', /line 2, column 2/],
    ['#NV;2\n3;4\n5;6', 'FILE_FORMAT', /line 1, column 1/],
    ['1/2,1,0\n1/4,0,1\n', 'FILE_FORMAT', /"1\/2" is not a number/],
    [',v,x\nx,1,0\nv,-2,-3\n', 'FILE_AMBIGUOUS', /same order/],
    [',x2,x1\ndx1/dt,1,0\ndx2/dt,-2,-3\n', 'FILE_AMBIGUOUS', /same order/],
    ['v,x,state\n1,0,x\n-2,-3,v\n', 'FILE_AMBIGUOUS', /same order/],
    ['1 kg,0\n2 kg,1', 'FILE_FORMAT', /"1 kg" is not a number/],
    ['1k,2k\n3,4', 'FILE_FORMAT', /"1k" is not a number/],
    ['1 k\n2 M', 'FILE_FORMAT', /"k" is not a number/],
    ['-[1 2; 3 4]', 'FILE_FORMAT', /precedes the matrix/],
    ['diag([1 2])', 'FILE_FORMAT', /precedes the matrix/],
  ])('%j is refused', (content, code, cause) => expect(() => rowsOf(content)).toFailWith(code, cause));

  test('has each cell that is left out named in a note, and no note if there is none', () => {
    const { notes } = heard(readMatrix, '# gains\nPlant,,,\n,a,b,note\nu,1,2,fitted\nv,3,4,\n');
    for (const cell of ['# gains', 'Plant', 'a', 'b', 'note', 'u', 'v', 'fitted']) expect(notes).toContain(`"${cell}"`);
    expect(heard(readMatrix, 'a,b,c\n1,2,\n3,4,\n').notes).toMatch(/column 3 has a title but no entries/);
    expect(heard(readMatrix, 'A = [1 2 % in kN\n3 4];').notes).toMatch(/"% in kN" was taken for a comment/);
    expect(heard(readMatrix, '1,2\n3,4\n').notes).toBe('');
  });
});

describe('JSON with no kind', () => {
  const plant = { A: [[0.5]], B: [[1]], C: [[1]] };
  const modelOf = (json) => heard(readModel, JSON.stringify(json)).got;

  test.each([
    { ...plant, dt: true },
    { ...plant, sampleTime: 0.1 },
    { plant: { ...plant, time: 'discrete' } },
    { num: [1], den: [1, 0.5], time: 'discrete' },
    { plant: { kind: 'transferFunction', numerator: [1], denominator: [1, 0.5], sampleTime: 2 } },
  ])('%j is discrete', (json) => expect(modelOf(json).time).toBe('discrete'));

  test.each([{ num: [1], den: [1, 1] }, plant])('%j keeps a delay', (json) =>
    expect(modelOf({ ...json, delay: 2 })).toMatchObject({ kind: 'delayPlant', delays: [2] }),
  );

  test('has a key that is not used named in a note', () =>
    expect(heard(readModel, JSON.stringify({ ...plant, unit: 'min' })).notes).toMatch(/unit was not used/));

  test.each([
    ['{"A": [[1]], "A": [[2]]}', 'FILE_AMBIGUOUS', /"A" is given twice/],
    ['{"A": {"re": [[1]], "imag": [[2]]}}', 'FILE_FORMAT', /"imag"/],
    ['{"A": [[1]], "dt": 0.1, "time": "continuous"}', 'FILE_AMBIGUOUS', /sample time/],
    ['{"A": [[1]], "dt": "0.1"}', 'FILE_FORMAT', /dt is the text/],
  ])('%s is refused', (text, code, cause) => expect(() => heard(readModel, text)).toFailWith(code, cause));
});

test('Matrix Market may have a comment above its banner', () => {
  const { got, notes } = heard(readMatrix, '% by hand\n%%MatrixMarket matrix coordinate real general\n3 3 2\n1 1 5\n2 2 1\n');
  expect(got.nonzeros).toBe(2);
  expect(notes).toMatch(/by hand/);
});

test('a workbook loses no cell and no sheet', () => {
  const sheets = {
    A: [[-1]],
    B: [[1]],
    C: [[1]],
    'D ': [[5]],
    Chart1: null,
    failed: [[1, 2, ERROR_CELL]],
    waiting: [[1, 2, UNCOMPUTED_CELL]],
    typed: [['−1', '2,5', '12 000', 0.25]],
  };
  const notes = [];
  const reader = new Reader({ onNote: (note) => notes.push(note) });
  const path = scratch('plant.xlsx', workbook(sheets));
  expect(reader.model(path).D.toJSON()).toEqual([[5]]);
  expect(notes).toEqual([expect.stringMatching(/failed, waiting, typed, Chart1 were not used/)]);
  expect(() => reader.matrix(`${path}:failed`)).toFailWith('FILE_FORMAT', /column 3: "#DIV\/0!"/);
  expect(() => reader.matrix(`${path}:waiting`)).toFailWith('FILE_FORMAT', /column 3: "#UNCOMPUTED!"/);
  expect(reader.matrix(`${path}:typed`).toJSON()).toEqual([[-1, 2.5, 12000, 0.25]]);
});

test('a logical cell of a workbook is read as 1 or 0, with a note', () => {
  const logical = (digit) => ({ xml: ` t="b"><v>${digit}</v>` });
  const { got, notes } = heard(
    readMatrix,
    workbook({
      A: [
        [2, logical(1)],
        [logical(0), 3],
      ],
    }),
  );
  expect(got.toJSON()).toEqual([
    [2, 1],
    [0, 3],
  ]);
  expect(notes).toMatch(/A: TRUE was read as 1 and FALSE as 0, in row 1 of column 2, row 2 of column 1$/);
});

describe('an empty list', () => {
  const plant = { A: [[-0.5]], B: [[1]], C: [[1]], D: [[0]] };

  test.each(['internalDelays', 'Ts', 'delay'])('for %s is named in a note', (name) => {
    const { got, notes } = heard(readModel, JSON.stringify({ ...plant, [name]: [] }));
    expect(got).toMatchObject({ kind: 'stateSpace', time: 'continuous' });
    expect(notes).toMatch(new RegExp(`: ${name} was not used$`));
  });

  test('of internal delays leaves a discrete model discrete', () => {
    const { got } = heard(readModel, JSON.stringify({ ...plant, internalDelays: [], Ts: 0.1 }));
    expect(got).toMatchObject({ time: 'discrete', sampleTime: 0.1 });
  });
});

test('a comment on a cell is named in a note', () => {
  const zip = new Zip(workbook({ Chart1: null, A: [[1]] }));
  const link = '<Relationship Id="c" Type="relationships/comments" Target="../comments1.xml"/>';
  zip.addFile('xl/worksheets/_rels/sheet1.xml.rels', Buffer.from(`<Relationships>${link}</Relationships>`));
  zip.addFile('xl/comments1.xml', Buffer.from('<comments><commentList><comment ref="A1"/></commentList></comments>'));
  expect(heard(readMatrix, zip.toBuffer()).notes).toMatch(/A: the comment on A1 was not used/);
});

test.each([
  ['table', '1.5\n'.repeat(1e6)],
  ['JSON file', `[${'[1.5],'.repeat(3e6)}[1]]`],
])('a %s that would fill the heap is refused before it is parsed', (_, content) => {
  const args = ['--max-old-space-size=100', COMMAND, 'convert', scratch('long', content), scratch('long.npy')];
  const { status, stderr } = spawnSync(process.execPath, args, { encoding: 'utf8' });
  expect(stderr).toMatch(/reading it as text.* would take/);
  expect(status).toBe(2);
});

test('sheets that list the states in different orders are refused', () => {
  const path = scratch(
    'order.xlsx',
    workbook({
      A: [
        ['x', 'v'],
        [0, 1],
        [-2, -3],
      ],
      B: [
        ['v', 1],
        ['x', 0],
      ],
    }),
  );
  expect(() => readModel(path)).toFailWith('FILE_AMBIGUOUS', /columns of A are x, v, but the rows of B are v, x/);
});

test('a preloaded module that prints does not spoil what a child process reads', () => {
  const env = { ...process.env, NODE_OPTIONS: `--require ${JSON.stringify(scratch('hello.cjs', "console.log('hello')"))}` };
  const args = [COMMAND, 'convert', `${fixture('v73.mat')}:whole`, scratch('whole.csv')];
  expect(spawnSync(process.execPath, args, { env }).status).toBe(0);
  expect(readMatrix(scratch('whole.csv'))).toMatchObject({ rows: 2, cols: 3 });
});
