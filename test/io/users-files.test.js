import { readFileSync } from 'node:fs';
import { frequencyResponse, ResolventError, readMatrix, readModel } from 'resolvent';
import { describe, expect, test } from 'vitest';
import { cx, Matrix, Random } from '#lib';
import { writeMat5 } from '../../src/io/formats/mat5-writer.js';
import { npyBytes } from '../../src/io/formats/npy.js';
import { fixture, scratchFolder } from '../support/files.js';
import { cell, matrix, objectFile, struct, writeHdf5Object } from '../support/matlab-objects.js';
import { workbook } from '../support/workbook.js';

const scratch = scratchFolder();
const one = (x) => matrix([[x]]);
const read = (bytes) => readModel(scratch('model.mat', bytes));
const expectResponse = (model, wanted, column = 0) =>
  expect(cx.distance(frequencyResponse(model, [1]).responses[0].get(0, column), wanted)).toBeLessThan(1e-13);
const lagged = (gain, delay) => cx.divide(cx.polar(gain, -delay), { re: 2, im: 1 });
const delayed = objectFile('ss', {
  a: one(-4),
  b: one(2),
  c: one(3),
  d: one(0),
  e: one(2),
  Ts: one(0),
  Delay: struct({ Input: one(0.1), Output: one(0.2), Internal: matrix([]) }),
});

describe("MATLAB's objects", () => {
  test('keep their E and their delays', () => {
    expectResponse(read(delayed), lagged(3, 0.3));
    const Delay = struct({ Input: matrix([[0], [0.5]]), Output: one(0), IO: matrix([[0.1, 0.2]]) });
    const row = read(
      objectFile('tf', {
        num: cell([1, 2], matrix([[0, 1]]), matrix([[0, 5]])),
        den: cell([1, 2], matrix([[1, 2]]), matrix([[1, 2]])),
        Ts: one(0),
        Delay,
      }),
    );
    expectResponse(row, lagged(5, 0.7), 1);
    expectResponse(read(objectFile('pid', { Kp: one(1), Ki: one(2), Kd: one(3), Tf: one(0), Ts: one(0) })), { re: 1, im: 1 });
  });

  test('count a discrete delay in samples', () => {
    const Delay = struct({ Input: one(2), Output: one(0), IO: one(0) });
    const model = read(
      objectFile('zpk', { z: cell([1, 1], matrix([])), p: cell([1, 1], one(0)), k: one(4), Ts: one(0.1), Delay }),
    );
    expect(model.sampleTime).toBe(0.1);
    expectResponse(model, cx.polar(4, -3));
  });

  test('are read from version 7.3', async () => {
    const data = {
      a: [
        [-2, 0],
        [7, -1],
      ],
      b: [[1], [0]],
      c: [[3, 0]],
      d: [[0]],
      Ts: [[0]],
      Delay: { Input: [[0.1]], Output: [[0.2]] },
    };
    await writeHdf5Object(scratch('object.mat'), 'ss', data);
    expectResponse(readModel(scratch('object.mat')), lagged(3, 0.3));
  });

  test('are refused where something would be lost', () => {
    expect(() => read(objectFile('pid', { Kp: one(1), Ts: one(0.1) }))).toFailWith('FILE_FORMAT', /has no Ki.*sys = ss\(sys\)/);
  });

  test('give only typed errors when they are cut short or damaged', () => {
    const random = new Random(7);
    for (let run = 0; run < 600; run++) {
      const bytes = Buffer.from(run % 6 === 0 ? delayed.subarray(0, delayed.length * random.uniform()) : delayed);
      bytes[128 + Math.floor((bytes.length - 128) * random.uniform())] = 256 * random.uniform();
      try {
        read(bytes);
      } catch (error) {
        expect(error).toBeInstanceOf(ResolventError);
      }
    }
  });
});

test('num and den are a transfer function', () => {
  expectResponse(
    read(Buffer.concat(writeMat5({ num: Matrix.vector([3]), den: Matrix.vector([1, 2]) }).map((chunk) => Buffer.from(chunk)))),
    lagged(3, 0),
  );
});

