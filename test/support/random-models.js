import fc from 'fast-check';
import { delaySystem, spectralAbscissa, stateSpace } from 'resolvent';
import {
  add,
  blockDiagonal,
  eigenvalues,
  Matrix,
  multiply,
  qr,
  Random,
  rescaled,
  scaled,
  shifted,
  sideBySide,
  solve,
  stacked,
} from '#lib';

export const seeds = fc.integer({ min: 1, max: 1e9 }).map((seed) => new Random(seed));
export const between = (random, low, high) => low + Math.floor(random.uniform() * (high - low + 1));
export const unitary = (random, n, complex = false) => qr(random.matrix(n, n, complex)).Q;
export const rotated = (A, Q) => multiply(Q, multiply(A, Q, { opB: 'C' }));

export function stableMatrix(random, n, { complex = false, time = 'continuous', margin = 0.02 + 0.5 * random.uniform() } = {}) {
  const A = random.matrix(n, n, complex);
  const values = eigenvalues(A);
  if (time === 'discrete') return scaled(A, 1 / (1 + margin) / Math.max(...values.map((z) => Math.hypot(z.re, z.im))));
  return shifted(A, -margin - Math.max(...values.map((z) => z.re)));
}

export function stableSystem(
  random,
  { n = between(random, 1, 7), inputs = between(random, 1, 3), outputs = between(random, 1, 3), feedthrough = 0, ...kind } = {},
) {
  const D = feedthrough ? random.matrix(outputs, inputs).scale(feedthrough) : undefined;
  return stateSpace({
    A: stableMatrix(random, n, kind),
    B: random.matrix(n, inputs),
    C: random.matrix(outputs, n),
    D,
    time: kind.time,
  });
}

/** Shifting a delay system's roots left by s scales each delayed term by exp(-s τ). */
export function stableDelaySystem(random, { n = between(random, 1, 4), inputs = between(random, 1, 3), delays, ...rest } = {}) {
  const lags = delays ?? [0, ...Array.from({ length: between(random, 1, 2) }, () => 0.1 + 2 * random.uniform())];
  const raw = lags.map(() => random.matrix(n));
  const shift = spectralAbscissa(delaySystem({ A: raw, delays: lags })).value + 0.03 + 0.3 * random.uniform();
  const A = raw.map((M, k) => (k === 0 ? shifted(M, -shift) : scaled(M, Math.exp(-shift * lags[k]))));
  return delaySystem({
    A,
    delays: lags,
    B: random.matrix(n, inputs),
    C: lags.map(() => random.matrix(between(random, 1, 2), n)),
    ...rest,
  });
}

const mode = (damping, frequency) =>
  Matrix.from([
    [-damping * frequency, frequency],
    [-frequency, -damping * frequency],
  ]);
const logUniform = (random, low, high) => low * (high / low) ** random.uniform();

function inParallel(first, A, B, C) {
  return stateSpace({ A: blockDiagonal([first.A, A]), B: stacked([first.B, B]), C: sideBySide([first.C, C]), D: first.D });
}

/** Systems of the kinds that trouble H-infinity codes. `plain`, where given, has the same norm and suits a sweep. */
export const HARD_SYSTEMS = {
  ordinary: (random) => ({ model: stableSystem(random, { feedthrough: between(random, 0, 1) }) }),
  discrete: (random) => ({ model: stableSystem(random, { time: 'discrete', feedthrough: between(random, 0, 1) }) }),
  complex: (random) => ({
    model: stableSystem(random, { complex: true, feedthrough: 1, time: random.uniform() < 0.5 ? 'discrete' : 'continuous' }),
  }),
  badlyScaled(random) {
    const plain = stableSystem(random, { feedthrough: between(random, 0, 1) });
    const up = Array.from({ length: plain.A.rows }, () => logUniform(random, 1e-7, 1e7));
    const down = up.map((x) => 1 / x);
    const speed = logUniform(random, 1e-6, 1e6);
    const B = rescaled(plain.B, up).scale(speed);
    return {
      plain,
      model: stateSpace({ A: rescaled(plain.A, up, down).scale(speed), B, C: rescaled(plain.C, undefined, down), D: plain.D }),
    };
  },
  lightlyDamped(random) {
    const A = blockDiagonal(
      Array.from({ length: between(random, 1, 4) }, () => mode(logUniform(random, 1e-8, 1e-3), logUniform(random, 0.01, 100))),
    );
    return {
      model: stateSpace({ A, B: random.matrix(A.rows, between(random, 1, 2)), C: random.matrix(between(random, 1, 2), A.rows) }),
    };
  },
  barelyAboveD(random) {
    const { A, B, C, D } = stableSystem(random, { feedthrough: 1 });
    return { model: stateSpace({ A, B: scaled(B, logUniform(random, 1e-9, 1e-1)), C, D }) };
  },
  nearlyCancelled(random) {
    const first = stableSystem(random, { feedthrough: between(random, 0, 1) });
    const damping = logUniform(random, 1e-8, 1e-3);
    const B = random.matrix(2, first.B.cols).scale(damping * logUniform(random, 0.1, 10));
    return { model: inParallel(first, mode(damping, logUniform(random, 0.1, 10)), B, random.matrix(first.C.rows, 2)) };
  },
  difference(random) {
    const first = stableSystem(random, { margin: 0.2 });
    const A = add(first.A, random.matrix(first.A.rows), logUniform(random, 1e-7, 1e-3));
    return { model: inParallel(first, A, first.B, scaled(first.C, -1)) };
  },
  realPoles(random) {
    const n = between(random, 1, 6);
    const A = Matrix.diagonal(Array.from({ length: n }, () => -logUniform(random, 1e-3, 1e3)));
    const [B, C] = [random.matrix(n, 1), random.matrix(1, n)];
    // Half of them have a zero at the origin.
    return { model: stateSpace({ A, B, C, D: random.uniform() < 0.5 ? multiply(C, solve(A, B)) : random.matrix(1) }) };
  },
  descriptor(random) {
    const plain = stableSystem(random, { feedthrough: 1 });
    const [n, m] = [plain.A.rows, plain.B.cols];
    const [Q, Z] = [unitary(random, n + m), unitary(random, n + m)];
    const mixed = (M) => multiply(Q, multiply(M, Z));
    const [A, E] = [
      blockDiagonal([plain.A, Matrix.identity(m).scale(-1)]),
      blockDiagonal([Matrix.identity(n), Matrix.zeros(m)]),
    ].map(mixed);
    return {
      plain,
      model: stateSpace({
        A,
        E,
        B: multiply(Q, stacked([plain.B, Matrix.identity(m)])),
        C: multiply(sideBySide([plain.C, plain.D]), Z),
      }),
    };
  },
};
