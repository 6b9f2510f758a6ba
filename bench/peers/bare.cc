// Times dgemm and dgeev called directly, on the matrix in a file of raw doubles.
#include <algorithm>
#include <chrono>
#include <cstdio>
#include <cstdlib>
#include <vector>

extern "C" {
void dgemm_(const char*, const char*, int*, int*, int*, double*, double*, int*, double*, int*, double*, double*, int*);
void dgeev_(const char*, const char*, int*, double*, int*, double*, double*, double*, int*, double*, int*, double*, int*, int*);
}

template <class Work>
double best(int repeats, Work work) {
  double least = 1e9;
  while (repeats--) {
    const auto start = std::chrono::steady_clock::now();
    work();
    least = std::min(least, std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count());
  }
  return least;
}

int main(int, char** argv) {
  int n = std::atoi(argv[2]), size = 200 * n, info;
  std::vector<double> A(n * n), C(n * n), re(n), im(n), work(size);
  if (std::fread(A.data(), sizeof(double), A.size(), std::fopen(argv[1], "rb")) != A.size()) return 1;
  double one = 1, zero = 0;
  const double product = best(100, [&] { dgemm_("N", "N", &n, &n, &n, &one, A.data(), &n, A.data(), &n, &zero, C.data(), &n); });
  const double eigensolve = best(10, [&] {
    C = A;
    dgeev_("N", "N", &n, C.data(), &n, re.data(), im.data(), nullptr, &n, nullptr, &n, work.data(), &size, &info);
  });
  std::printf("{\"product\": %g, \"eigensolve\": %g}\n", product, eigensolve);
}
