// Riccati equations and synthesis, against the sign function in plain units and against closed forms.
import assert from 'node:assert';
import { discretize, transferFunction, zpk } from 'resolvent';
import { h2Synthesis, hinfSynthesis, mixedSensitivity } from 'resolvent/design';
import { riccati } from 'resolvent/equations';
import {
  identity,
  isPositiveDefinite,
  isStable,
  joined,
  list,
  mapped,
  plus,
  riccatiSolution,
  rowsOf,
  scaled,
  size,
  spectralRadius,
  times,
  trace,
  transposed,
  zeros,
} from '../support/plain-algebra.js';
import { cascade, disguised, drawPoles, withConjugates } from '../support/plants.js';
import { assertNear, family } from './family.js';

const CONTINUOUS = ['none', 'units', 'dust'];
const ports = { controls: 1, measurements: 1 };
const outer = (M) => times(M, transposed(M));

/** A disturbance at the input and noise on the output, with z the output and the control. */
function regulationProblem(draw) {
  const { A, B, C } = cascade(draw, drawPoles(draw, draw.whole(1, 4)));
  const n = A.length;
  const disturbance = draw.spread(0.3, 3);
  const weight = draw.spread(0.3, 3);
  const B1 = scaled(B, disturbance);
  const C1 = scaled(C, weight);
  const D = [
    [0, 0, 0],
    [0, 0, 1],
    [0, 1, 0],
  ];
  /** The solutions for control and for filtering at a level, if the least norm is below it (Doyle and others 1989). */
  const solutionsAt = (level) => {
    const X = riccatiSolution(A, plus(outer(B), outer(B1), -(level ** -2)), outer(transposed(C1)));
    const Y = riccatiSolution(transposed(A), plus(outer(transposed(C)), outer(transposed(C1)), -(level ** -2)), outer(B1));
    const isPositive = (M) => M && isPositiveDefinite(M);
    return isPositive(X) && isPositive(Y) && spectralRadius(times(X, Y)) < level ** 2 ? { X, Y } : undefined;
  };
  return { plant: { A, B: joined([[B1, zeros(n, 1), B]]), C: [...C1, ...zeros(1, n), ...C], D }, solutionsAt, B, B1 };
}

function assertLeastNorm({ value, lower, converged }, solutionsAt, kind) {
  assert.ok(converged, `${kind}: it has not converged, with ${lower} and ${value}`);
  assert.ok(solutionsAt(value * 1.0001), `${kind}: no controller reaches ${value}`);
  assert.ok(!solutionsAt(lower * 0.9999), `${kind}: a controller beats ${lower}`);
}

/** In any unit of time, with weights that are lags or constants. */
function mixedProblem(draw, rate, kinds) {
  const poles = withConjugates(drawPoles(draw, draw.whole(1, 4), kinds));
  const bandwidth = draw.spread(0.1, 3);
  const control = draw.spread(0.01, 1);
  const inUnit = (unit) =>
    mixedSensitivity(
      zpk(
        [],
        poles.map(({ re, im }) => ({ re: re * unit, im: im * unit })),
        unit ** poles.length,
      ),
      { sensitivity: transferFunction([0.5, bandwidth * unit], [1, 0.01 * bandwidth * unit]), control },
    ).plant;
  return { plain: inUnit(1), plant: inUnit(rate) };
}

