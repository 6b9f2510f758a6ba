import fc from 'fast-check';
import { test } from 'vitest';
import { CLOSED_FORMS } from '../support/filters.js';
import { seeds } from '../support/random-models.js';
import { INVARIANCES } from '../support/units.js';

const holds = (check, numRuns) =>
  fc.assert(
    fc.property(seeds, (random) => void check(random)),
    { numRuns, endOnFailure: true },
  );

test.each(Object.keys(INVARIANCES))('%s follows a change of units', (name) => holds(INVARIANCES[name], 8));

test.each(Object.keys(CLOSED_FORMS))('%s have the answers that theory gives them', (name) => holds(CLOSED_FORMS[name], 25));
