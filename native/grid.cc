// The least singular value of z I - T at many points, for a Schur factor T, by inverse Lanczos (Lui 1997; Trefethen 1999).
// Each lane of a vector register carries one point. A real T keeps its 2 by 2 blocks, which halves the arithmetic.
#include <atomic>
#include <cmath>
#include <vector>

#include "blas.h"
#include "parallel.h"
#include "routines.h"
#include "vectorized.h"

namespace resolvent {
namespace {

constexpr int kMostSteps = 400, kBounds = 8;

// A lower triangular matrix, but for 2 by 2 blocks, in groups of rows whose sums fill the sixteen registers that most processors have.
// Each group is stored column by column, padded with zeros, and no block is split between two.
template <class T>
struct Panels {
  static constexpr int kRows = isComplex<T> ? 4 : 6;

  template <class Entry>
  Panels(int n, Entry entry) : n(n), turns(n) {
    for (int i = 0; i + 1 < n; i++) turns[i] = std::sqrt(std::abs(entry(i, i + 1))) * std::sqrt(std::abs(entry(i + 1, i)));
    for (int top = 0; top < n; top += heights.back()) {
      heights.push_back(top + kRows >= n ? n - top : turns[top + kRows - 1] > 0 ? kRows - 1 : kRows);
      for (int j = 0; j < top + heights.back(); j++)
        for (int r = 0; r < kRows; r++) entries.push_back(r < heights.back() && j <= top + r + 1 ? entry(top + r, j) : T(0));
    }
  }
  int n;
  std::vector<int> heights;
  // At the first row of a block, the imaginary part of its eigenvalues; elsewhere 0.
  std::vector<double> turns;
  std::vector<T> entries;
};

// A complex number in each of so many lanes.
template <int kWidth>
struct alignas(8 * kWidth) Pack {
  typedef double Lanes __attribute__((vector_size(8 * kWidth)));
  Lanes re, im;

  INLINE void add(double factor, const Pack& x) { re += factor * x.re, im += factor * x.im; }
  INLINE void add(Complex factor, const Pack& x) { add(factor.real(), x), re -= factor.imag() * x.im, im += factor.imag() * x.re; }
  INLINE Pack less(Complex shift) const { return {re - shift.real(), im - shift.imag()}; }
  INLINE Pack times(const Pack& x) const { return {re * x.re - im * x.im, re * x.im + im * x.re}; }
  INLINE Pack reciprocal() const {
    const Lanes scale = 1 / (re * re + im * im);
    return {re * scale, -im * scale};
  }
};

// Overwrites x with (z I - L)^-1 x, and reverses its order, which makes the next factor lower triangular too.
template <class T, class P>
INLINE void solveAndReverse(const Panels<T>& L, const P& z, P* x) {
  constexpr int kRows = Panels<T>::kRows;
  const T* entry = L.entries.data();
  int top = 0;
  for (const int height : L.heights) {
    P sums[kRows] = {};
    for (int j = 0; j < top; j++, entry += kRows) {
#pragma GCC unroll 6
      for (int r = 0; r < kRows; r++) sums[r].add(entry[r], x[j]);
    }
    P* own = x + top;
#pragma GCC unroll 6
    for (int r = 0; r < kRows; r++) own[r].add(1.0, sums[r]);
    for (int c = 0; c < height;) {
      const double turn = L.turns[top + c];
      const P gap = z.less(entry[c]);
      if (turn == 0) own[c] = own[c].times(gap.reciprocal());
      else {
        // Cramer's rule. The diagonal entries are equal, so the determinant is the product of the distances to the two eigenvalues.
        const P above = gap.less({0, turn}).reciprocal(), below = gap.less({0, -turn}).reciprocal();
        P first = own[c].times(gap), second = own[c + 1].times(gap);
        first.add(entry[kRows + c], own[c + 1]), second.add(entry[c + 1], own[c]);
        own[c] = first.times(above).times(below), own[c + 1] = second.times(above).times(below);
      }
      for (const int end = c + (turn == 0 ? 1 : 2); c < end; c++, entry += kRows)
        for (int r = end; r < height; r++) own[r].add(entry[r], own[c]);
    }
    top += height;
  }
  for (int i = 0, j = L.n - 1; i < j; i++, j--) {
    const P held = x[i];
    x[i] = x[j], x[j] = held;
  }
}

// The three-term recurrence: `image` is made orthogonal to the last two vectors, and becomes the next one.
template <int kWidth>
INLINE void recur(int n, Pack<kWidth>* image, Pack<kWidth>* current, Pack<kWidth>* previous, Pack<kWidth>& coefficients) {
  typename Pack<kWidth>::Lanes alpha = {}, square = {}, beta = coefficients.im;
  for (int i = 0; i < n; i++) alpha += current[i].re * image[i].re + current[i].im * image[i].im;
  for (int i = 0; i < n; i++) {
    image[i] = {image[i].re - alpha * current[i].re - beta * previous[i].re, image[i].im - alpha * current[i].im - beta * previous[i].im};
    square += image[i].re * image[i].re + image[i].im * image[i].im;
  }
  for (int lane = 0; lane < kWidth; lane++) square[lane] = std::sqrt(square[lane]);
  const auto scale = 1 / square;
  for (int i = 0; i < n; i++) previous[i] = current[i], image[i] = current[i] = {image[i].re * scale, image[i].im * scale};
  coefficients = {alpha, square};
}

// The tridiagonal matrix of one point, and its largest eigenvalue so far.
struct Lane {
  int point = -1, steps = 0, checked = 0, calm = 0;
  double top = 0, rise = 0, alpha[kMostSteps], beta[kMostSteps];

