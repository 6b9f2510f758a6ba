import { dampedStructure, optimizeDamping } from 'resolvent/design';
import { ellipseModes } from 'resolvent/eigen';
import { add, blocks, eigenvalues, eigHermitian, Matrix, multiply } from 'resolvent/linalg';
import { oscillator } from '../../test/support/large-models.js';
import { agree, row, timed } from '../harness.js';

export function dampedEigenvalues() {
  const [n, viscosities] = [1000, [0.6, 0.9, 0.3]];
  const spec = oscillator(n, (i) => 10 + (990 * (i - 1)) / (n - 1), [100, 300, 500], 0.004);
  const structure = dampedStructure(spec);
  const { seconds, result } = timed(() => structure.eigen(viscosities));
  const root = Matrix.diagonal(Array.from({ length: n }, (_, i) => spec.M.re(i, i) ** -0.5));
  const shapes = multiply(root, eigHermitian(multiply(root, multiply(spec.K, root))).vectors);
  const [omega, G] = [Matrix.diagonal(structure.frequencies), multiply(shapes, structure.model(viscosities).B, { opA: 'T' })];
  const damping = add(multiply(multiply(G, Matrix.diagonal(viscosities)), G, { opB: 'T' }), omega, 0.004);
  const linearization = blocks([
    [0, omega],
    [omega.clone().scale(-1), damping.scale(-1)],
  ]);
  const peer = timed(() => eigenvalues(linearization), 1);
  const gap = Math.max(...result.values.map((z) => Math.min(...peer.result.map((w) => Math.hypot(z.re - w.re, z.im - w.im)))));
  row(
    `1000 masses and 3 dampers beside dgeev, within ${gap.toExponential(0)}`,
    peer.seconds / seconds,
    'times faster',
    { atLeast: 10 },
    gap < 1e-13,
  );
}

/** The four experiments of Jakovčević Stor et al. (2023), each beside the value at their published viscosities, whose last two are listed the other way round. */
export function dampingExperiments() {
  const bands = [
    [0.1, 1],
    [0.6, 0.2],
    [1.1, 0.1],
  ].map(([frequency, weight]) => ({ frequency, halfWidth: 0.05, weight }));
  for (const [name, internal, options, published] of [
    ['the abscissa', 0.001, {}, [238.7, 132.6, 101.2]],
    ['one fixed ellipse', 0.001, { bands: [{ frequency: 0.95, halfWidth: 0.2, depth: 0.001 }] }, [8.117, 0.001467, 8.187]],
    ['three ellipses, α = 0.004', 0.004, { objective: 'depth', bands }, [8.138, 1.789, 7.147]],
    ['three ellipses, α = 0.0004', 0.0004, { objective: 'depth', bands }, [8.295, 1.673, 7.767]],
  ]) {
    const structure = dampedStructure(oscillator(1000, (i) => (2000 - Math.min(i, 1001 - i)) / 200, [100, 400, 900], internal));
    const theirs = optimizeDamping(structure, { ...options, start: published, maxIterations: 0, restarts: 0 });
    const { value, feasible, stats, viscosities } = optimizeDamping(structure, options);
    const text = `${name}: ${viscosities.map((v) => v.toPrecision(4)).join(', ')} in ${stats.seconds.toFixed(0)} s`;
    row(text, value / theirs.value, "times the paper's", { atLeast: 0.999 }, feasible);
  }
}

export function ellipse() {
  const spec = { semiAxes: [2, 1], count: 100, parity: 'even' };
  const [fast, dense] = [timed(() => ellipseModes(spec)), timed(() => ellipseModes({ ...spec, method: 'determinants' }), 1)];
  const right = fast.result.frequencies.every((frequency, k) => agree(frequency, dense.result.frequencies[k], 1e-10));
  row(
    '100 even modes of a 2 by 1 ellipse, beside the determinants',
    dense.seconds / fast.seconds,
    'times faster',
    { atLeast: 10 },
    right,
  );
}
