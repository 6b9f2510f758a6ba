import { accumulate, Matrix } from '#lib';
import { range } from '../../support/lists.js';

/** The tight frame of piecewise linear splines (Ron and Shen 1997), with mirrored edges. */

/** Low-pass, first difference and second difference. Their adjoints times themselves sum to the identity. */
const FILTERS = [
  [0.25, 0.5, 0.25],
  [Math.SQRT2 / 4, 0, -Math.SQRT2 / 4],
  [-0.25, 0.5, -0.25],
];

/** Adds one filter along one dimension to `target`, or its adjoint. Both matrices own their storage. */
function addFiltered(target: Matrix, { data, rows, cols }: Matrix, filter: number, isAcross: boolean, isAdjoint = false): Matrix {
  const [before, own, after] = isAdjoint ? FILTERS[filter].toReversed() : FILTERS[filter];
  // The mirror image of a first difference has the other sign.
  const mirror = isAdjoint && filter === 1 ? -1 : 1;
  const sums = target.data;
  const step = isAcross ? rows : 1;
  const last = (isAcross ? cols : rows) - 1;
  for (let j = 0, at = 0; j < cols; j++)
    for (let i = 0; i < rows; i++, at++) {
      const place = isAcross ? j : i;
      sums[at] +=
        before * (place > 0 ? data[at - step] : mirror * data[at]) +
        own * data[at] +
        after * (place < last ? data[at + step] : mirror * data[at]);
    }
  return target;
}

const blank = ({ rows, cols }: Matrix): Matrix => Matrix.zeros(rows, cols);

/** One of the nine bands. (0, 0) is the smoothed image. */
export const band = (image: Matrix, down: number, across: number): Matrix =>
  addFiltered(blank(image), addFiltered(blank(image), image.clone(), down, false), across, true);

/** A function that shrinks every band of an image but the smooth one toward zero, in place (Donoho 1995). */
export function shrinker(like: Matrix): (image: Matrix, threshold: number) => void {
  const [half, whole, back, removed] = range(4).map(() => blank(like));
  return (image, threshold) => {
    removed.fill(0);
    for (const down of range(3)) {
      addFiltered(half.fill(0), image, down, false);
      back.fill(0);
      for (const across of range(3).slice(down === 0 ? 1 : 0)) {
        const { data } = addFiltered(whole.fill(0), half, across, true);
        for (let at = 0; at < data.length; at++) data[at] = Math.max(-threshold, Math.min(threshold, data[at]));
        addFiltered(back, whole, across, true, true);
      }
      addFiltered(removed, back, down, false, true);
    }
    accumulate(image, removed, -1);
  };
}

/** The standard deviation of white noise, from the median of the finest band, whose filter has a length of 3 / 8. */
export function noiseIn(image: Matrix): number {
  const sizes = band(image, 2, 2).data.map(Math.abs).sort();
  return sizes[sizes.length >> 1] / (0.6745 * 0.375);
}
