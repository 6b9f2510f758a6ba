// Francis's double-shift QR algorithm, with aggressive early deflation (Braman, Byers and Mathias 2002) for large matrices.
// A sweep chases its bulge through narrow panels, and keeps its reflections. The rest of the matrix then takes them all in one
// pass, sixteen rows or columns at a time, with each entry loaded and stored once (after Van Zee, van de Geijn and Quintana-Ortí 2014).
#include "hessenberg_qr.h"

#include <cfloat>
#include <cmath>
#include <cstring>

#include "blas.h"
#include "vectorized.h"

namespace resolvent {
namespace {

extern "C" void dgebal_();
extern "C" void dgehrd_();
extern "C" void dormhr_();
extern "C" void dhseqr_();
extern "C" void dlanv2_();

using Block = View<double>;
typedef double Quad __attribute__((vector_size(32), aligned(8), may_alias));

constexpr int kPanel = 16;
// From this order LAPACK's blocked reduction to Hessenberg form is the faster.
constexpr int kBlockedOrder = 160;
// Below this order early deflation costs more than the sweeps that it saves.
constexpr int kEarlyDeflationOrder = 100;
// A window in which one value in so many has converged is followed by another, with no sweep between.
constexpr int kRichHarvest = 5;
// Beyond this order LAPACK's sweeps, which are matrix products and can use threads, are the faster. Vectors halve it.
constexpr int kLargestOrder = 1200;
// After so many sweeps with no deflation, the shifts are replaced once by arbitrary ones.
constexpr int kStalledSweeps = 10;
constexpr int kSweepsEachValue = 30;
// Within this range no product of two entries overflows or underflows.
constexpr double kLargestEntry = 1e100;

// I - tau v v^T, with v = (1, second, third).
struct Reflection {
  double tau, second, third;
};

INLINE Block part(const Block& M, int row, int col, int rows, int cols) { return {&M(row, col), rows, cols, M.ld, true}; }
INLINE Quad& quadAt(double* entries) { return *reinterpret_cast<Quad*>(entries); }

// The reflection that takes (x, y, z) to (length, 0, 0). It overwrites x with that signed length.
INLINE Reflection reflectionOf(double& x, double y, double z) {
  if (y == 0 && z == 0) return {0, 0, 0};
  const double squares = x * x + y * y + z * z;
  if (squares > 1e-200 && squares < 1e300) {
    const double length = -std::copysign(std::sqrt(squares), x), gap = x - length;
    x = length;
    return {-gap / length, y / gap, z / gap};
  }
  const double unit = std::max({std::fabs(x), std::fabs(y), std::fabs(z)});
  const double a = x / unit, b = y / unit, c = z / unit;
  const double length = -std::copysign(std::sqrt(a * a + b * b + c * c), a), gap = a - length;
  x = length * unit;
  return {-gap / length, b / gap, c / gap};
}

// Applies reflections [from, to) to `kCount` values of each column: number k mixes columns k to k + 2, of which `last` is the last.
template <class Value, int kCount>
INLINE void slide(double* rows, size_t ld, const Reflection* reflections, int from, int to, int last) {
  constexpr int kWidth = sizeof(Value) / sizeof(double);
  const auto at = [&](int col, int q) __attribute__((always_inline)) { return rows + col * ld + q * kWidth; };
  Value a[kCount], b[kCount];
  for (int q = 0; q < kCount; q++) {
    std::memcpy(&a[q], at(from, q), sizeof(Value));
    std::memcpy(&b[q], at(from + 1, q), sizeof(Value));
  }
  int k = from;
  for (; k < to && k + 2 <= last; k++) {
    const auto [tau, second, third] = reflections[k];
    const double tauSecond = tau * second, tauThird = tau * third;
#pragma GCC unroll 4
    for (int q = 0; q < kCount; q++) {
      Value c;
      std::memcpy(&c, at(k + 2, q), sizeof c);
      const Value sum = (a[q] + third * c) + second * b[q], done = a[q] - tau * sum;
      std::memcpy(at(k, q), &done, sizeof done);
      a[q] = b[q] - tauSecond * sum;
      b[q] = c - tauThird * sum;
    }
  }
  for (int q = 0; q < kCount; q++) {
    if (k < to) {
      const Value sum = reflections[k].tau * (a[q] + reflections[k].second * b[q]);
      a[q] -= sum;
      b[q] -= reflections[k].second * sum;
    }
    std::memcpy(at(k, q), &a[q], sizeof(Value));
    std::memcpy(at(k + 1, q), &b[q], sizeof(Value));
  }
}

typedef double Four __attribute__((vector_size(32)));
typedef double Two __attribute__((vector_size(16)));

// Rows [top, bottom) of M take reflections [from, to) from the right.
FOR_EACH_PROCESSOR void reflectRows(const Block& M, int top, int bottom, const Reflection* reflections, int from, int to, int last) {
  if (from >= to) return;
  int i = top;
  for (; i + 16 <= bottom; i += 16) slide<Four, 4>(M.data + i, M.ld, reflections, from, to, last);
  if (i + 8 <= bottom) slide<Four, 2>(M.data + i, M.ld, reflections, from, to, last), i += 8;
  if (i + 4 <= bottom) slide<Four, 1>(M.data + i, M.ld, reflections, from, to, last), i += 4;
  if (i + 2 <= bottom) slide<Two, 1>(M.data + i, M.ld, reflections, from, to, last), i += 2;
  if (i < bottom) slide<double, 1>(M.data + i, M.ld, reflections, from, to, last);
}

INLINE void transposeFour(double* source, size_t sourceLd, double* target, size_t targetLd) {
  const Four a = quadAt(source), b = quadAt(source + sourceLd), c = quadAt(source + 2 * sourceLd), d = quadAt(source + 3 * sourceLd);
  const Four abEven = {a[0], b[0], a[2], b[2]}, abOdd = {a[1], b[1], a[3], b[3]};
  const Four cdEven = {c[0], d[0], c[2], d[2]}, cdOdd = {c[1], d[1], c[3], d[3]};
  quadAt(target) = Four{abEven[0], abEven[1], cdEven[0], cdEven[1]};
  quadAt(target + targetLd) = Four{abOdd[0], abOdd[1], cdOdd[0], cdOdd[1]};
  quadAt(target + 2 * targetLd) = Four{abEven[2], abEven[3], cdEven[2], cdEven[3]};
  quadAt(target + 3 * targetLd) = Four{abOdd[2], abOdd[3], cdOdd[2], cdOdd[3]};
}

INLINE void transpose(double* source, size_t sourceLd, int rows, int cols, double* target, size_t targetLd) {
  const int wholeRows = rows & ~3, wholeCols = cols & ~3;
  for (int j = 0; j < wholeCols; j += 4)
    for (int i = 0; i < wholeRows; i += 4) transposeFour(source + i + j * sourceLd, sourceLd, target + j + i * targetLd, targetLd);
  for (int j = 0; j < cols; j++)
    for (int i = j < wholeCols ? wholeRows : 0; i < rows; i++) target[j + i * targetLd] = source[i + j * sourceLd];
}

// Columns [left, right) of M take reflections [from, to) from the left. They are transposed a piece at a time, so that they too fill vectors.
FOR_EACH_PROCESSOR void reflectColumns(const Block& M, int left, int right, const Reflection* reflections, int from, int to, int last) {
  constexpr int kPieceRows = 128;
  alignas(64) double piece[kPanel * kPieceRows];
  for (int j = left; j < right; j += kPanel) {
    const int cols = std::min(kPanel, right - j);
    for (int k = from; k < to; k += kPieceRows - 2) {
      const int count = std::min(kPieceRows - 2, to - k), rows = std::min(count + 2, last + 1 - k);
      if (cols < kPanel) std::fill_n(piece, kPanel * rows, 0.0);
      transpose(&M(k, j), M.ld, rows, cols, piece, kPanel);
      if (cols > 8) slide<Four, 4>(piece, kPanel, reflections + k, 0, count, rows - 1);
      else slide<Four, 2>(piece, kPanel, reflections + k, 0, count, rows - 1);
      transpose(piece, kPanel, cols, rows, &M(k, j), M.ld);
    }
  }
}

// Steps [from, to) of a sweep whose active block is [low, high], on the rows from `from` and the columns before `right`.
FOR_EACH_PROCESSOR void chase(const Block& H, int low, int high, int from, int to, int right, const double* start, Reflection* reflections) {
  for (int k = from; k < to; k++) {
    const bool isLast = k + 1 == high;
    Reflection reflection;
    if (k == low) {
      double x = start[0];
      reflection = reflectionOf(x, start[1], start[2]);
    } else {
      double* bulge = &H(k, k - 1);
      reflection = reflectionOf(bulge[0], bulge[1], isLast ? 0 : bulge[2]);
      bulge[1] = 0;
      if (!isLast) bulge[2] = 0;
    }
    reflections[k] = reflection;
    const auto [tau, second, third] = reflection;
    const double tauSecond = tau * second, tauThird = tau * third;
    double *a = &H(0, k), *b = &H(0, k + 1);
    if (isLast) {
      for (int j = k; j < right; j++) {
        double* x = &H(k, j);
        const double sum = x[0] + second * x[1];
        x[0] -= tau * sum, x[1] -= tauSecond * sum;
      }
      for (int i = from; i <= high; i++) {
        const double sum = a[i] + second * b[i];
        a[i] -= tau * sum, b[i] -= tauSecond * sum;
      }
      continue;
    }
    double* c = &H(0, k + 2);
    const auto fromLeft = [&](int first, int end) __attribute__((always_inline)) {
      for (int j = first; j < end; j++) {
        double* x = &H(k, j);
        const double sum = x[0] + second * x[1] + third * x[2];
        x[0] -= tau * sum, x[1] -= tauSecond * sum, x[2] -= tauThird * sum;
      }
    };
    const auto fromRight = [&](int i) __attribute__((always_inline)) {
      const double sum = a[i] + second * b[i] + third * c[i];
      a[i] -= tau * sum, b[i] -= tauSecond * sum, c[i] -= tauThird * sum;
    };
    // The entries that the next reflection waits for come first.
    fromLeft(k, k + 3);
    fromRight(k + 1);
    fromRight(k + 2);
    if (k + 3 <= high) fromRight(k + 3);
    fromLeft(k + 3, right);
    int i = from;
    for (; i + 4 < k; i += 4) {
      const Four sum = quadAt(a + i) + second * quadAt(b + i) + third * quadAt(c + i);
      quadAt(a + i) -= tau * sum, quadAt(b + i) -= tauSecond * sum, quadAt(c + i) -= tauThird * sum;
    }
    for (; i <= k; i++) fromRight(i);
  }
}

// M = M (I - tau v v^T), with `image` as scratch.
INLINE void householderRight(const Block& M, const double* v, double tau, double* __restrict image) {
  std::fill_n(image, M.rows, 0.0);
  for (int j = 0; j < M.cols; j++) {
    const double *column = &M(0, j), weight = tau * v[j];
    for (int i = 0; i < M.rows; i++) image[i] += weight * column[i];
  }
  for (int j = 0; j < M.cols; j++) {
    double* column = &M(0, j);
    const double weight = v[j];
    for (int i = 0; i < M.rows; i++) column[i] -= weight * image[i];
  }
}

// Makes x, of `count` entries, a multiple of the first unit vector, by a similarity on the states from `first`. H has `count` more rows from there.
FOR_EACH_PROCESSOR void annihilate(double* x, int count, const Block& H, int first, const Block& Z, double* __restrict v, double* image) {
  double unit = 0;
  for (int i = 1; i < count; i++) unit = std::max(unit, std::fabs(x[i]));
  if (unit == 0) return;
  unit = std::max(unit, std::fabs(x[0]));
  double squares = 0;
  for (int i = 0; i < count; i++) v[i] = x[i] / unit, squares += v[i] * v[i];
  const double length = -std::copysign(std::sqrt(squares), v[0]), gap = v[0] - length, tau = -gap / length;
  for (int i = 1; i < count; i++) v[i] /= gap, x[i] = 0;
  v[0] = 1;
  x[0] = length * unit;
  householderRight(part(H, 0, first, first + count, count), v, tau, image);
  for (int j = first; j < H.cols; j++) {
    double *column = &H(first, j), sum = 0;
#pragma omp simd reduction(+ : sum)
    for (int i = 0; i < count; i++) sum += v[i] * column[i];
    sum *= tau;
    for (int i = 0; i < count; i++) column[i] -= sum * v[i];
  }
  if (Z) householderRight(part(Z, 0, first, Z.rows, count), v, tau, image);
}

// Reduces the block [low, high] to Hessenberg form. `scratch` holds two columns.
void reduce(const Block& H, int low, int high, const Block& Z, double* scratch) {
  for (int k = low; k + 2 <= high; k++) annihilate(&H(k + 1, k), high - k, H, k + 1, Z, scratch, scratch + H.rows);
}

void setIdentity(const Block& M) {
  for (int j = 0; j < M.cols; j++) std::fill_n(&M(0, j), M.rows, 0.0), M(j, j) = 1;
}

// M = M V, or V^T M.
void transform(const Block& M, const Block& V, double* scratch, bool fromLeft) {
  const Block product{scratch, M.rows, M.cols, M.rows, true};
  if (fromLeft) call(gemm<double>, 'T', 'N', M.rows, M.cols, V.rows, 1.0, V, M, 0.0, product);
  else call(gemm<double>, 'N', 'N', M.rows, M.cols, V.rows, 1.0, M, V, 0.0, product);
  for (int j = 0; j < M.cols; j++) std::copy_n(&product(0, j), M.rows, &M(0, j));
}

class Iteration {
 public:
  Iteration(const Block& H, bool wantsT, const Block& Z, Complex* values)
      : H(H), Z(Z), wantsT(wantsT), values(values), reflections(H.rows), tiny(DBL_MIN * (H.rows / DBL_EPSILON)) {}

