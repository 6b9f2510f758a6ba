// Products, sums, norms and triangular solves.
#include "blas.h"

#include "routines.h"
#include "vectorized.h"

namespace resolvent {
namespace {

FORTRAN(lange);

// C = alpha op(A) op(B) + beta C
template <class T>
double product(Arguments& args) {
  // A product gains from threads sooner.
  useThreads(args.mostEntries() >= kThreadedEntries / 3);
  Dim m, n, k;
  const char opA = args.flag("the operation on A", "NTC"), opB = args.flag("the operation on B", "NTC");
  const T alpha = args.scalar<T>("alpha"), beta = args.scalar<T>("beta");
  const auto A = opA == 'N' ? args.matrix<T>("A", Read, m, k) : args.matrix<T>("A", Read, k, m);
  const auto B = opB == 'N' ? args.matrix<T>("B", Read, k, n) : args.matrix<T>("B", Read, n, k);
  const auto C = args.matrix<T>("C", Write, m, n);
  if (m == 0 || n == 0) return 0;
  if (n > 1 || k == 0 || opB != 'N') call(gemm<T>, opA, opB, m, n, k, alpha, A, B, beta, C);
  else if (!isComplex<T> || opA != 'N') call(gemv<T>, opA, A.rows, A.cols, alpha, A, B.data, 1, beta, C.data, 1);
  else {
    // This kernel reads beyond its vector.
    const Scratch<T> x(k);
    std::copy_n(B.data, int(k), x.get());
    call(gemv<T>, opA, A.rows, A.cols, alpha, A, x, 1, beta, C.data, 1);
  }
  return 0;
}

// Y += alpha X
template <class T>
double accumulate(Arguments& args) {
  Dim m, n;
  const auto Y = args.matrix<T>("Y", Write, m, n);
  const auto X = args.matrix<T>("X", Read, m, n);
  const T alpha = args.scalar<T>("alpha");
  for (int j = 0; j < n; j++)
    for (int i = 0; i < m; i++) Y(i, j) += times(alpha, X(i, j));
  return 0;
}

// Y += alpha X, for complex Y and real X.
double accumulateReal(Arguments& args) {
  Dim m, n;
  const auto Y = args.matrix<Complex>("Y", Write, m, n);
  const auto X = args.matrix<double>("X", Read, m, n);
  const Complex alpha = args.scalar<Complex>("alpha");
  for (int j = 0; j < n; j++)
    for (int i = 0; i < m; i++) Y(i, j) += alpha * X(i, j);
  return 0;
}

// B = op(A)^-1 B, or B op(A)^-1 on the right.
template <class T>
double solveTriangular(Arguments& args) {
  Dim n, other;
  const char side = args.flag("side", "LR"), triangle = args.flag("triangle", "UL"), op = args.flag("the operation", "NTC");
  const auto A = args.matrix<T>("A", Read, n, n);
  const auto B = side == 'L' ? args.matrix<T>("B", Write, n, other) : args.matrix<T>("B", Write, other, n);
  if (n == 0 || other == 0) return 0;
  if (side == 'L' && other == 1) call(trsv<T>, triangle, op, 'N', n, A, B.data, 1);
  else call(trsm<T>, side, triangle, op, 'N', B.rows, B.cols, T(1), A, B);
  return 0;
}

// The root of the greatest column sum times the greatest row sum, which bounds the spectral norm, in one pass.
FOR_EACH_PROCESSOR double sumsBound(const View<double>& A) {
  const Scratch<double> scratch(A.rows);
  double *rowSums = scratch.get(), down = 0, all = 0;
  for (int j = 0; j < A.cols; j++) {
    const double* column = &A(0, j);
    double sum = 0;
#pragma omp simd reduction(+ : sum)
    for (int i = 0; i < A.rows; i++) sum += std::fabs(column[i]), rowSums[i] += std::fabs(column[i]);
    down = std::max(down, sum), all += sum;
  }
  return std::isnan(all) ? all : std::sqrt(down) * std::sqrt(*std::max_element(rowSums, rowSums + A.rows));
}

template <class T>
double norm(Arguments& args) {
  Dim m, n;
  const char kind = args.flag("the norm", isComplex<T> ? "F1IM" : "F1IMB");
  const auto A = args.matrix<T>("A", Read, m, n);
  if (m == 0 || n == 0) return 0;
  if (kind == 'F' && (n == 1 || A.ld == m)) return euclidean(A.data, size_t(m) * n);
  if (kind == 'F') {
    const Scratch<double> lengths(n);
    for (int j = 0; j < n; j++) lengths[j] = euclidean(&A(0, j), m);
    return euclidean(lengths.get(), n);
  }
  if constexpr (!isComplex<T>)
    if (kind == 'B') return sumsBound(A);
  if (kind == 'M' && isComplex<T>) {
    // LAPACK takes a hypot of every entry; only one with a large enough part can be the largest.
    double largest = 0;
    for (int j = 0; j < n; j++)
      for (int i = 0; i < m; i++) {
        const double bound = std::fabs(std::real(A(i, j))) + std::fabs(std::imag(A(i, j)));
        if (std::isnan(bound)) return bound;
        if (bound > largest) largest = std::max(largest, std::abs(A(i, j)));
      }
    return largest;
  }
  return call<double>(lange<T>, kind, m, n, A, Scratch<double>(m));
}

extern "C" void dnrm2_();

FOR_EACH_PROCESSOR double sumOfSquares(const double* x, size_t count) {
  double sum = 0;
#pragma omp simd reduction(+ : sum) simdlen(32)
  for (size_t k = 0; k < count; k++) sum += x[k] * x[k];
  return sum;
}

}  // namespace

// The library guards each square against overflow, which takes ten times as long, so it gets only the sums that need it.
double euclidean(const double* x, size_t count) {
  constexpr size_t kShort = 128;
  double sum = count > kShort ? sumOfSquares(x, count) : 0;
  for (size_t k = 0; count <= kShort && k < count; k++) sum += x[k] * x[k];
  return sum > 1e-250 && sum < 1e250 ? std::sqrt(sum) : call<double>(dnrm2_, int(count), x, 1);
}

void exportBlas(Napi::Object exports) {
  EXPORT_BOTH(product);
  EXPORT_BOTH(accumulate);
  EXPORT(accumulateReal);
  EXPORT_LAPACK(solveTriangular);
  EXPORT_BOTH(norm);
}

}  // namespace resolvent
