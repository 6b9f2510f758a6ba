/** `resolvent/gallery`: test matrices by formula. */
export { companion, convectionDiffusion2d, demmel, frank, grcar, jordan, kahan, random, transient, twisted } from './matrices.js';
export {
  airy,
  convectionDiffusion,
  eigtoolAiry,
  eigtoolConvectionDiffusion,
  eigtoolOrrSommerfeld,
  landau,
  orrSommerfeld,
} from './operators.js';