  // Finds the values of the Hessenberg block [first, last]. Returns the last row that is left, which is before `first` if all went well.
  int run(int first, int last) {
    int high = last, stalled = 0;
    for (int budget = kSweepsEachValue * std::max(10, last - first + 1); high >= first && budget > 0;) {
      const int low = activeFrom(first, high), size = high - low + 1;
      if (size <= 2) {
        if (size == 1) values[high] = H(high, high);
        else standardize(low);
        high = low - 1, stalled = 0;
      } else if (++stalled % kStalledSweeps == 0) {
        sweepWithArbitraryShifts(low, high, stalled / kStalledSweeps % 2 == 0), budget--;
      } else if (size < kEarlyDeflationOrder) {
        sweepWithCornerShifts(low, high), budget--;
      } else {
        const int before = high;
        budget -= deflateEarlyAndSweep(low, high);
        if (high < before) stalled = 0;
      }
    }
    return high;
  }

 private:
  // A subdiagonal entry is dropped if that moves the nearby eigenvalues by a rounding error at most (Ahues and Tisseur 1997).
  bool isNegligible(int k, int first, int high) const {
    const double below = std::fabs(H(k, k - 1));
    if (below <= tiny) return true;
    double beside = std::fabs(H(k - 1, k - 1)) + std::fabs(H(k, k));
    if (beside == 0) beside = (k - 2 >= first ? std::fabs(H(k - 1, k - 2)) : 0) + (k < high ? std::fabs(H(k + 1, k)) : 0);
    if (below > DBL_EPSILON * beside) return false;
    const double above = std::fabs(H(k - 1, k)), own = std::fabs(H(k, k)), gap = std::fabs(H(k - 1, k - 1) - H(k, k));
    const double unit = std::max(below, above) + std::max(own, gap);
    return std::min(below, above) * (std::max(below, above) / unit) <=
           std::max(tiny, DBL_EPSILON * std::min(own, gap) * (std::max(own, gap) / unit));
  }

