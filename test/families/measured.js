// Servo axes and converters, measured with 1% of noise, against a dense sweep of their formulas.
import assert from 'node:assert';
import { crossovers, deadTimeMargin, diskMargin, frequencyResponse, margins, rationalFit, series } from 'resolvent';
import { converter, logSpaced, measure, modelOf, product, servoAxis, sweptMargins, valueAt } from '../support/measured.js';
import { assertBrackets, family } from './family.js';

const NOISE = 0.01;

/** The margins of the measured loop hold the true ones. It returns the status, and whether the true loop is stable. */
export function judged({ plant, controller, low, high }, frequencies, random) {
  const L = series(modelOf(controller), measure(plant, frequencies, { noise: NOISE, random }));
  const right = sweptMargins(product(controller, plant), 1e-5 * low, 10 * high);
  const { gain, phase } = margins(L);
  assert.notEqual(phase.status, right.isStable ? 'unstable' : 'stable', `the loop was called ${phase.status}`);
  if (right.isStable) {
    const results = { gain, phase, deadTime: deadTimeMargin(L), disk: diskMargin(L) };
    for (const [name, result] of Object.entries(results)) {
      assert.ok(result.converged && result.guarantee === 'sampled', `${name}: ${result.warnings}`);
      assertBrackets(result, right[name], name === 'disk' ? 1e-3 : 1e-9);
    }
    // A crossover far below the band is not in the data.
    if (right.downward > 1e-3)
      assertBrackets(gain.downwardWitness ?? { lower: gain.downward, upper: gain.downward }, right.downward);
    assert.ok(crossovers(L).gainCrossovers.length <= 7, 'noise has made crossovers');
  }
  return { status: phase.status, isStable: right.isStable, phase, gain };
}

const sweepOf = ({ low, high }, { pick }) => logSpaced(low, high, pick([300, 500, 800, 2000]));

const loops = (make) => (draw) => {
  const loop = make(draw);
  return judged(loop, sweepOf(loop, draw), draw.random);
};

export default [
  family('measured servo axes', { quick: 4, full: 1000 }, loops(servoAxis)),
  family('measured converters', { quick: 4, full: 1000 }, loops(converter)),
  family('fits of noisy plants', { quick: 2, full: 200, brief: [35] }, (draw) => {
    const loop = draw.pick([servoAxis, converter])(draw);
    const frequencies = logSpaced(loop.low, loop.high, 500);
    const { model, order } = rationalFit(measure(loop.plant, frequencies, { noise: NOISE, random: draw.random }));
    const trueOrder = loop.plant.below.reduce((sum, [square]) => sum + (square ? 2 : 1), 0);
    assert.ok(order <= trueOrder + 2, `the fit has ${order} poles, and the plant ${trueOrder}`);
    const squares = frequencyResponse(model, frequencies).responses.map((G, k) => {
      const { re, im } = valueAt(loop.plant, frequencies[k]);
      return ((G.re(0, 0) - re) ** 2 + (G.im(0, 0) - im) ** 2) / (re ** 2 + im ** 2);
    });
    const error = Math.sqrt(squares.reduce((a, b) => a + b) / squares.length);
    assert.ok(error < NOISE / 2, `the fit is ${error} from the true plant`);
  }),
];
