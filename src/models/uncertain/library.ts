/** The functions that make and use an uncertain model. */

import { z } from 'zod';
import { InputError } from '#lib';
import { nominalInstance } from '../../forms/views.js';
import { record, validate, validateOptions } from '../../support/validation.js';
import type { Component } from '../connections/library.js';
import type { Model, ModelLike } from '../model.js';
import { asModel, viewsOf } from '../registry.js';
import type { UncertainSpec, UncertainSystem } from './kind.js';

/** A model in which any number may be an expression in the parameters, with + - * /, whole powers ^, sqrt, exp, sin, cos and pi. It is a job form, or calls such as `transferFunction(['k'], [1, 1])`. */
export const uncertainSystem = (spec: UncertainSpec): UncertainSystem =>
  asModel({ ...validate(z.looseObject({}), spec, ''), kind: 'uncertain' }) as UncertainSystem;

/** weight · Δ, for any stable Δ of norm 1 at most with `size` inputs and outputs: a part that makes what it is connected to uncertain. */
export const unmodelled = (weight: Component, options?: { name?: string; size?: number }): UncertainSystem =>
  asModel({ ...validateOptions(z.looseObject({}), options), kind: 'unmodelled', weight }) as UncertainSystem;

/** The model at these values of its parameters; the others are nominal. */
export function modelAt(uncertain: ModelLike, values: Record<string, number> = {}): Model {
  const { ranges } = viewsOf(asModel(uncertain));
  if (!ranges) throw new InputError('INVALID_ARGUMENT', 'the model has no uncertain parameters');
  const given = validate(
    record(Object.fromEntries(Object.keys(ranges.parameters).map((name) => [name, z.number().optional()]))),
    values,
    'values',
  );
  const all = [...nominalInstance(ranges).values].map(
    ([name, nominal]) => [name, Object.hasOwn(given, name) ? (given[name] ?? nominal) : nominal] as const,
  );
  return ranges.at({ values: new Map(all) }) as Model;
}
