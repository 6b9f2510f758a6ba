// Filters and circuits whose answers are known in closed form, or by physics.
import assert from 'node:assert';
import { frequencyResponse, h2Norm, hinfNorm, poles, spectralAbscissa, stateSpace, transferFunction } from 'resolvent';
import { minimalRealization } from 'resolvent/design';
import { add, blockDiagonal, blocks, cx, Matrix, multiply, rescaled, scaled } from '#lib';
import { between } from './random-models.js';
import { near, sound } from './units.js';

const range = (count) => Array.from({ length: count }, (_, k) => k);
const logUniform = (random, low, high) => low * (high / low) ** random.uniform();
const times = (p, q) => range(p.length + q.length - 1).map((k) => p.reduce((sum, a, i) => sum + a * (q[k - i] ?? 0), 0));
const expanded = (roots) =>
  roots
    .filter(({ im }) => im >= 0)
    .map((z) => (z.im > 0 ? [1, -2 * z.re, cx.abs(z) ** 2] : [1, -z.re]))
    .reduce(times, [1]);
const ellipse = (order, across, up) =>
  range(order).map((k) => {
    const angle = ((2 * k + 1) * Math.PI) / (2 * order);
    return cx.complex(-across * Math.sin(angle), 2 * k + 1 === order ? 0 : up * Math.cos(angle));
  });
const RIPPLE = 0.5;
const chebyshev = (order, x) => (x <= 1 ? Math.cos(order * Math.acos(x)) : Math.cosh(order * Math.acosh(x)));

/** Low-pass prototypes with their corner at 1 and their peak gain 1. */
const PROTOTYPES = {
  Butterworth: (order) => ({ roots: ellipse(order, 1, 1), gain: (w) => 1 / Math.hypot(1, w ** order) }),
  Chebyshev(order) {
    const spread = Math.asinh(1 / RIPPLE) / order;
    return {
      roots: ellipse(order, Math.sinh(spread), Math.cosh(spread)),
      gain: (w) => 1 / Math.hypot(1, RIPPLE * chebyshev(order, w)),
    };
  },
};

function analogue(name, order, corner) {
  const { roots, gain } = PROTOTYPES[name](order);
  const denominator = expanded(roots.map((z) => cx.scale(z, corner)));
  const G = transferFunction([gain(0) * denominator[order]], denominator);
  const points = [0, 0.5, 1, 2, 100];
  frequencyResponse(
    G,
    points.map((w) => w * corner),
  ).gains.forEach((got, k) => void near(got, gain(points[k]), 1e-7));
  near(sound(hinfNorm, G).upper, 1, 1e-7);
  near(sound(spectralAbscissa, G).value, corner * roots[0].re, 1e-6);
  if (name === 'Butterworth')
    near(sound(h2Norm, G).value, Math.sqrt(corner / (2 * order * Math.sin(Math.PI / (2 * order)))), 1e-7);
  assert.equal(minimalRealization(G).A.rows, order);
}

/** By the bilinear transform. Rounding the coefficients changes the filter by `doubt`, which the bounds must allow for. */
function digital(name, order, corner) {
  const { roots, gain } = PROTOTYPES[name](order);
  const warp = Math.tan(corner / 2);
  const mapped = roots.map((s) => cx.divide(cx.complex(1 + warp * s.re, warp * s.im), cx.complex(1 - warp * s.re, -warp * s.im)));
  const atOne = mapped.reduce((total, z) => total * cx.distance(z, cx.complex(1)), 1);
  const denominator = expanded(mapped);
  const atCorner = mapped.reduce((total, z) => total * cx.distance(z, cx.polar(1, corner)), 1);
  const doubt = (64 * Number.EPSILON * denominator.reduce((sum, a) => sum + Math.abs(a), 0)) / Math.min(atOne, atCorner);
  if (doubt > 1e-3) return;
  const numerator = expanded(range(order).map(() => cx.complex(-1))).map((a) => (a * gain(0) * atOne) / 2 ** order);
  const G = transferFunction(numerator, denominator, { time: 'discrete' });
  near(frequencyResponse(G, [corner]).gains[0], gain(1), 1e-9 + doubt);
  near(sound(hinfNorm, G).value, 1, 1e-9 + doubt);
  const steps = 4000;
  const energy = range(steps).reduce(
    (sum, k) => sum + gain(Math.tan(((k + 0.5) * Math.PI) / (2 * steps)) / warp) ** 2 / steps,
    0,
  );
  const { lower, upper } = sound(h2Norm, G);
  assert.ok(
    lower <= Math.sqrt(energy) * (1 + 1e-9 + doubt) && Math.sqrt(energy) * (1 - 1e-9 - doubt) <= upper,
    `${lower} to ${upper}`,
  );
}

