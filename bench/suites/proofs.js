import { hinfNorm, pseudospectralAbscissa, readMatrix, readModel } from 'resolvent';
import { provedBesideDense } from '../../test/support/hidden.js';
import { apart, dataFile, holds, row, timed } from '../harness.js';

export function cost() {
  const plan = [
    ...['rdb3200l', 'pde2961', 'dw2048'].map((name) => [
      name,
      pseudospectralAbscissa,
      readMatrix(dataFile(`nep/${name}.mtx`)),
      { epsilon: 0.01 },
      30,
    ]),
    ...['HF2D3', 'HF2D4'].map((name) => [name, hinfNorm, readModel(dataFile(`compleib/${name}.mat`)), {}, 5]),
  ];
  for (const [name, measure, model, options, atMost] of plan) {
    const [search, proof] = [false, true].map((prove) => timed(() => measure(model, { ...options, prove }), 3));
    const right = proof.result.guarantee === 'global' && holds(model, proof.result);
    row(`${measure.name} of ${name}, with its proof`, proof.seconds / search.seconds, 'times the search', { atMost }, right);
  }
}

export function stability() {
  const prove = async (side) => {
    const [{ spectralAbscissa }, { convectionDiffusion2d }] = [await import('resolvent'), await import('resolvent/gallery')];
    const { guarantee, upper } = spectralAbscissa(convectionDiffusion2d(side), { prove: true });
    return guarantee === 'global' && upper < 0;
  };
  for (const side of [158, 500]) {
    const { seconds, gigabytes, result } = apart(prove, side);
    row(
      `convection-diffusion of order ${side ** 2} proved stable (${seconds.toFixed(0)} s)`,
      gigabytes,
      'GB',
      { atMost: 2 },
      result,
    );
  }
}

export function hiddenPeaks() {
  const tally = { contradicted: 0, unfinished: 0, fooled: 0 };
  for (let seed = 1; seed <= 200; seed++) {
    try {
      const { result, wasFooled } = provedBesideDense(seed);
      tally.unfinished += Number(result.guarantee !== 'global');
      tally.fooled += Number(wasFooled);
    } catch (error) {
      console.log(`    ${error.message}`);
      tally.contradicted++;
    }
  }
  row('200 models of order 1000 to 1500: contradicted', tally.contradicted, '', { atMost: 0 }, tally.contradicted === 0);
  row('proofs that did not finish', tally.unfinished, '');
  row('local searches that the proof corrected', tally.fooled, '');
}
