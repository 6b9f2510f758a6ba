// The passivity of fitted impedances and S-parameters, against a sweep of their factored form.
import assert from 'node:assert';
import * as R from 'resolvent';
import { abs, complex, drawFactors, frequenciesFor, highestOf, plantWith, responseOf, UNITS } from '../support/closed-forms.js';
import { assertNear, family } from './family.js';

function drawNetwork(draw) {
  const unit = draw.pick(UNITS);
  const plant = plantWith(draw, drawFactors(draw, unit, { count: draw.whole(1, 3) }).flat(), unit);
  const ohms = draw.pick([1e-3, 1, 50, 1e6]);
  const scaled = { ...plant, gain: plant.gain * ohms };
  const places = [0, ...frequenciesFor([...plant.poles, ...plant.zeros])];
  return { ohms, places, model: R.zpk(scaled.zeros, scaled.poles, scaled.gain), at: (w) => responseOf(scaled, complex(0, w)) };
}

function assertMargin(model, form, right, scale) {
  const result = R.passivityMargin(model, { form });
  assertNear(result.value, right, 1e-6, 'the margin', 1e-8 * scale);
  assert.ok(result.lower <= right + 1e-9 * Math.abs(right), `the lower bound ${result.lower} is above ${right}`);
  assert.equal(result.guarantee, 'global');
  assert.ok(R.verify(model, result).ok);
}

export default [
  family('passivityMargin of an immittance', {}, (draw) => {
    const { ohms, places, model, at } = drawNetwork(draw);
    const resistance = ohms * draw.pick([0, 0.1, 3]);
    const deficit = Math.max(
      0,
      highestOf((w) => -at(w).re, places),
    );
    assertMargin(R.parallel(resistance, model), 'immittance', resistance - deficit, ohms);
  }),
  family('passivityMargin of a scattering model', {}, (draw) => {
    const { places, model, at } = drawNetwork(draw);
    assertMargin(model, 'scattering', 1 - highestOf((w) => abs(at(w)), places), 1);
  }),
];
