// OpenBLAS's x86-64 kernels for a complex A x and for complex inner products read one entry beyond their vectors
// (seen in 0.3.21). LAPACK passes rows of matrices as vectors, so that entry can lie a whole column beyond the
// memory, and the process dies. The dynamic linker finds the routines here first.
#if defined(__linux__) && defined(__x86_64__)
#include <algorithm>
#include <cstddef>

#define INTERPOSED extern "C" __attribute__((visibility("default")))

// It is laid out, and returned, as Fortran's complex number is.
struct Entry {
  double re, im;
};

extern "C" {
void cblas_zgemv(int order, int op, int m, int n, const Entry* alpha, const Entry* A, int ld, const Entry* x, int xStep,
                 const Entry* beta, Entry* y, int yStep);
void cblas_zdotu_sub(int n, const Entry* x, int xStep, const Entry* y, int yStep, Entry* result);
void cblas_zdotc_sub(int n, const Entry* x, int xStep, const Entry* y, int yStep, Entry* result);
}

namespace {

enum { kColumnMajor = 102, kPlain = 111, kTransposed = 112, kAdjoint = 113 };
constexpr int kCopied = 1024;
constexpr Entry kOne = {1, 0};

// Entry k of a vector of length n. One with a negative step runs backward from its end.
const Entry& at(const Entry* x, int k, int n, ptrdiff_t step) { return x[(step < 0 ? k + 1 - n : k) * step]; }

Entry innerProduct(bool conjugated, int n, const Entry* x, int xStep, const Entry* y, int yStep) {
  Entry sum = {0, 0};
  if (xStep == 1 && yStep == 1) return (conjugated ? cblas_zdotc_sub : cblas_zdotu_sub)(n, x, 1, y, 1, &sum), sum;
  for (int k = 0; k < n; k++) {
    const Entry a = at(x, k, n, xStep), b = at(y, k, n, yStep);
    const double im = conjugated ? -a.im : a.im;
    sum = {sum.re + a.re * b.re - im * b.im, sum.im + a.re * b.im + im * b.re};
  }
  return sum;
}

}  // namespace

INTERPOSED Entry zdotu_(const int* n, const Entry* x, const int* xStep, const Entry* y, const int* yStep) {
  return innerProduct(false, *n, x, *xStep, y, *yStep);
}

INTERPOSED Entry zdotc_(const int* n, const Entry* x, const int* xStep, const Entry* y, const int* yStep) {
  return innerProduct(true, *n, x, *xStep, y, *yStep);
}

// The kernel gets a copy of x, with room to spare.
INTERPOSED void zgemv_(const char* letter, const int* m, const int* n, const Entry* alpha, const Entry* A, const int* ld,
                       const Entry* x, const int* xStep, const Entry* beta, Entry* y, const int* yStep) {
  const char lower = *letter | 0x20;
  const int op = lower == 'n' ? kPlain : lower == 't' ? kTransposed : kAdjoint;
  if (op != kPlain) return cblas_zgemv(kColumnMajor, op, *m, *n, alpha, A, *ld, x, *xStep, beta, y, *yStep);
  Entry copy[kCopied + 1];
  for (int done = 0, count; done < *n; done += count) {
    count = std::min(kCopied, *n - done);
    for (int k = 0; k < count; k++) copy[k] = at(x, done + k, *n, *xStep);
    cblas_zgemv(kColumnMajor, op, *m, count, alpha, A + ptrdiff_t(done) * *ld, *ld, copy, 1, done ? &kOne : beta, y, *yStep);
  }
}
#endif
