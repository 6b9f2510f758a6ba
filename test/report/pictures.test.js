import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { pathToFileURL } from 'node:url';
import { chromium } from 'playwright-core';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { grcar } from '../../src/gallery/index.js';
import {
  plotGain,
  plotPseudospectrum,
  plotStabilityChart,
  plotSweep,
  plotTransientGrowth,
  sweep,
  toPng,
  transferFunction,
} from '../../src/index.js';
import { smallestSingular } from '../support/brute-force.js';
import { resolvent, scratchFolder } from '../support/files.js';

const file = scratchFolder();

describe('figures', () => {
  test.each([
    [[[0]]],
    [[[-2]]],
    [
      [
        [0, 0],
        [0, 0],
      ],
    ],
    [
      [
        [-1, 2],
        [-2, -1],
      ],
    ],
    [
      [
        [1, 2],
        [3, 4],
        [5, 6],
      ],
    ],
  ])('the plane of %j has contours and equal units', async (A) => {
    const { svg, frame, grid } = await plotPseudospectrum(A);
    expect(svg).toMatch(/real part.*aria-label="contour"|aria-label="contour".*real part/s);
    expect(svg).not.toMatch(/NaN|Infinity/);
    expect((frame[1] - frame[0]) / (grid.x.at(-1) - grid.x[0])).toBeNear(
      (frame[2] - frame[3]) / (grid.y.at(-1) - grid.y[0]),
      1e-2,
    );
  });

  test('the curves name their peaks', async () => {
    expect((await plotGain(transferFunction([1], [1, 0.2, 1]))).caption).toContain('5.025 at frequency 0.9899');
    expect(
      (
        await plotTransientGrowth([
          [-1, 100],
          [0, -2],
        ])
      ).caption,
    ).toMatch(/peak, 25.01 at time 0.69/);
  });

  test("a user's label stays text", async () => {
    const values = [1, 2, 3];
    const { svg } = await plotSweep(values, sweep({ values, model: (k) => [[-k]] }), '<script>&');
    expect(svg).not.toContain('<script>');
    expect(svg).toContain('&lt;script&gt;&amp;');
  });

  test('a PNG is twice the size of its figure', async () => {
    const png = Buffer.from(await toPng(await plotPseudospectrum(grcar(8))));
    expect(png.subarray(1, 4).toString()).toBe('PNG');
    expect(png.readUInt32BE(16)).toBe(1040);
  });

  test.each([
    ['a.svg', '<svg', 'gallery:grcar:12'],
    ['a.png', 'PNG', 'gallery:grcar:12', '--box', '-1,3,-3,3', '--points', '30'],
    ['a.html', 'type="range"', 'gallery:grcar:12', '--time', 'discrete'],
    ['b.svg', 'norm of exp', 'examples/convoy.mtx', '--kind', 'transient'],
    ['c.svg', 'stability radius', 'examples/three-delays.json', '--kind', 'delay'],
  ])('resolvent plot writes %s', (name, sign, ...args) => {
    expect(resolvent(['plot', ...args, '-o', file(name)])).toMatchObject({ status: 0, stderr: '' });
    expect(readFileSync(file(name), 'latin1')).toContain(sign);
  });

  test('resolvent plot refuses an unknown format and a reversed box', () => {
    expect(resolvent(['plot', 'gallery:grcar:4', '-o', file('a.gif')])).toMatchObject({
      status: 2,
      stderr: expect.stringContaining('.svg'),
    });
    expect(resolvent(['plot', 'gallery:grcar:4', '--box', '1,0,0,1', '-o', file('d.svg')]).status).toBe(2);
  });
});

describe('the page, in Chromium', () => {
  let browser;
  beforeAll(async () => {
    const executablePath = process.env.CHROMIUM ?? execFileSync('which', ['chromium'], { encoding: 'utf8' }).trim();
    browser = await chromium.launch({ executablePath });
  }, 60_000);
  afterAll(() => browser?.close());

  async function open(input, options = {}) {
    expect(resolvent(['analyze', input, '--html', file('report.html')]).status).toBe(0);
    const page = await browser.newPage(options);
    const trouble = [];
    page.on('pageerror', (error) => trouble.push(error.message));
    page.on('request', (request) => request.isNavigationRequest() || trouble.push(request.url()));
    await page.goto(pathToFileURL(file('report.html')).href);
    return { page, trouble };
  }
  const system = () => file('plant.json', JSON.stringify(transferFunction([1, 3], [1, 0.2, 1])));

  test.each([
    ['a matrix', () => 'examples/convoy.mtx', 2],
    ['a system', system, 3],
    ['a delay model', () => 'examples/three-delays.json', 2],
  ])('of %s needs no network and fits a phone', async (_name, input, pictures) => {
    const { page, trouble } = await open(input(), { viewport: { width: 360, height: 740 } });
    expect(await page.locator('.verdict').innerText()).toMatch(/^Stable/);
    expect(await page.locator('figure svg').count()).toBe(pictures);
    expect(await page.locator('pre').innerText()).toMatch(/^resolvent analyze /);
    expect(await page.evaluate('document.documentElement.scrollWidth')).toBeLessThanOrEqual(360);
    expect(trouble).toEqual([]);
  });

  test('reads out the point under the pointer, and follows the slider', async () => {
    const { page } = await open('gallery:grcar:10');
    await page.locator('#plane svg').hover({ position: { x: 200, y: 200 } });
    const [, re, sign, im, size] = /At (\S+) ([+-]) (\S+)i .* size (\S+)\.$/.exec(await page.locator('#readout').innerText());
    expect(Number(size)).toBeNear(smallestSingular(grcar(10), { re: Number(re), im: Number(sign + im) }), 0.02, 0.006);
    const before = await page.locator('#contour').getAttribute('d');
    await page.locator('#epsilon').fill('-1');
    expect(await page.locator('#chosen').innerText()).toBe('0.1');
    expect(await page.locator('#contour').getAttribute('d')).not.toBe(before);
  });

  test('is dark in dark mode, and light on paper', async () => {
    const { page } = await open(system(), { colorScheme: 'dark' });
    const background = () => page.evaluate('getComputedStyle(document.body).backgroundColor');
    expect(await background()).toBe('rgb(22, 24, 28)');
    await page.emulateMedia({ media: 'print' });
    expect(await background()).toBe('rgb(255, 255, 255)');
    expect(await page.locator('.controls').isVisible()).toBe(false);
  });

  test("keeps a file's name as text", async () => {
    const name = `<img src=x onerror="document.title=1">'&.txt`;
    const { page, trouble } = await open(file(name, '-1 5\n0 -2\n'));
    expect(await page.locator('h1').innerText()).toContain(name);
    expect(await page.locator('img').count()).toBe(0);
    expect(trouble).toEqual([]);
  });
});

test('a label stays as it was written, and a control character in it is shown by its sign', async () => {
  const x = { range: [0, 1], label: 'currentColor y="1em"' };
  const y = { range: [0, 1], label: 'a\u0001b\ud800<&' };
  const { svg } = await plotStabilityChart((a, b) => [[a - b]], { x, y, points: [5, 5] });
  expect(svg).toContain('>currentColor y="1em"<');
  expect(svg).toContain('>a\u2401b\ufffd&lt;&amp;<');
  expect(svg).not.toContain('\u0001');
  expect(svg).not.toContain('="currentColor"');
});
