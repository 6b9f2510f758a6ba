import { spawnSync } from 'node:child_process';
import { readdirSync, readFileSync } from 'node:fs';
import { deflateSync, gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { asDense, Matrix, Random, ResolventError, SparseMatrix, timesAdjoint } from '#lib';
import {
  delaySystem,
  matrixPolynomial,
  readMatrix,
  readModel,
  stabilityRadius,
  stateSpace,
  writeMatrix,
  writeModel,
  writeWitness,
} from '../../src/index.js';
import { contentsOf } from '../../src/io/contents.js';
import { fixture, scratchFolder } from '../support/files.js';
import { between } from '../support/random-models.js';
import { quickOrAll } from '../support/thorough.js';

const scratch = scratchFolder();
const A = [
  [-2, 1.5, 0],
  [0, -3, 4],
  [0.25, 0, -5],
];
const Z = {
  re: A,
  im: [
    [-2, 0, 0.25],
    [1.5, -3, 0],
    [0, 4, -5],
  ],
};
const WHOLE = [
  [1, 0, 3],
  [4, 100, 0],
];
const plain = (M) => JSON.parse(JSON.stringify(asDense(M).narrowed()));
const rowsOf = (path, options) => plain(readMatrix(path, options));
const text = (content, options) => rowsOf(scratch('input', content), options);

describe.each(['v4.mat', 'v5.mat', 'v7.mat', 'v73.mat', 'octave.mat', 'octave.txt'])('%s', (name) => {
  const path = fixture(name);
  test('gives every kind of numeric variable', () => {
    const wanted = { dense: A, sparse: A, complex: Z, sparseComplex: Z, single: A, whole: WHOLE };
    if (name !== 'v4.mat')
      Object.assign(wanted, {
        logical: [
          [1, 0, 1],
          [1, 1, 0],
        ],
        'cells{2}': Z,
        'outer.plant.C': [[1, 0, 3]],
      });
    for (const [variable, rows] of Object.entries(wanted)) expect(rowsOf(`${path}:${variable}`), variable).toEqual(rows);
  });
  test('lists its candidates with their sizes, and suggests a near name', () => {
    expect(() => readMatrix(path)).toFailWith('FILE_AMBIGUOUS', /whole \(2 by 3\)/);
    expect(() => readMatrix(`${path}:dens`)).toFailWith('FILE_FORMAT', /did you mean "dense"/);
  });
  test.runIf(name !== 'v4.mat')('finds the model in a struct', () => {
    expect(JSON.parse(JSON.stringify(readModel(path)))).toEqual({
      kind: 'stateSpace',
      A,
      B: [[1], [0], [2]],
      C: [[1, 0, 3]],
      time: 'continuous',
    });
  });
});

describe('MAT-files', () => {
  const words = (little, ...values) =>
    Buffer.concat(values.map((value) => ((word) => (little ? word : word.reverse()))(Buffer.from(Uint32Array.of(value).buffer))));
  const file = (little, ...parts) =>
    Buffer.concat([Buffer.from('MATLAB 5.0'.padEnd(124) + (little ? '\x00\x01IM' : '\x01\x00MI'), 'latin1'), ...parts]);
  const smallDoubles = (little, rows) =>
    Buffer.concat([
      words(little, 14, 48, 6, 8, 6, 0, 5, 8, rows, 2, 0x10001),
      Buffer.from('A\0\0\0'),
      words(little, 0x40001),
      Buffer.from([1, 254, 3, 4]),
    ]);
  test.each([true, false])('hold doubles as small integers, with little-endian %s', (little) => {
    expect(text(file(little, smallDoubles(little, 2)))).toEqual([
      [1, 3],
      [-2, 4],
    ]);
  });
  test('of version 4 may be big-endian', () => {
    expect(
      text(
        Buffer.concat([words(false, 1000, 1, 1, 0, 2), Buffer.from('x\0'), Buffer.from(Float64Array.of(2.5).buffer).reverse()]),
      ),
    ).toEqual([[2.5]]);
  });
  test('that promise more than they hold are refused', () => {
    expect(() => text(file(true, smallDoubles(true, 2e9)))).toFailWith('FILE_FORMAT', /2000000000 by 2/);
    const packed = deflateSync(Buffer.concat([words(true, 14, 4e9), smallDoubles(true, 2).subarray(8)]));
    expect(() => text(file(true, words(true, 15, packed.length), packed))).toFailWith('FILE_FORMAT', /promises/);
  });
  test('with an opaque ss object say how to export it', () => {
    for (const path of ['object.mat', 'object.txt', 'v73.mat:sys'])
      expect(() => readModel(fixture(path))).toFailWith('FILE_FORMAT', /opaque ss object.*dssdata\(sys\)/);
  });
});

describe('NumPy files', () => {
  test('of every numeric type, byte order and layout give the same matrix', () => {
    for (let k = 0; k < 26; k++) for (const order of 'cf') expect(rowsOf(fixture(`types.npz:${order}${k}`))).toEqual(WHOLE);
  });
  test.each(['complex.npy', 'csr.npz', 'csc.npz', 'coo.npz', 'dia.npz', 'bsr.npz'])('%s gives its matrix', (name) =>
    expect(rowsOf(fixture(name))).toEqual(Z),
  );
  test('with a pickle are refused', () => expect(() => readMatrix(fixture('pickled.npy'))).toFailWith('FILE_FORMAT', /pickled/));
  test('with a damaged byte fail their checksum', () => {
    const bytes = readFileSync(fixture('plant.npz'));
    bytes[bytes.indexOf('NUMPY') + 135] ^= 1;
    expect(() => rowsOf(`${scratch('input', bytes)}:A`)).toFailWith('FILE_FORMAT', /damaged/);
  });
});

test.each(['sampled.mat', 'plant.npz'])('a sample time makes the model in %s discrete', (name) => {
  expect(JSON.parse(JSON.stringify(readModel(fixture(name))))).toMatchObject({
    kind: 'stateSpace',
    A,
    B: [[1], [0], [2]],
    C: [[1, 0, 3]],
    time: 'discrete',
    sampleTime: 0.1,
  });
});

describe('Matrix Market', () => {
  const market = (kind, body) => `%%MatrixMarket matrix ${kind}\n${body.replaceAll('|', '\n')}\n`;
  test.each([
    [
      'COORDINATE Real General',
      '% note||2 2 3|1 1 1D1|% note|  1 1 +.5 ||2\t1\t-2d-1',
      [
        [10.5, 0],
        [-0.2, 0],
      ],
    ],
    [
      'coordinate pattern symmetric',
      '2 2 2|1 1|2 1',
      [
        [1, 1],
        [1, 0],
      ],
    ],
    [
      'coordinate integer skew-symmetric',
      '2 2 1|2 1 3',
      [
        [0, -3],
        [3, 0],
      ],
    ],
    [
      'coordinate complex hermitian',
      '2 2 2|1 1 1 0|2 1 2 3',
      {
        re: [
          [1, 2],
          [2, 0],
        ],
        im: [
          [0, -3],
          [3, 0],
        ],
      },
    ],
    ['array real general', '2 3|1|4|0|100|3|0', WHOLE],
    [
      'array real symmetric',
      '2 2|1|2|3',
      [
        [1, 2],
        [2, 3],
      ],
    ],
    [
      'array real skew-symmetric',
      '2 2|5',
      [
        [0, -5],
        [5, 0],
      ],
    ],
    [
      'array complex hermitian',
      '2 2|1 0|2 3|4 0',
      {
        re: [
          [1, 2],
          [2, 4],
        ],
        im: [
          [0, -3],
          [3, 0],
        ],
      },
    ],
  ])('%s is read, also compressed or from Windows', (kind, body, rows) => {
    const content = market(kind, body);
    for (const form of [
      content,
      gzipSync(content),
      `\ufeff${content.replaceAll('\n', '\r\n')}`,
      Buffer.from(`\ufeff${content}`, 'utf16le'),
    ])
      expect(text(form)).toEqual(rows);
  });
  test.each([
    ['coordinate real general', '2 2 3|1 1 1|2 2 1', 'FILE_FORMAT', /input, line 4: the file is truncated.*2 of the 3/],
    ['coordinate real general', '2 2 1|1 1 1|2 2 1', 'FILE_FORMAT', /line 4: there are more entries/],
    ['coordinate real general', '2 2 2|1 1 1|2 2', 'FILE_FORMAT', /line 4: the file is truncated/],
    ['coordinate real general', '2 2 1|3 1 1', 'FILE_FORMAT', /line 3: the entry \(3, 1\) is outside/],
    ['coordinate real general', '2 2 1|0 1 1', 'FILE_FORMAT', /line 3.*counted from 1/],
    ['coordinate real general', '2 2 1|1 1 NaN', 'NOT_FINITE', /line 3/],
    ['coordinate real general', '2 2 1|1 1 1,5', 'FILE_FORMAT', /"1,5" is not a number/],
    ['coordinate real symmetric', '2 2 2|2 1 1|1 2 1', 'FILE_FORMAT', /entries in both/],
    ['coordinate real symetric', '1 1 0', 'FILE_FORMAT', /line 1.*did you mean "symmetric"/],
    ['coordinate real general', '9 9 99999999999|1 1 1', 'FILE_FORMAT', /truncated/],
    ['array real general', '9999999 9999999|1', 'FILE_FORMAT', /truncated/],
    ['coordinate real general', '2000000000 2000000000 0', 'TOO_LARGE', /limit/],
  ])('%s with "%s" is refused at its line', (kind, body, code, pattern) =>
    expect(() => text(market(kind, body))).toFailWith(code, pattern),
  );
  test('a file long enough for several threads comes back exactly', () => {
    const random = new Random(1);
    const entries = Array.from({ length: 300_000 }, () => [
      between(random, 0, 4999),
      between(random, 0, 3999),
      between(random, 1, 99) / 8,
    ]);
    const read = readMatrix(
      scratch(
        'long',
        market('coordinate real general', `5000 4000 300000\n${entries.map(([i, j, x]) => `${i + 1} ${j + 1} ${x}`).join('\n')}`),
      ),
    );
    const sums = new Map();
    for (const [i, j, x] of entries) sums.set(j * 5000 + i, x + (sums.get(j * 5000 + i) ?? 0));
    expect(
      read
        .toJSON()
        .entries.map(([i, j, x]) => [j * 5000 + i, x])
        .join(),
    ).toBe([...sums].sort((a, b) => a[0] - b[0]).join());
  });
});

describe('tables of text', () => {
  const M = [
    [1.5, -2],
    [3, 0.25],
  ];
  test.each([
    '1.5,-2\n3,0.25',
    '1.5\t-2\r\n3\t.25\r\n',
    '  1.5  -2\r  3e0  2.5D-1',
    '1.5, -2,\n\n,,\n3, 0.25,\n',
    '1,5;-2\n3;0,25',
    '1,5 -2\n3 0,25',
    '"1,5","-2"\n"3","0,25"',
    'sep=;\n1.5;-2\n3;0.25',
    '[1.5 -2; 3 0.25]',
    'A = [1.5, -2 % first\n 3, ...\n 0.25];',
    '1.5 -2; 3 0.25',
    '[[ 1.5 -2. ]\n [ 3.   0.25]]',
    'array([[1.5, -2.],\n [3., 0.25]])',
    '[[1.5, -2], [3, 0.25]]',
    '\ufeff{"A": [[1.5, -2], [3, 0.25]]}',
    'Plant 7 of 2024\n\nx1 x2\n1.5 -2\n3 0.25',
    'Title,,\n,a,b\nu,1.5,-2\nv,3,0.25',
    ',0,1\n0,1.5,-2\n1,3,0.25',
    '0,1\n1.5,-2.0\n3.0,0.25',
    '"V1" "V2"\n"1" 1.5 -2\n"2" 3 0.25',
    'id;a;b\n1;1,5;-2\n2;3;0,25',
    '# from savetxt\n1.5 \u22122\n3 0.25',
    'A =\n\n   1.5000  -2.0000\n   3.0000   0.2500',
    ',,\n,1.5,-2\n,3,0.25',
  ])('%j is the same matrix', (content) => {
    for (const form of [
      content,
      Buffer.from(content.replace('\ufeff', ''), 'utf16le'),
      Buffer.from(`\ufeff${content.replace('\ufeff', '')}`, 'utf16le').swap16(),
    ])
      expect(text(form)).toEqual(M);
  });
  test.each([
    '1+2i,-3j\n4,5e-1-1e+1i',
    '(1+2j) (0-3j)\n(4+0j) (0.5-10j)',
    '1 + 2i  0 - 3i\n4 + 0i  0.5 - 10i',
    '[1+2i -3i; 4 0.5-10i]',
    '1+2i;-3i\n4;0,5-10i',
  ])('%j is complex', (content) => {
    expect(text(content)).toEqual({
      re: [
        [1, 0],
        [4, 0.5],
      ],
      im: [
        [2, -3],
        [0, -10],
      ],
    });
  });
  test('numbers are taken for labels only with evidence, and with a note', () => {
    expect(text('0,1\n2,3\n4,5')).toEqual([
      [0, 1],
      [2, 3],
      [4, 5],
    ]);
    expect(text('0,1\n2,3\n4,5', { header: true })).toEqual([
      [2, 3],
      [4, 5],
    ]);
    const notes = [];
    expect(plain(readModel(scratch('input', '1,5,6\n2,7,8'), { onNote: (note) => notes.push(note) }).A)).toEqual([
      [5, 6],
      [7, 8],
    ]);
    expect(notes).toEqual([expect.stringMatching(/first column was taken for row labels/)]);
  });
  test.each([
    ['1,2\n3,', 'FILE_FORMAT', /line 2, column 2: the cell is empty/],
    [',2\n3,4', 'FILE_FORMAT', /line 1, column 1: the cell is empty/],
    ['1,2,3\n4,5\n6,7,8', 'RAGGED', /line 2.*2 entries/],
    ['1,x\n3,4', 'FILE_FORMAT', /line 1, column 2: "x" is not a number/],
    ['x,2\n3,4', 'FILE_FORMAT', /line 1, column 1/],
    ['#N/A,2\n3,4', 'FILE_FORMAT', /line 1, column 1/],
    ['NaN,NaN\n3,4', 'NOT_FINITE', /line 1/],
    ['1,234\t2\n3\t4', 'FILE_AMBIGUOUS', /line 1, column 1.*thousands/],
    ['1,5;2.5\n3;4', 'FILE_AMBIGUOUS', /line 1, column 2.*one decimal mark/],
    ['1,2;3,4', 'FILE_AMBIGUOUS', /brackets/],
    ['1.0e+03 *\n1 2\n3 4', 'FILE_FORMAT', /rounded screen display/],
    ['[1 2; 3 4', 'FILE_FORMAT', /brackets do not match/],
    ["[1 2; 3 4]'", 'FILE_FORMAT', /follows the matrix/],
    ['[[1, 2], [3]]', 'RAGGED', /input/],
    ['{"A": [[1, 2],\n [3, x]]}', 'FILE_FORMAT', /line 2, column 6/],
    ['[[1, 2], [3, 4', 'FILE_FORMAT', /truncated/],
    ['['.repeat(9999), 'FILE_FORMAT', /nested/],
    ['', 'EMPTY', /empty/],
    ['words only', 'EMPTY', /empty of numbers/],
  ])('%j is refused with the cause and the place', (content, code, pattern) =>
    expect(() => text(content)).toFailWith(code, pattern),
  );
});

describe('writing', () => {
  const random = new Random(2);
  const samples = [
    random.matrix(3, 2),
    random.matrix(2, 3, true).scale(1e-200),
    SparseMatrix.from(Matrix.from(A)),
    SparseMatrix.from(Matrix.from(Z)),
  ];
  test.each(['mat', 'npy', 'npz', 'mtx', 'mtx.gz', 'csv', 'tsv', 'txt', 'json'])(
    'a .%s file reads back to the last bit',
    (extension) => {
      for (const M of samples) {
        writeMatrix(scratch(`out.${extension}`), M);
        expect(rowsOf(scratch(`out.${extension}`))).toEqual(plain(M));
      }
    },
  );
  test.each(['mat', 'npz', 'json'])('a model in a .%s file reads back whole', (extension) => {
    const models = [
      stateSpace({ A, B: [[1], [0], [2]], E: Z, sampleTime: 0.5 }),
      delaySystem({ A: [A, Z], delays: [0, 2], C: [WHOLE, [[1, 2, 3]]], weights: [1, 0.5], weightNorm: 'each' }),
      matrixPolynomial({ coefficients: [A, Z, A] }),
    ];
    for (const model of models) {
      writeModel(scratch(`model.${extension}`), model);
      expect(JSON.stringify(readModel(scratch(`model.${extension}`)))).toBe(JSON.stringify(model));
    }
  });
  test('a witness is saved as Delta', () => {
    const result = stabilityRadius(A);
    for (const [name, pick] of [
      ['w.mat', ':Delta'],
      ['w.npy', ''],
    ]) {
      writeWitness(scratch(name), result);
      expect(rowsOf(scratch(name) + pick)).toEqual(plain(timesAdjoint(result.perturbation.U, result.perturbation.V)));
    }
  });
  test('a failure leaves no half file', () => {
    const before = readdirSync(scratch());
    expect(() => writeMatrix(scratch('missing/out.mat'), A)).toFailWith('FILE_ACCESS', /no such file or folder/);
    expect(() => writeMatrix(scratch('out.doc'), A)).toFailWith('FILE_FORMAT', /\.mat/);
    expect(() => writeModel(scratch('never.csv'), stateSpace({ A, B: A }))).toFailWith('FILE_FORMAT', /holds one matrix/);
    expect(readdirSync(scratch())).toEqual(before);
  });
  test.runIf(spawnSync('python3', ['-c', 'import scipy']).status === 0)('SciPy reads what is written', () => {
    for (const extension of ['mat', 'npy', 'npz', 'mtx']) writeMatrix(scratch(`peer.${extension}`), samples[3]);
    const script = `import json, numpy as np, scipy.io as io, scipy.sparse as sp
for M in io.loadmat('peer.mat')['A'].toarray(), np.load('peer.npy'), sp.load_npz('peer.npz').toarray(), io.mmread('peer.mtx').toarray():
    print(json.dumps({'re': M.real.tolist(), 'im': M.imag.tolist()}))`;
    const { stdout } = spawnSync('python3', ['-c', script], { cwd: scratch(), encoding: 'utf8' });
    expect(
      stdout
        .trim()
        .split('\n')
        .map((line) => JSON.parse(line)),
    ).toEqual([Z, Z, Z, Z]);
  });
});

describe('seeded damage gives a value or a typed error', () => {
  const texts = {
    'a.mtx': '%%MatrixMarket matrix coordinate complex hermitian\n3 3 2\n1 1 1 0\n3 2 1e2 -4\n',
    'a.csv': 'Title\n;a;b\nx;1,5;"2"\ny;3+4i;4',
    'a.m': 'A = [1 2; (3+1j), 4];',
    'a.json': '{"re": [[1]], "im": [[2]]}',
  };
  const names = [...readdirSync(fixture('')).filter((name) => !/^(make|released)/.test(name)), ...Object.keys(texts)];
  test.each(names)('%s', (name) => {
    const original = name in texts ? Buffer.from(texts[name]) : readFileSync(fixture(name));
    const random = new Random(original.length);
    // Each reading of HDF5 starts a process.
    const isHdf5 = /73|h5/.test(name);
    for (let trial = 0; trial < (isHdf5 ? quickOrAll(5, 8) : name === 'types.npz' ? 40 : quickOrAll(400, 600)); trial++) {
      let bytes = Buffer.from(original);
      for (let hits = between(random, 1, 3); hits > 0; hits--) {
        const at = between(random, 0, bytes.length - 1);
        const kind = between(random, 0, 9);
        if (kind === 0) bytes = bytes.subarray(0, at + 1);
        else if (kind === 1) bytes = Buffer.concat([bytes.subarray(0, at), Buffer.from('99999'), bytes.subarray(at)]);
        else
          bytes[at] = [0, 255, 127, 1, 45, 10, original[between(random, 0, original.length - 1)], between(random, 0, 255)][
            kind - 2
          ];
      }
      const failures = [];
      const attempt = (action) => {
        try {
          return action();
        } catch (error) {
          if (!(error instanceof ResolventError)) failures.push(error.stack);
          return undefined;
        }
      };
      for (const variable of attempt(() => contentsOf(name, bytes))?.variables ?? []) attempt(() => variable.load());
      if (!isHdf5) attempt(() => readModel(scratch('damaged', bytes)));
      expect(failures, `trial ${trial}`).toEqual([]);
    }
  });
});
