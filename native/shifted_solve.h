#pragma once

#include "small_lu.h"

namespace resolvent {

// Solves with z E - A for upper triangular A and E, with a z of its own for each column of X.
struct ShiftedSolve {
  bool adjoint;
  View<Complex> A, E, X;
  const Complex* shifts;
  // Column c is an eigenvector: its entry c is given, and the pivot there is zero.
  bool eigenvectors;
  // The kernel for A x reads beyond its vector, so it gets a copy.
  Complex* copy;

  // Substitution within rows [low, high) of one column.
  template <bool withE>
  void substitute(int c, int low, int high) const {
    Complex* x = &X(0, c);
    const Complex z = shifts[c];
    const auto above = [&](int i, int j) { return withE ? A(i, j) - times(z, E(i, j)) : A(i, j); };
    const auto pivot = [&](int j) { return withE ? -above(j, j) : z - A(j, j); };
    if (adjoint) {
      for (int j = low; j < high; j++) {
        Complex sum = x[j];
        for (int i = low; i < j; i++) sum += times(std::conj(above(i, j)), x[i]);
        x[j] = times(sum, quotient(Complex(1), std::conj(pivot(j))));
      }
      return;
    }
    for (int j = high - 1; j >= low; j--) {
      if (eigenvectors && x[j] == 0.0) continue;
      const Complex solved = x[j] = eigenvectors && j == c ? x[j] : times(x[j], quotient(Complex(1), pivot(j)));
      for (int i = low; i < j; i++) x[i] += times(above(i, j), solved);
    }
  }

  // The shifts do not enter the off-diagonal blocks of A, so those of all the solves are one product.
  void solve(int low, int high) const {
    constexpr int kLeafOrder = 12;
    const int first = eigenvectors ? low : 0;
    if (high - low <= kLeafOrder) {
      for (int c = first; c < X.cols; c++) E ? substitute<true>(c, low, high) : substitute<false>(c, low, high);
      return;
    }
    const int middle = low + ((high - low) / 2 + 3) / 4 * 4, upper = middle - low, lower = high - middle;
    const int from = adjoint ? low : middle, to = adjoint ? middle : low, count = X.cols - first;
    const int solved = adjoint ? upper : lower, waiting = adjoint ? lower : upper;
    const auto update = [&](const View<Complex>& M, const Complex* known, int ld) {
      const char op = adjoint ? 'C' : 'N';
      const Complex one = 1;
      if (count == 1) std::copy_n(known, solved, copy);
      if (count == 1) call(gemv<Complex>, op, upper, lower, one, &M(low, middle), M.ld, copy, 1, one, &X(to, first), 1);
      else call(gemm<Complex>, op, 'N', waiting, count, solved, one, &M(low, middle), M.ld, known, ld, one, &X(to, first), X.ld);
    };
    solve(from, from + solved);
    update(A, &X(from, first), X.ld);
    if (E) {
      const Scratch<Complex> scaled(size_t(solved) * count);
      for (int c = 0; c < count; c++) {
        const Complex factor = adjoint ? -std::conj(shifts[first + c]) : -shifts[first + c];
        for (int i = 0; i < solved; i++) scaled[i + size_t(solved) * c] = times(factor, X(from + i, first + c));
      }
      update(E, scaled.get(), solved);
    }
    solve(to, to + waiting);
  }
};

}  // namespace resolvent
