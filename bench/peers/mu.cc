// Upper bounds on the structured singular value by SLICOT's AB13MD: mu FILE COUNT, for complex matrices of order 12.
#include <chrono>
#include <complex>
#include <cstdio>
#include <cstdlib>
#include <vector>

using Complex = std::complex<double>;
extern "C" void ab13md_(const char*, int*, Complex*, int*, int*, int*, int*, double*, double*, double*, double*, int*, double*, int*, Complex*, int*, int*, size_t);

int main(int, char** arguments) {
  int n = 12, blocks = 8, sizes[] = {1, 1, 1, 1, 1, 1, 3, 3}, types[] = {1, 1, 1, 1, 2, 2, 2, 2}, room = 100000, info;
  const int count = std::atoi(arguments[2]);
  std::vector<Complex> matrices(count * n * n), complexWork(room);
  if (std::fread(matrices.data(), sizeof(Complex), matrices.size(), std::fopen(arguments[1], "rb")) != matrices.size()) return 1;
  std::vector<double> bounds(count), x(2 * n), d(n), g(n), work(room);
  std::vector<int> integers(room);
  double best = 1e300;
  for (int run = 0; run < 3; run++) {
    const auto start = std::chrono::steady_clock::now();
    for (int k = 0; k < count; k++)
      ab13md_("N", &n, &matrices[k * n * n], &n, &blocks, sizes, types, x.data(), &bounds[k], d.data(), g.data(), integers.data(), work.data(), &room, complexWork.data(), &room, &info, 1);
    best = std::min(best, std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count());
  }
  std::printf("{\"seconds\": %g, \"bounds\": [", best);
  for (int k = 0; k < count; k++) std::printf("%s%.17g", k ? "," : "", bounds[k]);
  std::puts("]}");
}
