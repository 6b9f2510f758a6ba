// LU, Cholesky, QR, SVD, Hessenberg form and balancing. Each overwrites its matrix.
#include "routines.h"
#include "small_lu.h"

namespace resolvent {
namespace {

FORTRAN(getrf);
FORTRAN(getrs);
FORTRAN(gecon);
FORTRAN(potrf);
FORTRAN(geqrf);
FORTRAN(tpqrt);
FORTRAN_PAIR(orgqr, dorgqr, zungqr);
FORTRAN(gesdd);
FORTRAN(gesvd);
FORTRAN(gehrd);
FORTRAN_PAIR(orghr, dorghr, zunghr);
FORTRAN(gebal);
FORTRAN(lacpy);

// A matrix with no more entries than this in a column, on average, is eliminated with its zeros skipped.
constexpr double kSparseEntries = 6;
// More than the panels of any blocked routine take.
constexpr double kWorkColumns = 256;

template <class T>
void zeroBelow(const View<T>& A, int subdiagonals) {
  for (int j = 0; j < A.cols; j++)
    for (int i = j + subdiagonals + 1; i < A.rows; i++) A(i, j) = 0;
}

// Returns the 1-norm that A had, or -1 if a pivot is zero.
template <class T>
double lu(Arguments& args) {
  Dim n;
  const auto A = args.matrix<T>("A", WriteFinite, n, n);
  int* pivots = args.integers("pivots", Write, n);
  double norm = 0;
  size_t nonzeros = 0;
  for (int j = 0; j < n; j++) {
    double sum = 0;
    for (int i = 0; i < n; i++)
      if (A(i, j) != T(0)) sum += modulus(A(i, j)), nonzeros++;
    norm = std::max(norm, sum);
  }
  // A modal or a banded model stays nearly empty. If the matrix fills in instead, LAPACK takes what is left.
  const double mostColumns = n <= kSmallLuOrder ? INFINITY : nonzeros <= kSparseEntries * n ? 2 * kSparseEntries * n : 0;
  bool isSingular = false;
  const int done = eliminate(A, pivots, isSingular, mostColumns), left = n - done;
  int info = 0;
  if (left > 0) call(getrf<T>, left, left, &A(done, done), A.ld, pivots + done, &info);
  for (int k = done; k < n; k++) pivots[k] += done;
  for (int j = 0; j < done; j++)
    for (int k = done; k < n; k++) std::swap(A(k, j), A(pivots[k] - 1, j));
  return isSingular || info > 0 ? -1 : norm;
}

template <class T>
double luSolve(Arguments& args) {
  Dim n, columns;
  const char op = args.flag("the operation", "NTC");
  const auto A = args.matrix<T>("A", Read, n, n);
  const int* pivots = args.subscripts("pivots", n, 1, n);
  const auto B = args.matrix<T>("B", Write, n, columns);
  int info = 0;
  if (double(n) * n * columns <= kSmallLuOrder * kSmallLuOrder)
    for (int j = 0; j < columns; j++) smallSolve(op, A, pivots, &B(0, j));
  else call(getrs<T>, op, n, columns, A, pivots, B, &info);
  return 0;
}

// The reciprocal condition number in the 1-norm, from the LU factors and the matrix's own norm.
template <class T>
double luCondition(Arguments& args) {
  Dim n;
  const auto A = args.matrix<T>("A", Finite, n, n);
  const double norm = args.number("norm");
  double reciprocal = 1;
  int info = 0;
  if (n > 0) call(gecon<T>, '1', n, A, norm, &reciprocal, Scratch<T>(4 * size_t(n)), Scratch<double>(2 * size_t(n)), &info);
  requireAccepted(info, "the condition estimate");
  return reciprocal;
}

// Returns the order of the first leading block that is not positive definite; 0 if there is none.
template <class T>
double cholesky(Arguments& args) {
  Dim n;
  const auto A = args.matrix<T>("A", WriteFinite, n, n);
  int info = 0;
  if (n > 0) call(potrf<T>, 'U', n, A, &info);
  zeroBelow(A, 0);
  return info;
}

// A becomes R. Q, if it is wanted, has min(m, n) columns or more, up to m.
template <class T>
double qr(Arguments& args) {
  Dim m, n, width;
  const auto A = args.matrix<T>("A", WriteFinite, m, n);
  const auto Q = args.matrix<T>("Q", OptionalWrite, m, width);
  const int k = std::min<int>(m, n);
  if (!Q) width = k;
  if (width < k || width > m) Arguments::reject("SHAPE_MISMATCH", "Q", "must have between min(m, n) and m columns");
  if (width == 0) return 0;
  const Scratch<T> tau(k);
  int info = 0;
  if (k > 0) withWorkspace<T>([&](T* work, int size) { call(geqrf<T>, m, n, A, tau, work, size, &info); }, n);
  if (Q) call(lacpy<T>, 'L', m, k, A, Q);
  if (Q) withWorkspace<T>([&](T* work, int size) { call(orgqr<T>, m, width, k, Q, tau, work, size, &info); }, width);
  zeroBelow(A, 0);
  return 0;
}

// The upper triangular R becomes the triangular factor of [R; rows], and `rows` is overwritten.
template <class T>
double retriangularize(Arguments& args) {
  Dim m, n;
  const auto R = args.matrix<T>("R", Write, n, n), rows = args.matrix<T>("rows", Write, m, n);
  const int block = std::min<int>(n, m < 4 ? 1 : 8);
  const Scratch<T> reflectors(size_t(block) * (n + 1)), work(size_t(block + 1) * (n + 1));
  int info = 0;
  if (m > 0 && n > 0) call(tpqrt<T>, m, n, 0, block, R, rows, reflectors, block, work, &info);
  return 0;
}

// Job N gives values, S thin factors and A full ones. Method D is divide and conquer, Q is QR
// iteration. Returns nonzero if the method did not converge.
template <class T>
double svd(Arguments& args) {
  Dim m, n;
  const char job = args.flag("job", "NSA"), method = args.flag("method", "DQ");
  // LAPACK counts its workspace in 32 bits, so its own answer to the query can wrap around to a small number.
  const double side = args.leastSideOfFirstMatrix(), squares = job == 'N' ? 0 : method == 'Q' ? 2 : isComplex<T> ? 5 : 4;
  requireIndexable(side * (squares * side + kWorkColumns));
  const auto A = args.matrix<T>("A", WriteFinite, m, n);
  const int k = std::min<int>(m, n);
  const auto values = args.matrix<double>("values", Write, k, 1);
  const Access access = job == 'N' ? OptionalWrite : Write;
  const auto U = args.matrix<T>("U", access, m, job == 'A' ? int(m) : k);
  const auto Vh = args.matrix<T>("Vh", access, job == 'A' ? int(n) : k, n);
  if (k == 0) return 0;
  const size_t small = k, large = std::max<int>(m, n);
  const bool vectors = job != 'N' && method == 'D';
  const Scratch<double> reals(!isComplex<T> ? 0 : vectors ? small * std::max(5 * small + 7, 2 * (large + small) + 1) : 7 * small);
  const Scratch<int> integers(8 * small);
  int info = 0;
  withWorkspace<T>([&](T* work, int size) {
    if constexpr (isComplex<T>) {
      if (method == 'D') call(gesdd<T>, job, m, n, A, values.data, U, Vh, work, size, reals, integers, &info);
      else call(gesvd<T>, job, job, m, n, A, values.data, U, Vh, work, size, reals, &info);
    } else {
      if (method == 'D') call(gesdd<T>, job, m, n, A, values.data, U, Vh, work, size, integers, &info);
      else call(gesvd<T>, job, job, m, n, A, values.data, U, Vh, work, size, &info);
    }
  });
  return info;
}

template <class T>
double hessenberg(Arguments& args) {
  Dim n;
  const auto A = args.matrix<T>("A", WriteFinite, n, n);
  const auto Q = args.matrix<T>("Q", Write, n, n);
  if (n == 0) return 0;
  const Scratch<T> tau(n);
  int info = 0;
  withWorkspace<T>([&](T* work, int size) { call(gehrd<T>, n, 1, n, A, tau, work, size, &info); }, n);
  call(lacpy<T>, 'L', n, n, A, Q);
  withWorkspace<T>([&](T* work, int size) { call(orghr<T>, n, 1, n, Q, tau, work, size, &info); }, n);
  zeroBelow(A, 1);
  return 0;
}

// A becomes D^-1 A D, where D = diag(scales) holds powers of two.
template <class T>
double balance(Arguments& args) {
  Dim n;
  const auto A = args.matrix<T>("A", WriteFinite, n, n);
  const auto scales = args.matrix<double>("scales", Write, n, 1);
  int low = 0, high = 0, info = 0;
  if (n > 0) call(gebal<T>, 'S', n, A, &low, &high, scales.data, &info);
  return 0;
}

}  // namespace

void exportFactorizations(Napi::Object exports) {
  EXPORT_LAPACK(lu);
  EXPORT_LAPACK(luSolve);
  EXPORT_LAPACK(luCondition);
  EXPORT_LAPACK(cholesky);
  EXPORT_LAPACK(qr);
  EXPORT_LAPACK(retriangularize);
  EXPORT_LAPACK(svd);
  EXPORT_LAPACK(hessenberg);
  EXPORT_LAPACK(balance);
}

}  // namespace resolvent
