// The inner loops that BLAS and LAPACK lack.
#include <cmath>

#include "blas.h"
#include "routines.h"
#include "shifted_solve.h"

namespace resolvent {
namespace {

extern "C" void zlartg_();
extern "C" void zrot_();

// Makes a real Schur form, held as complex, triangular: one rotation for each 2 by 2 block.
// `values` are its eigenvalues in order. The columns of Q, of any height, are rotated alike.
double triangularizeSchur(Arguments& args) {
  Dim n, height;
  const auto T = args.matrix<Complex>("T", WriteFinite, n, n);
  const auto values = args.matrix<Complex>("values", Finite, n, 1);
  const auto Q = args.matrix<Complex>("Q", OptionalWrite, height, n);
  for (int k = 0; k + 1 < n; k++) {
    if (T(k + 1, k) == 0.0) continue;
    double c;
    Complex s, unused;
    call(zlartg_, values.data[k] - T(k + 1, k + 1), T(k + 1, k), &c, &s, &unused);
    call(zrot_, n - k, &T(k, k), T.ld, &T(k + 1, k), T.ld, c, s);
    call(zrot_, k + 2, &T(0, k), 1, &T(0, k + 1), 1, c, std::conj(s));
    if (Q && height > 0) call(zrot_, height, &Q(0, k), 1, &Q(0, k + 1), 1, c, std::conj(s));
    T(k, k) = values.data[k];
    T(k + 1, k + 1) = values.data[k + 1];
    T(k + 1, k) = 0;
    k++;
  }
  return 0;
}

// Column c of X becomes (shifts[c] E - A)^-1 times itself, or the adjoint of that. With operation V,
// the shifts are the eigenvalues in order, and X turns from the identity into the eigenvectors.
double solveShifted(Arguments& args) {
  Dim n, count;
  const char op = args.flag("the operation", "NCV");
  const auto A = args.matrix<Complex>("A", Read, n, n), E = args.matrix<Complex>("E", Optional, n, n);
  const auto shifts = args.matrix<Complex>("shifts", Read, op == 'V' ? n : count, 1);
  const auto X = args.matrix<Complex>("X", Write, n, shifts.rows);
  const Scratch<Complex> copy(n);
  if (n > 0 && X.cols > 0) ShiftedSolve{op == 'C', A, E, X, shifts.data, op == 'V', copy.get()}.solve(0, n);
  return 0;
}

// Orthogonalises column k of V against those before it and normalises it; returns the norm it had then.
// A second pass follows unless the first cancels next to nothing. The usual share of 1/sqrt(2) (Daniel, Gragg, Kaufman
// and Stewart 1976) lets the basis's own lack of orthogonality grow with every column, until Ritz values mean nothing.
// A column that lies in their span becomes zero. The coefficients go to the top of h.
template <class T>
double orthonormalize(Arguments& args) {
  Dim n, width, capacity;
  const auto V = args.matrix<T>("V", Write, n, width);
  const int k = args.integer("k", 0, width - 1);
  const auto h = args.matrix<T>("h", OptionalWrite, capacity, 1);
  if (h && capacity < k) Arguments::reject("SHAPE_MISMATCH", "h", "is too short for the coefficients");
  if (n == 0) return 0;
  constexpr double kKeptAtFirst = 0.99, kKeptLater = 0.7071;
  constexpr int kMostPasses = 3;
  T* v = &V(0, k);
  const Scratch<T> step(k);
  if (h) std::fill_n(h.data, k, T(0));
  double norm = euclidean(v, n);
  bool settled = k == 0 || !std::isfinite(norm);
  for (int pass = 0; pass < kMostPasses && !settled; pass++) {
    call(gemv<T>, 'C', n, k, T(1), V, v, 1, T(0), step, 1);
    call(gemv<T>, 'N', n, k, T(-1), V, step, 1, T(1), v, 1);
    for (int j = 0; h && j < k; j++) h.data[j] += step[j];
    const double before = norm;
    norm = euclidean(v, n);
    settled = norm > (pass == 0 ? kKeptAtFirst : kKeptLater) * before;
  }
  if (!settled || !std::isfinite(1 / norm)) norm = std::isnan(norm) ? norm : 0;
  const double factor = norm > 0 ? 1 / norm : 0;
  for (int i = 0; i < n; i++) v[i] *= factor;
  return norm;
}

// Scales each column of X to unit length; `norms` gets the lengths that they had.
template <class T>
double normalizeColumns(Arguments& args) {
  Dim n, count;
  const auto X = args.matrix<T>("X", Write, n, count);
  const auto norms = args.matrix<double>("norms", Write, count, 1);
  for (int c = 0; c < count; c++) {
    const double norm = norms.data[c] = euclidean(&X(0, c), n);
    const double factor = std::isfinite(1 / norm) ? 1 / norm : 0;
    for (int i = 0; i < n; i++) X(i, c) *= factor;
  }
  return 0;
}

}  // namespace

void exportKernels(Napi::Object exports) {
  EXPORT(triangularizeSchur);
  EXPORT(solveShifted);
  EXPORT_BOTH(orthonormalize);
  EXPORT_BOTH(normalizeColumns);
}

}  // namespace resolvent
