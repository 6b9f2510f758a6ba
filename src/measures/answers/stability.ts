/** Which side of the boundary the eigenvalues are on, and how far rounding may have moved them. */

import { type Complex, cx, dot, Matrix } from '#lib';
import { type Polished, polishedEigenvalue } from '../../eigen/nonlinear/polish.js';
import type { Boundary } from '../../forms/boundary.js';
import type { LocalSystem, Spectrum } from '../../forms/transfer.js';
import { outermost } from '../../solvers/outermost.js';
import { maxBy, range, sortBy } from '../../support/lists.js';
import { EPS, formatNumber, formatRoot } from '../../support/numbers.js';
import type { Answer, Perturbation, Status } from '../result.js';
import type { Subject } from '../subject.js';

/** Only eigenvalues this near the boundary, relative to the scale, are examined for being on it. */
const SUSPECT = 1e-6;
/** An eigenvalue is on the boundary if changing each entry by this many rounding errors puts it there. */
const ROUNDINGS = 16;
/** Where each probe costs a factorization, so many of the outermost eigenvalues are probed. */
const COSTLY_PROBES = 4;

/** Suspects are tried the least damped first. Once so many in a row are off the boundary, the rest are too. */
const MOST_CLEARED = 12;
const MOST_CORRECTED = 8;
/** The first probe of the blur lies this many doublings out, where the rounding of the point itself no longer matters. */
const PROBE_DOUBLINGS = 8;

/**
 * The outermost eigenvalue, once it has been corrected on the model as given. A correction can move it behind
 * another, which is then corrected in its turn. `moved` is the furthest that any was moved.
 */
export function checkedOutermost(system: LocalSystem, boundary: Boundary): (Polished & { moved: number }) | undefined {
  const candidates = system.spectrum(boundary).values.map((z) => (system.isReal ? cx.complex(z.re, Math.abs(z.im)) : z));
  let best: Polished | undefined;
  let moved: number = 0;
  const tried: Complex[] = [];
  for (const z of sortBy(candidates, (value) => -boundary.position(value))) {
    if (tried.length === MOST_CORRECTED || (best && boundary.position(z) <= boundary.position(best.value) + best.error)) break;
    if (tried.some((other) => other.re === z.re && other.im === z.im)) continue;
    tried.push(z);
    const pair = polishedEigenvalue(system.characteristic, z, system.isReal);
    moved = Math.max(moved, Math.abs(boundary.position(pair.value) - boundary.position(z)));
    if (!best || boundary.position(pair.value) > boundary.position(best.value)) best = pair;
  }
  return best && { ...best, moved };
}

export const projected = (z: Complex, boundary: Boundary): Complex => boundary.point(boundary.edge, boundary.parameter(z));

/** The eigenvalues that are on the boundary, or that rounding alone keeps off it. Each can cost a factorization. */
export function* marginalEigenvalues(system: LocalSystem, boundary: Boundary): Generator<Complex> {
  const spectrum = system.spectrum(boundary);
  const gap = (z: Complex): number => Math.abs(boundary.position(z) - boundary.edge);
  const suspects = spectrum.values.filter((z) => gap(z) <= SUSPECT * (system.scale + boundary.edge));
  const blurs = spectrum.blur(suspects.map((z) => projected(z, boundary)));
  const tested = new Map<number, boolean>();
  // The normwise blur overstates the errors of a stiff model, so the entries have the last word.
  const isSingularAt = (point: Complex): boolean => {
    const T = system.characteristic;
    const { right, left } = T.nullVectors(point);
    return cx.abs(dot(left, T.apply(point, right))) <= ROUNDINGS * EPS * T.entrywiseSize(point, right, left);
  };
  const damping = (z: Complex): number => gap(z) / Math.abs(boundary.parameter(z) || Infinity);
  let cleared = 0;
  for (const k of sortBy(range(suspects.length), (index) => damping(suspects[index]))) {
    const z = suspects[k];
    const t = system.isReal ? Math.abs(boundary.parameter(z)) : boundary.parameter(z);
    const isExact = gap(z) <= 2 * EPS * boundary.edge;
    if (!isExact && ROUNDINGS * blurs[k] < 1) continue;
    if (!isExact && !tested.has(t) && cleared < MOST_CLEARED) {
      tested.set(t, isSingularAt(boundary.point(boundary.edge, t)));
      cleared = tested.get(t) ? 0 : cleared + 1;
    }
    if (isExact || tested.get(t)) yield z;
  }
}

/** An eigenvalue on or beyond the boundary, the outermost one; undefined if the system is stable. */
export function unstableEigenvalue(system: LocalSystem, boundary: Boundary): Complex | undefined {
  const chain = system.far?.chains.abscissa ?? -Infinity;
  if (chain / (system.longestReach ?? 1) >= -ROUNDINGS * EPS) return cx.complex(Math.max(0, chain), Infinity);
  const z = outermost(system, boundary);
  if (!z) return undefined;
  const beyond = boundary.position(z) >= boundary.edge ? checkedOutermost(system, boundary)?.value : undefined;
  if (beyond && boundary.position(beyond) >= boundary.edge) return beyond;
  const [marginal] = marginalEigenvalues(system, boundary);
  return marginal && projected(system.isReal ? cx.complex(marginal.re, Math.abs(marginal.im)) : marginal, boundary);
}

