import { hinfNorm } from 'resolvent';
import { Random } from '#lib';
import { HARD_SYSTEMS } from '../../test/support/random-models.js';
import { holds, row } from '../harness.js';

export function hardSystems() {
  const makers = Object.values(HARD_SYSTEMS);
  let failures = 0;
  for (let seed = 1; seed <= 100_000; seed++) {
    const { model } = makers[seed % makers.length](new Random(seed));
    if (holds(model, hinfNorm(model))) continue;
    console.log(`  seed ${seed} failed`);
    failures++;
  }
  row('H-infinity norms of 100,000 hard systems', failures, 'failures', { atMost: 0 }, failures === 0);
}
