// node examples/video.js [FILE.png]: one frame enlarged by interpolation, the same from nine frames, and the truth.
import { add, blocks } from 'resolvent/linalg';
import { sharpenFrame, writeImage } from 'resolvent/signals';
import { bilinear, decibels, filmed, noise } from './scenes.js';

const frames = Array.from({ length: 9 }, (_, k) => add(filmed(56, 2, k - 4), noise(56, 56, 0.005, k)));
const [plain, { image }, truth] = [bilinear(frames[4]), sharpenFrame(frames), filmed(112, 1)];
console.log(`interpolated: ${decibels(plain, truth).toFixed(1)} dB\nsharpened: ${decibels(image, truth).toFixed(1)} dB`);
writeImage(process.argv[2] ?? 'video.png', blocks([[plain, image, truth]]));
