/** `resolvent/design`: changing a system. */
export { type DampingOptions, type DampingResult, optimizeDamping } from '../design/damping/optimize.js';
export { type DampedEigen, type DampedStructure, dampedStructure, type StructureSpec } from '../design/damping/structure.js';
export type { Design, Evidence } from '../design/evidence.js';
export { assignEigenstructure } from '../design/feedback/eigenstructure.js';
export { type FixedStructure, fixedStructure, type Polytope } from '../design/feedback/fixed-structure.js';
export { type Observer, sylvesterObserver } from '../design/feedback/observer.js';
export { type Feedback, type Placement, type PlacementOptions, placePoles } from '../design/feedback/place-poles.js';
export { type StabilizeOptions, stabilize } from '../design/feedback/stabilize.js';
export { type InverseOptions, type InverseSolution, inverseEigen, rodFromSpectrum } from '../design/inverse/affine.js';
export { chainFromSpectra, rankOneUpdate } from '../design/inverse/direct.js';
export { type OptimalControl, type OptimalControlSpec, optimalControl } from '../design/optimal/optimal-control.js';
export { type PassLaw, type PassStability, stabilityAlongPass, stabilizePasses } from '../design/repetitive/along-the-pass.js';
export {
  type PassMatrices,
  type RepetitiveProcess,
  repetitiveProcess,
  simulatePasses,
  vertexWeights,
} from '../design/repetitive/process.js';
export {
  controllabilityStaircase,
  minimalRealization,
} from '../design/structure/controllability.js';
export { type Decoupling, decoupleDisturbance } from '../design/structure/decoupling.js';
export { type FaultDetector, faultDetector, faultSignatures } from '../design/structure/fault-detection.js';
export { nullspace } from '../design/structure/nullspace.js';
export { optimalSwitching, type Switching, type SwitchingSpec } from '../design/switching/optimal-switching.js';
export { mixedSensitivity, type SensitivityWeights } from '../design/synthesis/mixed-sensitivity.js';
export {
  type H2SynthesisOptions,
  type HinfSynthesisOptions,
  h2Synthesis,
  hinfSynthesis,
  type Synthesis,
} from '../design/synthesis/synthesis.js';
export type { TuneOptions } from '../design/tuning/options.js';
export { type Tuning, tune } from '../design/tuning/tune.js';
export { plotDamping } from '../report/plots/vibration.js';
export type { ControllabilityStaircase } from '../solvers/rational/minimal.js';
