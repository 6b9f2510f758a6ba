// LU factors of a matrix so small that LAPACK's blocking and buffers cost more than the arithmetic. The layout is that of getrf.
#pragma once

#include <cmath>

#include "blas.h"

namespace resolvent {

constexpr int kSmallLuOrder = 32;

inline double roughSize(double x) { return std::fabs(x); }
inline double roughSize(Complex z) { return std::fabs(z.real()) + std::fabs(z.imag()); }

// The modulus, by the library's slow and careful function only where the squares leave their range.
inline double modulus(double x) { return std::fabs(x); }
inline double modulus(Complex z) {
  const double squares = z.real() * z.real() + z.imag() * z.imag();
  return squares > 1e-290 && squares < 1e290 ? std::sqrt(squares) : std::abs(z);
}

inline double quotient(double a, double b) { return a / b; }
// Smith's division, which does not overflow in between.
inline Complex quotient(Complex a, Complex b) {
  if (std::fabs(b.real()) >= std::fabs(b.imag())) {
    const double ratio = b.imag() / b.real(), size = b.real() + b.imag() * ratio;
    return {(a.real() + a.imag() * ratio) / size, (a.imag() - a.real() * ratio) / size};
  }
  const double ratio = b.real() / b.imag(), size = b.real() * ratio + b.imag();
  return {(a.real() * ratio + a.imag()) / size, (a.imag() * ratio - a.real()) / size};
}

// Eliminates column by column, skipping zeros, until it has updated `mostColumns` columns in all. Returns how many columns are done.
template <class T>
inline int eliminate(const View<T>& A, int* pivots, bool& isSingular, double mostColumns = INFINITY) {
  const int n = A.rows;
  for (int k = 0; k < n; k++) {
    if (mostColumns <= 0) return k;
    T* column = &A(0, k);
    int best = k;
    for (int i = k + 1; i < n; i++)
      if (roughSize(column[i]) > roughSize(column[best])) best = i;
    pivots[k] = best + 1;
    if (column[best] == T(0)) {
      isSingular = true;
      continue;
    }
    for (int j = 0; best != k && j < n; j++) std::swap(A(k, j), A(best, j));
    for (int i = k + 1; i < n; i++)
      if (column[i] != T(0)) column[i] = quotient(column[i], column[k]);
    for (int j = k + 1; j < n; j++) {
      T* __restrict later = &A(0, j);
      const T factor = later[k];
      if (factor == T(0)) continue;
      for (int i = k + 1; i < n; i++) later[i] -= times(column[i], factor);
      mostColumns--;
    }
  }
  return n;
}

// x = op(A)^-1 x
template <class T>
inline void smallSolve(char op, const View<T>& A, const int* pivots, T* __restrict x) {
  const int n = A.rows;
  if (op == 'N') {
    for (int k = 0; k < n; k++) std::swap(x[k], x[pivots[k] - 1]);
    for (int k = 0; k < n; k++) {
      const T known = x[k];
      for (int i = k + 1; i < n; i++) x[i] -= times(A(i, k), known);
    }
    for (int k = n - 1; k >= 0; k--) {
      const T known = x[k] = quotient(x[k], A(k, k));
      for (int i = 0; i < k; i++) x[i] -= times(A(i, k), known);
    }
    return;
  }
  // The conjugate of a solution with A^H solves with A^T.
  for (int k = 0; op == 'C' && k < n; k++) x[k] = conjugate(x[k]);
  for (int k = 0; k < n; k++) {
    T rest = x[k];
    for (int i = 0; i < k; i++) rest -= times(A(i, k), x[i]);
    x[k] = quotient(rest, A(k, k));
  }
  for (int k = n - 1; k >= 0; k--) {
    T rest = x[k];
    for (int i = k + 1; i < n; i++) rest -= times(A(i, k), x[i]);
    x[k] = rest;
  }
  for (int k = n - 1; k >= 0; k--) std::swap(x[k], x[pivots[k] - 1]);
  for (int k = 0; op == 'C' && k < n; k++) x[k] = conjugate(x[k]);
}

}  // namespace resolvent
