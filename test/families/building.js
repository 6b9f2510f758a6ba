// Built models against the closed forms of their parts.
import assert from 'node:assert';
import {
  append,
  channels,
  deadTime,
  discretize,
  feedback,
  frequencyResponse,
  lft,
  pade,
  parallel,
  pid,
  series,
  spectralAbscissa,
  spectralRadius,
  transferFunction,
  transferMatrix,
  zpk,
} from 'resolvent';
import { eigenvalues } from 'resolvent/linalg';
import {
  abs,
  complex,
  drawFactors,
  exp,
  minus,
  over,
  plantWith,
  plus,
  polynomialOf,
  responseOf,
  times,
  UNITS,
} from '../support/closed-forms.js';
import { assertNear, family } from './family.js';

const ONE = complex(1);
const table = (rows, cols, entry) => Array.from({ length: rows }, (_, i) => Array.from({ length: cols }, (_, j) => entry(i, j)));
const each = (rows, visit) => rows.map((row, i) => row.map((entry, j) => visit(entry, i, j)));
const gainOf = (model, i, j, w) => frequencyResponse(channels(model, { outputs: [i], inputs: [j] }), [w]).gains[0];
const numeratorOf = ({ zeros, gain }) => polynomialOf(zeros).map((c) => c * gain);
const asZpk = ({ zeros, poles, gain, delay }) => zpk(zeros, poles, gain, { delay });
const asRatio = (plant) => transferFunction(numeratorOf(plant), polynomialOf(plant.poles), { delay: plant.delay });

/** Entries that draw their poles from one pool, so that many are shared. */
function drawMatrix(draw, unit, delays) {
  const pool = drawFactors(draw, unit, { stable: false, count: 4 });
  return table(draw.whole(1, 3), draw.whole(2, 3), () => {
    const poles = pool.filter(() => draw.next() < 0.5).flat();
    return { ...plantWith(draw, poles.length > 0 ? poles : pool[0], unit), delay: draw.pick(delays) / unit };
  });
}

function buildMatrix(draw, entries) {
  const delay = each(entries, (entry) => entry.delay);
  return draw.pick([
    () => transferMatrix(each(entries, asZpk)),
    () => transferMatrix(each(entries, asRatio)),
    () =>
      transferFunction(
        each(entries, numeratorOf),
        each(entries, ({ poles }) => polynomialOf(poles)),
        { delay },
      ),
  ])();
}

/** The most entries that can be picked with no two in a row or a column. */
const termRank = ([row, ...rest], used = []) =>
  row
    ? Math.max(termRank(rest, used), ...row.map((has, j) => (has && !used.includes(j) ? 1 + termRank(rest, [...used, j]) : 0)))
    : 0;

/** The hold of a sum of terms residue / (s - pole) after a dead time: its modified z-transform. */
function heldResponse({ terms, delay }, h, angle) {
  const samples = Math.ceil(delay / h - 1e-9);
  const early = Math.max(0, samples * h - delay);
  const integral = (pole, time) => (pole === 0 ? time : Math.expm1(pole * time) / pole);
  const z = exp(complex(0, angle));
  const parts = terms.map(({ pole, residue }) => {
    const state = over(complex(integral(pole, h)), complex(-2 * Math.sin(angle / 2) ** 2 - Math.expm1(pole * h), z.im));
    return times(complex(residue), plus(times(complex(Math.exp(pole * early)), state), complex(integral(pole, early))));
  });
  return parts.reduce(plus);
}

