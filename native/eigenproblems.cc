// Eigenvalues, Schur and QZ forms, and their reordering. Each overwrites its matrices.
#include <cfloat>
#include <cmath>

#include "hessenberg_qr.h"
#include "parallel.h"
#include "routines.h"

namespace resolvent {
namespace {

FORTRAN(geev);
FORTRAN(gees);
FORTRAN(trsen);
FORTRAN(ggev);
FORTRAN(ggev3);
FORTRAN(gges);
FORTRAN(gges3);
FORTRAN(tgsen);
FORTRAN_PAIR(heevr, dsyevr, zheevr);
extern "C" void dstevx_();

// Below this order the classical QZ is as fast as the blocked, multishift one.
constexpr int kBlockedQzOrder = 150;

// The real routines return eigenvalues as two arrays; this interleaves them when it goes out of scope.
struct SplitValues {
  explicit SplitValues(const View<Complex>& target) : target(target), re(target.rows), im(target.rows) {}
  ~SplitValues() {
    for (int k = 0; k < target.rows; k++) target.data[k] = {re[k], im[k]};
  }
  const View<Complex>& target;
  const Scratch<double> re, im;
};

// LAPACK's blocked iteration takes some matrices with small entries for zero, as 1e-16 times a permutation. So a small matrix is
// brought to a size near 1 by a power of two, which is exact, and it and its values are taken back when this goes out of scope.
template <class T>
struct UnitSize {
  UnitSize(const View<T>& A, const View<Complex>& values) : A(A), values(values) {
    double largest = 0;
    for (int j = 0; j < A.cols && largest < kSmall; j++)
      for (int i = 0; i < A.rows; i++) largest = std::max({largest, std::fabs(std::real(A(i, j))), std::fabs(std::imag(A(i, j)))});
    if (largest >= DBL_MIN && largest < kSmall) unit = std::ldexp(1.0, std::ilogb(largest));
    scale(A, 1 / unit);
  }
  ~UnitSize() { scale(A, unit), scale(values, unit); }

