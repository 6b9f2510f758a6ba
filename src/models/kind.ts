/** A kind of model: how it is written, what it is called, and the views that it supplies. */

import type * as z from 'zod';
import type { AnyMatrix } from '#lib';
import type { Time } from '../forms/boundary.js';
import type { Diagram } from '../forms/diagram/diagram.js';
import type { Expander } from '../forms/diagram/expressions.js';
import type { AnyModel, Views } from '../forms/views.js';
import type { Fields } from '../support/validation.js';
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
  /** What was assumed of the model. */
  notes?(model: M): string[];
}

export interface ModelSummary {
  kind: string;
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
  /** Within the model, a string for which `isText` holds is no path. */
  model(value: unknown, isText?: (text: string) => boolean): unknown;
}

/** Checks what is inside another model. */
export interface Parts {
  model(given: unknown): AnyModel;
  /** A number or a matrix is a gain. */
  diagram(given: unknown, name: string): Diagram;
  views(model: AnyModel): Views;
  form(name: unknown): Form;
}

/** How a model is written in a job or a file. */
export interface Codec<M = AnyModel> {
  schema(forms: JobForms): z.ZodType;
  /** The checked model, which may be of a simpler kind. */
  build(spec: never, parts: Parts): M | AnyModel;
  /** For a form that is built from parts, and is rational in them: its diagram, from theirs. */
  connect?(spec: unknown, parts: Parts): Diagram;
  /** For a form whose numbers may be expressions in parameters: its diagram, with their channels. */
  expand?(fields: Fields, expander: Expander, parts: Parts): Diagram;
  /** A field by which the kind is known when it is not stated. */
  distinguishingField?: string;
  /** The fields with their paths read. By default any of A, B, C, D and E may be one, or a list of them. */
  resolved?(fields: Fields, paths: Paths): Fields;
  /** Its fields from a file's variables, among which one is named in `leading`. */
  variables?: { leading: string[]; read(workspace: Workspace): Fields | undefined };
  /** Every matrix with its name, where they are not just the model's fields. */
  matrices?(model: M): [string, AnyMatrix][];
  /** What `readModel` takes back as the same model: variables, or the job form. A string is the reason why there is none. */
  written?(model: M): NamedMatrices | string;
  jobForm?(model: M): object | string;
}

/** A way to write a model. One that is no kind, such as a connection, builds a model of some other kind. */
export interface Form<M = AnyModel> {
  /** Its `kind` in a job. */
  name: string;
  codec: Codec<M>;
}

export interface Kind<M = AnyModel> extends Form<M> {
  words: Words<M>;
  views(model: M): Views;
}
