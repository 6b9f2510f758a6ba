import { type AnalyzeOptions, type Survey, survey } from '../jobs/survey.js';
import { serializable } from '../measures/result.js';
import { Subject } from '../measures/subject.js';
import type { ModelLike } from '../models/model.js';
import { type Verdict, verdictOf } from './verdict.js';

export interface Analysis extends Verdict, Survey {}

export function analyzeSubject(subject: Subject, options?: AnalyzeOptions): Analysis {
  const found = survey(subject, options);
  return serializable({ ...verdictOf(subject.model, found), ...found });
}

/** Every measure that fits the model, with a verdict in words. */
export const analyze = (model: ModelLike, options?: AnalyzeOptions): Analysis => analyzeSubject(new Subject(model), options);
