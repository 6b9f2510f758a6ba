import { readFileSync } from 'node:fs';
import { frequencyResponse, readMatrix, readModel, writeModel } from 'resolvent';
import { describe, expect, test } from 'vitest';
import { cx } from '#lib';
import { resolvent, scratchFolder } from '../support/files.js';
import { chars, matrix, objectFile, struct } from '../support/matlab-objects.js';
import { hz, logSpaced } from '../support/measured.js';
import { slowTest } from '../support/thorough.js';
import { workbook } from '../support/workbook.js';

const scratch = scratchFolder();
const FREQUENCIES = logSpaced(10, 1e4, 25).map((f) => Number(f.toPrecision(4)));
const right = (f) => cx.times(cx.divide(cx.complex(5), cx.complex(1, f / 300)), cx.polar(1, -f / 2000));
const samples = FREQUENCIES.map((f) => {
  const G = right(f);
  return { f, ...G, size: cx.abs(G), dB: 20 * Math.log10(cx.abs(G)), rad: cx.arg(G), deg: (cx.arg(G) * 180) / Math.PI };
});
const lines = (row, separator = ',') => samples.map((sample, k) => row(sample, k).join(separator)).join('\n');
const bode = ({ f, dB, deg }) => [f, dB, deg];
const commas = (text) => text.replaceAll('.', ',');

function read(content, options, name = 'response.txt', pick = '') {
  const notes = [];
  const model = readModel(scratch(name, content) + pick, { ...options, onNote: (note) => notes.push(note) });
  return { model, notes: notes.join('\n') };
}

function expectRight(model, entry = (G) => G.get(0, 0), share = 1e-9) {
  const { responses } = frequencyResponse(model, FREQUENCIES.map(hz));
  for (const [k, f] of FREQUENCIES.entries())
    expect(cx.distance(entry(responses[k]), right(f))).toBeLessThan(share * cx.abs(right(f)));
}

