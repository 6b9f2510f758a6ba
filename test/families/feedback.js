// State feedback, observers and structure, against characteristic polynomials and responses worked out by hand-written algebra.
import assert from 'node:assert';
import { append, frequencyResponse, matrixPolynomial, series, stateSpace, transmissionZeros, zpk } from 'resolvent';
import * as design from 'resolvent/design';
import {
  characteristicPolynomial,
  identity,
  isStable,
  joined,
  list,
  mapped,
  part,
  plus,
  polynomialWith,
  responseAt,
  rowsOf,
  scaled,
  size,
  solved,
  table,
  times,
  zeros,
} from '../support/plain-algebra.js';
import { cascade, disguised, drawPoles, withConjugates } from '../support/plants.js';
import { assertNear, family } from './family.js';

const runs = { quick: 4, full: 2000 };
const wantedPoles = (draw, count) =>
  withConjugates(drawPoles(draw, count, ['lag', 'lag', 'repeated', 'mode'])).map(({ re, im }) => ({ re: re - 0.5, im }));

function assertPolynomial(got, roots, kind, rtol = 1e-5) {
  const right = polynomialWith(roots);
  assert.equal(got.length, right.length, `${kind}: there are ${got.length - 1} roots, but should be ${right.length - 1}`);
  for (const [k, coefficient] of right.entries()) assertNear(got[k], coefficient, rtol, `${kind}: coefficient ${k}`, rtol);
}

/** The output that gives a single-input cascade these zeros: the first state is seen through their polynomial. */
function outputWith({ A, C }, roots) {
  return polynomialWith(roots).reduce((row, coefficient) => plus(times(row, A), C, coefficient), zeros(1, A.length));
}

/** Poles that repeat or crowd are sensitive, so that a right design may still warn that rounding moves them. */
function assertConverged(converged, wanted, kind) {
  const isCrowded = wanted.some((z, k) => wanted.slice(0, k).some((w) => Math.hypot(z.re - w.re, z.im - w.im) < 0.1));
  assert.ok(converged || isCrowded, `${kind}: it is right, but says that it has not converged`);
}

const POINTS = [
  [0.13, 0.31],
  [-0.21, 1.17],
  [0.7, 4.3],
];