  int activeFrom(int first, int high) {
    int low = high;
    while (low > first && !isNegligible(low, first, high)) low--;
    if (low > first) H(low, low - 1) = 0;
    return low;
  }

  // A 2 by 2 block becomes triangular, or gets equal diagonal entries.
  void standardize(int k) {
    double re[2], im[2], c, s;
    call(dlanv2_, &H(k, k), &H(k, k + 1), &H(k + 1, k), &H(k + 1, k + 1), re + 0, im + 0, re + 1, im + 1, &c, &s);
    values[k] = {re[0], im[0]}, values[k + 1] = {re[1], im[1]};
    const auto rotate = [&](double& x, double& y) { std::tie(x, y) = std::pair(c * x + s * y, c * y - s * x); };
    for (int j = k + 2; wantsT && j < H.cols; j++) rotate(H(k, j), H(k + 1, j));
    for (int i = 0; wantsT && i < k; i++) rotate(H(i, k), H(i, k + 1));
    for (int i = 0; Z && i < Z.rows; i++) rotate(Z(i, k), Z(i, k + 1));
  }

  // The shifts are a conjugate pair, or both real.
  void sweep(int low, int high, Complex one, Complex other) {
    // The first column of (H - one) (H - other), scaled so that it cannot overflow.
    const double corner = H(low, low);
    const double unit = std::fabs(corner - other.real()) + std::fabs(other.imag()) + std::fabs(H(low + 1, low));
    const double below = H(low + 1, low) / unit;
    const double start[] = {
        below * H(low, low + 1) + (corner - one.real()) * ((corner - other.real()) / unit) - one.imag() * (other.imag() / unit),
        below * (corner + H(low + 1, low + 1) - one.real() - other.real()), below * H(low + 2, low + 1)};
    Reflection* kept = reflections.get();
    const int end = wantsT ? H.cols : high + 1;
    int updated = low;
    for (int from = low; from < high; from += kPanel) {
      const int to = std::min(from + kPanel, high);
      // A few columns that are left over cost less here than in a pass of their own.
      const int right = from == low && end <= to + 6 ? end : std::max(updated, std::min(to + 2, end));
      reflectColumns(H, updated, right, kept, low, from, high);
      updated = right;
      chase(H, low, high, from, to, right, start, kept);
    }
    reflectColumns(H, updated, end, kept, low, high, high);
    for (int top = low; top + kPanel < high; top += kPanel) reflectRows(H, top, top + kPanel, kept, top + kPanel, high, high);
    if (wantsT) reflectRows(H, 0, low, kept, low, high, high);
    if (Z) reflectRows(Z, 0, Z.rows, kept, low, high, high);
  }

