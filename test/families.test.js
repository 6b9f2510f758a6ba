import { describe, expect, test } from 'vitest';
import { failureOf, loadFamilies } from './families/family.js';
import { quickOrAll } from './support/thorough.js';

for (const [subject, families] of Object.entries(await loadFamilies())) {
  describe(subject, () => {
    for (const family of families) {
      test(family.name, () => {
        const first = Array.from({ length: family.quick }, (_, k) => k + 1);
        const seeds = [...quickOrAll(family.brief ?? first, first), ...family.regressions];
        const failures = seeds.map((seed) => failureOf(family, seed));
        expect(failures.filter(Boolean)).toEqual([]);
      });
    }
  });
}
