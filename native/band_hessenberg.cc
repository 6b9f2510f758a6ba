// The m-Hessenberg and controller Hessenberg forms, and responses from the latter (Bosner, Bujanović and Drmač 2013).
#include <utility>

#include "blas.h"
#include "routines.h"
#include "vectorized.h"

namespace resolvent {
namespace {

FORTRAN(larfg);
FORTRAN(larf);
FORTRAN(larfb);
FORTRAN(larft);
FORTRAN(geqr2);
FORTRAN(trmm);
FORTRAN(lacpy);
FORTRAN_PAIR(orgqr, dorgqr, zungqr);

template <class T>
constexpr char kAdjoint = isComplex<T> ? 'C' : 'T';

template <class T>
View<T> from(const View<T>& M, int row, int col) {
  return {&M(row, col), M.rows - row, M.cols - col, M.ld, true};
}

// Reflector c clears column c of W below row c + offset, and acts from the right on the columns from c + m.
template <class T>
struct Reduction {
  const View<T> W;
  const int offset, m, count;
  T* const tau;

  void oneByOne() const {
    const Scratch<T> work(W.rows + W.cols);
    for (int c = 0; c < count; c++) {
      T* const v = &W(c + offset, c);
      const int length = count - c;
      call(larfg<T>, length, v, v + 1, 1, tau + c);
      const T head = std::exchange(*v, T(1));
      call(larf<T>, 'R', W.rows, length, v, 1, tau[c], from(W, 0, c + m), work);
      call(larf<T>, 'L', length, W.cols - c - 1, v, 1, conjugate(tau[c]), from(W, c + offset, c + 1), work);
      *v = head;
    }
  }

