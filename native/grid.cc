// The least singular value of z I - T at many points, for upper triangular T, by inverse Lanczos
// (Lui 1997; Trefethen 1999). Each lane of a vector register carries one point.
#include <atomic>
#include <cmath>
#include <vector>

#include "lanes.h"
#include "parallel.h"
#include "routines.h"
#include "vectorized.h"

namespace resolvent {
namespace {

constexpr int kRows = 4, kMostSteps = 400;

// A lower triangular matrix, padded with rows of zeros. Each group of kRows rows is stored column by column.
struct Panels {
  template <class Entry>
  Panels(int n, Entry entry) : n(n) {
    for (int top = 0; top < n; top += kRows)
      for (int j = 0; j < top + kRows; j++)
        for (int i = top; i < top + kRows; i++) entries.push_back(i < n && j <= i ? entry(i, j) : 0.0);
  }
  int n;
  std::vector<Complex> entries;
};

// Overwrites x with (z I - L)^-1 x, and reverses its order, which makes the next factor lower triangular too.
FOR_EACH_PROCESSOR void solveAndReverse(const Panels& L, const Pack& z, Pack* x) {
  const Complex* entry = L.entries.data();
  for (int top = 0; top < L.n; top += kRows) {
    Lanes re[kRows], im[kRows];
    for (int r = 0; r < kRows; r++) re[r] = x[top + r].re, im[r] = x[top + r].im;
    const auto add = [&](int r, const Pack& known) __attribute__((always_inline)) {
      re[r] += entry[r].real() * known.re, im[r] += entry[r].real() * known.im;
      re[r] -= entry[r].imag() * known.im, im[r] += entry[r].imag() * known.re;
    };
    for (int j = 0; j < top; j++, entry += kRows)
      for (int r = 0; r < kRows; r++) add(r, x[j]);
    for (int c = 0; c < kRows && top + c < L.n; c++, entry += kRows) {
      const Lanes a = z.re - entry[c].real(), b = z.im - entry[c].imag(), scale = 1 / (a * a + b * b);
      x[top + c] = {(re[c] * a + im[c] * b) * scale, (im[c] * a - re[c] * b) * scale};
      for (int r = c + 1; r < kRows; r++) add(r, x[top + c]);
    }
  }
  std::reverse(x, x + L.n);
}

// The three-term recurrence: `image` is made orthogonal to the last two vectors, and becomes the next one.
FOR_EACH_PROCESSOR void recur(int n, Pack* image, Pack* current, Pack* previous, Pack& coefficients) {
  Lanes alpha = {}, square = {};
  const Lanes beta = coefficients.im;
  for (int i = 0; i < n; i++) alpha += current[i].re * image[i].re + current[i].im * image[i].im;
  for (int i = 0; i < n; i++) {
    image[i] = {image[i].re - alpha * current[i].re - beta * previous[i].re, image[i].im - alpha * current[i].im - beta * previous[i].im};
    square += image[i].re * image[i].re + image[i].im * image[i].im;
  }
  for (int lane = 0; lane < kLanes; lane++) square[lane] = std::sqrt(square[lane]);
  const Lanes scale = 1 / square;
  for (int i = 0; i < n; i++) previous[i] = current[i], image[i] = current[i] = {image[i].re * scale, image[i].im * scale};
  coefficients = {alpha, square};
}

// The tridiagonal matrix of one point, and its largest eigenvalue so far.
struct Lane {
  int point = -1, steps = 0, checked = 0, calm = 0;
  double top = 0, rise = 0, alpha[kMostSteps], beta[kMostSteps];

  bool allBelow(double bound) const {
    double pivot = bound - alpha[0];
    for (int k = 1; k < steps && pivot > 0; k++) pivot = bound - alpha[k] - beta[k - 1] / pivot * beta[k - 1];
    return pivot > 0;
  }

  // In a cluster the error falls like 1 / steps², so it is about the rise for each step times their number.
  bool advance(double a, double b, double tolerance) {
    alpha[steps] = a, beta[steps++] = b;
    if (!std::isfinite(a + b)) return top = INFINITY, true;
    const bool exhausted = b <= 1e-12 * std::max(top, a) || steps == kMostSteps;
    if (!exhausted && steps > 8 && steps % 4 != 0) return false;
    double low = std::max(top, a), width = std::max(rise, 1e-3 * tolerance * low);
    for (; !allBelow(low + width) && width < INFINITY && width > 0; width *= 4) low += width;
    for (const double fine = 0.02 * tolerance * low / steps; width > fine;)
      if (!allBelow(low + (width /= 2))) low += width;
    rise = low - top, top = low;
    calm = rise * steps <= tolerance * top * (steps - checked) ? calm + 1 : 0;
    checked = steps;
    return exhausted || calm == 2;
  }
};

// T should have a norm near 1. A point at which the solves overflow gets 0.
double smallestSingularValues(Arguments& args) {
  Dim n, count;
  const auto T = args.matrix<Complex>("T", Finite, n, n);
  const auto points = args.matrix<Complex>("points", Finite, count, 1);
  const auto start = args.matrix<Complex>("start", Finite, n, 1);
  const auto sigma = args.matrix<double>("sigma", Write, count, 1);
  const double tolerance = std::max(1e-13, args.number("tolerance"));
  const int threads = args.integer("threads", 1, 64), last = n - 1;
  if (n == 0) return 0;
  const Panels adjoint(n, [&](int i, int j) { return std::conj(T(j, i)); });
  const Panels reversed(n, [&](int i, int j) { return T(last - i, last - j); });
  std::atomic<int> next{0};
  inParallel(threads, [&](int) {
    std::vector<Pack> image(n + kRows), current(n), previous(n), small(3);
    Pack &z = small[0], &conjugate = small[1], &coefficients = small[2];
    std::vector<Lane> lanes(kLanes);
    int busy = 0;
    // A lane with no point left keeps the last one, so that it stays finite.
    const auto load = [&](int lane) {
      const int point = next < count ? next++ : int(count);
      Lane& state = lanes[lane];
      state.point = point < count ? point : -1;
      state.steps = state.checked = state.calm = 0, state.top = state.rise = coefficients.im[lane] = 0;
      busy += point < count;
      const Complex at = points.data[std::min(point, count - 1)];
      z.re[lane] = conjugate.re[lane] = at.real(), z.im[lane] = at.imag(), conjugate.im[lane] = -at.imag();
      for (int i = 0; i < n; i++) {
        image[i].re[lane] = current[i].re[lane] = start.data[i].real(), image[i].im[lane] = current[i].im[lane] = start.data[i].imag();
        previous[i].re[lane] = previous[i].im[lane] = 0;
      }
    };
    for (int lane = 0; lane < kLanes && count > 0; lane++) load(lane);
    while (busy > 0) {
      solveAndReverse(adjoint, conjugate, image.data());
      solveAndReverse(reversed, z, image.data());
      recur(n, image.data(), current.data(), previous.data(), coefficients);
      for (int lane = 0; lane < kLanes; lane++) {
        Lane& state = lanes[lane];
        if (state.point < 0 || !state.advance(coefficients.re[lane], coefficients.im[lane], tolerance)) continue;
        sigma.data[state.point] = 1 / std::sqrt(state.top);
        busy--;
        load(lane);
      }
    }
  });
  return 0;
}

}  // namespace

void exportGrid(Napi::Object exports) { EXPORT(smallestSingularValues); }

}  // namespace resolvent
