import { spawnSync } from 'node:child_process';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { ROOT, resolvent, scratchFolder } from './support/files.js';
import { slowTest } from './support/thorough.js';

const pages = [
  'README.md',
  ...readdirSync(join(ROOT, 'docs'))
    .filter((name) => name.endsWith('.md'))
    .map((name) => `docs/${name}`),
];
const blocksOf = (language) =>
  pages.flatMap((page) =>
    [...readFileSync(join(ROOT, page), 'utf8').matchAll(new RegExp(`^\`\`\`${language}\n(.*?)^\`\`\``, 'gms'))].map(
      ([, code], k) => [page, k + 1, code],
    ),
  );
const scratch = scratchFolder();
const node = (...args) => spawnSync(process.execPath, args, { cwd: ROOT, encoding: 'utf8' });

test.each(blocksOf('js'))('%s, example %s, prints what its comments say', (_page, _k, code) => {
  const { stdout, stderr } = node('--input-type=module', '-e', code);
  expect(stderr).toBe('');
  const promised = [...code.matchAll(/console\.log\(.*\); \/\/ (.*?)…?$/gm)].map(([, text]) => text);
  expect(promised.length).toBeGreaterThan(0);
  expect(
    stdout
      .trim()
      .split('\n')
      .map((line, k) => line.slice(0, promised[k]?.length)),
  ).toEqual(promised);
});

test.each(blocksOf('json'))('%s, job %s, runs', (_page, _k, input) => {
  expect(resolvent(['run', '-'], { input })).toMatchObject({ status: 0, stderr: '' });
});

test('docs/api.md is what `npm run docs` writes', () => {
  expect(node('scripts/docs/api.js')).toMatchObject({ status: 0, stdout: readFileSync(join(ROOT, 'docs/api.md'), 'utf8') });
});

test('every link between the pages leads to a file', () => {
  for (const page of pages) {
    for (const [, target] of readFileSync(join(ROOT, page), 'utf8').matchAll(/\]\((?!http|#)([^)#\s]+)/g)) {
      expect(readFileSync(join(ROOT, page, '..', target)).length, `${page}: ${target}`).toBeGreaterThan(0);
    }
  }
});

slowTest('the chatter example finds the edge of the first stability lobe', () => {
  const { stdout } = node('examples/chatter.js', scratch('lobes.svg'));
  expect(readFileSync(scratch('lobes.svg'), 'utf8')).toContain('depth of cut');
  // On the axis, (1 + w - ω²)² + (2 ζ ω)² = w², and ω τ is the angle that balances the phases.
  const square = 1.145 + Math.sqrt(1.145 ** 2 - 1.3);
  const edge = (2 * Math.PI - Math.atan2(0.1 * Math.sqrt(square), 1.15 - square)) / Math.sqrt(square);
  expect(stdout).toMatch(/^Stable\./);
  expect(stdout).toContain(`chatter starts at ${edge.toFixed(4)}`);
});

test('the tuning example goes from fragile to robust, and draws both', () => {
  const folder = scratch();
  const { stdout } = node('examples/tune.js', folder);
  expect(stdout).toMatch(/^before: .* 0\.00019 \(checked\)\nafter: .* 0\.33 \(checked\)/);
  for (const name of ['before', 'after']) expect(readFileSync(join(folder, `tune-${name}.svg`), 'utf8')).toMatch(/^<svg/);
});

test.each([
  ['deblur', /^anti-reflective: [45]\d\.\d dB\nreflective: 3\d/],
  ['video', /^interpolated: 2\d\.\d dB\nsharpened: 3\d/],
  ['parts', /leave \de-(\d\d|[6-9])/],
  ['unmix', /crosstalk: 0\.00/],
])('the %s example recovers what it made, and draws it', (name, printed) => {
  expect(node(`examples/${name}.js`, scratch(`${name}.png`)).stdout).toMatch(printed);
  expect(readFileSync(scratch(`${name}.png`)).toString('latin1', 1, 4)).toBe('PNG');
});
