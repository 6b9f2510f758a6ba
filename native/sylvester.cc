// Sylvester equations whose coefficients are already triangular. Each overwrites C with the solution.
#include "blas.h"
#include "routines.h"
#include "shifted_solve.h"

// The blocked solver came with LAPACK 3.11. With an older one these are null, and the addon still loads.
#ifdef __ELF__
#pragma weak dtrsyl3_
#pragma weak ztrsyl3_
#endif
extern "C" void dtrsyl3_(), ztrsyl3_();

namespace resolvent {
namespace {

FORTRAN(trsyl);
constexpr int kUnblockedOrder = 8;

// Solves A X + sign X op(B) = scale C for Schur forms A and B, by the blocked method. Returns the scale.
template <class T>
double triangularSylvester(Arguments& args) {
  Dim m, n;
  const auto A = args.matrix<T>("A", Finite, m, m), B = args.matrix<T>("B", Finite, n, n);
  const auto C = args.matrix<T>("C", WriteFinite, m, n);
  const char op = args.flag("the operation", "NC");
  const int sign = args.number("sign") < 0 ? -1 : 1;
  requireSchurForm("A", A);
  requireSchurForm("B", B);
  if (m == 0 || n == 0) return 1;
  void (*volatile blocked)() = isComplex<T> ? ztrsyl3_ : dtrsyl3_;
  double scale = 1;
  int info = 0;
  if (!blocked || std::max<int>(m, n) <= kUnblockedOrder) {
    call(trsyl<T>, 'N', op, sign, m, n, A, B, C, &scale, &info);
    return scale;
  }
  // Blocks have at least 8 rows, and there is a scale factor for each pair of them and two norms.
  int down = m / 8 + 2, across = n / 8 + 2, height = std::max(down, across), count = down + across + 2;
  const Scratch<double> reals(size_t(height) * (2 * across + down));
  const Scratch<int> integers(count);
  if constexpr (isComplex<T>) call(blocked, 'N', op, sign, m, n, A, B, C, &scale, reals, &height, &info);
  else call(blocked, 'N', op, sign, m, n, A, B, C, &scale, integers, &count, reals, &height, &info);
  return scale;
}

// A[0] X B[0] + A[1] X B[1] = C, halved recursively so that most of the work is products (Jonsson and Kågström 2002).
struct TwoTerms {
  View<Complex> A[2], B[2], C;
  Complex* spare;

  void leaf(int top, int bottom, int left, int right) const {
    for (int j = left; j < right; j++) {
      const Complex b0 = B[0](j, j), b1 = B[1](j, j);
      for (int i = bottom - 1; i >= top; i--) {
        const Complex x = C(i, j) /= times(A[0](i, i), b0) + times(A[1](i, i), b1), x0 = times(x, b0), x1 = times(x, b1);
        for (int k = top; k < i; k++) C(k, j) -= times(A[0](k, i), x0) + times(A[1](k, i), x1);
      }
      for (int term = 0; term < 2; term++) {
        for (int i = top; i < bottom; i++) {
          Complex image = 0;
          for (int k = i; k < bottom; k++) image += times(A[term](i, k), C(k, j));
          for (int later = j + 1; later < right; later++) C(i, later) -= times(image, B[term](j, later));
        }
      }
    }
  }

  // The m by n block of C at (i, j) loses what the solved p by q block at (k, l) adds to it.
  void update(int i, int j, int m, int n, int k, int l, int p, int q) const {
    for (int term = 0; term < 2; term++) {
      call(gemm<Complex>, 'N', 'N', m, q, p, Complex(1), &A[term](i, k), A[term].ld, &C(k, l), C.ld, Complex(0), spare, m);
      call(gemm<Complex>, 'N', 'N', m, n, q, Complex(-1), spare, m, &B[term](l, j), B[term].ld, Complex(1), &C(i, j), C.ld);
    }
  }

