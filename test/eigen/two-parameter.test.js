import { ellipseModes, plotEllipseMode, twoParameterEigen } from 'resolvent/eigen';
import { describe, expect, test } from 'vitest';
import { add, cx, frobenius, Matrix, multiply, Random } from '#lib';

describe('twoParameterEigen', () => {
  const random = new Random(5);
  const equations = [9, 11].map((n) => ({ A: random.matrix(n), B: random.matrix(n), C: random.matrix(n) }));
  const all = twoParameterEigen(equations);

  test('the determinants give every pair', () => {
    expect(all.values).toHaveLength(99);
    for (const [k, { lambda, mu }] of all.values.entries())
      for (const [j, { A, B, C }] of equations.entries()) {
        const T = add(add(A, B, cx.scale(lambda, -1)), C, cx.scale(mu, -1));
        expect(frobenius(multiply(T, [all.x, all.y][j].columns(k)))).toBeLessThan(1e-10 * frobenius(T));
      }
  });

  test.each(['arnoldi', 'jacobi-davidson'])('%s finds some of the same', (method) => {
    const { values, converged, guarantee } = twoParameterEigen(equations, { method, count: 4, target: { mu: 0.3 } });
    const nearest = all.values.map(({ mu }) => cx.distance(mu, cx.complex(0.3))).sort((a, b) => a - b);
    expect([converged, new Set(values.map(({ mu }) => `${mu.re.toFixed(6)} ${mu.im.toFixed(6)}`)).size]).toEqual([true, 4]);
    for (const [k, { lambda, mu }] of values.entries()) {
      expect(Math.min(...all.values.map((known) => cx.distance(known.mu, mu) + cx.distance(known.lambda, lambda)))).toBeLessThan(
        1e-7,
      );
      if (guarantee === 'global') expect(cx.distance(mu, cx.complex(0.3))).toBeNear(nearest[k], 1e-7);
    }
  });

  test('a singular problem is detected', () => {
    const same = equations.map(({ A, B }) => ({ A, B, C: B }));
    for (const method of ['determinants', 'arnoldi'])
      expect(() => twoParameterEigen(same, { method })).toFailWith('SINGULAR_PENCIL');
    expect(() => twoParameterEigen([equations[0], { ...equations[1], B: Matrix.identity(2) }])).toFailWith('SHAPE_MISMATCH');
  });
});

describe('ellipseModes', () => {
  test('Table 2 of Gheorghiu, Hochstenbach, Plestenjak and Rommes (2012)', () => {
    const { frequencies } = ellipseModes({ semiAxes: [1000, 1], count: 10, parity: 'even' });
    expect(frequencies[0]).toBeNear(1.57129649, 0, 1e-8);
    expect(frequencies[9]).toBeNear(1.58031079, 0, 1e-8);
  });

  test('their mode (41, 25), near the frequency 100', () => {
    const { modes } = ellipseModes({ semiAxes: [2, 1], count: 8, parity: 'even', target: 100 });
    expect(modes.find(({ frequency }) => Math.abs(frequency - 99.9770229) < 1e-7)?.angular).toBe(41);
  });

  test('a nearly circular ellipse has the zeros of Bessel functions', async () => {
    const { frequencies, modes } = ellipseModes({ semiAxes: [1 + 1e-8, 1], count: 6 });
    for (const [k, zero] of [2.404825558, 3.83170597, 3.83170597, 5.135622302, 5.135622302, 5.52007811].entries())
      expect(frequencies[k]).toBeNear(zero, 2e-8);
    expect(modes[0].at(0.5, 0) / modes[0].at(0, 0)).toBeNear(0.669929739, 1e-5);
    expect((await plotEllipseMode(modes[3])).svg).toMatch(/^<svg/);
  });
});