describe('a table', () => {
  const TABLES = {
    'with units in brackets': `Frequency (Hz),Magnitude (dB),Phase (deg)\n${lines(bode)}`,
    'with a counter and the level of the source': Buffer.from(
      `#, Frequency (Hz), Amplitude (Vpp), Gain (dB), Phase (°)\n${lines(({ f, dB, deg }, k) => [k + 1, f, 0.2, dB, deg], ', ')}`,
      'latin1',
    ),
    'with units after "in"': `in Sa,Frequency in Hz,Gain in dB,Phase in °,Amplitude in Vpp\n${lines(({ f, dB, deg }, k) => [k, f, dB, deg, 1])}`,
    'with one trace in several forms, and decimal commas': `Frequency (Hz);Trace 1: Gain: Real ();Trace 1: Gain: Imaginary ();Trace 1: Gain: Magnitude (dB);Trace 2: Gain: Real ();Trace 2: Gain: Imaginary ();Trace 2: Gain: Phase (°)\n${commas(lines(({ f, re, im, dB, deg }) => [f, re, im, dB, re, im, deg], ';'))}`,
    'with a reference channel': `#Network Analyzer - Bode\n#Start: 10 Hz\n#Steps: 25\n\nFrequency (Hz),Channel 1 Magnitude (dB),Channel 2 Magnitude (dB),Channel 2 Phase (°)\n${lines(({ f, dB, deg }) => [f, 0.01, dB, deg])}`,
    'with its header in a comment': `% Analyzer\n% Channel 1, 10 Vpp, 2 cycles\n% Frequency (Hz), Channel 1 Magnitude (dB), Channel 1 Phase (deg)\n${lines(bode, ', ')}`,
    'with a delimiter at the end of each line': `# Version 1.00\n#\nfreq[Hz];re:Trc1_S21;im:Trc1_S21;\n${lines(({ f, re, im }) => [f, re, im, ''], ';')}`,
    'between BEGIN and END': `!CSV A.01.01\nBEGIN CH1_DATA\nFreq(Hz),S21(DB),S21(DEG)\n${lines(bode)}\nEND\n`,
    'with a row of units': `Frequency\tGain\tPhase\nkHz\tV/V\trad\n${lines(({ f, size, rad }) => [f / 1000, size, rad], '\t')}`,
    'with units in its cells': `Frequency,Gain,Phase\n${lines(({ f, dB, deg }) => [f < 1000 ? `${f}Hz` : `${f / 1000} kHz`, `${dB}dB`, `${deg}°`])}`,
    'with a unit in its preamble': `Points,25\nAxis Range,-360,0\nPhase Unit,Degree\nFrequency(Hz),CH3 Amplitude(dB),CH3 Phase\n${lines(bode)}`,
    'between spaces': `Sweep of 2024-01-05 10:30\nFrequency (Hz) Mag [B/A] (dB) Phase [B-A] (deg)\n${lines(bode, '  ')}`,
    'with titles as in code': `omega_rad_s,magDb,phaseRad\n${lines(({ f, dB, rad }) => [hz(f), dB, rad])}`,
    'with quoted decimal commas': `"Frequenz [Hz]","Betrag [dB]","Phase [Grad]"\n${lines((one) => bode(one).map((x) => `"${commas(String(x))}"`))}`,
    'in UTF-16': Buffer.from(`\ufefff/Hz\t|H|/dB\tφ/°\r\n${lines(bode, '\t')}`, 'utf16le'),
    'with a negated imaginary part': `freq/Hz\tRe(Z)/Ohm\t-Im(Z)/Ohm\n${lines(({ f, re, im }) => [f, re, -im], '\t')}`,
    'with primes, and ohms of two sizes': `Frequency (Hz),Z' (mΩ),-Z'' (Ω)\n${lines(({ f, re, im }) => [f, 1000 * re, -im])}`,
    'with a negated phase': `Frequency (Hz),Z (kΩ),-Phase (°)\n${lines(({ f, size, deg }) => [f, size / 1000, -deg])}`,
    'with the logarithm of the frequency': `Frequency Log(Hz), Gain (dB), Phase (deg)\n${lines(({ f, dB, deg }) => [Math.log10(f), dB, deg])}`,
    'with standard deviations': `Hz,Gain (dB),Gain std (dB),Phase (deg),Phase std (deg)\n${lines(({ f, dB, deg }) => [f, dB, 0.1, deg, 0.5])}`,
    'with the degree sign of GBK': Buffer.from(`Freq(Hz),Gain(dB),Phase(\xa1\xe3)\n${lines(bode)}`, 'latin1'),
    'of complex numbers': `Frequency (Hz),H\n${lines(({ f, re, im }) => [f, `${re}${im < 0 ? '' : '+'}${im}j`])}`,
    'that falls, and repeats a row': `Hz,dB,deg\n${[...lines(bode).split('\n').reverse(), bode(samples[0])].join('\n')}`,
    'in a workbook': workbook({ Sweep: [['Bode plot'], ['Frequency [Hz]', 'Gain [dB]', 'Phase [deg]'], ...samples.map(bode)] }),
  };
  test.for(Object.keys(TABLES))('%s gives its samples', (name) => {
    const { model } = read(TABLES[name]);
    expect([model.measurements.length, model.measurements[0].responses.cols]).toEqual([1, 1]);
    expectRight(model);
  });

  test('names the lines and the columns that it leaves out', () => {
    expect(read(TABLES['with a reference channel']).notes).toMatch(
      /line 1, 2, 3: .*not used.*"Channel 1 Magnitude \(dB\)" was not used/s,
    );
    expect(read(TABLES['that falls, and repeats a row']).notes).toMatch(/averaged/);
  });

  test.for([
    ['Frequency,Gain (dB),Phase (deg)', 'frequencyUnit', 'Hz'],
    ['f (mhz),Gain (dB),Phase (deg)', 'frequencyUnit', 'Hz'],
    ['Frequency (Hz),Magnitude,Phase (deg)', 'gainUnit', 'dB'],
    ['Frequency (Hz),Gain (dB),Phase', 'phaseUnit', 'degrees'],
    ['', 'columns', ['Hz', 'dB', 'degrees']],
  ])('under "%s" names the option %s', ([header, option, value]) => {
    const text = `${header}\n${lines(bode)}`;
    expect(() => read(text)).toThrow(`the option ${option}`);
    expectRight(read(text, { [option]: value }).model);
  });

  test('is refused where a sample is damaged, or an option contradicts it', () => {
    const text = TABLES['with units in brackets'];
    expect(() => read(text.replace(`\n${FREQUENCIES[3]},`, `\n${FREQUENCIES[3]},x`))).toThrow(/line 5, column 2/);
    expect(() => read(text.replace('\n10,', '\n#DIV/0!,'))).toThrow(/line 2, column 1/);
    expect(() => read(`${text}\n20000`)).toThrow(/line 27/);
    expect(() => read(text, { frequencyUnit: 'rad/s' })).toThrow(/is in Hz/);
    expect(() => read(text.replace('(dB)', '(abs)'))).toThrow(/negative/);
  });

  test('is refused where an instrument marks an overload', () => {
    expect(() => read(`Hz,real,imag\n5,9.91E+37,9.91E+37\n${lines(({ f, re, im }) => [f, re, im])}`)).toThrow(/line 2.*overload/);
  });

  test.for(['Attenuation (dB),Phase (deg)', 'Gain (dB),Phase lag (deg)', 'Gain (dB),Phase margin (deg)'])(
    'of %s is read only as the option columns says',
    (titles) => {
      const text = `Frequency (Hz),${titles}\n${lines(({ f, dB, deg }) => [f, -dB, -deg])}`;
      expect(() => read(text)).toThrow(/the option columns/);
      expectRight(read(text, { columns: ['Hz', '-dB', '-degrees'] }).model);
    },
  );

  test('is still a matrix to readMatrix, and to readModel if it is square', () => {
    expect(readMatrix(scratch('bode.csv', TABLES['with units in brackets'])).rows).toBe(25);
    expect(read('Hz,dB,deg\n1,2,3\n4,5,6\n7,8,9').model.kind).toBe('matrix');
  });

  test('of several sweeps is a set, from which one can be picked', () => {
    const louder = ({ f, dB, deg }) => [f, dB + 6, deg];
    const texts = [
      `Hz,dB,deg\n${lines(louder)}\n${lines(bode)}`,
      `Hz,dB,deg\n${lines(louder)}\n\nHz,dB,deg\n${lines(bode)}`,
      `Hz,dB,deg,Hz,dB,deg\n${lines((one) => [...louder(one), ...bode(one)])}`,
    ];
    for (const text of texts) {
      expect(read(text).model.measurements).toHaveLength(2);
      expectRight(read(text, {}, 'set.csv', ':2').model);
    }
  });

  test('of all the entries of a matrix is that matrix', () => {
    const titles = ['S11', 'S21', 'S12', 'S22'].map((name) => `${name} Re,${name} Im`);
    expectRight(read(`Freq (Hz),${titles}\n${lines(({ f, re, im }) => [f, 1, 0, re, im, 2, 0, 1, 0])}`).model, (G) =>
      G.get(1, 0),
    );
  });
});