  void solve(int top, int bottom, int left, int right) const {
    const int m = bottom - top, n = right - left;
    if (std::max(m, n) <= 12) return leaf(top, bottom, left, right);
    if (m >= n) {
      const int middle = top + m / 2;
      solve(middle, bottom, left, right);
      update(top, left, middle - top, n, middle, left, bottom - middle, n);
      solve(top, middle, left, right);
    } else {
      const int middle = left + n / 2;
      solve(top, bottom, left, middle);
      update(top, middle, m, right - middle, top, left, m, middle - left);
      solve(top, bottom, middle, right);
    }
  }
};

// All four are upper triangular, with zeros below the diagonal.
double triangularTwoTerms(Arguments& args) {
  Dim m, n;
  const auto A0 = args.matrix<Complex>("A0", Read, m, m), B0 = args.matrix<Complex>("B0", Read, n, n);
  const auto A1 = args.matrix<Complex>("A1", Read, m, m), B1 = args.matrix<Complex>("B1", Read, n, n);
  const auto C = args.matrix<Complex>("C", Write, m, n);
  const Scratch<Complex> spare(size_t(m) * n);
  if (m > 0 && n > 0) TwoTerms{{A0, A1}, {B0, B1}, C, spare.get()}.solve(0, m, 0, n);
  return 0;
}

// The upper triangular U with S U U^H T^H + T U U^H S^H + B B^H = 0, for a stable triangular pencil (Hammarling 1982; Penzl 1998).
// A missing T is the identity. B is overwritten.
double triangularLyapunovFactor(Arguments& args) {
  Dim n, inputs;
  const auto S = args.matrix<Complex>("S", Read, n, n), T = args.matrix<Complex>("T", Optional, n, n);
  const auto B = args.matrix<Complex>("B", Write, n, inputs), U = args.matrix<Complex>("U", Write, n, n);
  const Scratch<Complex> room(2 * size_t(n) + inputs);
  Complex *copy = room.get(), *image = copy + n, *direction = image + n;
  for (int k = n - 1; k >= 0; k--) {
    const Complex s = S(k, k), t = T ? T(k, k) : 1;
    for (int j = 0; j < inputs; j++) direction[j] = B(k, j);
    const double length = euclidean(direction, inputs), rate = std::sqrt(-2 * times(s, std::conj(t)).real());
    const double pivot = length / rate, unit = std::isfinite(1 / length) ? 1 / length : 0;
    U(k, k) = pivot;
    if (k == 0) break;
    Complex* u = &U(0, k);
    for (int i = 0; i < k; i++) u[i] = pivot * (times(S(i, k), std::conj(t)) + (T ? times(T(i, k), std::conj(s)) : 0));
    for (int j = 0; j < inputs; j++) {
      direction[j] = direction[j] * unit * rate;
      for (int i = 0; i < k; i++) u[i] += times(B(i, j), std::conj(direction[j]));
    }
    for (int i = 0; T && i < k; i++) u[i] = quotient(u[i], std::conj(t));
    const Complex shift = -std::conj(quotient(s, t));
    ShiftedSolve{false, S, T, {u, k, 1, U.ld, true}, &shift, false, copy}.solve(0, k);
    for (int i = 0; i < k; i++) image[i] = T ? pivot * T(i, k) : u[i];
    for (int j = 0; T && j < k; j++)
      for (int i = 0; i <= j; i++) image[i] += times(T(i, j), u[j]);
    for (int j = 0; j < inputs; j++) {
      const Complex weight = quotient(direction[j], t);
      for (int i = 0; i < k; i++) B(i, j) -= times(image[i], weight);
    }
  }
  return 0;
}

}  // namespace

void exportSylvester(Napi::Object exports) {
  EXPORT(triangularLyapunovFactor);
  EXPORT_LAPACK(triangularSylvester);
  EXPORT(triangularTwoTerms);
}

}  // namespace resolvent