/** The diagonal Padé approximant of a delay passes every frequency unchanged in size. */
function pade(order, delay) {
  const ascending = [1];
  for (const k of range(order)) ascending.push((ascending[k] * delay * (order - k)) / ((2 * order - k) * (k + 1)));
  const G = transferFunction(ascending.map((a, k) => a * (-1) ** k).reverse(), ascending.toReversed());
  for (const gain of frequencyResponse(
    G,
    [0.1, 3, 50].map((w) => w / delay),
  ).gains)
    near(gain, 1, 1e-7);
  near(sound(hinfNorm, G).upper, 1, 1e-7);
  assert.ok(poles(G).every(({ re }) => re < 0));
}

/** Modified nodal analysis of resistors, capacitors and coupled inductors, with a current into one node. Every node leaks. */
export function passiveCircuit(random) {
  const [nodes, coils] = [between(random, 3, 10), between(random, 1, 3)];
  const incidence = (count) => {
    const M = Matrix.zeros(nodes, count);
    for (const j of range(count)) {
      const [from, to] = [between(random, 0, nodes - 1), between(random, -1, nodes - 1)];
      M.set(from, j, 1);
      if (to >= 0 && to !== from) M.set(to, j, -1);
    }
    return M;
  };
  const values = (count, low, high) => range(count).map(() => logUniform(random, low, high));
  const stamped = (count, low, high) => {
    const M = incidence(count);
    return multiply(rescaled(M, undefined, values(count, low, high)), M, { opB: 'T' });
  };
  const conductance = add(stamped(nodes, 1e-4, 1), Matrix.diagonal(values(nodes, 1e-7, 1e-4)));
  const [links, sizes] = [incidence(coils), values(coils, 1e-9, 1e-3).map(Math.sqrt)];
  const coupling = 1 - logUniform(random, 1e-4, 1);
  const inductance = Matrix.generate(coils, coils, (i, j) => sizes[i] * sizes[j] * (i === j ? 1 : coupling));
  const B = Matrix.generate(nodes + coils, 1, (i) => Number(i === 0));
  return stateSpace({
    E: blockDiagonal([stamped(between(random, 1, nodes), 1e-13, 1e-8), inductance]),
    A: blocks([
      [scaled(conductance, -1), scaled(links, -1)],
      [links.transpose(), Matrix.diagonal(values(coils, 1e-3, 1)).scale(-1)],
    ]),
    B,
    C: B.transpose(),
  });
}

const anyOrder = (random) => between(random, 2, 16);

export const CLOSED_FORMS = {
  ...Object.fromEntries(
    Object.keys(PROTOTYPES).flatMap((name) => [
      [`analogue ${name} filters`, (random) => analogue(name, anyOrder(random), logUniform(random, 1e-6, 1e10))],
      [`digital ${name} filters`, (random) => digital(name, anyOrder(random), logUniform(random, 0.1, 2.8))],
    ]),
  ),
  'Padé approximants': (random) => pade(anyOrder(random), logUniform(random, 1e-10, 1e6)),
  'poles over many decades'(random) {
    const rates = range(between(random, 3, 10)).map((k) => 10 ** (k - 4) * (1 + random.uniform()));
    const denominator = expanded(rates.map((rate) => cx.complex(-rate)));
    const G = transferFunction([denominator.at(-1)], denominator);
    near(sound(spectralAbscissa, G).value, -rates[0], 1e-7);
    near(sound(hinfNorm, G).value, 1, 1e-7);
    assert.equal(minimalRealization(G).A.rows, rates.length);
  },
  'passive circuits'(random) {
    const circuit = passiveCircuit(random);
    assert.ok(sound(spectralAbscissa, circuit).value < 0);
    const { value } = sound(hinfNorm, circuit);
    const sampled = frequencyResponse(
      circuit,
      range(60).map((k) => 10 ** (k / 4 - 1)),
    ).gains;
    assert.ok(
      value < Infinity && Math.max(...sampled) <= value * (1 + 1e-6),
      `the norm ${value} is below ${Math.max(...sampled)}`,
    );
  },
};
