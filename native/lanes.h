// Eight numbers side by side, one for each lane of a vector register.
#pragma once

#include "vectorized.h"

namespace resolvent {

constexpr int kLanes = 8;

// In two halves: a compiler moves any vector that is wider than the processor's registers through memory.
struct Lanes {
  typedef double Half __attribute__((vector_size(4 * kLanes), aligned(4 * kLanes)));
  Half low, high;

  double& operator[](int lane) { return reinterpret_cast<double*>(this)[lane]; }
  double operator[](int lane) const { return reinterpret_cast<const double*>(this)[lane]; }
};

#define LANE_OPERATOR(op)                                                                                    \
  INLINE Lanes operator op(const Lanes& a, const Lanes& b) { return {a.low op b.low, a.high op b.high}; } \
  INLINE Lanes operator op(const Lanes& a, double b) { return {a.low op b, a.high op b}; }                \
  INLINE Lanes operator op(double a, const Lanes& b) { return {a op b.low, a op b.high}; }                \
  INLINE void operator op##=(Lanes& a, const Lanes& b) { a.low op##= b.low, a.high op##= b.high; }
LANE_OPERATOR(+)
LANE_OPERATOR(-)
LANE_OPERATOR(*)
LANE_OPERATOR(/)
INLINE Lanes operator-(const Lanes& a) { return {-a.low, -a.high}; }

INLINE Lanes wherePositive(const Lanes& test, const Lanes& then, const Lanes& otherwise) {
  return {test.low > 0 ? then.low : otherwise.low, test.high > 0 ? then.high : otherwise.high};
}

struct alignas(8 * kLanes) Pack {
  Lanes re, im;
};

}  // namespace resolvent