  // With Y = W V S, the reflectors I - V S V^H of a panel reach the rest of W in a few products.
  void inPanels(int panel) const {
    const Scratch<T> forV(size_t(count) * (panel + 1)), forY(size_t(W.rows) * (panel + 1)), forS(size_t(panel) * (panel + 1));
    const Scratch<T> work(size_t(W.cols + panel) * panel);
    const View<T> V{forV.get(), count, panel, count, true}, Y{forY.get(), W.rows, panel, W.rows, true};
    const View<T> S{forS.get(), panel, panel, panel, true};
    const T one = 1, zero = 0, minus = -1;
    for (int k = 0; k < count; k += panel) {
      const int width = std::min(panel, count - k), top = k + offset, length = count - k;
      // No reflector of m columns in a row touches another of them from the right, so they are one QR.
      for (int i = 0; i < width; i += m) {
        const int size = std::min(m, width - i), height = length - i, untouched = std::clamp(m - i, 0, size);
        if (untouched < size)
          call(gemm<T>, 'N', kAdjoint<T>, length, size - untouched, i, minus, from(Y, top, 0), from(V, i + untouched - m, 0), one,
               from(W, top, k + i + untouched));
        if (i > 0) call(larfb<T>, 'L', kAdjoint<T>, 'F', 'C', length, size, i, V, S, from(W, top, k + i), work, size);
        int info = 0;
        call(geqr2<T>, height, size, from(W, top + i, k + i), tau + k + i, work, &info);
        for (int j = i; j < i + size; j++)
          for (int row = 0; row < length; row++) V(row, j) = row < j ? zero : row == j ? one : W(top + row, k + j);
        const View<T> newV = from(V, i, i), newY = from(Y, top, i), newS = from(S, i, i), overlap = from(S, 0, i);
        call(larft<T>, 'F', 'C', height, size, newV, tau + k + i, newS);
        // A product with few columns spends its time packing W, which products with vectors skip.
        if (size <= 2)
          for (int j = 0; j < size; j++) call(gemv<T>, 'N', length, height, one, from(W, top, k + i + m), &newV(0, j), 1, zero, &newY(0, j), 1);
        else call(gemm<T>, 'N', 'N', length, size, height, one, from(W, top, k + i + m), newV, zero, newY);
        if (i > 0) {
          call(gemm<T>, kAdjoint<T>, 'N', i, size, height, one, from(V, i, 0), newV, zero, overlap);
          call(gemm<T>, 'N', 'N', length, size, i, minus, from(Y, top, 0), overlap, one, newY);
          call(trmm<T>, 'L', 'U', 'N', 'N', i, size, minus, S, overlap);
          call(trmm<T>, 'R', 'U', 'N', 'N', i, size, one, newS, overlap);
        }
        call(trmm<T>, 'R', 'U', 'N', 'N', length, size, one, newS, newY);
      }
      if (top > 0) {
        call(gemm<T>, 'N', 'N', top, width, length, one, from(W, 0, k + m), V, zero, Y);
        call(trmm<T>, 'R', 'U', 'N', 'N', top, width, one, S, Y);
        call(gemm<T>, 'N', kAdjoint<T>, top, length, width, minus, Y, V, one, from(W, 0, k + m));
      }
      const int done = std::max(0, width - m), rest = W.cols - k - width;
      call(gemm<T>, 'N', kAdjoint<T>, length, length - done, width, minus, from(Y, top, 0), from(V, done, 0), one, from(W, top, k + m + done));
      call(larfb<T>, 'L', kAdjoint<T>, 'F', 'C', length, rest, width, V, S, from(W, top, k + width), work, rest);
    }
  }
};

// W is A, to be left with m subdiagonals, or [B A] with m columns in B, to be left upper triangular.
template <class T>
double bandHessenberg(Arguments& args) {
  Dim n, cols;
  const auto W = args.matrix<T>("W", WriteFinite, n, cols);
  const auto Q = args.matrix<T>("Q", OptionalWrite, n, n);
  const int m = args.integer("the bandwidth", 1, INT_MAX / 2), panel = args.integer("the block size", 1, 1024);
  if (cols != n && cols - n != m) Arguments::reject("SHAPE_MISMATCH", "W", "must be square, or wider by the bandwidth");
  const int offset = cols == n ? m : 0, count = std::max(0, n - offset);
  const Scratch<T> tau(count);
  const Reduction<T> reduction{W, offset, m, count, tau.get()};
  if (panel == 1) reduction.oneByOne();
  else if (count > 0) reduction.inPanels(panel);
  if (Q) {
    for (int j = 0; j < n; j++)
      for (int i = 0; i < n; i++) Q(i, j) = i == j;
    int info = 0;
    if (count > 0) {
      const View<T> corner = from(Q, offset, offset);
      call(lacpy<T>, 'L', count, count, from(W, offset, 0), corner);
      withWorkspace<T>([&](T* work, int size) { call(orgqr<T>, count, count, count, corner, tau, work, size, &info); }, count);
    }
  }
  for (int j = 0; j < count; j++)
    for (int i = j + offset + 1; i < n; i++) W(i, j) = 0;
  return 0;
}

FOR_EACH_PROCESSOR void subtractMultiple(int length, double re, double im, const double* __restrict x, double* __restrict y, size_t gap) {
#pragma omp simd
  for (int i = 0; i < length; i++) {
    y[i] -= re * x[i] - im * x[gap + i];
    y[gap + i] -= re * x[gap + i] + im * x[i];
  }
}

// S is [C; A], with m subdiagonals in A. Column operations clear the rows of [C; A - z] from the last up to
// row m of A, with pivoting, on m + 1 columns at a time. The m columns that remain go to `corner`. Returns 1 at a zero pivot.
template <class T>
double hessenbergCorner(Arguments& args) {
  Dim height, n, kept, m;
  const auto S = args.matrix<T>("S", Read, height, n);
  const auto corner = args.matrix<Complex>("corner", Write, kept, m);
  const Complex z = args.scalar<Complex>("z");
  const int p = height - n;
  if (p < 0 || m < 1 || m > n || kept != p + m) Arguments::reject("SHAPE_MISMATCH", "corner", "does not fit S");
  const size_t gap = height;
  const Scratch<double> window(2 * gap * (m + 1));
  const Scratch<double*> column(m + 1);
  for (int k = 0; k <= m; k++) column[k] = &window[2 * gap * k];
  const auto load = [&](double* to, int j) {
    const int length = std::min<int>(height, p + j + m + 1);
    const T* const source = &S(0, j);
    for (int i = 0; i < length; i++) to[i] = std::real(source[i]), to[gap + i] = std::imag(source[i]);
    to[p + j] -= z.real();
    to[gap + p + j] -= z.imag();
  };
  for (int k = 0; k < m; k++) load(column[k], n - m + k);
  for (int row = height - 1; row >= kept; row--) {
    load(column[m], row - kept);
    const auto entry = [&](int k) { return Complex(column[k][row], column[k][gap + row]); };
    const auto size = [&](int k) { return std::abs(column[k][row]) + std::abs(column[k][gap + row]); };
    for (int k = 0; k < m; k++)
      if (size(k) > size(m)) std::swap(column[k], column[m]);
    if (size(m) == 0) return 1;
    for (int k = 0; k < m; k++) {
      const Complex factor = entry(k) / entry(m);
      subtractMultiple(row, factor.real(), factor.imag(), column[m], column[k], gap);
    }
  }
  for (int k = 0; k < m; k++)
    for (int i = 0; i < kept; i++) corner(i, k) = {column[k][i], column[k][gap + i]};
  return 0;
}

}  // namespace

void exportBandHessenberg(Napi::Object exports) {
  EXPORT_LAPACK(bandHessenberg);
  EXPORT_BOTH(hessenbergCorner);
}

}  // namespace resolvent
