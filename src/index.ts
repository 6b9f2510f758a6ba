/** `resolvent`: models, measures, verification, jobs and files. */
export {
  AbortError,
  type Complex,
  ComputationError,
  type ErrorCode,
  FileError,
  InputError,
  Matrix,
  type MatrixLike,
  ResolventError,
  SparseMatrix,
  TooLargeError,
  UnsupportedError,
} from '#lib';
export type { Operator } from './eigen/krylov/operator.js';
export type { Time } from './forms/boundary.js';
export { type ReadOptions, readMatrix, readModel } from './io/read.js';
export { writeMatrix, writeModel, writeWitness } from './io/write.js';
export { type Job, type JobFailure, type RunSettings, run } from './jobs/run.js';
export { jobSchema } from './jobs/schema.js';
export type { AnalyzeOptions } from './jobs/survey.js';
export {
  crawfordNumber,
  deadTimeMargin,
  delayMargin,
  diskMargin,
  distanceToUncontrollability,
  distanceToUnobservability,
  distanceToUnstabilizability,
  gainMargin,
  h2Norm,
  hinfNorm,
  kreissConstant,
  linfNorm,
  margins,
  nearestStable,
  numericalAbscissa,
  numericalRadius,
  phaseMargin,
  pseudospectralAbscissa,
  pseudospectralRadius,
  robustMargin,
  spectralAbscissa,
  spectralRadius,
  stabilityRadius,
  worstCase,
  worstCaseGain,
} from './measures/catalog.js';
export {
  type Comparison,
  type ComparisonOptions,
  compareMatrices,
  type FieldDistance,
  fieldOfValuesDistance,
} from './measures/comparison.js';
export { balancedTruncation } from './measures/energy/balanced-truncation.js';
export { gramians, hankelSingularValues } from './measures/energy/gramians.js';
export type { MarginOptions } from './measures/loops/classical.js';
export { type Crossovers, crossovers } from './measures/loops/crossovers.js';
export type { DiskMarginOptions } from './measures/loops/disk.js';
export type { NormOptions } from './measures/norms.js';
export { type PassivityOptions, passivityMargin } from './measures/passivity.js';
export { type GcdOptions, type PolynomialGcd, polynomialGcd } from './measures/polynomial-gcd.js';
export { fieldOfValues } from './measures/portraits/field-of-values.js';
export { type FrequencyResponse, frequencyResponse } from './measures/portraits/frequency-response.js';
export { type Pseudospectrum, type PseudospectrumOptions, pseudospectrum } from './measures/portraits/pseudospectrum.js';
export { type ChartOptions, type StabilityChart, stabilityChart } from './measures/portraits/stability-chart.js';
export { type TransientGrowth, transientGrowth } from './measures/portraits/transient-growth.js';
export type { PseudospectralOptions } from './measures/pseudospectral.js';
export { type RealStructuredSingularValue, realStructuredSingularValue } from './measures/real-structured-singular-value.js';
export { type CheckSpec, check } from './measures/requirements/check.js';
export type { Requirement } from './measures/requirements/requirement.js';
export type { SignOff, SignOffRow } from './measures/requirements/rows.js';
export {
  forcedResponse,
  impulseResponse,
  initialResponse,
  type StepOptions,
  type StepResponse,
  stepResponse,
  type TimeResponse,
} from './measures/responses/responses.js';
export type {
  DeadTimeMarginResult,
  DelayMarginResult,
  DiskMarginResult,
  GainMarginResult,
  KreissResult,
  MarginResult,
  NormResult,
  NumericalResult,
  Perturbation,
  Result,
  RobustResult,
  SpectralResult,
  StabilityRadiusResult,
  Status,
} from './measures/result.js';
export type { RobustOptions } from './measures/robust/robust.js';
export {
  type StructureBlock,
  type StructuredSingularValue,
  structuredSingularValue,
} from './measures/robust/structured-singular-value.js';
export type { WorstCaseOptions } from './measures/robust/worst-case.js';
export { type FitOptions, type RationalFit, rationalFit } from './measures/sampled/rational-fit.js';
export {
  characteristicRoots,
  nonlinearEigen,
  type PolynomialEigen,
  poles,
  polynomialEigen,
  transmissionZeros,
} from './measures/spectra.js';
export type { StabilityRadiusOptions } from './measures/stability-radius.js';
export { steadyGain } from './measures/steady-gain.js';
export { type SweepSpec, sweep } from './measures/sweep.js';
export { type Verification, verify } from './measures/verify/verify.js';
export type { BlockDiagram } from './models/block-diagram.js';
export { closedPath, connect, named, openLoop } from './models/connections/by-name.js';
export { delaySystem, matrixPolynomial, stateSpace } from './models/connections/equations.js';
export {
  append,
  type Component,
  channels,
  deadTime,
  delayPlant,
  discretize,
  feedback,
  lft,
  type PidGains,
  type Plant,
  pade,
  parallel,
  pid,
  series,
  transferFunction,
  transferMatrix,
  zpk,
} from './models/connections/library.js';
export type { DelayPlant, DelayPlantSpec } from './models/delay-plant.js';
export type { DelaySpec, DelaySystem } from './models/delay-system.js';
export type { MatrixModel } from './models/matrix.js';
export type { MeasuredResponse } from './models/measured/kind.js';
export { type MeasuredSpec, measuredResponse, measuredSet } from './models/measured/library.js';
export type { Model, ModelLike } from './models/model.js';
export { type NonlinearProblem, type NonlinearSpec, nonlinearProblem } from './models/nonlinear/kind.js';
export type { MatrixPolynomial, PolynomialSpec } from './models/polynomial.js';
export type { StateSpace, StateSpaceSpec } from './models/state-space.js';
export type { UncertainSpec, UncertainSystem } from './models/uncertain/kind.js';
export { modelAt, uncertainSystem, unmodelled } from './models/uncertain/library.js';
export { type Analysis, analyze } from './report/analysis.js';
export { analyzeLoop, type LoopAnalysis, type LoopAnalysisOptions } from './report/loop-analysis.js';
export { htmlReport, loopReport } from './report/page/page.js';
export { checkReport } from './report/page/sign-off-page.js';
export { plotStabilityChart } from './report/plots/chart.js';
export { plotGain, plotSweep, plotTransientGrowth } from './report/plots/curves.js';
export { plotBode, plotNyquist } from './report/plots/loops.js';
export { plotPseudospectrum } from './report/plots/plane.js';
export { type Figure, saveFigure, toPng } from './report/plots/render.js';
export { plotFit } from './report/plots/samples.js';
export { plotSpread } from './report/plots/spread.js';
export { plotStep } from './report/plots/steps.js';
export type { Progress, Stats } from './support/control.js';
