// The same systems in other units, and what each public function must then answer. The tests run a few seeds, and bench/ many.
import assert from 'node:assert';
import * as api from 'resolvent';
import * as design from 'resolvent/design';
import * as equations from 'resolvent/equations';
import { add, blockDiagonal, blocks, cx, eigenvalues, Matrix, multiply, rescaled, scaled, submatrix } from '#lib';
import { between, stableDelaySystem, stableMatrix } from './random-models.js';

const range = (count) => Array.from({ length: count }, (_, k) => k);
const power = (random) => 2 ** between(random, -40, 40);
const powers = (random, count) => range(count).map(() => power(random));
const inverses = (scales) => scales.map((scale) => 1 / scale);
const shuffled = (random, count) =>
  range(count)
    .map((k) => [random.uniform(), k])
    .sort(([a], [b]) => a - b)
    .map(([, k]) => k);

export function near(got, wanted, rtol, atol = 0) {
  assert.ok(got === wanted || Math.abs(got - wanted) <= atol + rtol * Math.abs(wanted), `got ${got}, but it should be ${wanted}`);
}

function sameSet(found, wanted, factor, tolerance = 1e-6) {
  assert.equal(found.length, wanted.length);
  for (const z of wanted)
    near(Math.min(...found.map((w) => cx.distance(cx.scale(w, 1 / factor), z))), 0, 0, tolerance * (1 + cx.abs(z)));
}

/** The result, which must have converged and must verify. */
export function sound(measure, model, options) {
  const result = measure(model, options);
  assert.ok(result.converged, result.warnings.join(' '));
  assert.deepEqual(
    api.verify(model, result).checks.filter(({ ok }) => !ok),
    [],
  );
  return result;
}

/** A stable system in plain units: dense, a cascade, a chain, or in modes. */
function plainSystem(random, time, m = between(random, 1, 2), p = between(random, 1, 2)) {
  const [n, shape] = [between(random, 3, 8), between(random, 0, 3)];
  const pole = (k) => (time === 'discrete' ? 0.8 - 0.19 * k : -0.5 - 0.37 * k);
  const link = () => (time === 'discrete' ? 0.08 : 0.2) * (0.5 + 0.5 * random.uniform());
  const entry = [
    undefined,
    (i, j) => (i === j ? pole(i) : i === j + 1 ? 4 * link() : 0),
    (i, j) => (i === j ? pole(i) : Math.abs(i - j) === 1 ? Math.sign(i - j) * 2 * link() : 0),
    (i, j) => (i === j ? pole(i) : 0),
  ][shape];
  const [B, C] = [random.matrix(n, m), random.matrix(p, n)];
  if (shape === 1 && m * p === 1) {
    B.block(1, 0, n - 1, 1).fill(0);
    C.columns(0, n - 1).fill(0);
  }
  return { A: entry ? Matrix.generate(n, n, entry) : stableMatrix(random, n, { time }), B, C, time };
}