  // The eigenvalues of [a b; c d]. Of two real ones, that nearer to d is taken twice.
  void sweepWithShiftsOf(int low, int high, double a, double b, double c, double d) {
    const double unit = std::fabs(a) + std::fabs(b) + std::fabs(c) + std::fabs(d);
    const double mean = (a + d) / 2, half = (a - d) / 2 / unit;
    const double discriminant = half * half + (b / unit) * (c / unit), root = unit * std::sqrt(std::fabs(discriminant));
    if (discriminant < 0) sweep(low, high, {mean, root}, {mean, -root});
    else sweep(low, high, mean - std::copysign(root, half), mean - std::copysign(root, half));
  }

  void sweepWithCornerShifts(int low, int high) {
    sweepWithShiftsOf(low, high, H(high - 1, high - 1), H(high - 1, high), H(high, high - 1), H(high, high));
  }

  // Wilkinson's exceptional shifts, which break a cycle.
  void sweepWithArbitraryShifts(int low, int high, bool atTop) {
    const int k = atTop ? low + 2 : high;
    const double size = std::fabs(H(k, k - 1)) + std::fabs(H(k - 1, k - 2)), centre = 0.75 * size + H(atTop ? low : high, atTop ? low : high);
    sweepWithShiftsOf(low, high, centre, -0.4375 * size, size, centre);
  }

