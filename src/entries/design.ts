/** `resolvent/design`: changing a system. */
export { type DampingOptions, type DampingResult, optimizeDamping } from '../design/damping/optimize.js';
export { type DampedEigen, type DampedStructure, dampedStructure, type StructureSpec } from '../design/damping/structure.js';
export { plotDamping } from '../report/plots/vibration.js';
