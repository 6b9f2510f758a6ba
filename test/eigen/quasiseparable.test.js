import fc from 'fast-check';
import { quasiseparable } from 'resolvent/eigen';
import { expect, test } from 'vitest';
import { adjointTimes, cx, frobenius, lu, Matrix, Random, scaled, shifted, subtract } from '#lib';
import { between, seeds } from '../support/random-models.js';

const drawn = (random, n, m, complex) =>
  quasiseparable({
    generators: {
      diagonal: random.matrix(n, 1, complex),
      subdiagonal: random.matrix(n, 1, complex),
      g: random.matrix(m, n, complex),
      b: random.matrix(m, n * m, complex),
      h: random.matrix(m, n, complex),
    },
  });
const expectSame = (got, wanted, rtol) =>
  expect(frobenius(subtract(got.toMatrix(), wanted.toMatrix()))).toBeLessThan(rtol * frobenius(wanted.toMatrix()));
const filled = (n, value) => new Float64Array(n).fill(value);

test('the recurrence gives the determinant of each leading block, and a matrix gives back its rank', () => {
  fc.assert(
    fc.property(seeds, fc.boolean(), (random, complex) => {
      const [n, m, z] = [between(random, 6, 9), between(random, 1, 3), cx.polar(2, random.normal())];
      const given = drawn(random, n, m, complex);
      const again = quasiseparable({ matrix: given.toMatrix() });
      expect(again.rank).toBe(m);
      for (const k of [1, 4, n]) {
        const wanted = cx.exp(lu(shifted(scaled(given.toMatrix().block(0, 0, k, k), -1), z)).logDeterminant());
        for (const form of [given, again])
          expect(cx.distance(form.determinant(z, k).value, wanted)).toBeLessThan(1e-10 * cx.abs(wanted));
      }
    }),
  );
});

test.each(['two-term', 'szego', 'multi-term'])('a %s recurrence leads back to its matrix', (form) => {
  fc.assert(
    fc.property(seeds, fc.boolean(), fc.boolean(), (random, complex, isCompressed) => {
      const given = drawn(random, between(random, 2, 8), between(random, 1, 2), complex);
      const source = isCompressed ? quasiseparable({ matrix: given.toMatrix() }) : given;
      expectSame(quasiseparable({ recurrence: source.recurrence(form) }), given, 1e-7);
    }),
  );
});

test("Chebyshev's polynomials come from three terms, and hold to order a million", () => {
  const steps = Array.from({ length: 9 }, (_, k) => ({ delta: [k ? 2 : 1], epsilon: [0, -1] }));
  const chebyshev = quasiseparable({ recurrence: { form: 'multi-term', steps } });
  for (const k of [0, 1, 9]) expect(chebyshev.polynomial(Math.cos(0.4), k).value.re).toBeNear(Math.cos(0.4 * k), 1e-13);
  expect(chebyshev.classes()).toEqual({ banded: true, semiseparable: false, wellFree: true });
  const n = 1e6;
  const second = quasiseparable({
    generators: { diagonal: filled(n, 0), subdiagonal: filled(n, 0.5), g: filled(n, 0.5), b: filled(n, 0), h: filled(n, 1) },
  });
  const wanted = Math.sin(n + 1) / Math.sin(1);
  expect(second.polynomial(Math.cos(1)).value.re).toBeNear(wanted, 1e-8);
  const { mantissa, exponent } = second.determinant(Math.cos(1));
  expect(mantissa.re * 2 ** (exponent + n)).toBeNear(wanted, 1e-8);
});

test("Szegő's polynomials are those of a unitary Hessenberg matrix", () => {
  const reflections = [cx.complex(0.3, 0.4), cx.complex(-0.2, 0.1), cx.complex(0), cx.complex(0.5, -0.6), cx.polar(1, 2)];
  const [szego, z] = [quasiseparable({ reflections }), cx.complex(0.7, 0.2)];
  expect(frobenius(adjointTimes(szego.toMatrix(), szego.toMatrix()).addToDiagonal(-1))).toBeLessThan(1e-14);
  let [p, reversed] = [cx.complex(1), cx.complex(1)];
  for (const [k, rho] of reflections.entries()) {
    const raised = cx.times(z, p);
    [p, reversed] = [cx.minus(raised, cx.times(rho, reversed)), cx.minus(reversed, cx.times(cx.conj(rho), raised))];
    expect(cx.distance(szego.determinant(z, k + 1).value, p)).toBeLessThan(1e-14);
  }
  // The zero coefficient leaves a column of zeros between two that are not: a well.
  expect(szego.classes()).toEqual({ banded: false, semiseparable: true, wellFree: false });
  expect(() => szego.recurrence('multi-term')).toFailWith('NO_SOLUTION', /not well-free/);
});

test('bad input is named', () => {
  expect(() => quasiseparable({ matrix: new Random(1).matrix(3) })).toFailWith('INVALID_ARGUMENT', /upper Hessenberg/);
  expect(() => quasiseparable({ reflections: [2, 0] })).toFailWith('INVALID_ARGUMENT', /reflections\[0\]/);
  const split = quasiseparable({ matrix: Matrix.diagonal([1, 2]) });
  expect(split.determinant(4).value.re).toBe(6);
  expect(() => split.polynomial(4)).toFailWith('SINGULAR', /subdiagonal/);
});
