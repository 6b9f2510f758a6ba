// The BLAS routines that more than one file calls.
#pragma once

#include "fortran.h"

namespace resolvent {

FORTRAN(gemm);
FORTRAN(gemv);
FORTRAN(trsm);
FORTRAN(trsv);

// The 2-norm of so many doubles.
double euclidean(const double* x, size_t count);
inline double euclidean(const Complex* x, size_t count) { return euclidean(reinterpret_cast<const double*>(x), 2 * count); }

// Without the checks for infinities that make the standard operator a library call.
inline Complex times(Complex a, Complex b) {
  return {a.real() * b.real() - a.imag() * b.imag(), a.real() * b.imag() + a.imag() * b.real()};
}
inline double times(double a, double b) { return a * b; }
inline Complex times(double a, Complex b) { return a * b; }
inline double conjugate(double x) { return x; }
inline Complex conjugate(Complex x) { return std::conj(x); }

}  // namespace resolvent