/** G(z) becomes diag(outputs) G(z / rate) diag(inputs). `form` is 1 for a regular E, and 2 for algebraic states too. */
function disguised(random, plain, { ownPorts = false, highestForm = 2 } = {}) {
  let { A, B, C, time } = plain;
  const form = between(random, 0, highestForm);
  let E = form > 0 ? Matrix.identity(A.rows) : undefined;
  if (form === 2) {
    // The inputs and the outputs pass through states of their own.
    const [m, p, zero] = [B.cols, C.rows, Matrix.zeros];
    E = blockDiagonal([E, zero(m + p)]);
    A = blocks([
      [A, B, 0],
      [0, Matrix.identity(m).scale(-1), 0],
      [C, 0, Matrix.identity(p).scale(-1)],
    ]);
    [B, C] = [zero(A.rows, m).assign(Matrix.identity(m), B.rows), zero(p, A.rows).assign(Matrix.identity(p), 0, A.rows - p)];
  }
  const n = A.rows;
  const mixing = add(Matrix.identity(n), random.matrix(n), E && random.uniform() < 0.5 ? 0.3 / Math.sqrt(n) : 0);
  [A, E] = [A, E].map((M) => M && multiply(mixing, M));
  const rate = time === 'discrete' ? 1 : power(random);
  const [states, order] = [powers(random, n), shuffled(random, n)];
  const [rows, equations] = E ? [powers(random, n), shuffled(random, n)] : [inverses(states), order];
  const [input, output] = powers(random, 2);
  const inputs = ownPorts ? powers(random, B.cols) : range(B.cols).map(() => input);
  const outputs = ownPorts ? powers(random, C.rows) : range(C.rows).map(() => output);
  const square = (M) => submatrix(rescaled(M, rows, states), equations, order);
  const entering = (M) => submatrix(rescaled(multiply(mixing, M), rows), equations, range(M.cols)).scale(rate);
  const model = api.stateSpace({
    A: square(A).scale(rate),
    E: E && square(E),
    B: entering(rescaled(B, undefined, inputs)),
    C: submatrix(rescaled(C, outputs, states), range(C.rows), order),
    time,
  });
  return { model, rate, gain: input * output, inputs, outputs, entering, weights: order.map((k) => states[k]) };
}

const anyTime = (random) => (random.uniform() < 0.3 ? 'discrete' : 'continuous');

/** `compare(plain model, disguise, plain matrices)` on a random system. */
const onSystems =
  (compare, settings = {}) =>
  (random) => {
    const plain = plainSystem(random, settings.time ?? anyTime(random), settings.inputs, settings.outputs);
    settings.prepare?.(plain, random);
    compare(api.stateSpace(plain), disguised(random, plain, settings), plain);
  };

const scalesBy = (measure, factorOf, options, settings) =>
  onSystems((plain, other) => {
    const [wanted, got] = [sound(measure, plain, options), sound(measure, other.model, options)];
    near(got.value, wanted.value * factorOf(other), 1e-6);
    if (wanted.guarantee === 'global') assert.equal(got.guarantee, 'global');
  }, settings);

const ranks = { ownPorts: true };
const standard = { ownPorts: true, highestForm: 0 };
const continuous = { time: 'continuous' };
const destabilised = {
  ...ranks,
  prepare: (plain) => (plain.time === 'discrete' ? plain.A.scale(1.5) : plain.A.addToDiagonal(0.87)),
};
const wantedPoles = (count, time) => range(count).map((k) => (time === 'discrete' ? 0.7 - 0.17 * k : -0.7 - 0.41 * k));

/** For the measures of the state's own size, only time and the order of the states are free. */
const inTime =
  (measure, exponent, options = () => ({})) =>
  (random) => {
    const { A, B, C } = plainSystem(random, 'continuous');
    const [rate, order] = [power(random), shuffled(random, A.rows)];
    const moved = { A: submatrix(A, order, order), B: submatrix(B, order, range(B.cols)), C: submatrix(C, range(C.rows), order) };
    const other = api.stateSpace({ A: scaled(moved.A, rate), B: scaled(moved.B, rate), C: scaled(moved.C, rate) });
    near(measure(other, options(rate)).value, rate ** exponent * measure(api.stateSpace({ A, B, C }), options(1)).value, 1e-6);
  };

const onDelays = (compare) => (random) => {
  const plain = stableDelaySystem(random);
  const n = plain.A[0].rows;
  const [states, rate, input, output] = [powers(random, n), ...powers(random, 3)];
  const model = api.delaySystem({
    ...plain,
    A: plain.A.map((M) => rescaled(M, inverses(states), states).scale(rate)),
    delays: plain.delays.map((delay) => delay / rate),
    B: rescaled(plain.B ?? Matrix.identity(n), inverses(states)).scale(rate * input),
    C: plain.A.map((_, k) => rescaled(plain.C?.[k] ?? Matrix.identity(n), undefined, states).scale(output)),
  });
  compare(plain, { model, rate, gain: input * output });
};

