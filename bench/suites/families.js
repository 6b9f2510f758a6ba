// The seeded families of test/families, at length. Any failure makes the run exit with 1.
//   FAMILIES      a pattern for "file: name"; all by default
//   FIRST_SEED    where the seeds start; 1 by default
//   SECONDS_EACH  stops a family after that long
import { failureOf, loadFamilies } from '../../test/families/family.js';
import { row } from '../harness.js';

const SHOWN_FAILURES = 5;

export async function seeded() {
  const wanted = new RegExp(process.env.FAMILIES ?? '');
  const firstSeed = Number(process.env.FIRST_SEED ?? 1);
  const allowance = 1000 * Number(process.env.SECONDS_EACH ?? Infinity);
  for (const [subject, families] of Object.entries(await loadFamilies())) {
    for (const family of families.filter(({ name }) => wanted.test(`${subject}: ${name}`))) {
      const started = performance.now();
      const failures = [];
      let cases = 0;
      for (; cases < family.full && performance.now() - started < allowance; cases++) {
        const failure = failureOf(family, firstSeed + cases);
        if (failure) failures.push(failure);
      }
      row(`${subject}: ${family.name}`, failures.length, `of ${cases} fail`, { atMost: 0 }, failures.length === 0);
      for (const failure of failures.slice(0, SHOWN_FAILURES)) console.log(`    ${failure}`);
    }
  }
}
