import { expect } from 'vitest';
import { verify } from '../../src/index.js';

/** The result, once it has been seen to converge and to verify, also after a trip through JSON. */
export function checked(measure, model, options) {
  const result = measure(model, options);
  expect(result.converged, result.warnings.join(' ')).toBe(true);
  for (const form of [result, JSON.parse(JSON.stringify(result))])
    expect(verify(model, form).checks.filter(({ ok }) => !ok)).toEqual([]);
  return result;
}

/** The result has the value, and bounds that hold it. */
export function expectValue(result, wanted, rtol, atol = 0) {
  expect(result.value).toBeNear(wanted, rtol, atol);
  const slack = Number.isFinite(wanted) ? atol + rtol * Math.abs(wanted) : 0;
  expect(result.lower).toBeLessThanOrEqual(wanted + slack);
  expect(result.upper).toBeGreaterThanOrEqual(wanted - slack);
}