export default [
  family('a transfer matrix has its entries', { quick: 10, full: 3000 }, (draw) => {
    const unit = draw.pick(UNITS);
    const entries = drawMatrix(draw, unit, draw.pick([[0], [0, 0.2, 0.2, 1]]));
    const model = buildMatrix(draw, entries);
    for (const w of [0.0137, 0.731, 41.3].map((share) => share * unit))
      each(entries, (entry, i, j) =>
        assertNear(gainOf(model, i, j, w), abs(responseOf(entry, complex(0, w))), 1e-6, `entry ${i}, ${j}`),
      );
  }),

  family('a shared integrator or unstable pole comes as often as its residue has rank', { quick: 10, full: 3000 }, (draw) => {
    const unit = draw.pick(UNITS);
    const shared = complex(draw.pick([0, unit * draw.spread(0.1, 1)]));
    const others = drawFactors(draw, unit);
    const has = table(draw.whole(1, 3), draw.whole(2, 3), () => draw.next() < 0.7);
    const entries = each(has, (isThere) => ({
      ...plantWith(draw, [...(isThere ? [shared] : []), ...draw.pick(others)], unit),
      delay: 0,
    }));
    const { A, E } = buildMatrix(draw, entries);
    const copies = eigenvalues(A, E).filter((z) => abs(minus(z, shared)) < 1e-5 * unit).length;
    assert.equal(copies, termRank(has));
  }),

  family('a pole that is cancelled within an entry stays', { quick: 5, full: 1000 }, (draw) => {
    const unit = draw.pick(UNITS);
    const pole = unit * draw.spread(0.1, 1);
    const pool = drawFactors(draw, unit);
    const entries = table(2, 2, () => asZpk({ ...plantWith(draw, draw.pick(pool), unit), delay: draw.pick([0, 0, 0.5 / unit]) }));
    const cancelled = series(transferFunction([1, -pole], [1, 2 * unit]), transferFunction([1], [1, -pole]), entries[0][0]);
    const model = transferMatrix([[cancelled, draw.pick([cancelled, entries[0][1]])], entries[1]]);
    assertNear(spectralAbscissa(model).value, pole, 1e-6, 'the abscissa');
    const sampleTime = 0.13 / unit;
    assertNear(spectralRadius(discretize(model, { sampleTime })).value, Math.exp(pole * sampleTime), 1e-6, 'the sampled radius');
  }),

  family('a hold of a process with dead times has its modified z-transform', { quick: 6, full: 1500 }, (draw) => {
    const unit = draw.pick(UNITS);
    const h = draw.pick([0.01, 0.1, 0.5]) / unit;
    const rates = [0, 0.1, -0.02, -0.1, -0.5, -1, -draw.spread(2, 50)].map((rate) => rate * unit);
    const entries = table(2, 2, () => {
      const a = draw.pick(rates);
      const b = draw.pick(rates.filter((rate) => rate !== a));
      const gain = draw.spread(0.1, 10) * unit ** 2;
      const terms = [
        { pole: a, residue: gain / (a - b) },
        { pole: b, residue: gain / (b - a) },
      ];
      return {
        terms,
        zeros: [],
        poles: [complex(a), complex(b)],
        gain,
        delay: h * draw.pick([0, 3, 3, 20, draw.between(0.1, 30)]),
      };
    });
    const sampled = discretize(buildMatrix(draw, entries), { sampleTime: h });
    for (const angle of [0.037 * unit * h, 1.3 * unit * h])
      each(entries, (entry, i, j) =>
        assertNear(gainOf(sampled, i, j, angle), abs(heldResponse(entry, h, angle)), 1e-6, `entry ${i}, ${j}`),
      );
  }),

  family('a discrete matrix with delays has its entries', { quick: 5, full: 1500 }, (draw) => {
    const poles = table(2, 2, () => draw.pick([0.01, 0.5, 0.9, 0.9999, 1, 1.01]));
    const delay = table(2, 2, () => draw.pick([0, 1, 7, 7, 30]));
    const gains = table(2, 2, () => draw.spread(1e-6, 1e3));
    const model = transferFunction(
      each(gains, (gain) => [gain]),
      each(poles, (pole) => [1, -pole]),
      { time: 'discrete', delay },
    );
    for (const angle of [1e-3, 1, 3])
      each(poles, (pole, i, j) =>
        assertNear(gainOf(model, i, j, angle), gains[i][j] / abs(minus(exp(complex(0, angle)), complex(pole))), 1e-6),
      );
  }),

  family("Tustin's rule only warps the frequency, however fast it samples", { quick: 6, full: 2000 }, (draw) => {
    const unit = draw.pick(UNITS);
    const h = draw.spread(1e-4, 0.1) / unit;
    const entries = drawMatrix(draw, unit, [0]);
    const sampled = discretize(buildMatrix(draw, entries), { sampleTime: h, method: 'tustin' });
    const angle = 0.731 * unit * h;
    const warped = complex(0, (2 / h) * Math.tan(angle / 2));
    each(entries, (entry, i, j) =>
      assertNear(gainOf(sampled, i, j, angle), abs(responseOf(entry, warped)), 1e-6, `entry ${i}, ${j}`),
    );
  }),

  family('connections and Padé approximants have the responses of their parts', { quick: 10, full: 3000 }, (draw) => {
    const unit = draw.pick(UNITS);
    const plants = [0, 1].map(() => plantWith(draw, drawFactors(draw, unit, { stable: false, count: 2 }).flat(), unit));
    const [first, second] = plants.map((plant) => draw.pick([asZpk, asRatio])(plant));
    const gains = {
      kp: draw.spread(0.1, 3),
      ki: unit * draw.spread(0.01, 1),
      kd: draw.spread(0.01, 1) / unit,
      filterTime: draw.pick([0, 0.01 / unit]),
    };
    const delay = draw.spread(0.01, 1) / unit;
    const s = complex(0, unit * draw.spread(0.03, 3));
    const [G, H] = plants.map((plant) => responseOf(plant, s));
    const derivative = over(times(complex(gains.kd), s), complex(1, gains.filterTime * s.im));
    const K = plus(plus(complex(gains.kp), over(complex(gains.ki), s)), derivative);
    const L = times(times(K, plus(G, H)), exp(complex(0, -delay * s.im)));
    const open = series(pid(gains), parallel(first, second), deadTime(delay));
    const T = abs(over(L, plus(ONE, L)));
    assertNear(gainOf(feedback(open), 0, 0, s.im), T, 1e-6, 'the closed loop');
    assertNear(gainOf(feedback(pade(open, 12)), 0, 0, s.im), T, 1e-6, 'its approximation');
    assertNear(gainOf(append(first, second), 1, 1, s.im), abs(H), 1e-6, 'the appended part');
    const generalized = transferMatrix([
      [0, first],
      [1, series(first, -1)],
    ]);
    assertNear(gainOf(lft(generalized, second), 0, 0, s.im), abs(over(times(G, H), plus(ONE, times(G, H)))), 1e-6, 'the lft');
  }),
];