export default [
  family('placePoles gives the characteristic polynomial that was asked for', runs, (draw) => {
    const plant = cascade(draw, drawPoles(draw, draw.whole(2, 5)), draw.whole(1, 2));
    const { model, kind, point, plainGain } = disguised(draw, plant);
    const wanted = wantedPoles(draw, plant.A.length);
    const { gain, converged } = design.placePoles(model, wanted.map(point));
    assertPolynomial(characteristicPolynomial(plus(plant.A, times(plant.B, plainGain(gain)), -1)), wanted, kind);
    assertConverged(converged, wanted, kind);
  }),

  family('derivative feedback places every pole of a descriptor model', runs, (draw) => {
    const n = draw.whole(2, 4);
    const plant = cascade(draw, drawPoles(draw, n), draw.whole(1, 2));
    const { matrices, kind, point, plainGain, rate } = disguised(draw, plant, ['none', 'units', 'dust']);
    const E = table(n, n, (i, j) => (i === j && i < n - 1 ? 1 : 0));
    const wanted = wantedPoles(draw, n);
    const { gain, derivativeGain, converged } = design.placePoles(stateSpace({ ...matrices, E }), wanted.map(point), {
      derivative: true,
    });
    const mass = plus(E, times(plant.B, plainGain(derivativeGain)), rate);
    assertPolynomial(characteristicPolynomial(solved(mass, plus(plant.A, times(plant.B, plainGain(gain)), -1))), wanted, kind);
    assertConverged(converged, wanted, kind);
  }),

  family('stabilize leaves a loop that passes the test of Routh', runs, (draw) => {
    const plant = cascade(draw, drawPoles(draw, draw.whole(2, 5)), draw.whole(1, 2));
    const { model, kind, plainGain } = disguised(draw, plant);
    const { gain, converged } = design.stabilize(model);
    const closed = plus(plant.A, times(plant.B, plainGain(gain)), -1);
    // Euler's rule makes a light mode unstable, and its mirror image lies as near the boundary as it did.
    // Integrators alone give no rate by which to move them, whatever the unit of time.
    assert.ok(isStable(closed, kind === 'sampled' || kind === 'units' ? 0 : -1e-6), `${kind}: the loop is not stable`);
    assert.ok(converged, `${kind}: it is right, but says that it has not converged`);
  }),

  family('an observer has its poles, and its estimate is the state', runs, (draw) => {
    const n = draw.whole(3, 5);
    const outputs = draw.whole(1, 2);
    const plant = cascade(draw, drawPoles(draw, n), 1, outputs);
    const { model, kind, point, plain, states } = disguised(draw, plant);
    const wanted = wantedPoles(draw, n - outputs);
    const { observer, converged } = design.sylvesterObserver(model, wanted.map(point));
    const filter = plain(observer);
    assertPolynomial(characteristicPolynomial(filter.A), wanted, kind);
    const read = { ...plant, C: [...plant.C, list(n, () => 0)], D: [...zeros(outputs, 1), [1]] };
    for (const z of POINTS) {
      const estimate = mapped(times(responseAt(filter, ...z), responseAt(read, ...z)), (entry, i) => entry * states[i % n]);
      const state = responseAt({ ...plant, C: identity(n) }, ...z);
      assert.ok(size(plus(estimate, state, -1)) < 1e-5 * size(state), `${kind}: the estimate is not the state`);
    }
    assertConverged(converged, wanted, kind);
  }),

  family('transmissionZeros finds the zeros that were put in', runs, (draw) => {
    const n = draw.whole(2, 5);
    const plant = cascade(draw, drawPoles(draw, n));
    const roots = withConjugates(drawPoles(draw, draw.whole(0, n - 1), ['lag', 'unstable', 'mode']));
    const { model, kind, plainPoint } = disguised(draw, { ...plant, C: outputWith(plant, roots) });
    // Dust that makes a shorter path adds a true zero, far out.
    const found = transmissionZeros(model)
      .map(plainPoint)
      .filter(({ re, im }) => kind !== 'dust' || Math.hypot(re, im) < 1e3);
    assertPolynomial(polynomialWith(found), roots, kind);
  }),

  family('minimalRealization drops a second copy and no more', runs, (draw) => {
    const n = draw.whole(1, 4);
    const plant = cascade(draw, drawPoles(draw, n), draw.whole(1, 2), draw.whole(1, 2));
    const { A, B, C } = plant;
    const isDoubled = draw.next() < 0.5;
    const doubled = {
      A: joined([
        [A, zeros(n, n)],
        [zeros(n, n), A],
      ]),
      B: joined([[scaled(B, 0.25)], [scaled(B, 0.75)]]),
      C: joined([[C, C]]),
    };
    // Dust makes two copies differ, so then both may stay.
    const { model, kind, plain } = disguised(draw, isDoubled ? doubled : plant);
    const least = design.minimalRealization(model);
    if (!(isDoubled && kind === 'dust'))
      assert.equal(least.A.rows, n, `${kind}: the order is ${least.A.rows}, but should be ${n}`);
    for (const z of POINTS) {
      const right = responseAt(plant, ...z);
      assert.ok(size(plus(responseAt(plain(least), ...z), right, -1)) < 1e-7 * size(right), `${kind}: it is another system`);
    }
  }),

  family(
    'minimalRealization drops cancelled poles, beside a steep roll-off and a channel that is zero',
    { ...runs, regressions: [1997] },
    (draw) => {
      const unit = draw.pick([1e-5, 1, 6e9]);
      const isSteep = draw.next() < 0.5;
      const lagsOf = (count) => list(count, () => -unit * (isSteep ? draw.spread(0.03, 30) : draw.spread(0.2, 5)));
      const kept = list(2, () => lagsOf(draw.whole(1, isSteep ? 6 : 3)));
      const channels = kept.map((poles) => {
        const cancelled = lagsOf(draw.whole(0, 1));
        return series(zpk(cancelled, poles.slice(0, 1), 1), zpk([], [...poles.slice(1), ...cancelled], 1));
      });
      const least = design.minimalRealization(append(...channels));
      // Where the reduction would spoil the far end of a steep roll-off, the cancelled poles may stay.
      if (!isSteep) assert.equal(least.A.rows, kept.flat().length);
      for (const w of [0.01 * unit, unit, 100 * unit]) {
        const [G] = frequencyResponse(least, [w]).responses;
        const right = kept[0].reduce((product, pole) => product / Math.hypot(w, pole), 1);
        assertNear(Math.hypot(G.re(0, 0), G.im(0, 0)), right, 1e-6, `the gain at ${w / unit}`);
      }
    },
  ),

  family('controllabilityStaircase reaches every state of a cascade', runs, (draw) => {
    const n = draw.whole(2, 6);
    const { model, kind } = disguised(draw, cascade(draw, drawPoles(draw, n), draw.whole(1, 2)));
    assert.equal(design.controllabilityStaircase(model).order, n, `${kind}: a state is not reached`);
  }),

  family('decoupleDisturbance hides the disturbance, and fixes only its own zero', { ...runs, regressions: [1128] }, (draw) => {
    const n = draw.whole(2, 5);
    const plant = cascade(draw, drawPoles(draw, n));
    // The mode of the zero at `root` is one that the output can be kept from seeing.
    const roots = drawPoles(draw, draw.whole(1, n - 1), ['lag']);
    const C = outputWith(plant, roots);
    const direction = solved(plus(plant.A, identity(n), -roots[0].re), plant.B);
    const entering = scaled(direction, 1 / size(direction));
    const { model, kind, plainGain, plainPoint, states } = disguised(draw, { ...plant, C }, ['none', 'units', 'dust']);
    const disturbance = mapped(entering, (entry, i) => entry / states[i]);
    const { gain, fixedPoles } = design.decoupleDisturbance(model, { disturbance, tolerance: 1e-9 });
    const A = plus(plant.A, times(plant.B, plainGain(gain)), -1);
    for (const z of POINTS) {
      const moved = size(responseAt({ A, B: entering, C: identity(n) }, ...z));
      assert.ok(size(responseAt({ A, B: entering, C }, ...z)) < 1e-6 * size(C) * moved, `${kind}: the disturbance shows`);
    }
    assertPolynomial(polynomialWith(fixedPoles.map(plainPoint)), [roots[0]], kind);
    assert.ok(isStable(A), `${kind}: the loop is not stable`);
  }),

  family('a fault detector ignores the control and the disturbance, and shows the fault', runs, (draw) => {
    const n = draw.whole(2, 4);
    const plant = cascade(draw, drawPoles(draw, n), 3, 2);
    const { model, kind, plain, point } = disguised(draw, plant);
    const poles = list(n, (k) => point({ re: -1 - 0.6 * k, im: 0 }).re);
    const { detector } = design.faultDetector(model, { faults: [2], disturbances: [1], poles });
    const read = { ...plant, C: [...plant.C, list(n, () => 0)], D: [...zeros(2, 3), [1, 0, 0]] };
    const residual = times(responseAt(plain(detector), ...POINTS[1]), responseAt(read, ...POINTS[1]));
    const [control, disturbance, fault] = list(3, (j) => size(part(residual, 0, j, 2, 1)));
    assert.ok(
      Math.max(control, disturbance) < 1e-5 * fault,
      `${kind}: the residual has ${control} and ${disturbance} beside ${fault}`,
    );
  }),

  family('assignEigenstructure gives a mode its new shape, and spills over into no other', runs, (draw) => {
    const n = draw.whole(2, 4);
    const rate = draw.pick([1e-5, 1, 1e4, 6e9]);
    const mass = draw.pick([1e-9, 1, 1e6]);
    const damping = draw.pick([1e-4, 0.02]);
    // A chain of equal masses and springs, with damping in proportion to the stiffness.
    const K = table(n, n, (i, j) => [2, -1][Math.abs(i - j)] ?? 0);
    const modes = list(n, (k) => {
      const square = 2 - 2 * Math.cos((Math.PI * (k + 1)) / (n + 1));
      return { re: -damping * square, im: Math.sqrt(square - (damping * square) ** 2) };
    });
    const coefficients = [scaled(K, mass * rate ** 2), scaled(K, 2 * damping * mass * rate), scaled(identity(n), mass)];
    const pole = { re: -draw.between(0.2, 1), im: draw.between(0.3, 2) };
    const shape = list(n, () => draw.between(0.5, 1.5));
    const inUnits = (z) => withConjugates([z]).map(({ re, im }) => ({ re: re * rate, im: im * rate }));
    const { B, gain } = design.assignEigenstructure(matrixPolynomial({ coefficients }), {
      replace: inUnits(modes[0]),
      poles: inUnits(pole),
      shapes: shape.map((entry) => [entry, entry]),
    });
    const force = mapped(times(rowsOf(B), rowsOf(gain)), (entry, _, j) => entry / mass / rate ** (j < n ? 2 : 1));
    const lower = plus(joined([[K, scaled(K, 2 * damping)]]), force);
    const A = joined([[zeros(n, n), identity(n)], [scaled(lower, -1)]]);
    assertPolynomial(characteristicPolynomial(A), [pole, ...modes.slice(1)], 'the modes');
    const moving = [...shape, ...shape.map((entry) => entry * pole.re)].map((entry) => [entry]);
    const wanted = shape.map((entry) => [entry * (pole.im ** 2 - pole.re ** 2)]);
    assert.ok(size(plus(times(lower, moving), wanted, -1)) < 1e-6, 'the shape is not the one asked for');
  }),
];
