// The headline jobs, for comparing two builds. Each makes its inputs, and returns the work to time.
// It is run with the folder of a build and the name of a job, and prints the best time in seconds; null if that build lacks the job.
import { spawnSync } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { stablePlants } from './plants.js';

/** Each job is repeated for this long, and at least twice. */
const SECONDS = 1;

const each = (models, work) => () => models.map((model) => work(model));
const plantsOf = ({ stateSpace }, ...shape) => stablePlants(...shape).map((plant) => stateSpace(plant));

function publicModel({ readModel }, name) {
  const path = join(process.env.RESOLVENT_DATA ?? 'data', 'slicot', `${name}.mat`);
  return existsSync(path) ? readModel(path) : undefined;
}

function on(model, measure, options) {
  return model && measure && (() => measure(model, options));
}

export const JOBS = {
  'H-infinity norm, 4 states': (api) => each(plantsOf(api, 50, 4, 2), api.hinfNorm),
  'H-infinity norm, 30 states': (api) => each(plantsOf(api, 20, 30, 2), api.hinfNorm),
  'H2 norm, 10 states': (api) => each(plantsOf(api, 50, 10, 2), api.h2Norm),
  'margins, 10 states': (api) => api.margins && each(plantsOf(api, 50, 10, 1, 0.3), api.margins),
  'step response, 10 states': (api) => api.stepResponse && each(plantsOf(api, 20, 10, 1), api.stepResponse),
  'real stability radius, 20 states': (api) => on(plantsOf(api, 1, 20, 2)[0], api.stabilityRadius, { field: 'real' }),
  'H-infinity norm of iss': (api) => on(publicModel(api, 'iss'), api.hinfNorm),
  'H-infinity norm of beam': (api) => on(publicModel(api, 'beam'), api.hinfNorm),
  'pseudospectral abscissa, Grcar 400': (api) => on(api.grcar(400), api.pseudospectralAbscissa, { epsilon: 0.01 }),
  'pseudospectral radius, Grcar 200': (api) => on(api.grcar(200), api.pseudospectralRadius, { epsilon: 0.01 }),
  'distance to instability, Grcar 200': (api) => on(api.grcar(200).addToDiagonal(-3), api.stabilityRadius),
  'Kreiss constant, Grcar 40': (api) => on(api.grcar(40).addToDiagonal(-2), api.kreissConstant),
  'pseudospectrum of Grcar 200': (api) => on(api.grcar(200), api.pseudospectrum, { box: [-1, 3, -3.5, 3.5], points: [100, 100] }),
  'sparse abscissa, order 3600': (api) => on(api.convectionDiffusion2d(60), api.pseudospectralAbscissa, { epsilon: 0.01 }),
  'real radius with three delays': (api) =>
    on(api.readModel('examples/three-delays.json'), api.stabilityRadius, { field: 'real' }),
  'robust margin, two parameters': (api) => {
    const parameters = { k: { nominal: 4, percent: 30 }, c: { nominal: 0.4, percent: 50 } };
    const model = { kind: 'transferFunction', numerator: [1], denominator: [1, 'c + 1', 'k + c', 'k + 0.5'] };
    return api.uncertainSystem && on(api.uncertainSystem({ parameters, model }), api.robustMargin);
  },
  'static feedback, 6 states': (api) =>
    on(plantsOf(api, 1, 6, 3)[0], api.tune, { objective: 'hinfNorm', controls: 2, measurements: 2 }),
  'resolvent analyze, order 16': (_, folder) => () =>
    spawnSync(process.execPath, [join(folder, 'dist/command/main.cjs'), 'analyze', 'examples/convoy.mtx']),
};

async function apiOf(folder) {
  const { exports } = JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8'));
  const load = (entry) => import(pathToFileURL(join(folder, exports[entry].default ?? exports[entry])));
  return { ...(await load('./gallery')), ...(await load('./design')), ...(await load('.')) };
}

function bestTime(work) {
  let best = Infinity;
  const end = performance.now() + 1000 * SECONDS;
  for (let runs = 0; runs < 2 || performance.now() < end; runs++) {
    const start = performance.now();
    work();
    best = Math.min(best, (performance.now() - start) / 1000);
  }
  return best;
}

if (import.meta.url === pathToFileURL(process.argv[1]).href) {
  const [folder, name] = process.argv.slice(2);
  const work = JOBS[name](await apiOf(folder), folder);
  console.log(JSON.stringify(work ? bestTime(work) : null));
}
