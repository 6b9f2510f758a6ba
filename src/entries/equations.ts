/** `resolvent/equations`: matrix equations, what is built on them, and regularisation. */
export { type Factors, type GreedySolution, lowRankSolve } from '../equations/greedy.js';
export { lyapunov, type Solution, stein, sylvester } from '../equations/linear.js';
export { type LowRankSolution, lowRankLyapunov, lowRankStein } from '../equations/low-rank.js';
export { type MixedSolution, mixedLyapunov } from '../equations/mixed-lyapunov.js';
export { type ParametricLyapunov, parametricLyapunov } from '../equations/parametric-lyapunov.js';
export { type ProcrustesOptions, type ProcrustesSolution, procrustes } from '../equations/procrustes.js';
export { type RiccatiSolution, type RiccatiSpec, riccati } from '../equations/riccati.js';
export { matrixSecant, type SecantSolution, secantInverse } from '../equations/secant.js';
export { type TikhonovSolution, tikhonov } from '../equations/tikhonov.js';
export { type TruncatedSolution, truncatedGsvd } from '../equations/truncated-gsvd.js';
export { h2Norm } from '../measures/catalog.js';
export { balancedTruncation, type Truncation } from '../measures/energy/balanced-truncation.js';
export { gramians, hankelSingularValues } from '../measures/energy/gramians.js';
