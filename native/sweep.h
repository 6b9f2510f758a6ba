// The response of a real system in Schur form, and its largest singular value, at eight points at once.
#pragma once

#include <vector>

#include "arguments.h"
#include "lanes.h"

namespace resolvent {

class Sweep {
 public:
  // S is [T B; C D], with T of order n. The gain is that from its first `inputs` to its first `outputs`.
  Sweep(const View<double>& S, int n, int outputs, int inputs);

  void gains(const Pack& z, double* values);
  // Of one point: the whole response, by columns, and the singular triplet of the gain.
  double triplet(Complex z, std::vector<Complex>& whole, std::vector<Complex>& u, std::vector<Complex>& v);

 private:
  View<double> S_;
  int n_, outputs_, inputs_;
  // The rows of [T; C], each in one piece.
  std::vector<double> rows_;
  std::vector<Pack> response_, gram_, work_;
};

}  // namespace resolvent
