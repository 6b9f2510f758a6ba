// node examples/parts.js [FILE.png]: six pictures of overlapping shapes, and below them the six shapes that their factors find.
import { blocks, Matrix, multiply } from 'resolvent/linalg';
import { nonnegativeFactors, writeImage } from 'resolvent/signals';
import { noise } from './scenes.js';

const side = 40;
const spot = (k, t) => Math.max(0, 1 - Math.hypot((k % side) - 20 - 10 * Math.cos(t), k / side - 20 - 10 * Math.sin(t)) / 9);
const amounts = noise(6, 200, 1);
const pictures = multiply(
  Matrix.generate(side * side, 6, spot),
  Matrix.generate(6, 200, (i, j) => Math.max(0, amounts.re(i, j))),
);
const { W, residual } = nonnegativeFactors(pictures, { rank: 6 });
console.log(`six parts leave ${residual.toExponential(0)} of 200 pictures`);
const shown = (M) =>
  [0, 1, 2, 3, 4, 5]
    .map((k) => Matrix.wrap(M.columns(k).clone().data, side, side))
    .map((tile) => tile.scale(1 / (Math.max(...tile.data) || 1)));
writeImage(process.argv[2] ?? 'parts.png', blocks([shown(pictures), shown(W)]));
