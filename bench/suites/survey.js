// The time that analyze takes on every public model to order 500.
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { analyze, readModel, verify } from 'resolvent';
import { dataFile, row, timed } from '../harness.js';

const LARGEST_ORDER = 500;
const SHOWN = 5;

export function publicModels() {
  const files = ['slicot', 'compleib'].flatMap((name) => readdirSync(dataFile(name)).map((file) => join(name, file)));
  const runs = files.flatMap((file) => {
    const model = readModel(dataFile(file));
    if (model.A.rows > LARGEST_ORDER) return [];
    const { seconds, result } = timed(() => analyze(model), 1);
    return [{ file, seconds, cutShort: result.cutShort, right: result.results.every((one) => verify(model, one).ok) }];
  });
  runs.sort((a, b) => b.seconds - a.seconds);
  for (const { file, seconds, right } of runs.filter((run, k) => k < SHOWN || !run.right))
    row(`analyze ${file}`, seconds, 'seconds', { atMost: 10 }, right);
  row('models with a measure that was cut short', runs.filter(({ cutShort }) => cutShort).length, `of ${runs.length}`);
}
