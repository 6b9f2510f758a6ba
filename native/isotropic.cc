// Arnoldi's method on the square of H = [[A, I], [-I, -A^T]], whose Krylov spaces are isotropic (Mehrmann and Watkins 2001).
// It is bound by memory, so each pass over A gives both of its products, and each pass over the basis both projects and subtracts.
#include <cmath>

#include "blas.h"
#include "parallel.h"
#include "routines.h"
#include "vectorized.h"

namespace resolvent {
namespace {

constexpr int kColumns = 4;

// y = H x. A is in Hessenberg form, and padded with columns of zeros to a multiple of kColumns.
FOR_EACH_PROCESSOR void applyHamiltonian(const View<double>& A, const double* x, double* __restrict y) {
  const int n = A.rows;
  const double* lower = x + n;
  std::copy_n(lower, n, y);
  for (int j = 0; j < n; j += kColumns) {
    const double *a = &A(0, j), *b = a + A.ld, *c = b + A.ld, *d = c + A.ld;
    double weights[kColumns] = {};
    std::copy_n(x + j, std::min(kColumns, n - j), weights);
    const auto [wa, wb, wc, wd] = weights;
    double sa = 0, sb = 0, sc = 0, sd = 0;
    const int rows = std::min(n, j + 2 * kColumns);
#pragma omp simd reduction(+ : sa, sb, sc, sd)
    for (int i = 0; i < rows; i++) {
      y[i] += (wa * a[i] + wb * b[i]) + (wc * c[i] + wd * d[i]);
      sa += a[i] * lower[i], sb += b[i] * lower[i], sc += c[i] * lower[i], sd += d[i] * lower[i];
    }
    const double sums[] = {sa, sb, sc, sd};
    for (int k = 0; k < kColumns && j + k < n; k++) y[n + j + k] = -x[j + k] - sums[k];
  }
}

// With [p; q] taken as p + i q, w loses its part along each of the first `count` columns of V, and `along` gains the real coefficients.
// The columns after those must be zero, up to an even number.
FOR_EACH_PROCESSOR void project(const View<double>& V, int count, double* __restrict w, double* along) {
  const int n = V.rows / 2;
  double *x = w, *y = w + n;
  for (int j = 0; j < count; j += 2) {
    const double *a = &V(0, j), *b = a + n, *c = a + V.ld, *d = c + n;
    double ax = 0, by = 0, ay = 0, bx = 0, cx = 0, dy = 0, cy = 0, dx = 0;
#pragma omp simd reduction(+ : ax, by, ay, bx, cx, dy, cy, dx)
    for (int i = 0; i < n; i++) {
      ax += a[i] * x[i], by += b[i] * y[i], ay += a[i] * y[i], bx += b[i] * x[i];
      cx += c[i] * x[i], dy += d[i] * y[i], cy += c[i] * y[i], dx += d[i] * x[i];
    }
    const double firstRe = ax + by, firstIm = ay - bx, secondRe = cx + dy, secondIm = cy - dx;
#pragma omp simd
    for (int i = 0; i < n; i++) {
      x[i] = x[i] - firstRe * a[i] + firstIm * b[i] - secondRe * c[i] + secondIm * d[i];
      y[i] = y[i] - firstRe * b[i] - firstIm * a[i] - secondRe * d[i] - secondIm * c[i];
    }
    along[j] += firstRe, along[j + 1] += secondRe;
  }
}

// Makes w orthogonal and isotropic to the first columns of V, and stores it as the next. Returns its length, or 0 if it lay in their span.
double extend(const View<double>& V, int count, double* w, double* along) {
  // A pass that leaves this share has left only rounding errors along the basis (Daniel, Gragg, Kaufman and Stewart 1976).
  constexpr double kKept = 0.7071;
  constexpr int kMostPasses = 3;
  double length = INFINITY;
  for (int pass = 0; pass < kMostPasses; pass++) {
    project(V, count, w, along);
    const double before = length;
    length = euclidean(w, V.rows);
    if (!(length > kKept * before && std::isfinite(1 / length))) continue;
    for (int i = 0; i < V.rows; i++) V(i, count) = w[i] / length;
    return length;
  }
  return 0;
}

// T, which is zero, becomes a Hessenberg matrix with each double eigenvalue of a skew-Hamiltonian matrix once. `apply(x, y)` sets y to its product with x.
template <class Apply>
void reduce(Apply apply, const View<double>& T) {
  const int n = T.rows;
  const size_t order = n;
  const Scratch<double> basis(2 * order * (order + 2)), vectors(3 * order + 2);
  const View<double> V{basis.get(), 2 * n, n, 2 * n, true};
  double *w = vectors.get(), *along = w + 2 * order;
  uint32_t seed = 1;
  double length = 0;
  for (int k = 0; k < n; k++) {
    for (int tries = 0; length == 0; tries++) {
      if (tries == n + 8) throw Failure("NO_CONVERGENCE", "no vector was found outside the Krylov space");
      for (int i = 0; i < 2 * n; i++) w[i] = int32_t(seed = seed * 1664525 + 1013904223) / 2147483648.0;
      length = extend(V, k, w, along);
    }
    apply(&V(0, k), w);
    std::fill_n(along, k + 2, 0.0);
    length = extend(V, k + 1, w, along);
    std::copy_n(along, k + 1, &T(0, k));
    if (k + 1 < n) T(k + 1, k) = length;
  }
}

// Only the Hessenberg part of A is read.
void reduceSquare(const View<double>& given, const View<double>& T) {
  const int n = given.rows;
  const Scratch<double> padded(size_t(n) * (n + kColumns)), half(2 * size_t(n));
  const View<double> A{padded.get(), n, n, n, true};
  for (int j = 0; j < n; j++) std::copy_n(&given(0, j), std::min(n, j + 2), &A(0, j));
  reduce([&](const double* x, double* y) { applyHamiltonian(A, x, half.get()), applyHamiltonian(A, half.get(), y); }, T);
}

double halveSkewHamiltonian(Arguments& args) {
  Dim n;
  const auto T = args.matrix<double>("T", Write, n, n), N = args.matrix<double>("N", Finite, 2 * n, 2 * n);
  reduce([&](const double* x, double* y) { call(gemv<double>, 'N', N.rows, N.cols, 1.0, N, x, 1, 0.0, y, 1); }, T);
  return 0;
}

// For square matrices A that stand side by side, and share so many threads.
double squaredHamiltonians(Arguments& args) {
  Dim n, width;
  const auto A = args.matrix<double>("A", Finite, n, width), T = args.matrix<double>("T", Write, n, width);
  const int threads = args.integer("threads", 1, 64);
  if (n == 0) return 0;
  inParallel(threads, [&](int part) {
    for (int k = part; k < width / n; k += threads) reduceSquare({&A(0, k * n), n, n, A.ld, true}, {&T(0, k * n), n, n, T.ld, true});
  });
  return 0;
}

}  // namespace

void exportIsotropic(Napi::Object exports) {
  EXPORT(squaredHamiltonians);
  EXPORT(halveSkewHamiltonian);
}

}  // namespace resolvent
