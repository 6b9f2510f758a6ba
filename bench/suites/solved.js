import { truncatedGsvd } from 'resolvent/equations';
import { frobenius, Random, subtract } from '#lib';
import { byDenseGsvd, FAMILIES, illPosed, STENCILS } from '../../test/support/chapters.js';
import { row, timed } from '../harness.js';

const SEEDS = Number(process.env.SEEDS ?? 300);

export function families() {
  for (const [name, family] of Object.entries(FAMILIES)) {
    let failures = 0;
    for (let seed = 1; seed <= SEEDS; seed++) {
      try {
        family(new Random(seed));
      } catch (error) {
        console.log(`  ${name}, seed ${seed}: ${error.message}`);
        failures++;
      }
    }
    row(`${name} on ${SEEDS} problems in physical units`, failures, 'failures', { atMost: 0 }, failures === 0);
  }
}

export function truncation() {
  for (const stencil of STENCILS.slice(0, 2)) {
    const { A, L, b, noise } = illPosed(new Random(2), 1024, (s, t) => Math.exp(-(((s - t) / 0.05) ** 2)), stencil);
    const ours = timed(() => truncatedGsvd(A, b, { penalty: L, noise }), 2);
    const { x, values, converged } = ours.result;
    const dense = timed(() => byDenseGsvd(A, L, b, values.length), 2);
    const right = converged && frobenius(subtract(x, dense.result)) <= 1e-5 * frobenius(x);
    const work = `truncatedGsvd, n = 1024, derivative ${stencil.length - 1}, ${values.length} terms (${ours.seconds.toFixed(2)} s)`;
    row(work, ours.seconds / dense.seconds, 'of a dense GSVD', { atMost: 1 }, right);
  }
}