/** The least distance, within a factor of two, beyond which rounding errors cannot bring an eigenvalue to this normal. */
function clearance(spectrum: Spectrum, boundary: Boundary, base: number, t: number, least: number): number {
  const blurAt = (doublings: number): number => spectrum.blur([boundary.point(base + least * 2 ** doublings, t)])[0];
  const isClear = (doublings: number): boolean => blurAt(doublings) < 1;
  // Beside a simple eigenvalue the blur falls as the reciprocal of the distance, so one probe tells where it passes 1.
  const guess = PROBE_DOUBLINGS + Math.ceil(Math.log2(blurAt(PROBE_DOUBLINGS)));
  if (guess <= 0 && isClear(0)) return least;
  if (guess > 0 && guess < 128 && isClear(guess) && !isClear(guess - 1)) return least * 2 ** guess;
  let unclear = -1;
  let clear = 0;
  while (clear < 128 && !isClear(clear)) {
    unclear = clear;
    clear = 2 * clear + 2;
  }
  while (clear - unclear > 1) {
    const middle = (clear + unclear) >> 1;
    if (isClear(middle)) clear = middle;
    else unclear = middle;
  }
  return least * 2 ** clear;
}

/** How far from the outermost computed eigenvalue the true one may lie, either way. An inner one may be the worst conditioned. */
export function spectralUncertainty(
  system: Pick<LocalSystem, 'spectrum' | 'isReal' | 'scale'>,
  boundary: Boundary,
  eigenvalue: Complex,
): number {
  const spectrum = system.spectrum(boundary);
  const base = boundary.position(eigenvalue);
  const outerFirst = sortBy(
    spectrum.values.filter((z) => !system.isReal || z.im >= 0),
    (z) => -boundary.position(z),
  );
  const places = outerFirst.slice(0, spectrum.costly ? COSTLY_PROBES : undefined).map(boundary.parameter);
  const least = 2 * EPS * (cx.abs(eigenvalue) || EPS * system.scale);
  let distance = least && clearance(spectrum, boundary, base, boundary.parameter(eigenvalue), least);
  for (let round = 0; round < 8 && distance > 0; round++) {
    const blurs = spectrum.blur(places.map((t) => boundary.point(base + distance, t)));
    const worst = maxBy(range(places.length), (k) => blurs[k]);
    if (blurs[worst] < 1) break;
    distance = clearance(spectrum, boundary, base, places[worst], 2 * distance);
  }
  const inward = least && -clearance(spectrum, boundary, base, boundary.parameter(eigenvalue), -least);
  // The last digits of the eigenvalue itself are rounded too.
  return Math.max(distance, inward) + 2 * least;
}

export function zeroPerturbation(system: Pick<LocalSystem, 'inputs' | 'outputs'>): Perturbation {
  return {
    U: Matrix.zeros(system.inputs, 1),
    V: Matrix.zeros(
      system.outputs.reduce((a, b) => a + b),
      1,
    ),
  };
}

/** The status of a model that has this eigenvalue, or this chain of roots, on or beyond the boundary. */
export function statusAt(eigenvalue: Complex, boundary: Boundary): Status {
  const rounding = cx.isFiniteComplex(eigenvalue) ? ROUNDINGS * EPS * cx.abs(eigenvalue) : 0;
  return boundary.position(eigenvalue) - boundary.edge > rounding ? 'unstable' : 'marginal';
}

/** What every answer says of a model that is not stable, but for its value. `subject` is how a sentence names the model. */
export function instability(
  { words, equation }: Pick<Subject, 'words' | 'equation'>,
  eigenvalue: Complex,
  boundary: Boundary,
  { subject = 'The model', root = 'eigenvalue' } = {},
): Required<Pick<Answer, 'status' | 'point' | 'method' | 'warnings'>> {
  const status = statusAt(eigenvalue, boundary);
  const found = { status, point: eigenvalue, method: 'eigenvalues' };
  if (eigenvalue.im === Infinity)
    return { ...found, warnings: [`${subject} is not strongly stable. ${describeChains(eigenvalue.re)}`] };
  const discrete = boundary.time === 'discrete';
  const side = status === 'marginal' ? 'on' : discrete ? 'outside' : 'to the right of';
  const noun = (equation.hasDelays && words.root) || root;
  const place = `${side} the ${discrete ? 'unit circle' : 'imaginary axis'}`;
  return {
    ...found,
    warnings: [`${subject} is unstable as it stands: the ${noun} ${formatRoot(eigenvalue, discrete, 6)} is ${place}.`],
  };
}

export const describeChains = (abscissa: number): string =>
  `Chains of roots decide this: at ever higher frequencies they reach the real part ${formatNumber(abscissa, 6)}, at least once the delays ` +
  'change by arbitrarily little. With the delays exactly as given, such a system can look more stable than it is in practice.';
