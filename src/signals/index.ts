/** `resolvent/signals`: deblurring, sharper video, nonnegative factors and independent components. */

export { antiReflectiveTransform, blur, type DeblurOptions, type Deblurred, deblur } from './deblurring/deblur.js';
export {
  type FactorOptions,
  type NonnegativeFactors,
  nonnegativeFactors,
  nonnegativeTensorFactors,
  type TensorFactors,
} from './factors/factors.js';
export { type Image, type ImageLike, readImage, writeImage } from './images.js';
export { type ComponentOptions, type IndependentComponents, independentComponents } from './separation/components.js';
export { type Whitening, whiten } from './separation/whitening.js';
export type { Tensor } from './tensor.js';
export { estimateMotion, type Motion } from './video/motion.js';
export { type SharpenOptions, type SharpFrame, sharpenClip, sharpenFrame } from './video/sharpen.js';