test("Octave's HDF5 holds what its MAT-file does, also behind a user block", () => {
  const path = scratch('block.h5', Buffer.concat([Buffer.alloc(2048), readFileSync(fixture('octave.h5'))]));
  const wanted = readModel(fixture('octave.mat:outer.plant'));
  expect(JSON.stringify(readModel(path))).toBe(JSON.stringify(wanted));
  expect(readMatrix(fixture('octave.h5:thin')).toDense().toJSON()).toEqual(wanted.A.toJSON());
  expect(readMatrix(fixture('octave.h5:none'))).toMatchObject({ rows: 0, cols: 10 });
});

test("arm64's long doubles are not taken for zeros", () => {
  const body = Buffer.alloc(32);
  body.writeUInt32LE(0xbfff8000, 12);
  body.writeUInt32LE(0x40059000, 28);
  expect(readMatrix(scratch('quad.npy', Buffer.concat(npyBytes('<f16', [1, 2], body)))).toJSON()).toEqual([[-1.5, 100]]);
});

test('a stray quote in a table is an error at its line', () => {
  expect(() => readMatrix(scratch('quote.csv', '"1,2\n3,4\n5,6\n'))).toFailWith('FILE_FORMAT', /line 1.*quote/);
});

test('a row of units, and spaces between thousands, are understood', () => {
  const text = 'mass;stiffness\n[kg];[N/m]\n1,5;12 000\n2,5;1\u202f250\u00a0000,5\n';
  expect(readMatrix(scratch('units.csv', text)).toJSON()).toEqual([
    [1.5, 12000],
    [2.5, 1250000.5],
  ]);
});

test('a model file may have comments, a trailing comma and a description', () => {
  const text = '// A lag.\n{ "description": "see http://a/*b*/", "A": [[-2,],], /* in */ "B": [[1]], "C": [[3]], }';
  expectResponse(readModel(scratch('lag.json', text)), lagged(3, 0));
});

test('a model too large to work on is refused from its header', () => {
  const path = scratch('vast.mtx', '%%MatrixMarket matrix coordinate real general\n90000000 90000000 1\n1 1 -1\n');
  expect(() => readModel(path)).toFailWith('TOO_LARGE', /order 90000000/);
});

describe('a workbook', () => {
  const sheets = {
    Notes: [['A lag']],
    A: [
      ['x1', 'x2'],
      [-2, 0],
      [7, -1],
    ],
    B: [[1], [0]],
    C: [[3, 0]],
  };

  test('has a sheet for each matrix', () => {
    expectResponse(readModel(scratch('plant.xlsx', workbook(sheets))), lagged(3, 0));
  });

  test('with an empty cell is refused', () => {
    const path = scratch(
      'gap.xlsx',
      workbook({
        A: [
          [1, 2],
          [3, null],
        ],
      }),
    );
    expect(() => readMatrix(path)).toFailWith('FILE_FORMAT', /line 2/);
  });

  test('gives only typed errors when it is cut short or damaged', () => {
    const random = new Random(3);
    const somewhere = (text) => Math.floor(text.length * random.uniform());
    const whole = workbook(sheets);
    const damaged = [
      whole.subarray(0, somewhere(whole)),
      workbook(sheets, (xml) => xml.replace('r="A2"', 'r="XFD1048576"')),
      ...[1, 2].map(() => workbook(sheets, (xml) => (random.uniform() < 0.4 ? xml.slice(0, somewhere(xml)) : xml))),
      ...[1, 2].map(() => workbook(sheets, (xml) => xml.replace(xml[somewhere(xml)], '9'))),
    ];
    for (const bytes of damaged) {
      try {
        expect(readModel(scratch('damaged.xlsx', bytes)).kind).toBeDefined();
      } catch (error) {
        expect(error).toBeInstanceOf(ResolventError);
      }
    }
  });
});