export default [
  family(
    'riccati agrees with the sign function, with a cross term and with states that cost nothing',
    { quick: 6, full: 3000 },
    (draw) => {
      const n = draw.whole(1, 4);
      const { A, B, C } = cascade(draw, drawPoles(draw, n));
      // A stable state that no input reaches feeds the plant, as a weight or a reference does.
      const whole = {
        A: joined([
          [A, scaled(B, draw.pick([0, 1]))],
          [zeros(1, n), [[-draw.spread(0.01, 1)]]],
        ]),
        B: [...B, [0]],
      };
      const isFree = draw.next() < 0.3 && !isStable(A, -1e-3) === !isStable(A, 1e-3) && A.every((row, k) => row[k] !== 0);
      const seen = joined([[scaled(C, isFree ? 0 : 1), [[1]]]]);
      const Q = outer(transposed(seen));
      const S = scaled(transposed(seen), draw.pick(isFree ? [0, -1] : [0, 0.5]));
      const right = riccatiSolution(plus(whole.A, times(whole.B, transposed(S)), -1), outer(whole.B), plus(Q, outer(S), -1));
      if (!right) return;
      const { matrices, states, rate, kind } = disguised(draw, { ...whole, C: seen }, CONTINUOUS);
      const { X } = riccati({
        A: matrices.A,
        B: matrices.B,
        Q: outer(transposed(matrices.C)),
        S: mapped(S, (entry, i) => entry * states[i]),
      });
      const plain = mapped(rowsOf(X), (entry, i, j) => (entry * rate) / states[i] / states[j]);
      assert.ok(
        size(plus(plain, right, -1)) <= 1e-5 * size(right) + 1e-9,
        `${kind}: X is off by ${size(plus(plain, right, -1))}`,
      );
    },
  ),

  family('the discrete riccati solves its equation and stabilises, sampled fast', { quick: 4, full: 2000 }, (draw) => {
    const plant = cascade(draw, drawPoles(draw, draw.whole(1, 4)), draw.whole(1, 2));
    const { matrices, rate: h } = disguised(draw, plant, ['sampled']);
    const { A, B, C } = plant;
    const Q = outer(transposed(C));
    const { X, gain } = riccati({ A: matrices.A, B: matrices.B, Q, time: 'discrete' });
    const P = scaled(rowsOf(X), h);
    const K = rowsOf(gain);
    // The equation in the closed loop's own differences, where nothing cancels.
    const F = plus(A, times(B, K), -1);
    const terms = [times(P, F), times(transposed(F), P), scaled(times(transposed(F), P, F), h), outer(transposed(K))];
    assert.ok(size(terms.reduce((total, term) => plus(total, term), Q)) < 1e-7 * size(terms[0]), 'the equation does not hold');
    assert.ok(
      size(plus(K, times(transposed(B), P, plus(identity(A.length), F, h)), -1)) < 1e-6 * size(K),
      'the gain is not optimal',
    );
    assert.ok(isStable(F), 'the loop is not stable');
  }),

  family('h2Synthesis has the norm of the two Riccati equations', { quick: 3, full: 1500, regressions: [643] }, (draw) => {
    const { plant, solutionsAt, B, B1 } = regulationProblem(draw);
    const { model, rate, kind } = disguised(draw, plant, CONTINUOUS);
    const { X, Y } = solutionsAt(Infinity);
    const F = times(transposed(B), X);
    const right = Math.sqrt(rate * (trace(times(transposed(B1), X, B1)) + trace(times(F, Y, transposed(F)))));
    assertNear(h2Synthesis(model, ports).value, right, 1e-5, `${kind}: the norm`);
  }),

  family('hinfSynthesis reaches the least level of the two Riccati equations', { quick: 2, full: 1000 }, (draw) => {
    const { plant, solutionsAt } = regulationProblem(draw);
    const { model, kind } = disguised(draw, plant, CONTINUOUS);
    assertLeastNorm(hinfSynthesis(model, ports), solutionsAt, kind);
  }),

  family("Tustin's rule keeps the least level, however fast it samples", { quick: 2, full: 1000 }, (draw) => {
    const { plant, solutionsAt } = regulationProblem(draw);
    const { model, rate } = disguised(draw, plant, ['none', 'units']);
    const step = draw.pick([0.1, 1e-2, 1e-3, 1e-4, 1e-5]);
    assertLeastNorm(hinfSynthesis(discretize(model, { sampleTime: step / rate, method: 'tustin' }), ports), solutionsAt, step);
  }),

  family('the least control effort for k / (s - p) is 2 p / k', { quick: 2, full: 500 }, ({ pick, spread }) => {
    const pole = pick([1e-5, 1, 6e9]) * spread(0.1, 10);
    const gain = pole * spread(1e-6, 1e6);
    const { plant } = mixedSensitivity(transferFunction([gain], [1, -pole]), { control: 1 });
    assertNear(hinfSynthesis(plant, ports).value, (2 * pole) / gain, 1.1e-3);
  }),

  family('mixed sensitivity has one answer in any unit of time, and sampled', { quick: 2, full: 1000 }, (draw) => {
    const rate = draw.pick([1e-5, 1e4, 6e9]);
    const { plain, plant } = mixedProblem(draw, rate, ['lag', 'unstable', 'repeated', 'mode']);
    const step = draw.pick([1e-2, 1e-3, 1e-4]);
    const sampled = discretize(plant, { sampleTime: step / rate, method: 'tustin' });
    const [right, ...others] = [plain, plant, sampled].map((model) => hinfSynthesis(model, ports));
    for (const [k, { value, converged }] of [right, ...others].entries()) {
      assertNear(value, right.value, 1.1e-3, `norm ${k}, at a step of ${step},`);
      assert.ok(converged, `design ${k} has not converged, at a step of ${step}`);
    }
  }),

  // With one zero z and one pole p on the right, the least ‖W S‖ is |W(z)| (z + p) / |z - p| (Zames and Francis 1983).
  family('a singular problem comes within 1% of the bound of its zero and its pole', { quick: 2, full: 500 }, (draw) => {
    const unit = draw.pick([1e-5, 1, 6e9]);
    const zero = draw.spread(2, 10);
    const pole = draw.pick([0, draw.spread(0.1, 1)]);
    const lags = list(draw.whole(0, 2), () => -draw.spread(0.3, 10));
    const poles = [pole, ...lags].map((root) => root * unit);
    const G = zpk([zero * unit], poles, draw.spread(1e-3, 1e3) * unit ** lags.length);
    const bandwidth = draw.spread(0.1, 1);
    const { plant } = mixedSensitivity(G, { sensitivity: transferFunction([0.5, bandwidth * unit], [1, 0.01 * unit]) });
    const least = (((0.5 * zero + bandwidth) / (zero + 0.01)) * (zero + pole)) / (zero - pole);
    const { value, converged } = hinfSynthesis(plant, ports);
    assertNear(value, least, 0.01, `with ${lags.length} lags and a pole at ${pole} the norm`);
    assert.ok(converged, 'it is right, but says that it has not converged');
  }),
];
