// Seeded families of the inputs that engineers bring, each checked against an oracle that shares no code with the product.
// Every other file in this folder has a list of families as its default export. `npm test` runs the first few cases of
// each, and `npm run bench -- families` runs them all. A trial throws where the product is wrong.
import assert from 'node:assert';
import { readdirSync } from 'node:fs';
import { Random } from '#lib';

/**
 * `quick` cases run in the tests, and `full` cases in the benchmarks. Where the first cases are slow, `npm test` takes the `brief` seeds.
 * The seeds in `regressions` reach a rare path, and always run.
 */
export const family = (name, { quick = 3, full = 500, brief, regressions = [] }, trial) => ({
  name,
  quick,
  full,
  brief,
  regressions,
  trial,
});

/** The random choices of one case. */
export function draws(seed) {
  const random = new Random(Math.imul(seed, 0x9e3779b1));
  const next = () => random.uniform();
  return {
    seed,
    random,
    next,
    pick: (list) => list[Math.floor(next() * list.length)],
    whole: (low, high) => low + Math.floor(next() * (high - low + 1)),
    between: (low, high) => low + (high - low) * next(),
    /** Even in the logarithm. */
    spread: (low, high) => low * (high / low) ** next(),
  };
}

export function assertNear(got, right, rtol, what = 'the value', atol = 0) {
  assert.ok(got === right || Math.abs(got - right) <= atol + rtol * Math.abs(right), `${what} is ${got}, but should be ${right}`);
}

export function assertBrackets({ lower, upper }, right, rtol = 1e-9) {
  const slack = Number.isFinite(right) ? rtol * Math.abs(right) : 0;
  assert.ok(lower <= right + slack && right - slack <= upper, `the bounds [${lower}, ${upper}] leave out ${right}`);
}

/** What is wrong with one case, or undefined. */
export function failureOf({ trial }, seed) {
  try {
    trial(draws(seed));
    return undefined;
  } catch (error) {
    return `seed ${seed}: ${error.message}`;
  }
}

/** The families of each file, by the file's name. */
export async function loadFamilies() {
  const names = readdirSync(new URL('.', import.meta.url))
    .filter((file) => file !== 'family.js')
    .map((file) => file.replace('.js', ''));
  return Object.fromEntries(
    await Promise.all(names.map(async (name) => [name, (await import(/* @vite-ignore */ `./${name}.js`)).default])),
  );
}
