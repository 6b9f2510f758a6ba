// Uncertain loops as engineers bring them, and their margins from closed forms alone: partial fractions for the hold, and sweeps.
import {
  deadTime,
  discretize,
  feedback,
  pid,
  series,
  transferFunction,
  uncertainSystem,
  verify,
  worstCase,
  zpk,
} from 'resolvent';
import {
  abs,
  complex,
  exp,
  frequenciesFor,
  highestOf,
  minus,
  modeOf,
  over,
  plus,
  responseOf,
  times,
  UNITS,
  zerosOf,
} from './closed-forms.js';

const hertz = (frequency) => 2 * Math.PI * frequency;
const ONE = complex(1);

export const buckPlant = () =>
  uncertainSystem({
    parameters: {
      L: { nominal: 4.7e-6, percent: 20 },
      C: { nominal: 220e-6, percent: 20 },
      rc: { nominal: 8e-3, range: [4e-3, 16e-3] },
      R: { nominal: 1, range: [0.33, 10] },
      V: { nominal: 12, range: [9, 16] },
    },
    model: transferFunction(['V*rc*C', 'V'], ['L*C*(1+rc/R)', 'L/R+rc*C', 1]),
  });
export const buckController = () => zpk([-hertz(2500), -hertz(4000)], [0, -hertz(90e3), -hertz(200e3)], 1.44e6);

/** Sampled at 500 kHz, with one sample for the computation. */
export function buckConverter(sampleTime = 2e-6) {
  return series(
    discretize(buckController(), { sampleTime, method: 'tustin' }),
    deadTime(sampleTime, { time: 'discrete', sampleTime }),
    discretize(buckPlant(), { sampleTime }),
  );
}

/** An integrator with dead time, and a mode. The delay turns the mode's circle, so the worst case is inside the ranges. */
export const flexibleLoop = () =>
  uncertainSystem({
    parameters: { r: { nominal: 734, range: [500, 760] }, z: { nominal: 0.038, range: [0.02, 0.04] } },
    model: series(transferFunction([10], [1, 0], { delay: 0.01 }), transferFunction(['r^2'], [1, '2*z*r', 'r^2'])),
  });

/** The hold of a strictly proper plant with simple poles, none of them zero, after its dead time. */
function heldResponse(plant, sampleTime) {
  const { poles, delay } = plant;
  const samples = Math.ceil(delay / sampleTime - 1e-9);
  const early = samples * sampleTime - delay;
  const terms = poles.map((pole, k) => ({
    weight: over(responseOf({ ...plant, delay: 0, poles: poles.toSpliced(k, 1) }, pole), pole),
    step: exp(times(pole, complex(sampleTime))),
    part: exp(times(pole, complex(early))),
  }));
  return (frequency) => {
    const z = exp(complex(0, frequency * sampleTime));
    const own = ({ weight, step, part }) => times(weight, minus(over(times(part, minus(z, ONE)), minus(z, step)), ONE));
    return times(terms.map(own).reduce(plus), exp(complex(0, -frequency * sampleTime * samples)));
  };
}

/** A PI controller, a lag and a mode. By its seed it is rational, sampled, or has dead time. */
export function drawLoop({ seed, pick, spread, between, next }) {
  const kind = ['rational', 'sampled', 'delayed'][seed % 3];
  const unit = pick(UNITS);
  const damping = pick([spread(0.002, 0.02), spread(0.02, 0.2), between(0.2, 0.6)]);
  const sampleTime = kind === 'sampled' ? spread(0.02, 0.3) / unit : undefined;
  const delay = { rational: 0, sampled: pick([0, 1, between(0.1, 1.9)]) * sampleTime, delayed: spread(0.05, 1) / unit }[kind];
  const nominal = { k: 1, t: spread(0.5, 3) / unit, w: spread(2, 6) * unit, z: damping, d: delay };
  const free = ['k', 't', 'w', 'z', ...(kind === 'delayed' ? ['d', 'd'] : [])];
  const names = [...new Set([pick(free), pick(free), pick(free)])];
  const parameters = Object.fromEntries(
    names.map((name) => [
      name,
      { nominal: nominal[name], range: [1 - between(0.05, 0.35), 1 + between(0.05, 0.35)].map((x) => x * nominal[name]) },
    ]),
  );
  const kp = spread(0.15, 1.2) * Math.min(1.5, 2 * damping * nominal.w * nominal.t);
  const ki = (kp * spread(0.3, 1.5)) / nominal.t;
  const { k, t, w, z, d } = Object.fromEntries(
    Object.keys(nominal).map((name) => [name, names.includes(name) ? name : `(${nominal[name]})`]),
  );
  // The same mode by its stiffness, for one case in four.
  const stiffness = next() < 0.25 && names.includes('w') ? 'sqrt(w^2)' : w;
  const plant = uncertainSystem({
    parameters,
    model: {
      kind: 'series',
      parts: [
        { kind: 'transferFunction', numerator: [k], denominator: [t, 1], delay: names.includes('d') ? d : delay },
        { kind: 'transferFunction', numerator: [`${w}^2`], denominator: [1, `2*${z}*${stiffness}`, `${w}^2`] },
      ],
    },
  });
  const model = sampleTime
    ? series(discretize(pid(kp, ki), { sampleTime, method: 'tustin' }), discretize(plant, { sampleTime }))
    : series(pid(kp, ki), plant);

  /** The open loop at these values, and frequencies that resolve it. */
  function loopAt(values) {
    const own = { ...nominal, ...values };
    const poles = [complex(-1 / own.t), ...modeOf(own.w, own.z)];
    const exact = { zeros: [], poles, gain: (own.k * own.w ** 2) / own.t, delay: own.d };
    const response = sampleTime ? heldResponse(exact, sampleTime) : (frequency) => responseOf(exact, complex(0, frequency));
    const warped = (frequency) => (sampleTime ? (2 / sampleTime) * Math.tan((frequency * sampleTime) / 2) : frequency);
    const top = sampleTime ? ((1 - 1e-9) * Math.PI) / sampleTime : 30 * own.w;
    const even = Array.from({ length: 200 }, (_, j) => (top * (j + 1)) / 200);
    const places = [...frequenciesFor([...poles, complex(-ki)], 15).filter((place) => place < top), ...even].sort(
      (a, b) => a - b,
    );
    return {
      L: (frequency) => times(complex(kp, -ki / warped(frequency)), response(frequency)),
      places,
      isSampled: !!sampleTime,
    };
  }
  const measure = pick(['gainMargin', 'phaseMargin', 'deadTimeMargin', 'diskMargin', 'hinfNorm']);
  return { kind, model, parameters, loopAt, measure };
}

