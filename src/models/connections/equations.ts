/** The functions that make a model from its matrices, as users have them: any entry may be an expression in parameters. */

import type { DelaySpec, DelaySystem } from '../delay-system.js';
import { DELAY, delaySystem as ofDelays } from '../delay-system.js';
import type { MatrixPolynomial, PolynomialSpec } from '../polynomial.js';
import { matrixPolynomial as ofCoefficients, POLYNOMIAL } from '../polynomial.js';
import type { StateSpace, StateSpaceSpec } from '../state-space.js';
import { stateSpace as ofMatrices, STATE_SPACE } from '../state-space.js';
import { builtOrTemplate } from './templates.js';

type Rows = readonly (readonly (number | string)[])[];
/** The fields that are named may hold expressions. */
type With<Spec, Fields extends keyof Spec, Value> = {
  [Field in keyof Spec]: Field extends Fields ? Spec[Field] | Value : Spec[Field];
};

/** E x' = A x + B u, y = C x + D u. B, C and E default to the identity, and D to zero. */
export const stateSpace = (spec: With<StateSpaceSpec, 'A' | 'B' | 'C' | 'D' | 'E', Rows>): StateSpace =>
  builtOrTemplate(STATE_SPACE.name, spec, () => ofMatrices(spec as StateSpaceSpec));

/** E x'(t) + sum H_k x'(t - h_k) = sum A_i x(t - τ_i). The delays may repeat and come in any order. */
export const delaySystem = (spec: With<DelaySpec, 'A' | 'delays', readonly (Rows | number | string)[]>): DelaySystem =>
  builtOrTemplate(DELAY.name, spec, () => ofDelays(spec as DelaySpec));

/** sum z^i A_i. A weight of 0 leaves a coefficient exact. */
export const matrixPolynomial = (spec: With<PolynomialSpec, 'coefficients', readonly Rows[]>): MatrixPolynomial =>
  builtOrTemplate(POLYNOMIAL.name, spec, () => ofCoefficients(spec as PolynomialSpec));
