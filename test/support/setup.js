import fc from 'fast-check';
import { expect } from 'vitest';

fc.configureGlobal({ seed: 2718, numRuns: 25 });

expect.extend({
  toBeNear(actual, wanted, rtol, atol = 0) {
    const pass = actual === wanted || Math.abs(actual - wanted) <= atol + rtol * Math.abs(wanted);
    return { pass, message: () => `expected ${actual} to be within ${rtol} (relative) and ${atol} of ${wanted}` };
  },
  /** The action throws an error of this package, with that code and a matching message. */
  toFailWith(action, code, pattern = /./) {
    try {
      action();
    } catch (error) {
      const pass = error.code === code && pattern.test(error.message) && error.name.endsWith('Error') && error.name !== 'Error';
      return { pass, message: () => `expected ${code} matching ${pattern}, but got ${error.code}: ${error.stack}` };
    }
    return { pass: false, message: () => `expected ${code}, but nothing was thrown` };
  },
});
