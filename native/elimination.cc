// Gaussian elimination that decides ranks by what is left of each entry, not by the norm of the matrix.
#include <vector>

#include "routines.h"

namespace resolvent {
namespace {

constexpr int kCopies = 4;

inline double modulus(double x) { return std::abs(x); }
inline double modulus(const Complex& z) { return std::abs(z.real()) + std::abs(z.imag()); }

// Eliminates with complete pivoting in a matrix and in three copies whose entries differ from it by a few
// roundings. An entry on which they disagree by over 1 / `slack` of it is noise, and becomes zero.
// Returns the rank, and the row and the column of each pivot.
template <class T>
double significantPivots(Arguments& args) {
  Dim m, n;
  View<T> copies[kCopies];
  for (auto& copy : copies) copy = args.matrix<T>("copy", WriteFinite, m, n);
  int* pivotRows = args.integers("rows", Write, m);
  int* pivotCols = args.integers("cols", Write, n);
  const double slack = args.number("slack");
  const View<T>& A = copies[0];
  std::vector<int> peakRow(n, 0), below;
  std::vector<double> peak(n, 0);
  std::vector<T> multipliers;
  const auto findPeak = [&](int j) {
    peak[j] = 0;
    for (int i = 0; i < m; i++)
      if (modulus(A(i, j)) > peak[j]) peak[j] = modulus(A(i, j)), peakRow[j] = i;
  };
  for (int j = 0; j < n; j++) findPeak(j);

  int rank = 0;
  for (; rank < std::min<int>(m, n); rank++) {
    const int q = std::max_element(peak.begin(), peak.end()) - peak.begin(), p = peakRow[q];
    if (!(peak[q] > 0)) break;
    pivotRows[rank] = p;
    pivotCols[rank] = q;
    below.clear();
    multipliers.clear();
    for (int i = 0; i < m; i++) {
      if (i == p || A(i, q) == T(0)) continue;
      below.push_back(i);
      for (const auto& copy : copies) multipliers.push_back(copy(i, q) / copy(p, q));
    }
    for (int i = 0; i < m; i++) A(i, q) = 0;
    peak[q] = 0;
    for (int j = 0; j < n; j++) {
      if (A(p, j) == T(0)) continue;
      T above[kCopies];
      for (int c = 0; c < kCopies; c++) above[c] = copies[c](p, j), copies[c](p, j) = 0;
      for (size_t k = 0; k < below.size(); k++) {
        const int i = below[k];
        double doubt = 0;
        for (int c = 0; c < kCopies; c++) {
          copies[c](i, j) -= multipliers[kCopies * k + c] * above[c];
          doubt = std::max(doubt, modulus(copies[c](i, j) - A(i, j)));
        }
        if (!(modulus(A(i, j)) > slack * doubt))
          for (const auto& copy : copies) copy(i, j) = 0;
      }
      findPeak(j);
    }
  }
  return rank;
}

}  // namespace

void exportElimination(Napi::Object exports) { EXPORT_BOTH(significantPivots); }

}  // namespace resolvent