  // Takes the Schur form of a window at the bottom. Those of its last values that the column to its left hardly touches have converged,
  // and the next ones are the shifts. Lowers `high` past the former, and returns the work done, in sweeps.
  int deflateEarlyAndSweep(int low, int& high) {
    const int size = high - low + 1;
    const int width = size < 250 ? 24 : size < 600 ? 32 : 48;
    const int top = high - width + 1;
    const Scratch<double> room(size_t(width) * (2 * width + 3 + std::max(H.rows, Z.rows)));
    const Block T{room.get(), width, width, width, true}, V{T.data + width * width, width, width, width, true};
    double *spike = V.data + width * width, *scratch = spike + width;
    for (int j = 0; j < width; j++) std::copy_n(&H(top, top + j), std::min(width, j + 2), &T(0, j));
    setIdentity(V);
    if (Iteration(T, true, V, values + top).run(0, width - 1) >= 0) return sweepWithCornerShifts(low, high), 1;

    for (int j = 0; j < width; j++) spike[j] = H(top, top - 1) * V(0, j);
    int kept = width;
    while (kept > 0) {
      const Complex value = values[top + kept - 1];
      const int block = value.imag() == 0 ? 1 : 2;
      const double modulus = std::fabs(value.real()) + std::fabs(value.imag());
      const double allowed = std::max(tiny, DBL_EPSILON * (modulus > 0 ? modulus : std::fabs(H(top, top - 1))));
      if (std::max(std::fabs(spike[kept - 1]), std::fabs(spike[kept - block])) > allowed) break;
      kept -= block;
    }
    if (kept < width) {
      std::fill(spike + kept, spike + width, 0.0);
      annihilate(spike, kept, T, 0, V, scratch, scratch + width);
      reduce(T, 0, kept - 1, V, scratch);
      H(top, top - 1) = spike[0];
      for (int j = 0; j < width; j++) std::copy_n(&T(0, j), std::min(width, j + 2), &H(top, top + j));
      const int firstRow = wantsT ? 0 : low;
      transform(part(H, firstRow, top, top - firstRow, width), V, scratch, false);
      if (wantsT && high + 1 < H.cols) transform(part(H, top, high + 1, width, H.cols - high - 1), V, scratch, true);
      if (Z) transform(part(Z, 0, top, Z.rows, width), V, scratch, false);
      high -= width - kept;
    }
    if (kRichHarvest * (width - kept) > width) return 1;
    int sweeps = 0;
    for (int k = top + kept - 1; k > top && sweeps < width / 3; sweeps++) {
      const bool isAlone = values[k].imag() == 0 && values[k - 1].imag() != 0;
      sweep(low, high, values[k], values[isAlone ? k : k - 1]);
      k -= isAlone ? 1 : 2;
      // A subdiagonal entry that has vanished would stop the next bulge.
      if (!isUnreduced(low, top)) break;
    }
    return 1 + sweeps;
  }

