import { describe, expect, test } from 'vitest';
import { failureOf, loadFamilies } from './families/family.js';

for (const [subject, families] of Object.entries(await loadFamilies())) {
  describe(subject, () => {
    for (const family of families) {
      test(family.name, () => {
        const failures = Array.from({ length: family.quick }, (_, k) => failureOf(family, k + 1));
        expect(failures.filter(Boolean)).toEqual([]);
      });
    }
  });
}
