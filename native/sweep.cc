#include "sweep.h"

#include <cmath>

#include "blas.h"
#include "vectorized.h"

namespace resolvent {
namespace {

extern "C" void zpotrf_();
extern "C" void zpotrs_();

constexpr int kMostSteps = 32, kBisections = 44, kColumns = 2;

// G = C (z - T)^-1 B + D, in its leading `height` rows and `width` columns. `work` holds (kColumns + 1) n packs.
FOR_EACH_PROCESSOR void respond(const View<double>& S, const double* rows, int n, const Pack& z, int height, int width, Pack* G, Pack* work) {
  Pack *inverse = work, *x = work + n;
  const auto isPair = [&](int i) { return i > 0 && S(i, i - 1) != 0; };
  for (int i = 0; i < n; i++) {
    Pack pivot = {z.re - S(i, i), z.im};
    // The 2 by 2 blocks have equal diagonal entries a, so the determinant is (z - a)² + ω².
    if (isPair(i)) {
      const double omega = std::sqrt(-S(i, i - 1) * S(i - 1, i));
      pivot = {pivot.re * pivot.re + (omega - z.im) * (omega + z.im), 2 * pivot.re * z.im};
    }
    const Lanes scale = 1 / (pivot.re * pivot.re + pivot.im * pivot.im);
    inverse[i] = {pivot.re * scale, -pivot.im * scale};
  }
  for (int first = 0; first < width; first += kColumns) {
    const auto gather = [&](int i, int from, Pack* sums) __attribute__((always_inline)) {
      for (int c = 0; c < kColumns; c++) sums[c] = {Lanes{} + S(i, n + std::min(first + c, width - 1)), Lanes{}};
      const double* row = rows + static_cast<size_t>(i) * n;
      for (int j = from; j < n; j++)
        for (int c = 0; c < kColumns; c++) sums[c].re += row[j] * x[kColumns * j + c].re, sums[c].im += row[j] * x[kColumns * j + c].im;
    };
    const auto product = [](const Pack& a, const Pack& b) __attribute__((always_inline)) {
      return Pack{a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re};
    };
    Pack low[kColumns], high[kColumns];
    for (int i = n - 1; i >= 0; i--) {
      gather(i, i + 1, low);
      if (!isPair(i)) {
        for (int c = 0; c < kColumns; c++) x[kColumns * i + c] = product(low[c], inverse[i]);
        continue;
      }
      gather(i - 1, i + 1, high);
      const Pack shift = {z.re - S(i, i), z.im};
      for (int c = 0; c < kColumns; c++) {
        const Pack a = product(shift, high[c]), b = product(shift, low[c]);
        x[kColumns * (i - 1) + c] = product({a.re + S(i - 1, i) * low[c].re, a.im + S(i - 1, i) * low[c].im}, inverse[i]);
        x[kColumns * i + c] = product({b.re + S(i, i - 1) * high[c].re, b.im + S(i, i - 1) * high[c].im}, inverse[i]);
      }
      i--;
    }
    for (int i = 0; i < height; i++) {
      gather(n + i, 0, low);
      for (int c = 0; c < kColumns && first + c < width; c++) G[i + static_cast<size_t>(first + c) * height] = low[c];
    }
  }
}

// conj(a) · b
__attribute__((always_inline)) inline Pack inner(const Pack* a, const Pack* b, int count) {
  Lanes rr = {}, ii = {}, ri = {}, ir = {};
  for (int k = 0; k < count; k++) rr += a[k].re * b[k].re, ii += a[k].im * b[k].im, ri += a[k].re * b[k].im, ir += a[k].im * b[k].re;
  return {rr + ii, ri - ir};
}

// The largest singular value of the p by m matrix G, by Lanczos on W = G^H G / trace. `work` holds 3 m packs.
FOR_EACH_PROCESSOR void largest(const Pack* G, size_t ld, int p, int m, Pack* W, Pack* work, double* values, double* tops) {
  Lanes trace = {}, low = {};
  for (int j = 0; j < m; j++) trace += inner(G + j * ld, G + j * ld, p).re;
  const Lanes scale = 1 / (trace + 1e-300);
  for (int j = 0; j < m; j++) {
    for (int i = 0; i <= j; i++) {
      const Pack entry = inner(G + i * ld, G + j * ld, p);
      W[i + j * m] = {entry.re * scale, entry.im * scale}, W[j + i * m] = {entry.re * scale, -entry.im * scale};
    }
  }
  const int steps = std::min(m, kMostSteps);
  Lanes alpha[kMostSteps], square[kMostSteps + 1];
  Pack *image = work, *current = work + m, *previous = work + 2 * m;
  for (int i = 0; i < m; i++) image[i] = {Lanes{} + 1 / (1.3 + i % 5), Lanes{} + 0.37 - 0.11 * (i % 7)}, current[i] = Pack{};
  for (int step = 0; step < steps; step++) {
    Lanes beta = square[step] = inner(image, image, m).re + 1e-200;
    for (int lane = 0; lane < kLanes; lane++) beta[lane] = std::sqrt(beta[lane]);
    const Lanes shrink = 1 / beta;
    for (int i = 0; i < m; i++) previous[i] = current[i], current[i] = {image[i].re * shrink, image[i].im * shrink};
    for (int i = 0; i < m; i++) {
      const Pack sum = inner(W + i * m, current, m);
      image[i] = {sum.re - beta * previous[i].re, sum.im - beta * previous[i].im};
    }
    const Lanes a = alpha[step] = inner(current, image, m).re;
    for (int i = 0; i < m; i++) image[i] = {image[i].re - a * current[i].re, image[i].im - a * current[i].im};
  }
  // Above the top eigenvalue every pivot is positive.
  double width = 1;
  for (int step = 0; step < kBisections && m > 1; step++) {
    const Lanes trial = low + (width /= 2);
    Lanes pivot = trial - alpha[0], least = pivot;
    for (int k = 1; k < steps; k++) pivot = trial - alpha[k] - square[k] / pivot, least = wherePositive(least, pivot, least);
    low = wherePositive(least, low, trial);
  }
  for (int lane = 0; lane < kLanes; lane++) tops[lane] = m > 1 ? low[lane] : 1, values[lane] = std::sqrt(tops[lane] * trace[lane]);
}

}  // namespace

Sweep::Sweep(const View<double>& S, int n, int outputs, int inputs)
    : S_(S), n_(n), outputs_(outputs), inputs_(inputs), rows_(static_cast<size_t>(S.rows) * n),
      response_(static_cast<size_t>(S.rows - n) * (S.cols - n)), gram_(static_cast<size_t>(inputs) * inputs), work_(3 * std::max(n, inputs)) {
  for (int i = 0; i < S.rows; i++)
    for (int j = 0; j < n; j++) rows_[static_cast<size_t>(i) * n + j] = S(i, j);
}

void Sweep::gains(const Pack& z, double* values) {
  double tops[kLanes];
  respond(S_, rows_.data(), n_, z, outputs_, inputs_, response_.data(), work_.data());
  largest(response_.data(), outputs_, outputs_, inputs_, gram_.data(), work_.data(), values, tops);
}

double Sweep::triplet(Complex z, std::vector<Complex>& whole, std::vector<Complex>& u, std::vector<Complex>& v) {
  const int height = S_.rows - n_, m = inputs_;
  double values[kLanes], tops[kLanes];
  respond(S_, rows_.data(), n_, {Lanes{} + z.real(), Lanes{} + z.imag()}, height, S_.cols - n_, response_.data(), work_.data());
  largest(response_.data(), height, outputs_, m, gram_.data(), work_.data(), values, tops);
  whole.clear();
  for (const Pack& entry : response_) whole.emplace_back(entry.re[0], entry.im[0]);
  u.assign(outputs_, 0), v.assign(m, 1);
  if (!(values[0] > 0 && values[0] < INFINITY)) return values[0];
  // Inverse iteration, with a shift just above the top eigenvalue.
  const Scratch<Complex> shifted(gram_.size() + m), x(2 * m);
  int info = m > 1;
  for (double gap = 1e-11; info != 0 && gap < 100; gap *= 100) {
    for (size_t k = 0; k < gram_.size(); k++) shifted[k] = Complex(-gram_[k].re[0], -gram_[k].im[0]) + (k % (m + 1) == 0 ? tops[0] + gap : 0);
    call(zpotrf_, 'U', m, shifted, m, &info);
  }
  for (int i = 0; i < m; i++) x[i] = {1 / (1.7 + i % 3), 0.29 * (i % 5)};
  for (int step = 0; step < 2 && m > 1; step++) call(zpotrs_, 'U', m, 1, shifted, m, x, m, &info);
  const double length = euclidean(x.get(), m);
  for (int j = 0; j < m; j++) {
    v[j] = x[j] / length;
    for (int i = 0; i < outputs_; i++) u[i] += times(whole[i + static_cast<size_t>(j) * height], v[j]);
  }
  const double value = euclidean(u.data(), outputs_);
  for (Complex& entry : u) entry /= value;
  return value;
}

}  // namespace resolvent