export const INVARIANCES = {
  spectralAbscissa: scalesBy(api.spectralAbscissa, ({ rate }) => rate, {}, { ...ranks, ...continuous }),
  spectralRadius: scalesBy(api.spectralRadius, () => 1, {}, { ...ranks, time: 'discrete' }),
  hinfNorm: scalesBy(api.hinfNorm, ({ gain }) => gain),
  linfNorm: scalesBy(api.linfNorm, ({ gain }) => gain, {}, { prepare: ({ A }) => A.addToDiagonal(0.613) }),
  h2Norm: scalesBy(api.h2Norm, ({ gain, rate }) => gain * Math.sqrt(rate)),
  stabilityRadius: scalesBy(api.stabilityRadius, ({ gain }) => 1 / gain),
  'real stabilityRadius': scalesBy(api.stabilityRadius, ({ gain }) => 1 / gain, { field: 'real' }),
  'two-level stabilityRadius': onSystems((plain, { model, gain }) => {
    const options = { field: 'real', norm: 'frobenius' };
    const [wanted, got] = [sound(api.stabilityRadius, plain, options), sound(api.stabilityRadius, model, options)];
    near(got.lower * gain, wanted.lower, 1e-6);
    if (wanted.guarantee === 'global') near(got.value * gain, wanted.value, 1e-6);
  }),
  pseudospectralAbscissa: onSystems((plain, { model, gain, rate }) => {
    const wanted = sound(api.pseudospectralAbscissa, plain, { epsilon: 0.02 }).value;
    near(sound(api.pseudospectralAbscissa, model, { epsilon: 0.02 / gain }).value / rate, wanted, 1e-6, 1e-8);
  }, continuous),
  pseudospectralRadius: onSystems(
    (plain, { model, gain }) => {
      near(
        sound(api.pseudospectralRadius, model, { epsilon: 0.02 / gain }).value,
        api.pseudospectralRadius(plain, { epsilon: 0.02 }).value,
        1e-6,
      );
    },
    { time: 'discrete' },
  ),
  pseudospectrum: onSystems((plain, { model, gain, rate }) => {
    const grid = (of, unit) => api.pseudospectrum(of, { box: [-unit, unit, 0.1 * unit, unit], points: [3, 3] }).sigma;
    const wanted = grid(plain, 1);
    grid(model, rate).forEach((sigma, k) => void near(sigma * gain, wanted[k], 1e-4));
  }, continuous),
  numericalAbscissa: inTime(api.numericalAbscissa, 1),
  numericalRadius: inTime(api.numericalRadius, 1),
  kreissConstant: inTime(api.kreissConstant, 0),
  distanceToUncontrollability: inTime(api.distanceToUncontrollability, 1),
  distanceToUnobservability: inTime(api.distanceToUnobservability, 1),
  distanceToUnstabilizability: inTime(api.distanceToUnstabilizability, 1),
  transientGrowth: inTime((model) => api.transientGrowth(model).peak, 0),
  fieldOfValues: inTime((model) => ({ value: api.fieldOfValues(model, { points: 4 })[1].im }), 1),
  nearestStable: inTime(
    (model, options) => api.nearestStable(model.A, options),
    1,
    (rate) => ({ margin: 0.6 * rate }),
  ),
  poles: onSystems((plain, { model, rate }) => sameSet(api.poles(model), api.poles(plain), rate), ranks),
  transmissionZeros: onSystems(
    (plain, { model, rate }) => sameSet(api.transmissionZeros(model), api.transmissionZeros(plain), rate, 1e-5),
    ranks,
  ),
  frequencyResponse: onSystems((plain, { model, rate, inputs, outputs }) => {
    const frequencies = [0, 0.3, 3];
    const { responses } = api.frequencyResponse(
      model,
      frequencies.map((t) => t * rate),
    );
    api.frequencyResponse(plain, frequencies).responses.forEach((G, k) => {
      const back = rescaled(responses[k], inverses(outputs), inverses(inputs)).entries();
      G.entries().forEach((z, at) => void near(cx.distance(back[at], z), 0, 0, 1e-6 * cx.abs(z)));
    });
  }, ranks),
  hankelSingularValues: onSystems((plain, { model, gain }) => {
    const [wanted, got] = [plain, model].map((of) => api.hankelSingularValues(of));
    wanted.forEach((value, k) => void near(got[k] / gain, value, 1e-6, 1e-10 * wanted[0]));
  }),
  gramians: onSystems(
    (plain, { model, gain, rate }) => {
      const energy = (of) => Math.hypot(...multiply(of.C, api.gramians(of).controllability).data);
      near(energy(model), energy(plain) * gain * Math.sqrt(rate), 1e-6);
    },
    { highestForm: 1 },
  ),
  balancedTruncation: onSystems((plain, { model, gain }) => {
    const [wanted, got] = [plain, model].map((of) => api.balancedTruncation(of, { order: 1 }));
    near(got.errorBound / gain, wanted.errorBound, 1e-6);
    near(got.error.value / gain, wanted.error.value, 1e-5);
  }),
  analyze: onSystems((_, { model }) => {
    const { stable, results } = api.analyze(model);
    assert.equal(stable, true);
    for (const result of results) assert.ok(!result.converged || api.verify(model, result).ok, result.call);
  }),
  minimalRealization: onSystems(
    (plain, { model }) => assert.equal(design.minimalRealization(model).A.rows, design.minimalRealization(plain).A.rows),
    {
      ...ranks,
      prepare: (plain, random) =>
        random.uniform() < 0.5 &&
        Object.assign(plain, {
          A: blockDiagonal([plain.A, plain.A]),
          B: blocks([[plain.B], [plain.B]]),
          C: blocks([[plain.C, plain.C]]),
        }),
    },
  ),
  controllabilityStaircase: onSystems(
    (plain, { model }) =>
      assert.deepEqual(design.controllabilityStaircase(model).steps, design.controllabilityStaircase(plain).steps),
    standard,
  ),
  placePoles: onSystems((plain, { model, rate }) => {
    const wanted = wantedPoles(plain.A.rows, plain.time);
    if (design.placePoles(plain, wanted).error > 1e-10) return;
    const { converged, evidence, warnings } = design.placePoles(
      model,
      wanted.map((pole) => pole * rate),
    );
    assert.ok(converged, warnings.join(' '));
    sameSet(
      evidence.poles,
      wanted.map((pole) => cx.complex(pole)),
      rate,
      1e-5,
    );
  }, ranks),
  stabilize: onSystems((_, { model }) => assert.ok(design.stabilize(model).converged), destabilised),
  sylvesterObserver: onSystems((plain, { model, rate }) => {
    const wanted = wantedPoles(plain.A.rows - plain.C.rows, plain.time);
    if (design.sylvesterObserver(plain, wanted).error > 1e-10) return;
    assert.ok(
      design.sylvesterObserver(
        model,
        wanted.map((pole) => pole * rate),
      ).converged,
    );
  }, standard),
  nullspace: onSystems(
    (plain, { model, rate }) => {
      const { degrees } = design.nullspace(plain);
      const poles = wantedPoles(
        degrees.reduce((a, b) => a + b),
        plain.time,
      ).map((pole) => pole * rate);
      assert.deepEqual(design.nullspace(model, { poles }).degrees, degrees);
    },
    { ...ranks, inputs: 1, outputs: 3 },
  ),
  faultDetector: onSystems(
    (plain, { model, rate }) => {
      const detect = (of, unit) =>
        design.faultDetector(of, { faults: [1], disturbances: [0], poles: wantedPoles(8, plain.time).map((pole) => pole * unit) })
          .orders;
      assert.deepEqual(detect(model, rate), detect(plain, 1));
    },
    { ...ranks, inputs: 2, outputs: 3 },
  ),
  faultSignatures: onSystems(
    (plain, { model }) => {
      const [wanted, got] = [plain, model].map((of) => design.faultSignatures(of, { faults: [0, 1] }).sort());
      assert.deepEqual(got, wanted);
    },
    { ...ranks, inputs: 2, outputs: 2 },
  ),
  decoupleDisturbance: onSystems(
    (plain, { model, rate, entering }) => {
      // A disturbance that the output does not see at once.
      const [c, n] = [plain.C.data, plain.A.rows];
      const disturbance = Matrix.generate(n, 1, (i) => [c[1], -c[0]][i] ?? 0);
      const wanted = design.decoupleDisturbance(plain, { disturbance }).fixedPoles;
      sameSet(design.decoupleDisturbance(model, { disturbance: entering(disturbance) }).fixedPoles, wanted, rate, 1e-5);
    },
    { ownPorts: true, highestForm: 1, inputs: 2, outputs: 1 },
  ),
  tune: onSystems(
    (plain, { model, rate }) => {
      const [wanted, got] = [plain, model].map(
        (of) => design.tune(of, { objective: 'spectralAbscissa', restarts: 1, maxIterations: 15 }).value,
      );
      assert.ok(wanted > -0.1 || got < 0, `${got / rate} beside ${wanted}`);
    },
    {
      ...continuous,
      highestForm: 1,
      inputs: 2,
      outputs: 2,
      prepare: ({ A }) => A.addToDiagonal(0.02 - Math.max(...eigenvalues(A).map(({ re }) => re))),
    },
  ),
  riccati: onSystems(
    ({ A, B, time }, { model, rate, inputs, weights }) => {
      const wanted = equations.riccati({ A, B, Q: Matrix.identity(A.rows), time }).poles;
      const [Q, R] = [weights, inputs].map((scales) => Matrix.diagonal(scales.map((scale) => scale ** 2)));
      sameSet(equations.riccati({ A: model.A, B: model.B, E: model.E, Q, R, time }).poles, wanted, rate);
    },
    { ...destabilised, highestForm: 1 },
  ),
  lyapunov: onSystems(
    (plain, { model, gain, rate }) => {
      const energy = ({ A, B, C, E, time }) => {
        const { X } = (time === 'discrete' ? equations.stein : equations.lyapunov)(A, multiply(B, B, { opB: 'T' }), { E });
        return multiply(multiply(C, X), C, { opB: 'T' }).re(0, 0);
      };
      near(energy(model), energy(plain) * gain ** 2 * rate, 1e-6);
    },
    { highestForm: 1 },
  ),
  characteristicRoots: onDelays((plain, { model, rate }) => {
    const [wanted, got] = [plain, model].map((of) => api.characteristicRoots(of, { count: 1 }));
    sameSet(got, wanted, rate);
  }),
  'stabilityRadius with delays': onDelays((plain, { model, gain }) => {
    for (const field of ['complex', 'real'])
      near(sound(api.stabilityRadius, model, { field }).value * gain, api.stabilityRadius(plain, { field }).value, 1e-6);
  }),
  delayMargin: onDelays((plain, { model, rate }) =>
    near(sound(api.delayMargin, model).value * rate, api.delayMargin(plain).value, 1e-5),
  ),
  polynomialEigen(random) {
    const n = between(random, 1, 5);
    const coefficients = range(3).map(() => random.matrix(n));
    if (n > 1 && random.uniform() < 0.5) coefficients[2].columns(0).fill(0);
    const [rows, cols, rate] = [powers(random, n), powers(random, n), power(random)];
    const model = api.matrixPolynomial({ coefficients: coefficients.map((M, k) => rescaled(M, rows, cols).scale(rate ** -k)) });
    sameSet(api.polynomialEigen(model).values, api.poles(api.matrixPolynomial({ coefficients })), rate);
    sound(api.spectralAbscissa, model);
  },
};
