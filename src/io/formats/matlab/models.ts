/** MATLAB's model objects as variables. */

import { isRecord } from '#lib';
import type { Fields } from '../../../support/validation.js';
import { type Note, notUsed } from '../../ledger.js';
import { malformed } from '../../limits.js';
import { exportAdvice, unusable, type Variable } from '../../variable.js';
import { readFrequencyData } from './frequency-data.js';
import {
  readIdentifiedStateSpace,
  readIdentifiedTransferFunction,
  readPid,
  readStandardPid,
  readStateSpace,
  readTransferFunction,
  readZerosAndPoles,
  type Sized,
} from './linear.js';
import { Properties, type Reading } from './properties.js';
import type { MatValue, ObjectStore } from './store.js';
import { readUncertain } from './uncertain.js';

/** `variable` is the one in which MATLAB shows a transfer function, such as z^-1. */
const READERS: Record<string, (data: Properties, unit: number, variable: string, outer: Properties) => Sized> = {
  ss: readStateSpace,
  tf: readTransferFunction,
  zpk: readZerosAndPoles,
  pid: readPid,
  pidstd: readStandardPid,
  idss: readIdentifiedStateSpace,
  idtf: readIdentifiedTransferFunction,
  uss: readUncertain,
  frd: readFrequencyData,
};

export const LINEAR_MODELS: readonly string[] = Object.keys(READERS);

/** Months and years are left out, since their length is a convention. */
const SECONDS = new Map([
  ['nanoseconds', 1e-9],
  ['microseconds', 1e-6],
  ['milliseconds', 1e-3],
  ['seconds', 1],
  ['minutes', 60],
  ['hours', 3600],
  ['days', 86_400],
  ['weeks', 604_800],
]);

/** The job form of the model in an object. */
function linearModel(store: ObjectStore, name: string, className: string, reference: MatValue, note: Note): Fields {
  const subject = `the ${className} object ${name}`;
  const reading: Reading = {
    store,
    refuse: (cause) => malformed(store.file, `${subject} ${cause}; ${exportAdvice(name, className)}`),
    unused: new Set(),
  };
  const objects = store.objects(reference)?.objects;
  if (objects?.length !== 1) throw reading.refuse('is an array of models, or is stored in a way that is not known');
  const form = Properties.of(reading, objects[0], (outer) => {
    const unitName = outer.text('TimeUnit') || 'seconds';
    const unit = SECONDS.get(unitName);
    if (unit === undefined)
      throw malformed(
        store.file,
        `${subject} has its times in ${JSON.stringify(unitName)}; convert it with chgTimeUnit(${name}, 'seconds')`,
      );
    const variable = outer.text('Variable');
    const model = outer.within(['Data'], (data) => READERS[className](data, unit, variable, outer));
    const stated = outer.reals('IOSize');
    if (stated.length > 0 && stated.join() !== model.size.join())
      throw reading.refuse(`says that it is ${stated.join(' by ')}, but its data are ${model.size.join(' by ')}`);
    if (unit !== 1) note(`${store.file}: ${subject} has its times in ${unitName}, and was converted to seconds`);
    const [outputs, inputs] = model.size;
    const inputNames = outer.names('InputName', inputs);
    const outputNames = outer.names('OutputName', outputs);
    const labels = { ...(inputNames && { inputNames }), ...(outputNames && { outputNames }), timeUnit: 's' };
    const inner = model.form.model;
    return isRecord(inner) ? { ...model.form, model: { ...inner, ...labels } } : { ...model.form, ...labels };
  });
  if (reading.unused.size > 0) note(`${store.file}: of ${subject}, ${notUsed([...reading.unused].sort())}`);
  return form;
}

export const modelVariable = (
  file: string,
  name: string,
  className: string,
  reference: MatValue,
  store: () => ObjectStore,
): Variable => ({
  ...unusable(file, name, `is a ${className} object, which is a whole model and not a matrix`),
  model: (note) => linearModel(store(), name, className, reference, note),
});
