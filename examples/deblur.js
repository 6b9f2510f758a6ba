// node examples/deblur.js [FILE.png]: a blurred scene, and beside it what each boundary makes of it.
import { add, blocks, Matrix } from 'resolvent/linalg';
import { deblur, writeImage } from 'resolvent/signals';
import { blurredHills, decibels, gaussian, hills, noise } from './scenes.js';

const [n, psf] = [150, gaussian(3)];
const truth = Matrix.generate(n, n, (i, j) => hills(i / n, j / n));
const seen = add(blurredHills(n, psf), noise(n, n, 5e-4));
const results = ['anti-reflective', 'reflective', 'periodic'].map((boundary) => {
  const { image } = deblur(seen, psf, { boundary, regularization: 1e-3 });
  console.log(`${boundary}: ${decibels(image, truth).toFixed(1)} dB`);
  return image;
});
writeImage(process.argv[2] ?? 'deblur.png', blocks([[seen, ...results]]));