  bool isUnreduced(int low, int high) const {
    for (int k = low + 1; k <= high; k++)
      if (isNegligible(k, low, high)) return false;
    return true;
  }

  const Block H, Z;
  const bool wantsT;
  Complex* const values;
  const Scratch<Reflection> reflections;
  const double tiny;
};

bool isHessenberg(const Block& A) {
  for (int j = 0; j < A.cols; j++)
    for (int i = j + 2; i < A.rows; i++)
      if (A(i, j) != 0) return false;
  return true;
}

void reduceByBlocks(const Block& A, int low, int high, const Block& Z) {
  const int n = A.rows;
  const Scratch<double> tau(n);
  int info = 0;
  withWorkspace<double>([&](double* work, int size) { call(dgehrd_, n, low + 1, high + 1, A, tau, work, size, &info); });
  if (Z) withWorkspace<double>([&](double* work, int size) { call(dormhr_, 'R', 'N', Z.rows, n, low + 1, high + 1, A, tau, Z, work, size, &info); });
  for (int j = 0; j + 2 < n; j++) std::fill_n(&A(j + 2, j), n - j - 2, 0.0);
}

// The library's own iteration, with its many safeguards, takes over the block [low, high] that ours has left.
void finishByLapack(const Block& H, int low, int high, bool wantsT, const Block& Z, Complex* values) {
  const Scratch<double> re(H.rows), im(H.rows);
  const Scratch<double> rest(size_t(H.rows) * std::max(H.rows, Z.rows));
  // It reads the rows outside its block as triangular, so it is given the block alone.
  const int size = high - low + 1;
  const Scratch<double> vectors(size_t(size) * size);
  const Block V{vectors.get(), size, size, size, true};
  int info = 0;
  withWorkspace<double>([&](double* work, int room) {
    call(dhseqr_, 'S', 'I', size, 1, size, part(H, low, low, size, size), re, im, V, work, room, &info);
  });
  requireConverged(info, "the QR algorithm");
  for (int k = 0; k < size; k++) values[low + k] = {re[k], im[k]};
  if (wantsT && low > 0) transform(part(H, 0, low, low, size), V, rest.get(), false);
  if (wantsT && high + 1 < H.cols) transform(part(H, low, high + 1, size, H.cols - high - 1), V, rest.get(), true);
  if (Z) transform(part(Z, 0, low, Z.rows, size), V, rest.get(), false);
}

}  // namespace

bool realSchur(const Block& A, bool wantsT, const Block& Z, Complex* values) {
  const int n = A.rows;
  if (n + std::min(n, Z.rows) > kLargestOrder) return false;
  double largest = 0;
  for (int j = 0; j < n; j++)
    for (int i = 0; i < n; i++) largest = std::max(largest, std::fabs(A(i, j)));
  if (!(largest < kLargestEntry && largest > 1 / kLargestEntry)) return false;

  // A permutation exposes the values of triangular parts. Scaling is no orthogonal change, so it is only for the values alone.
  const Scratch<double> scratch(3 * size_t(n) + Z.rows);
  double* order = scratch.get() + 2 * size_t(n) + Z.rows;
  int first = 0, last = 0, info = 0;
  call(dgebal_, wantsT ? 'P' : 'B', n, A, &first, &last, order, &info);
  const int low = first - 1, high = last - 1;
  const auto swapColumns = [&](int j) { std::swap_ranges(&Z(0, j), &Z(0, j) + (int(order[j]) - 1 == j ? 0 : Z.rows), &Z(0, int(order[j]) - 1)); };
  for (int j = n - 1; Z && j > high; j--) swapColumns(j);
  for (int j = 0; Z && j < low; j++) swapColumns(j);
  if (high - low >= kBlockedOrder && !isHessenberg(A)) reduceByBlocks(A, low, high, Z);
  else reduce(A, low, high, Z, scratch.get());
  for (int k = 0; k < n; k++) values[k] = A(k, k);
  const int left = Iteration(A, wantsT, Z, values).run(low, high);
  if (left >= low) finishByLapack(A, low, left, wantsT, Z, values);
  return true;
}

}  // namespace resolvent
