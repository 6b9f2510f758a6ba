/** What a kind of model answers for. It needs a `region` or a `linearization`; every other optional member is something more that it can do. */

import type * as z from 'zod';
import type { AnyMatrix } from '#lib';
import type { Rectangle, Time, Timing } from '../forms/boundary.js';
import type { Block } from '../forms/diagram/diagram.js';
import type { Loop } from '../forms/equation.js';
import type { Reduction, System } from '../forms/transfer.js';
import type { Linearization } from '../solvers/sparse/linearization.js';
import type { Meter } from '../support/control.js';
import type { Units } from '../support/units/units.js';
import type { Model } from './model.js';
import type { MatrixPolynomial } from './polynomial.js';
import type { StateSpace } from './state-space.js';
import type { NamedMatrices, Workspace } from './workspace.js';

export interface Words<M> {
  /** As in "does not apply to a delay system". */
  name: string;
  /** What its eigenvalues are called, if not that. */
  root?: string;
  /** What a perturbation is, if not a "change to the coefficients". */
  change?: string;
  /** Why its gain has no limit at infinity, if not that it is improper. */
  unbounded?: string;
  describe?(model: M, summary: ModelSummary): string;
  /** What was assumed of it. */
  notes?(model: M): string[];
}

export interface ModelSummary {
  kind: Model['kind'];
  time: Time;
  order: number;
  /** The height and width of Δ. */
  inputs: number;
  outputs: number;
  complex: boolean;
}

/** What a job may write in place of a matrix, or of a model that is part of another. */
export interface JobForms {
  matrix: z.ZodType;
  model: z.ZodType;
}

/** Reads what a job names by a path. Any other value is passed through. */
export interface Paths {
  matrix(value: unknown, role: string): unknown;
  /** Within it, a string for which `isText` holds is no path. */
  model(value: unknown, isText?: (text: string) => boolean): unknown;
}

/** Checks what is inside another model. */
export interface Parts {
  model(given: unknown): Model;
  /** A number or a matrix is a gain. */
  block(given: unknown, name: string): Block;
  form(name: unknown): Form;
  kind(model: Model): Kind;
}

/** How a model is written in a job or a model file. */
export interface Form<M = Model> {
  /** Its `kind` there. */
  name: string;
  schema(forms: JobForms): z.ZodType;
  /** The checked model, which may be of a simpler kind. */
  build(spec: never, parts: Parts): M | Model;
  /** For a form that is built from parts: its block, from theirs. */
  connect?(spec: unknown, parts: Parts): Block;
  /** A field by which the kind is known when it is not stated. */
  distinguishingField?: string;
  /** The fields with their paths read. By default any of A, B, C, D and E may be one, or a list of them. */
  resolved?(fields: Record<string, unknown>, paths: Paths): Record<string, unknown>;
  /** Its fields from a file's variables, among which one is named in `leading`. */
  variables?: { leading: string[]; read(workspace: Workspace): Record<string, unknown> | undefined };
}

export interface Kind<M = Model> extends Form<M> {
  words: Words<M>;
  /** Every matrix, with its name. The first is square, of the model's order. */
  matrices(model: M): [string, AnyMatrix][];
  /** Its characteristic function, and where the perturbation enters and leaves. */
  loop(model: M): Loop;

  /** The reduction that the global methods work on. Without one, all answers are local. */
  dense?(model: M, meter: Meter, reduction: Reduction): System;
  /** A sparse pencil with its eigenvalues, or with those near the line Re z = centre. */
  linearization?(model: M, centre: number): Linearization;
  /** How many eigenvalues of a large model are right of the line Re z = x, if that can be told. */
  countRightOf?(model: M, x: number, meter: Meter): number | undefined;
  /** Where contour integrals seek its eigenvalues, for want of a linearisation. */
  region?(model: M): Rectangle;
  /** The same loop in even units, for the local methods. */
  inBalancedUnits?(model: M): { model: M; units?: Units | undefined };
  /** How many times its order the first-order form has. */
  degree?(model: M): number;
  /** Whether it has infinitely many roots, which run off to the left, and so is in continuous time. */
  hasRootChains?: boolean;
  /** Whether a perturbation can bring an eigenvalue in from infinity. */
  reachesInfinity?(model: M): boolean;
  /** False if the spectrum need not be symmetric about the real axis, even with real matrices. */
  isSymmetric?(model: M): boolean;
  /** For one that stands for a set of models: the one that other measures take. */
  nominal?(model: M): Model;
  /** The time that it states. */
  timing?(model: M): Timing | undefined;

  /** Whether Δ is added to the one matrix, and so has the units of the eigenvalues. */
  isBare?: boolean;
  /** Whether its loop is a transfer function from inputs to outputs that the user knows as such. */
  isPlant?: boolean;
  /** The size of Δ that would change it by as much as it is. */
  naturalSize?(model: M): number;
  /** For one with `weights`: those that make each perturbation relative to its coefficient. */
  relativeWeights?(model: M): number[];

  /** The same model, with the same perturbations, in the forms that some methods need. */
  firstOrder?(model: M): StateSpace;
  polynomial?(model: M): MatrixPolynomial;
  /** Its transfer function as a part of a block diagram. */
  block?(model: M): Block;
  /** The delays that it lists, and the model with one of them changed. */
  delays?: {
    of(model: M): readonly number[];
    /** `together` says whether all equal delays change with it, or none. By default those do that are the same dead time. */
    with(model: M, index: number, delay: number, together?: boolean): M;
    /** What was assumed of equal delays. */
    notes?(model: M, index: number, together?: boolean): string[];
  };

  /** What `readModel` takes back as the same model: variables, or the job form. A string is the reason why there is none. */
  written?(model: M): NamedMatrices | string;
  jobForm?(model: M): object | string;
}
