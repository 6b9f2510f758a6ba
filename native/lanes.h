// Eight numbers side by side, one for each lane of a vector register.
#pragma once

namespace resolvent {

constexpr int kLanes = 8;
typedef double Lanes __attribute__((vector_size(8 * kLanes)));

struct alignas(8 * kLanes) Pack {
  Lanes re, im;
};

}  // namespace resolvent
