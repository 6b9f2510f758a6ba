import { basename } from 'node:path';
import { margins, rationalFit, readModel, series } from 'resolvent';
import { draws } from '../../test/families/family.js';
import { logSpaced, measure, modelOf, product, servoAxis, sweptMargins } from '../../test/support/measured.js';
import { dataFile, eigensolveTime, python, row, timed } from '../harness.js';

/** Errors below this are those of rounding, and no two can be ranked. */
const ROUNDING = 1e-14;

export function besideScikitRf() {
  const peers = python('vector_fitting.py', ...['agilent-e5071b.s4p', 'fet.s2p'].map((name) => dataFile(`responses/${name}`)));
  for (const peer of peers) {
    const measured = readModel(peer.path);
    const name = basename(peer.path);
    // The peer weighs all samples alike and has no dead time, and so do these fits.
    const alike = { weights: 'uniform', delay: 0 };
    const { seconds, result } = timed(() => rationalFit(measured, { ...alike, order: peer.order, tolerance: ROUNDING }), 3);
    const ratio = Math.max(result.error, ROUNDING) / Math.max(peer.error, ROUNDING);
    row(`${name} at its ${peer.order} poles`, ratio, "times scikit-rf's error", { atMost: 1 });
    if (peer.seconds < 1) continue;
    row('  time', seconds / peer.seconds, "of scikit-rf's", { atMost: 0.2 });
    const chosen = timed(() => rationalFit(measured), 3);
    row('  with no options: poles', chosen.result.order, '', { atMost: peer.order });
    row('  with no options: error', chosen.result.error / peer.error, "times scikit-rf's", { atMost: 1 });
    row('  with no options: time', chosen.seconds / peer.seconds, "of scikit-rf's", { atMost: 0.2 });
  }
}

export function manyPoints() {
  const unit = eigensolveTime(400);
  for (const noise of [0.01, 0]) {
    const draw = draws(2);
    const { plant, controller, low, high } = servoAxis(draw);
    const right = sweptMargins(product(controller, plant), 1e-5 * low, high);
    const timeOf = (count, repeats) => {
      const L = series(modelOf(controller), measure(plant, logSpaced(low, high, count), { noise, random: draw.random }));
      const { seconds, result } = timed(() => margins(L), repeats);
      return {
        seconds,
        holds: ['gain', 'phase'].every((name) => result[name].lower <= right[name] && right[name] <= result[name].upper),
      };
    };
    const small = timeOf(1e4, 50);
    const large = timeOf(1e6, 3);
    row(`margins from 10,000 points with ${100 * noise}% noise`, small.seconds / unit, 'E(400)', { atMost: 0.1 }, small.holds);
    row('  from a million', large.seconds / small.seconds, 'times as long', { atMost: 100 }, large.holds);
  }
}
