import { Random } from '#lib';
import { CLOSED_FORMS } from '../../test/support/filters.js';
import { INVARIANCES } from '../../test/support/units.js';
import { row } from '../harness.js';

function longRun(checks, runs) {
  for (const [name, check] of Object.entries(checks)) {
    const failures = [];
    for (let seed = 1; seed <= runs; seed++) {
      try {
        check(new Random(seed));
      } catch (error) {
        failures.push(`seed ${seed}: ${error.message.split('\n')[0]}`);
      }
    }
    row(`${name}, ${runs} seeds`, failures.length, 'failures', { atMost: 0 });
    for (const failure of failures.slice(0, 3)) console.log(`    ${failure}`);
  }
}

export const changesOfUnits = () => longRun(INVARIANCES, 300);
export const closedForms = () => longRun(CLOSED_FORMS, 2000);