const angleOf = ({ re, im }) => Math.atan2(im, re);

/** The plant is stable, so the loop is just if 1 + L turns from -90° to 0 and no further. */
function isStable({ L, places }) {
  const turn = (low, high, depth) => {
    const angle = angleOf(over(plus(ONE, L(high)), plus(ONE, L(low))));
    const middle = (low + high) / 2;
    return Math.abs(angle) < 0.5 || depth > 40 ? angle : turn(low, middle, depth + 1) + turn(middle, high, depth + 1);
  };
  const total = places.slice(1).reduce((angle, place, j) => angle + turn(places[j], place, 0), angleOf(plus(ONE, L(places[0]))));
  return Math.abs(total) < Math.PI / 2;
}

const lagsOf = ({ L, places }) =>
  zerosOf((place) => abs(L(place)) - 1, places).map((place) => ({ place, lag: Math.PI + angleOf(L(place)) }));
const peakOf = ({ L, places }, offset) =>
  highestOf((place) => abs(minus(over(ONE, plus(ONE, L(place))), complex(offset))), places);

/** Each is higher where the loop is safer. */
const SAFETIES = {
  gainMargin({ L, places, isSampled }) {
    const crossings = [...zerosOf((place) => L(place).im, places), ...(isSampled ? [places.at(-1)] : [])];
    return Math.min(...crossings.map((place) => -1 / L(place).re).filter((factor) => factor > 1));
  },
  phaseMargin: (loop) => Math.min(...lagsOf(loop).map(({ lag }) => (180 / Math.PI) * Math.min(lag, 2 * Math.PI - lag))),
  deadTimeMargin: (loop) => Math.min(...lagsOf(loop).map(({ place, lag }) => lag / place)),
  diskMargin: (loop) => 1 / peakOf(loop, 0.5),
  hinfNorm: (loop) => 1 / peakOf(loop, 0),
};

/** The least safety of a grid, of seeded points, and of a search by shrinking steps from the worst of those. */
function leastSafety(safetyAt, parameters, { next }) {
  const ranges = Object.entries(parameters).map(([name, { range }]) => ({ name, range }));
  const tried = (shares) => {
    const values = Object.fromEntries(ranges.map(({ name, range: [low, high] }, j) => [name, low + shares[j] * (high - low)]));
    return { shares, values, safety: safetyAt(values) };
  };
  const steps = [0, 40, 9, 4][ranges.length];
  const grid = ranges.reduce(
    (points) => points.flatMap((point) => Array.from({ length: steps }, (_, j) => [...point, j / (steps - 1)])),
    [[]],
  );
  const seeded = Array.from({ length: 30 }, () => ranges.map(next));
  const worse = (a, b) => (b.safety < a.safety ? b : a);
  let worst = [...grid, ...seeded].map(tried).reduce(worse);
  for (let step = 0.15; step > 1e-3 && worst.safety > 0; step /= 1.6) {
    const { shares } = worst;
    const around = shares.flatMap((share, j) =>
      [-step, step].map((move) => shares.with(j, Math.min(1, Math.max(0, share + move)))),
    );
    worst = around.map(tried).reduce(worse, worst);
  }
  return worst;
}

/** What the closed forms hold against the worst case of a loop. The peak is that of its sensitivity. */
export function contradictionsOf({ model: open, parameters, loopAt, measure }, draw) {
  const isPeak = measure === 'hinfNorm';
  const model = isPeak ? feedback(1, open) : open;
  const result = worstCase(model, { measure });
  const safetyAt = (values) => {
    const loop = loopAt(values);
    return isStable(loop) ? SAFETIES[measure](loop) : 0;
  };
  const faults = verify(model, result).ok ? [] : ['it fails verify'];
  const there = safetyAt(result.values);
  if (result.status === 'unstable') return { result, faults: there === 0 ? faults : [...faults, 'its unstable loop is stable'] };
  const attained = isPeak ? 1 / result.value : result.value;
  if (there !== attained && !(Math.abs(there / attained - 1) < 1e-5)) faults.push(`its values give ${there}, not ${attained}`);
  const bound = isPeak ? 1 / result.upper : result.lower;
  const { safety, values } = leastSafety(safetyAt, parameters, draw);
  if (result.status === 'stable' && safety < bound)
    faults.push(`${measure} is ${safety} at ${JSON.stringify(values)}, below ${bound}`);
  return { result, faults };
}