test('the steps of an LTspice export are a set, polar or Cartesian', () => {
  const number = (x) => x.toExponential(14).replace(/e([-+])(\d)$/, 'e$10$2');
  for (const cell of [({ dB, deg }) => `(${number(dB)}dB,${number(deg)}°)`, ({ re, im }) => `${number(re)},${number(im)}`]) {
    const step = (name, k) => `Step Information: ${name}  (Run: ${k}/2)\n${lines((one) => [number(one.f), cell(one)], '\t')}\n`;
    const { model } = read(Buffer.from(`Freq.\tV(out)\n${step('R=1K', 1)}${step('R=2K', 2)}`, 'latin1'));
    expect(model.measurements.map(({ name }) => name)).toEqual(['R=1K', 'R=2K']);
    expectRight(model);
  }
});

describe('a Touchstone file', () => {
  const second = (keywords, row) => `[Version] 2.0\n# Hz S RI R 50\n${keywords}\n[Network Data]\n${lines(row, ' ')}\n[End]\n`;
  const FILES = {
    'of two ports goes by columns, and names its noise parameters': [
      `! made by formula\n# kHz S DB R 50\n${lines(({ f, dB, deg }) => [f / 1000, 0, 0, dB, deg, -9, 0, 0, 0], ' ')}\n0.01 1 0.5 20 0.3\n`,
      1,
      0,
    ],
    'of three ports goes by rows': [
      `# Hz S RI\n${lines(({ f, re, im }) => [f, '0 0', re, im, '0 0\n0 0 0 0 0 0\n0 0 0 0 0 0'], ' ')}`,
      0,
      1,
    ],
    'of version 1 has impedances in units of its resistance': [
      `# Hz Z MA R 75\n${lines(({ f, size, deg }) => [f, size / 75, deg], ' ')}`,
      0,
      0,
    ],
    'of version 2 states the order of two ports': [
      second('[Number of Ports] 2\n[Two-Port Data Order] 12_21\n[Reference] 50\n75', ({ f, re, im }) => [
        f,
        0,
        0,
        re,
        im,
        0,
        0,
        0,
        0,
      ]),
      0,
      1,
    ],
    'of version 2 may hold one triangle': [
      second('[Number of Ports] 3\n[Matrix Format] Lower', ({ f, re, im }) => [f, '0 0\n0 0 0 0\n', re, im, '0 0 0 0']),
      0,
      2,
    ],
  };
  test.for(Object.keys(FILES))('%s', (name) => {
    const [text, output, input] = FILES[name];
    const { model, notes } = read(text);
    expectRight(model, (G) => G.get(output, input));
    expect(notes).toMatch(name.includes('noise') ? /line 28: .* was not used/ : /parameters/);
  });

  test('has gigahertz, magnitudes and angles by default', () => {
    expectRight(read(`#\n${lines(({ f, size, deg }) => [f / 1e9, size, deg], ' ')}`, {}, 'load.s1p').model);
  });

  test('is refused if it is cut short, or miscounts', () => {
    expect(() => read(FILES['of three ports goes by rows'][0].slice(0, -12))).toThrow(/cut short/);
    expect(() => read(second('[Number of Ports] 1\n[Number of Frequencies] 26', ({ f }) => [f, 1, 0]))).toThrow(/26 frequencies/);
  });
});

