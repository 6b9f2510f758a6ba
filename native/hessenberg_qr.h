// The QR algorithm for real matrices, with its reflections applied in vector registers.
#pragma once

#include "arguments.h"

namespace resolvent {

// Overwrites A with T of its real Schur form Q T Q^T, and Z, of any height, with Z Q. Without `wantsT` only the values are right.
// It returns false, and changes nothing, where LAPACK should do the work: for a very large order, or entries that must be scaled first.
bool realSchur(const View<double>& A, bool wantsT, const View<double>& Z, Complex* values);

}  // namespace resolvent
