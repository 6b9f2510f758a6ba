// The inner step of a nonnegative factorization.
#include <algorithm>

#include "routines.h"
#include "vectorized.h"

namespace resolvent {
namespace {

// The rows are independent, so a strip of them stays in the cache through all the sweeps.
constexpr int kStrip = 32;

FOR_EACH_PROCESSOR void sweepStrip(double* strip, const double* target, const View<double>& gram, int sweeps) {
  const int rank = gram.cols;
  for (int sweep = 0; sweep < sweeps; sweep++)
    for (int t = 0; t < rank; t++) {
      if (!(gram(t, t) > 0)) continue;
      double rest[kStrip];
      std::copy_n(target + size_t(t) * kStrip, kStrip, rest);
      for (int s = 0; s < rank; s++) {
        const double weight = gram(s, t), *column = strip + size_t(s) * kStrip;
#pragma omp simd
        for (int i = 0; i < kStrip; i++) rest[i] -= weight * column[i];
      }
      const double step = 1 / gram(t, t);
      double* own = strip + size_t(t) * kStrip;
#pragma omp simd
      for (int i = 0; i < kStrip; i++) own[i] = std::max(0.0, own[i] + step * rest[i]);
    }
}

// Each column of F in turn becomes the nonnegative one that minimises trace(F gram F^T) / 2 - trace(F^T product).
double sweepResidues(Arguments& args) {
  Dim n, rank;
  const auto F = args.matrix<double>("F", Write, n, rank), product = args.matrix<double>("product", Read, n, rank);
  const auto gram = args.matrix<double>("gram", Finite, rank, rank);
  const int sweeps = args.integer("sweeps", 0, 100);
  const Scratch<double> strip(size_t(kStrip) * rank), target(size_t(kStrip) * rank);
  for (int top = 0; top < n; top += kStrip) {
    const int height = std::min(kStrip, n - top);
    for (int t = 0; t < rank; t++) {
      const size_t first = size_t(t) * kStrip;
      std::fill(std::copy_n(&F(top, t), height, &strip[first]), strip.get() + first + kStrip, 0.0);
      std::fill(std::copy_n(&product(top, t), height, &target[first]), target.get() + first + kStrip, 0.0);
    }
    sweepStrip(strip.get(), target.get(), gram, sweeps);
    for (int t = 0; t < rank; t++) std::copy_n(&strip[size_t(t) * kStrip], height, &F(top, t));
  }
  return 0;
}

}  // namespace

void exportResidues(Napi::Object exports) { EXPORT(sweepResidues); }

}  // namespace resolvent
