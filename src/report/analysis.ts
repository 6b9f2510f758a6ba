import { FIT_FIRST } from '../forms/measurement.js';
import { type AnalyzeOptions, type Survey, survey } from '../jobs/survey.js';
import { unsupported } from '../measures/measure.js';
import { serializable } from '../measures/result.js';
import { Subject } from '../measures/subject.js';
import type { ModelLike } from '../models/model.js';
import { type Verdict, verdictOf } from './verdict.js';

export interface Analysis extends Verdict, Survey {}

export function analyzeSubject(subject: Subject, options?: AnalyzeOptions): Analysis {
  if (subject.views.transfer)
    throw unsupported(
      'analyze',
      subject.model,
      `give it a controller (--controller, or analyzeLoop), or say that it is an open loop (--loop); ${FIT_FIRST}`,
    );
  const found = survey(subject, options);
  return serializable({ ...verdictOf(subject.model, found), ...found });
}

/** Every measure that fits the model, with a verdict in words. */
export const analyze = (model: ModelLike, options?: AnalyzeOptions): Analysis => analyzeSubject(new Subject(model), options);