  template <class Entry>
  static void scale(const View<Entry>& M, double factor) {
    for (int j = 0; factor != 1 && j < M.cols; j++)
      for (int i = 0; i < M.rows; i++) M(i, j) *= factor;
  }
  static constexpr double kSmall = 1e-4;
  const View<T>& A;
  const View<Complex>& values;
  double unit = 1;
};

template <class T>
char job(const View<T>& vectors) { return vectors ? 'V' : 'N'; }

// For real A, a conjugate pair's vector comes as two columns: its real and imaginary parts.
template <class T>
void solveEigen(const View<T>& A, const View<Complex>& values, const View<T>& left, const View<T>& right) {
  const int n = A.rows;
  const UnitSize<T> unitSize(A, values);
  int info = 0;
  if constexpr (isComplex<T>) {
    const Scratch<double> reals(2 * size_t(n));
    withWorkspace<T>([&](T* work, int size) { call(geev<T>, job(left), job(right), n, A, values.data, left, right, work, size, reals, &info); });
  } else {
    const SplitValues split(values);
    withWorkspace<T>([&](T* work, int size) { call(geev<T>, job(left), job(right), n, A, split.re, split.im, left, right, work, size, &info); });
  }
  requireConverged(info, "the QR algorithm");
}

template <class T>
double eigen(Arguments& args) {
  Dim n;
  const auto A = args.matrix<T>("A", WriteFinite, n, n);
  const auto values = args.matrix<Complex>("values", Write, n, 1);
  const auto left = args.matrix<T>("left", OptionalWrite, n, n), right = args.matrix<T>("right", OptionalWrite, n, n);
  if (n > 0) solveEigen(A, values, left, right);
  return 0;
}

template <class T>
double schur(Arguments& args) {
  Dim n;
  const auto A = args.matrix<T>("A", WriteFinite, n, n);
  const auto values = args.matrix<Complex>("values", Write, n, 1);
  const auto Q = args.matrix<T>("Q", OptionalWrite, n, n);
  if (n == 0) return 0;
  const UnitSize<T> unitSize(A, values);
  int selected = 0, info = 0;
  if constexpr (isComplex<T>) {
    const Scratch<double> reals(n);
    withWorkspace<T>([&](T* work, int size) {
      call(gees<T>, job(Q), 'N', nullptr, n, A, &selected, values.data, Q, work, size, reals, nullptr, &info);
    });
  } else {
    const SplitValues split(values);
    withWorkspace<T>([&](T* work, int size) {
      call(gees<T>, job(Q), 'N', nullptr, n, A, &selected, split.re, split.im, Q, work, size, nullptr, &info);
    });
  }
  requireConverged(info, "the QR algorithm");
  return 0;
}

// The same by our own iteration, for a real A. Z becomes Z Q. It returns 1 if it leaves the matrix to LAPACK.
double quickSchur(Arguments& args) {
  Dim n, height;
  const auto A = args.matrix<double>("A", WriteFinite, n, n);
  const auto values = args.matrix<Complex>("values", Write, n, 1);
  const auto Z = args.matrix<double>("Z", OptionalWrite, height, n);
  const bool wantsT = args.flag("what is wanted", "TV") == 'T';
  const UnitSize<double> unitSize(A, values);
  return !realSchur(A, wantsT, wantsT && Z.rows > 0 ? Z : View<double>{}, values.data);
}

// The eigenvalues of square matrices that stand side by side, a column for each. They share so many threads.
template <class T>
double eigenOfEach(Arguments& args) {
  Dim n, width, count;
  const auto all = args.matrix<T>("the matrices", WriteFinite, n, width);
  const auto values = args.matrix<Complex>("values", Write, n, count);
  const int threads = args.integer("threads", 1, 64);
  if (double(n) * count != width) Arguments::reject("SHAPE_MISMATCH", "values", "must have a column for each matrix");
  if (n == 0) return 0;
  if (threads > 1) useThreads(false);
  inParallel(threads, [&](int part) {
    for (int k = part; k < count; k += threads) {
      const View<T> A{&all(0, k * n), n, n, all.ld, true}, none;
      const View<Complex> own{&values(0, k), n, 1, n, true};
      if constexpr (!isComplex<T>)
        if (realSchur(A, false, none, own.data)) continue;
      solveEigen(A, own, none, none);
    }
  });
  return 0;
}

void requireSwapped(int info) {
  if (info > 0) throw Failure("NO_CONVERGENCE", "the eigenvalues are too close to be reordered");
}

// Moves the selected eigenvalues to the top left, and returns their number.
template <class T>
double reorderSchur(Arguments& args) {
  Dim n;
  const auto S = args.matrix<T>("T", WriteFinite, n, n);
  const auto Q = args.matrix<T>("Q", OptionalWrite, n, n);
  const auto values = args.matrix<Complex>("values", Write, n, 1);
  const int* select = args.subscripts("select", n, 0, 1);
  requireSchurForm("T", S);
  if (n == 0) return 0;
  const Scratch<T> work(n);
  int count = 0, integer = 0, info = 0;
  double unused = 0;
  if constexpr (isComplex<T>) {
    call(trsen<T>, 'N', job(Q), select, n, S, Q, values.data, &count, &unused, &unused, work, n, &info);
  } else {
    const SplitValues split(values);
    call(trsen<T>, 'N', job(Q), select, n, S, Q, split.re, split.im, &count, &unused, &unused, work, n, &integer, 1, &info);
  }
  requireSwapped(info);
  return count;
}

// The eigenvalues of A - z B are alpha / beta.
template <class T>
double generalizedEigen(Arguments& args) {
  Dim n;
  const auto A = args.matrix<T>("A", WriteFinite, n, n), B = args.matrix<T>("B", WriteFinite, n, n);
  const auto alpha = args.matrix<Complex>("alpha", Write, n, 1);
  const auto beta = args.matrix<T>("beta", Write, n, 1);
  const auto left = args.matrix<T>("left", OptionalWrite, n, n), right = args.matrix<T>("right", OptionalWrite, n, n);
  if (n == 0) return 0;
  const auto routine = n < kBlockedQzOrder ? ggev<T> : ggev3<T>;
  int info = 0;
  if constexpr (isComplex<T>) {
    const Scratch<double> reals(8 * size_t(n));
    withWorkspace<T>([&](T* work, int size) {
      call(routine, job(left), job(right), n, A, B, alpha.data, beta.data, left, right, work, size, reals, &info);
    }, 8 * size_t(n));
  } else {
    const SplitValues split(alpha);
    withWorkspace<T>([&](T* work, int size) {
      call(routine, job(left), job(right), n, A, B, split.re, split.im, beta.data, left, right, work, size, &info);
    }, 8 * size_t(n));
  }
  requireConverged(info, "the QZ algorithm");
  return 0;
}

template <class T>
double qz(Arguments& args) {
  Dim n;
  const auto A = args.matrix<T>("A", WriteFinite, n, n), B = args.matrix<T>("B", WriteFinite, n, n);
  const auto alpha = args.matrix<Complex>("alpha", Write, n, 1);
  const auto beta = args.matrix<T>("beta", Write, n, 1);
  const auto Q = args.matrix<T>("Q", Write, n, n), Z = args.matrix<T>("Z", Write, n, n);
  if (n == 0) return 0;
  const auto routine = n < kBlockedQzOrder ? gges<T> : gges3<T>;
  int selected = 0, info = 0;
  if constexpr (isComplex<T>) {
    const Scratch<double> reals(8 * size_t(n));
    withWorkspace<T>([&](T* work, int size) {
      call(routine, 'V', 'V', 'N', nullptr, n, A, B, &selected, alpha.data, beta.data, Q, Z, work, size, reals, nullptr, &info);
    }, 8 * size_t(n) + 16);
  } else {
    const SplitValues split(alpha);
    withWorkspace<T>([&](T* work, int size) {
      call(routine, 'V', 'V', 'N', nullptr, n, A, B, &selected, split.re, split.im, beta.data, Q, Z, work, size, nullptr, &info);
    }, 8 * size_t(n) + 16);
  }
  requireConverged(info, "the QZ algorithm");
  return 0;
}

template <class T>
double reorderQz(Arguments& args) {
  Dim n;
  const auto A = args.matrix<T>("S", WriteFinite, n, n), B = args.matrix<T>("T", WriteFinite, n, n);
  const auto alpha = args.matrix<Complex>("alpha", Write, n, 1);
  const auto beta = args.matrix<T>("beta", Write, n, 1);
  const auto Q = args.matrix<T>("Q", Write, n, n), Z = args.matrix<T>("Z", Write, n, n);
  const int* select = args.subscripts("select", n, 0, 1);
  requireSchurForm("S", A);
  if (n == 0) return 0;
  const int size = 4 * n + 16;
  const Scratch<T> work(size);
  int count = 0, integer = 0, info = 0;
  double unused[2] = {};
  if constexpr (isComplex<T>) {
    call(tgsen<T>, 0, 1, 1, select, n, A, B, alpha.data, beta.data, Q, Z, &count, +unused, +unused, +unused, work, size, &integer, 1, &info);
  } else {
    const SplitValues split(alpha);
    call(tgsen<T>, 0, 1, 1, select, n, A, B, split.re, split.im, beta.data, Q, Z, &count, +unused, +unused, +unused, work, size, &integer, 1, &info);
  }
  requireSwapped(info);
  return count;
}

// The largest eigenvalues, as many as `values` has rows, in ascending order. Reads the lower triangle.
template <class T>
double hermitianEigen(Arguments& args) {
  Dim n, count;
  const auto A = args.matrix<T>("A", WriteFinite, n, n);
  const auto values = args.matrix<double>("values", Write, count, 1);
  const auto vectors = args.matrix<T>("vectors", OptionalWrite, n, count);
  if (count > n) Arguments::reject("SHAPE_MISMATCH", "values", "has more entries than A has eigenvalues");
  if (count == 0) return 0;
  const size_t order = n;
  const Scratch<double> all(order), reals(24 * order);
  const Scratch<int> support(2 * order), integers(10 * order);
  const char range = count == n ? 'A' : 'I';
  int found = 0, info = 0;
  withWorkspace<T>([&](T* work, int size) {
    if constexpr (isComplex<T>)
      call(heevr<T>, job(vectors), range, 'L', n, A, 0.0, 0.0, n - count + 1, n, 0.0, &found, all, vectors, support, work, size, reals, 24 * n, integers, 10 * n, &info);
    else
      call(heevr<T>, job(vectors), range, 'L', n, A, 0.0, 0.0, n - count + 1, n, 0.0, &found, all, vectors, support, work, size, integers, 10 * n, &info);
  });
  std::copy_n(all.get(), int(count), values.data);
  // Bisection can lose eigenvalues of a tight cluster; the caller then asks for all of them.
  return info > 0 || found != count;
}

// The largest eigenvalue of the leading k by k part of a symmetric tridiagonal matrix, with its vector.
double tridiagonalTop(Arguments& args) {
  Dim capacity;
  const auto diagonal = args.matrix<double>("diagonal", Finite, capacity, 1), beside = args.matrix<double>("offDiagonal", Finite, capacity, 1);
  const auto vector = args.matrix<double>("vector", Write, capacity, 1);
  const int k = args.integer("k", 1, capacity);
  const size_t order = k;
  const Scratch<double> reals(8 * order);
  const Scratch<int> integers(6 * order);
  double *d = reals.get(), *e = d + order, *values = e + order;
  std::copy_n(diagonal.data, k, d);
  std::copy_n(beside.data, k, e);
  int found = 0, info = 0;
  call(dstevx_, 'V', 'I', k, d, e, 0.0, 0.0, k, k, 0.0, &found, values, vector, values + order, integers, integers.get() + 5 * order, &info);
  requireConverged(info + (found != 1), "inverse iteration");
  return values[0];
}

}  // namespace

void exportEigenproblems(Napi::Object exports) {
  EXPORT_LAPACK(eigen);
  EXPORT_LAPACK(schur);
  EXPORT(quickSchur);
  EXPORT_LAPACK(eigenOfEach);
  EXPORT_LAPACK(reorderSchur);
  EXPORT_LAPACK(generalizedEigen);
  EXPORT_LAPACK(qz);
  EXPORT_LAPACK(reorderQz);
  EXPORT_LAPACK(hermitianEigen);
  EXPORT(tridiagonalTop);
}

}  // namespace resolvent