describe('a Universal File', () => {
  const numbers = samples.flatMap(({ f, re, im }) => [f, re, im]);
  const field = (value, width) => String(value).padStart(width);
  const header = (type, node) =>
    [
      'FRF',
      'NONE',
      'NONE',
      'NONE',
      'NONE',
      `${field(type, 5)}${field(0, 10)}${field(0, 5)}${field(0, 10)} NONE      ${field(node, 10)}   3 NONE      ${field(1, 10)}   3`,
      `         6${field(25, 10)}         0 0.0 0.0 0.0`,
      '        18    0    0    0 NONE                 NONE',
      'NONE',
      'NONE',
      'NONE',
      '',
    ].join('\n');
  const dataset = (type, node) =>
    `    -1\n    58\n${header(type, node)}${numbers.map((x) => x.toExponential(12).padStart(20)).join('')}\n    -1\n`;

  test('has an output for each point, and names what is no response', () => {
    const { model, notes } = read(dataset(4, 1) + dataset(6, 1) + dataset(4, 2));
    expectRight(model, (G) => G.get(1, 0));
    expect(notes).toMatch(/a coherence at line/);
    expect(() => read(dataset(9, 1))).toThrow(/power spectral density/);
  });

  test('may have binary values', () => {
    const values = Buffer.from(Float64Array.from(numbers).buffer);
    const opening = `    -1\n    58b     1     2          11${field(values.length, 12)}     0     0           0           0\n${header(4, 1)}`;
    expectRight(read(Buffer.concat([Buffer.from(opening), values, Buffer.from('    -1\n')])).model);
  });
});

test('an frd object has its unit of frequency and its delay', () => {
  const data = {
    Frequency: matrix([[1, 2, 4]]),
    Response: matrix([[3, 2, 1]], [1, 1, 3]),
    Delay: struct({ Input: matrix([[1e-4]]), Output: matrix([[0]]), IO: matrix([[0]]) }),
    Ts: matrix([[0]]),
  };
  const { model } = read(objectFile('frd', data, { FrequencyUnit_: chars('kHz') }));
  expect(cx.distance(frequencyResponse(model, [hz(2000)]).responses[0].get(0, 0), cx.polar(2, -hz(0.2)))).toBeLessThan(1e-12);
});

test('a response that was written as JSON comes back, with what was said of it', () => {
  writeModel(scratch('response.json'), read(`Hz,dB,deg\n${lines(bode)}`, { unstablePoles: 1 }).model);
  const model = readModel(scratch('response.json'));
  expectRight(model);
  expect(model.unstablePoles).toBe(1);
});

slowTest('resolvent fit writes a model and a picture, and convert keeps a table a matrix', () => {
  const file = scratch('bode.csv', `Frequency,Gain (dB),Phase (deg)\n${lines(bode)}`);
  const { status, stdout } = resolvent(['fit', file, '--frequency-unit', 'Hz', '-o', scratch('fit.mat')]);
  expect([status, stdout]).toEqual([0, expect.stringMatching(/1 pole and a dead time of 79.58 µs/)]);
  expectRight(readModel(scratch('fit.mat')), undefined, 1e-6);
  expect(readFileSync(scratch('fit.svg'), 'utf8')).toContain('relative error');
  expect(resolvent(['convert', file, scratch('bode.npy')]).status).toBe(0);
  expect(readMatrix(scratch('bode.npy')).cols).toBe(3);
});
