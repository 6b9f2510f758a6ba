// `npm test` keeps within five minutes by running fewer random cases, and by leaving out the slowest tests.
// With THOROUGH set, as in `.ci/run`, it runs them all.
import { test } from 'vitest';

export const quickOrAll = (quick, all) => (process.env.THOROUGH ? all : quick);

/** A test that takes five seconds or more. */
export const slowTest = test.runIf(process.env.THOROUGH);
