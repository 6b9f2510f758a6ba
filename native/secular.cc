// Eigenvalues of diagonal matrices with low-rank changes, in O(n²), by the Ehrlich-Aberth iteration.
#include <cfloat>
#include <cmath>
#include <vector>

#include "blas.h"
#include "routines.h"
#include "vectorized.h"

namespace resolvent {
namespace {

constexpr int kMostSweeps = 120;

// Real and imaginary parts apart, so that the sums vectorise.
struct Split {
  explicit Split(size_t n) : re(n), im(n) {}
  Split(const Complex* values, int n) : Split(n) {
    for (int k = 0; k < n; k++) set(k, values[k]);
  }
  Complex operator[](int k) const { return {re[k], im[k]}; }
  void set(int k, Complex z) { re[k] = z.real(), im[k] = z.imag(); }
  std::vector<double> re, im;
};

// out[j] = 1 / (shift + (z - points[j])), and 0 at `skip`. Returns their sum; `crowding` gets the sum of their squared moduli.
FOR_EACH_PROCESSOR Complex reciprocals(Complex z, Complex shift, const Split& points, int skip, Split& out, double& crowding) {
  const int n = points.re.size();
  const double *pr = points.re.data(), *pi = points.im.data(), zr = z.real(), zi = z.imag(), sr = shift.real(), si = shift.imag();
  double *re = out.re.data(), *im = out.im.data(), sumRe = 0, sumIm = 0, squares = 0;
  if (skip >= 0) re[skip] = im[skip] = 0;
  for (const auto& [from, to] : {std::pair{0, skip}, std::pair{skip + 1, n}}) {
    const int first = from, last = to;
#pragma omp simd reduction(+ : sumRe, sumIm, squares)
    for (int j = first; j < last; j++) {
      const double a = sr + (zr - pr[j]), b = si + (zi - pi[j]), scale = 1 / (a * a + b * b);
      sumRe += re[j] = a * scale, sumIm += im[j] = -b * scale, squares += scale;
    }
  }
  crowding = squares;
  return {sumRe, sumIm};
}

// The sums of weights[j] x[j] and of weights[j] x[j]².
FOR_EACH_PROCESSOR std::pair<Complex, Complex> moments(const Split& weights, const Split& x) {
  const int n = x.re.size();
  const double *wr = weights.re.data(), *wi = weights.im.data(), *xr = x.re.data(), *xi = x.im.data();
  double a = 0, b = 0, c = 0, d = 0;
#pragma omp simd reduction(+ : a, b, c, d)
  for (int j = 0; j < n; j++) {
    const double re = wr[j] * xr[j] - wi[j] * xi[j], im = wr[j] * xi[j] + wi[j] * xr[j];
    a += re, b += im, c += re * xr[j] - im * xi[j], d += re * xi[j] + im * xr[j];
  }
  return {{a, b}, {c, d}};
}

// Moves each root by `move(k, crowding)`, which returns its step and its size, until all have settled. Returns how many have not.
template <class Move>
int iterate(int n, Move move) {
  std::vector<int> open(n);
  std::vector<double> last(n, INFINITY);
  for (int k = 0; k < n; k++) open[k] = k;
  for (int sweep = 0; sweep < kMostSweeps && !open.empty(); sweep++) {
    size_t kept = 0;
    for (const int k : open) {
      double crowding = 0;
      const auto [step, size] = move(k, crowding);
      // The next step would be about this one squared over the distance to the nearest root. A multiple root stalls instead.
      const bool settled = !(step > 4 * DBL_EPSILON * size && step * step * std::sqrt(crowding) > 0.1 * DBL_EPSILON * size);
      if (!settled && !(sweep > 8 && step >= last[k] && step < 1e-7 * size)) open[kept++] = k;
      last[k] = step;
    }
    open.resize(kept);
  }
  return open.size();
}

bool isFinite(Complex z) { return std::isfinite(z.real()) && std::isfinite(z.imag()); }

// For the complex symmetric D - z z^T, with z the first column of Z: `poles` turns from the diagonal of D into
// the eigenvalues, and the other columns into their coordinates in the eigenvectors. Returns how many did not settle.
double rankOneEigen(Arguments& args) {
  Dim n, count;
  const auto poles = args.matrix<Complex>("poles", WriteFinite, n, 1), Z = args.matrix<Complex>("Z", WriteFinite, n, count);
  if (n == 0 || count == 0) return 0;
  const Split d(poles.data, n);
  Split weights(n), roots(n), x(n), spare(n);
  // Each root is held as its offset from its own pole, which keeps the digits of a small one.
  std::vector<Complex> offsets(n);
  double unused;
  for (int k = 0; k < n; k++) weights.set(k, times(Z(k, 0), Z(k, 0)));
  for (int k = 0; k < n; k++) {
    reciprocals(d[k], 0, d, k, x, unused);
    const Complex guess = -weights[k] / (1.0 + moments(weights, x).first), turn(1, 0.01 * std::sin(k + 1.0));
    offsets[k] = isFinite(guess) ? guess * turn / std::max(1.0, 0.5 * std::abs(guess) * std::sqrt(unused)) : 0;
    roots.set(k, d[k] + offsets[k]);
  }
  const int unsettled = iterate(n, [&](int k, double& crowding) {
    const Complex fromPoles = reciprocals(d[k], offsets[k], d, k, x, unused), fromRoots = reciprocals(d[k], offsets[k], roots, k, spare, crowding);
    const auto [first, second] = moments(weights, x);
    const Complex value = offsets[k] * (1.0 + first) + weights[k];
    const Complex step = value / (1.0 + first - offsets[k] * second + value * (fromPoles - fromRoots));
    if (isFinite(step)) roots.set(k, d[k] + (offsets[k] -= step));
    return std::pair{std::abs(step), std::abs(roots[k])};
  });

  // The eigenvector is z_j / (λ - d_j), here scaled so that its own entry is 1.
  std::vector<Split> products(count - 1, Split(n));
  for (int c = 1; c < count; c++)
    for (int k = 0; k < n; k++) products[c - 1].set(k, times(Z(k, 0), Z(k, c)));
  for (int k = 0; k < n && count > 1; k++) {
    if (weights[k] == 0.0) continue;
    reciprocals(d[k], offsets[k], d, k, x, unused);
    const Complex scale = offsets[k] / Z(k, 0), length = std::sqrt(1.0 + scale * scale * moments(weights, x).second);
    for (int c = 1; c < count; c++) {
      const Complex coordinate = (Z(k, c) + scale * moments(products[c - 1], x).first) / length;
      if (isFinite(coordinate)) Z(k, c) = coordinate;
    }
  }
  for (int k = 0; k < n; k++) poles.data[k] = roots[k];
  return unsettled;
}

// t[j] = λ / p_j and u[j] its derivative, for p_j = (λ - upper_j) (λ - lower_j), from the reciprocals of those factors.
FOR_EACH_PROCESSOR void modeFactors(Complex z, const Split& x, int modes, Split& t, Split& u) {
  const double *xr = x.re.data(), *xi = x.im.data(), zr = z.real(), zi = z.imag();
  double *tr = t.re.data(), *ti = t.im.data(), *ur = u.re.data(), *ui = u.im.data();
#pragma omp simd
  for (int j = 0; j < modes; j++) {
    const double a = xr[j] * xr[modes + j] - xi[j] * xi[modes + j], b = xr[j] * xi[modes + j] + xi[j] * xr[modes + j];
    const double c = zr * a - zi * b, d = zr * b + zi * a, e = xr[j] + xr[modes + j], f = xi[j] + xi[modes + j];
    tr[j] = c, ti[j] = d, ur[j] = a - (c * e - d * f), ui[j] = b - (c * f + d * e);
  }
}

FOR_EACH_PROCESSOR std::pair<Complex, Complex> weightedSums(int n, const double* g, const double* h, const Split& t, const Split& u) {
  const double *tr = t.re.data(), *ti = t.im.data(), *ur = u.re.data(), *ui = u.im.data();
  double a = 0, b = 0, c = 0, d = 0;
#pragma omp simd reduction(+ : a, b, c, d)
  for (int j = 0; j < n; j++) {
    const double weight = g[j] * h[j];
    a += weight * tr[j], b += weight * ti[j], c += weight * ur[j], d += weight * ui[j];
  }
  return {{a, b}, {c, d}};
}

FORTRAN(gesv);

// Corrects `values` to the zeros of det(diag(p_j(λ)) + λ G G^T). `poles` holds the upper zero of each p_j, and then the lower.
double polishDamped(Arguments& args) {
  Dim n, modes, count;
  const auto values = args.matrix<Complex>("values", WriteFinite, n, 1), poles = args.matrix<Complex>("poles", Finite, n, 1);
  const auto G = args.matrix<double>("G", Finite, modes, count);
  if (n != 2 * int64_t(modes) || count == 0) Arguments::reject("SHAPE_MISMATCH", "G", "must have a column, and a row for each pair of poles");
  const Split d(poles.data, n);
  Split roots(values.data, n), x(n), t(modes), u(modes);
  const int r = count;
  const Scratch<Complex> M(size_t(r) * r), slope(size_t(r) * r);
  const Scratch<int> pivots(r);
  const int unsettled = iterate(n, [&](int k, double& crowding) {
    const Complex z = roots[k];
    double nearness;
    Complex pull = -reciprocals(z, 0, roots, k, x, crowding);
    pull += reciprocals(z, 0, d, -1, x, nearness);
    modeFactors(z, x, modes, t, u);
    for (int a = 0; a < r; a++) {
      for (int b = 0; b <= a; b++) {
        const auto [value, change] = weightedSums(modes, &G(0, a), &G(0, b), t, u);
        M[a + size_t(r) * b] = M[b + size_t(r) * a] = value + double(a == b), slope[a + size_t(r) * b] = slope[b + size_t(r) * a] = change;
      }
    }
    int info = !isFinite(pull);
    if (info == 0) call(gesv<Complex>, r, r, M, r, pivots, slope, r, &info);
    for (int a = 0; a < r; a++) pull += slope[a + size_t(r) * a];
    const Complex step = info == 0 && isFinite(1.0 / pull) ? 1.0 / pull : 0;
    roots.set(k, z - step);
    return std::pair{std::abs(step), std::abs(z)};
  });
  for (int k = 0; k < n; k++) values.data[k] = roots[k];
  return unsettled;
}

}  // namespace

void exportSecular(Napi::Object exports) {
  EXPORT(rankOneEigen);
  EXPORT(polishDamped);
}

}  // namespace resolvent