  // How many of the bounds low + step, low + 2 step, … some eigenvalue reaches. Their divisions overlap, so eight cost little more than one.
  INLINE int reached(double low, double step) const {
    double bounds[kBounds], pivots[kBounds], least[kBounds];
    for (int b = 0; b < kBounds; b++) least[b] = pivots[b] = (bounds[b] = low + (b + 1) * step) - alpha[0];
    for (int k = 1; k < steps; k++) {
#pragma omp simd
      for (int b = 0; b < kBounds; b++) {
        pivots[b] = bounds[b] - alpha[k] - beta[k - 1] / pivots[b] * beta[k - 1];
        least[b] = pivots[b] < least[b] ? pivots[b] : least[b];
      }
    }
    int count = 0;
    while (count < kBounds && !(least[count] > 0)) count++;
    return count;
  }

  // In a cluster the error falls like 1 / steps², so it is about the rise for each step times their number.
  INLINE bool advance(double a, double b, double tolerance) {
    alpha[steps] = a, beta[steps++] = b;
    if (!std::isfinite(a + b)) return top = INFINITY, true;
    const bool exhausted = b <= 1e-12 * std::max(top, a) || steps == kMostSteps;
    if (!exhausted && steps > 8 && steps % 4 != 0) return false;
    double low = std::max(top, a), width = std::max(rise / 4, 1e-3 * tolerance * low);
    int count = reached(low, width);
    for (; count == kBounds && width < INFINITY && width > 0; count = reached(low, width)) low += kBounds * width, width *= kBounds * kBounds;
    low += count * width;
    for (const double fine = 0.02 * tolerance * low / steps; width > fine && width < INFINITY;) width /= kBounds + 1, low += width * reached(low, width);
    rise = low - top, top = low;
    calm = rise * steps <= tolerance * top * (steps - checked) ? calm + 1 : 0;
    checked = steps;
    return exhausted || calm == 2;
  }
};

template <class T>
struct Grid {
  Panels<T> adjoint, reversed;
  View<Complex> points, start;
  double* sigma;
  double tolerance;
  std::atomic<int> next;
};

// Takes points from the grid until none is left.
template <int kWidth, class T>
INLINE void work(Grid<T>& grid) {
  const int n = grid.start.rows, count = grid.points.rows;
  std::vector<Pack<kWidth>> image(n + Panels<T>::kRows), current(n), previous(n);
  Pack<kWidth> z = {}, conjugate = {}, coefficients = {};
  std::vector<Lane> lanes(kWidth);
  int busy = 0;
  // A lane with no point left keeps the last one, so that it stays finite.
  const auto load = [&](int lane) __attribute__((always_inline)) {
    const int point = grid.next < count ? grid.next++ : count;
    Lane& state = lanes[lane];
    state.point = point < count ? point : -1;
    state.steps = state.checked = state.calm = 0, state.top = state.rise = coefficients.im[lane] = 0;
    busy += point < count;
    const Complex at = grid.points.data[std::min(point, count - 1)];
    z.re[lane] = conjugate.re[lane] = at.real(), z.im[lane] = at.imag(), conjugate.im[lane] = -at.imag();
    for (int i = 0; i < n; i++) {
      const Complex entry = grid.start.data[i];
      image[i].re[lane] = current[i].re[lane] = entry.real(), image[i].im[lane] = current[i].im[lane] = entry.imag();
      previous[i].re[lane] = previous[i].im[lane] = 0;
    }
  };
  for (int lane = 0; lane < kWidth; lane++) load(lane);
  while (busy > 0) {
    solveAndReverse(grid.adjoint, conjugate, image.data());
    solveAndReverse(grid.reversed, z, image.data());
    recur(n, image.data(), current.data(), previous.data(), coefficients);
    for (int lane = 0; lane < kWidth; lane++) {
      Lane& state = lanes[lane];
      if (state.point < 0 || !state.advance(coefficients.re[lane], coefficients.im[lane], grid.tolerance)) continue;
      grid.sigma[state.point] = 1 / std::sqrt(state.top);
      busy--;
      load(lane);
    }
  }
}

// As many lanes as a register of this processor has.
#ifdef CHOOSES_PROCESSOR
template <class T>
__attribute__((target("avx512f,fma"))) void workInEights(Grid<T>& grid) { work<8>(grid); }
template <class T>
__attribute__((target("avx2,fma"))) void workInFours(Grid<T>& grid) { work<4>(grid); }
#endif

template <class T>
void workInLanes(Grid<T>& grid) {
#ifdef CHOOSES_PROCESSOR
  if (__builtin_cpu_supports("avx512f")) return workInEights(grid);
  if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) return workInFours(grid);
#endif
  work<2>(grid);
}

// T should have a norm near 1. A point at which the solves overflow gets 0.
template <class T>
double smallestSingularValues(Arguments& args) {
  Dim n, count;
  const auto S = args.matrix<T>("T", Finite, n, n);
  const auto points = args.matrix<Complex>("points", Finite, count, 1);
  const auto start = args.matrix<Complex>("start", Finite, n, 1);
  const auto sigma = args.matrix<double>("sigma", Write, count, 1);
  const double tolerance = std::max(1e-13, args.number("tolerance"));
  const int threads = args.integer("threads", 1, 64), last = n - 1;
  requireSchurForm("T", S);
  if (n == 0 || count == 0) return 0;
  Grid<T> grid{{n, [&](int i, int j) { return conjugate(S(j, i)); }}, {n, [&](int i, int j) { return S(last - i, last - j); }}, points, start, sigma.data, tolerance, {0}};
  inParallel(threads, [&](int) { workInLanes(grid); });
  return 0;
}

}  // namespace

void exportGrid(Napi::Object exports) { EXPORT_BOTH(smallestSingularValues); }

}  // namespace resolvent
