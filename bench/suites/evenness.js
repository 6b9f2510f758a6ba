import { readdirSync } from 'node:fs';
import * as resolvent from 'resolvent';
import { dataFile, row } from '../harness.js';

const measures = { ...resolvent };
const MOST_ORDER = 300;
/** Seconds after which a case is given up, and counted at that time. */
const PATIENCE = 60;
const isStable = (model) => resolvent.spectralAbscissa(model).upper < 0;
const bare = ({ A, E }) => (E ? undefined : A);

/** For each measure: what of a model it is asked about, if anything, and its options. */
const QUESTIONS = {
  spectralAbscissa: [(model) => model],
  numericalRadius: [bare],
  pseudospectralAbscissa: [bare, { epsilon: 0.01 }],
  pseudospectralRadius: [bare, { epsilon: 0.01 }],
  linfNorm: [(model) => model],
  h2Norm: [(model) => isStable(model) && model],
  stabilityRadius: [(model) => isStable(model) && bare(model)],
  'stabilityRadius, real': [(model) => isStable(model) && bare(model), { field: 'real' }],
  'stabilityRadius, real, with ports': [(model) => isStable(model) && model, { field: 'real' }],
  kreissConstant: [(model) => isStable(model) && bare(model)],
  distanceToUncontrollability: [(model) => !model.E && model],
  distanceToUnobservability: [(model) => !model.E && model],
};

function publicModels() {
  const files = ['slicot', 'compleib'].flatMap((folder) => readdirSync(dataFile(folder)).map((name) => `${folder}/${name}`));
  return files.flatMap((file) => {
    if (!file.endsWith('.mat') || file.includes('-disc')) return [];
    const model = resolvent.readModel(dataFile(file));
    return model.kind === 'stateSpace' && model.A.rows <= MOST_ORDER && model.time !== 'discrete'
      ? [{ name: file.replace(/.*\/|\.mat/g, ''), model }]
      : [];
  });
}

function run(measure, model, options) {
  const start = performance.now();
  const elapsed = () => (performance.now() - start) / 1000;
  const signal = {
    get aborted() {
      return elapsed() > PATIENCE;
    },
  };
  try {
    const { method } = measure(model, { ...options, signal });
    return { seconds: elapsed(), isTrivial: method === 'contraction' };
  } catch (error) {
    if (error.code !== 'ABORTED') throw error;
    return { seconds: elapsed() };
  }
}

const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];

/** Each case beside the median of the seven nearest it in order. Their times are scaled to its order by the square of the ratio. */
function report(title, cases) {
  const ratios = cases.map((own) => {
    const apart = ({ order }) => Math.abs(Math.log(order / own.order));
    const seventh = cases.map(apart).sort((a, b) => a - b)[6];
    const peers = cases.filter((other) => apart(other) <= seventh);
    return { ...own, ratio: own.seconds / median(peers.map(({ order, seconds }) => seconds * (own.order / order) ** 2)) };
  });
  ratios.sort((a, b) => b.ratio - a.ratio);
  row(`${title}: the slowest of ${cases.length}`, ratios[0].ratio, 'times the median', { atMost: 20 });
  for (const { name, order, seconds, ratio } of ratios.filter((entry) => entry.ratio > 20 || entry.seconds > 5))
    console.log(`    ${name}, n = ${order}: ${seconds.toFixed(2)} s, ${ratio.toFixed(0)} times`);
}

export function slowestCases() {
  const models = publicModels();
  for (const [title, [part, options]] of Object.entries(QUESTIONS)) {
    const cases = models.flatMap(({ name, model }) => {
      const asked = part(model);
      if (!asked) return [];
      const time = () => run(measures[title.split(',')[0]], asked, options);
      const first = time();
      return [
        {
          name,
          order: model.A.rows,
          ...first,
          seconds: first.seconds < 0.2 ? Math.min(first.seconds, time().seconds) : first.seconds,
        },
      ];
    });
    report(title, cases);
    if (cases.some(({ isTrivial }) => isTrivial))
      report(
        `${title}, without contractions`,
        cases.filter(({ isTrivial }) => !isTrivial),
      );
  }
}
