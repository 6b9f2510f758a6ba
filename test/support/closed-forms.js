// Oracles for the seeded families, from definitions alone. Nothing here imports the product.

export const complex = (re, im = 0) => ({ re, im });
export const plus = (a, b) => complex(a.re + b.re, a.im + b.im);
export const minus = (a, b) => complex(a.re - b.re, a.im - b.im);
export const times = (a, b) => complex(a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re);
export const abs = ({ re, im }) => Math.hypot(re, im);
export const exp = ({ re, im }) => complex(Math.exp(re) * Math.cos(im), Math.exp(re) * Math.sin(im));
export function over(a, b) {
  const size = abs(b);
  return times(complex(a.re / size, a.im / size), complex(b.re / size, -b.im / size));
}

/** Polynomials have their highest power first. */
export const product = (...factors) =>
  factors.reduce(
    (p, q) =>
      Array.from({ length: p.length + q.length - 1 }, (_, k) => p.reduce((total, a, i) => total + a * (q[k - i] ?? 0), 0)),
    [1],
  );

export function sum(p, q, weight = 1) {
  const length = Math.max(p.length, q.length);
  return Array.from({ length }, (_, k) => (p[k - length + p.length] ?? 0) + weight * (q[k - length + q.length] ?? 0));
}

/** Of roots that are closed under conjugation. */
export const polynomialOf = (roots) =>
  product(...roots.filter(({ im }) => im >= 0).map(({ re, im }) => (im ? [1, -2 * re, re * re + im * im] : [1, -re])));

/** gain exp(-delay s) ∏(s - zeros) / ∏(s - poles) */
export const responseOf = ({ zeros, poles, gain, delay = 0 }, s) =>
  poles.reduce(
    (value, pole, k) => over(zeros[k] ? times(value, minus(s, zeros[k])) : value, minus(s, pole)),
    times(complex(gain), exp(complex(-delay * s.re, -delay * s.im))),
  );

/** The doubles as whole numbers, all times one power of two. */
function wholeNumbers(values) {
  const parts = values.map((value) => {
    let exponent = 0;
    while (!Number.isInteger(value * 2 ** exponent)) exponent++;
    return { whole: BigInt(value * 2 ** exponent), exponent };
  });
  const most = Math.max(...parts.map(({ exponent }) => exponent));
  return parts.map(({ whole, exponent }) => whole << BigInt(most - exponent));
}

const gcd = (a, b) => {
  while (b !== 0n) [a, b] = [b, a % b];
  return a < 0n ? -a : a;
};

/** Routh's test in exact arithmetic: whether every root is in the open left half-plane. */
export function isHurwitz(polynomial) {
  const all = wholeNumbers(polynomial[0] < 0 ? polynomial.map((c) => -c) : polynomial);
  let upper = all.filter((_, k) => k % 2 === 0);
  let lower = all.filter((_, k) => k % 2 === 1);
  while (lower.length > 0) {
    if (lower[0] <= 0n) return false;
    const next = upper.slice(1).map((c, k) => lower[0] * c - upper[0] * (lower[k + 1] ?? 0n));
    const common = next.reduce(gcd, 0n) || 1n;
    upper = lower;
    lower = next.map((c) => c / common);
  }
  return true;
}

/** Ascending frequencies from far below the roots to far above them, dense beside each that is lightly damped. */
export function frequenciesFor(roots, perDecade = 40) {
  const sizes = roots.map(abs).filter((size) => size > 0);
  const low = Math.min(...sizes) / 1e4;
  const decades = Math.log10((1e4 * Math.max(...sizes)) / low);
  const even = Array.from({ length: Math.ceil(decades * perDecade) }, (_, k) => low * 10 ** (k / perDecade));
  const beside = roots
    .filter(({ im }) => im > 0)
    .flatMap(({ re, im }) => Array.from({ length: 161 }, (_, k) => im + Math.abs(re) * Math.sinh((k - 80) / 8)));
  return [...even, ...beside].filter((w) => w > 0).sort((a, b) => a - b);
}

/** The greatest value at the ascending places, with each local peak refined by golden section. */
export function highestOf(f, places) {
  const values = places.map(f);
  let best = Math.max(...values);
  for (const [k, value] of values.entries()) {
    if (!(value >= values[k - 1] && value > values[k + 1] && value > 0.5 * best)) continue;
    let low = places[k - 1];
    let high = places[k + 1];
    for (let step = 0; step < 60; step++) {
      const reach = 0.381966 * (high - low);
      if (f(low + reach) > f(high - reach)) high -= reach;
      else low += reach;
    }
    best = Math.max(best, f(low));
  }
  return best;
}

/** The point between `inside` and `outside` at which the test stops holding. */
export function edgeBetween(holds, inside, outside) {
  for (let step = 0; step < 60; step++) {
    const middle = (inside + outside) / 2;
    if (holds(middle)) inside = middle;
    else outside = middle;
  }
  return inside;
}

/** Where f changes its sign between the ascending places. */
export const zerosOf = (f, places) =>
  places.flatMap((w, k) =>
    k > 0 && f(w) > 0 !== f(places[k - 1]) > 0 ? [edgeBetween((x) => f(x) > 0 === f(w) > 0, w, places[k - 1])] : [],
  );

/** Days, seconds, kilohertz and gigahertz, as rates. */
export const UNITS = [1 / 86_400, 1, 2e3 * Math.PI, 2e9 * Math.PI];

export const modeOf = (frequency, damping) =>
  [1, -1].map((sign) => complex(-damping * frequency, sign * frequency * Math.sqrt(1 - damping ** 2)));

/** The factors of a denominator that engineers bring, each as its roots. */
export function drawFactors({ spread, pick }, unit, { stable = true, count = 3 } = {}) {
  const kinds = [
    () => [complex(-unit * spread(0.03, 30))],
    () => [complex(-unit * spread(0.03, 30))],
    () => modeOf(unit * spread(0.1, 10), pick([1e-4, 1e-2, spread(0.01, 0.9)])),
    () => new Array(2).fill(complex(-unit * pick([0.5, 2, 3]))),
    ...(stable ? [] : [() => [complex(0)], () => [complex(unit * spread(0.03, 1))]]),
  ];
  return Array.from({ length: count }, () => pick(kinds)());
}

/** A strictly proper plant with these poles, whose gain is about 1 near the unit's own frequency. */
export function plantWith({ spread, pick, whole }, poles, unit) {
  const zeros = Array.from({ length: whole(0, Math.min(2, poles.length - 1)) }, () =>
    complex(pick([-1, -1, 1]) * unit * spread(0.05, 20)),
  );
  const gain = spread(0.3, 3) / abs(responseOf({ zeros, poles, gain: 1 }, complex(0.4 * unit, 0.7 * unit)));
  return { zeros, poles, gain };
}
