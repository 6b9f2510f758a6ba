// The outermost pole and the peak gain of a real plant under static feedback, with their gradients in the gain.
// The peak comes from a sweep and proves nothing.
#include <atomic>
#include <cmath>
#include <vector>

#include "blas.h"
#include "parallel.h"
#include "routines.h"
#include "sweep.h"

namespace resolvent {
namespace {

extern "C" void dgebal_();
extern "C" void dgees_();
extern "C" void dtrevc_();

constexpr double kPi = 3.14159265358979323846;
// A pole nearer to the boundary than this share of the norm of A may be on either side.
constexpr double kDoubt = 2e-14;
constexpr double kGridRatio = 1.6, kBeyondPoles = 1e9, kLightDamping = 0.3, kResolution = 1e-11;
constexpr int kMostRounds = 16, kMostGrid = 200;

struct Shape {
  int n, outputs, inputs, controls, measurements;
  bool discrete;
};

struct Sample {
  double t, value;
};

class ClosedLoop {
 public:
  // S = P + P[:, u] K P[y, :], balanced and in Schur form.
  ClosedLoop(const View<double>& P, const double* K, const Shape& shape)
      : shape_(shape), n_(shape.n), store_(static_cast<size_t>(P.rows) * P.cols), re_(n_), im_(n_), S_{store_.get(), P.rows, P.cols, P.rows, true} {
    const int u = shape.controls, y = shape.measurements, n = n_, size = 40 * n;
    const Scratch<double> product(static_cast<size_t>(std::max(P.rows, P.cols)) * std::max(n, u)), Q(static_cast<size_t>(n) * n), work(size);
    for (int j = 0; j < P.cols; j++) std::copy_n(&P(0, j), P.rows, &S_(0, j));
    call(gemm<double>, 'N', 'N', u, P.cols, y, 1.0, K, u, &P(P.rows - y, 0), P.ld, 0.0, product, u);
    call(gemm<double>, 'N', 'N', P.rows, P.cols, u, 1.0, &P(0, P.cols - u), P.ld, product, u, 1.0, S_);
    if (!(euclidean(S_.data, static_cast<size_t>(P.rows) * P.cols) < 1e60)) return;
    int low = 0, high = 0, info = 0, unused = 0;
    call(dgebal_, 'S', n, S_, &low, &high, work, &info);
    for (int k = 0; k < n; k++) {
      for (int j = n; j < P.cols; j++) S_(k, j) /= work[k];
      for (int i = n; i < P.rows; i++) S_(i, k) *= work[k];
      size_ = std::hypot(size_, euclidean(&S_(0, k), n));
    }
    call(dgees_, 'V', 'N', nullptr, n, S_, &unused, re_, im_, Q, n, work, size, nullptr, &info);
    if (info != 0) return;
    const int width = P.cols - n, height = P.rows - n;
    call(gemm<double>, 'T', 'N', n, width, n, 1.0, Q, n, &S_(0, n), S_.ld, 0.0, product, n);
    for (int j = 0; j < width; j++) std::copy_n(&product[static_cast<size_t>(j) * n], n, &S_(0, n + j));
    call(gemm<double>, 'N', 'N', height, n, n, 1.0, &S_(n, 0), S_.ld, Q, n, 0.0, product, height);
    for (int j = 0; j < n; j++) std::copy_n(&product[static_cast<size_t>(j) * height], height, &S_(n, j));
    solved = true;
  }

  // How far the outermost pole is beyond the boundary, with its doubt added. Its gradient follows it in `out`.
  void excess(double* out) const {
    const auto beyond = [&](int k) { return shape_.discrete ? std::hypot(re_[k], im_[k]) - 1 : re_[k]; };
    int worst = 0, columns = 0, info = 0;
    for (int k = 1; k < n_; k++)
      if (beyond(k) > beyond(worst)) worst = k;
    const int n = n_;
    const Scratch<int> select(n);
    const Scratch<double> left(2 * n), right(2 * n), work(3 * n);
    select[worst] = 1;
    call(dtrevc_, 'B', 'S', select, n, S_, left, n, right, n, 2, &columns, work, &info);
    std::vector<Complex> pushed(shape_.controls), read(shape_.measurements);
    Complex overlap = 0;
    for (int k = 0; k < n; k++) {
      const Complex x(right[k], right[n + k]), y(left[k], -left[n + k]);
      overlap += times(y, x);
      for (int i = 0; i < shape_.controls; i++) pushed[i] += y * S_(k, n + shape_.inputs + i);
      for (int j = 0; j < shape_.measurements; j++) read[j] += S_(n + shape_.outputs + j, k) * x;
    }
    const Complex outward = shape_.discrete ? std::polar(1.0, -std::atan2(im_[worst], re_[worst])) : 1;
    for (Complex& entry : pushed) entry *= outward / overlap;
    out[0] = beyond(worst) + kDoubt * size_;
    outer(pushed, read, out + 1);
  }

  // The peak gain, with its gradient after it. `tracked` brings frequencies to try, and takes back those of the highest peaks.
  void peak(double* tracked, double* out) const {
    Sweep sweep(S_, n_, shape_.outputs, shape_.inputs);
    std::vector<double> wanted = firstFrequencies(tracked);
    std::vector<Sample> samples, peaks;
    for (int round = 0; round < kMostRounds && !wanted.empty(); round++) {
      for (size_t first = 0; first < wanted.size(); first += kLanes) {
        Pack z;
        double values[kLanes];
        for (int lane = 0; lane < kLanes; lane++) {
          const Complex at = point(wanted[std::min(first + lane, wanted.size() - 1)]);
          z.re[lane] = at.real(), z.im[lane] = at.imag();
        }
        sweep.gains(z, values);
        for (size_t k = first; k < std::min(first + kLanes, wanted.size()); k++) {
          if (!(values[k - first] < INFINITY)) return;
          samples.push_back({wanted[k], values[k - first]});
        }
      }
      std::sort(samples.begin(), samples.end(), [](const Sample& a, const Sample& b) { return a.t < b.t; });
      const auto same = [](const Sample& a, const Sample& b) { return b.t - a.t <= 1e-12 * b.t; };
      samples.erase(std::unique(samples.begin(), samples.end(), same), samples.end());
      wanted = nextFrequencies(samples, peaks);
    }
    for (int k = 0; k < kLanes; k++) tracked[k] = k < static_cast<int>(peaks.size()) ? peaks[k].t : 0;
    std::vector<Complex> whole, u, v, pushed(shape_.controls), read(shape_.measurements);
    out[0] = sweep.triplet(point(peaks[0].t), whole, u, v);
    const size_t ld = S_.rows - n_;
    for (int i = 0; i < shape_.controls; i++)
      for (int k = 0; k < shape_.outputs; k++) pushed[i] += times(std::conj(u[k]), whole[k + (shape_.inputs + i) * ld]);
    for (int j = 0; j < shape_.measurements; j++)
      for (int k = 0; k < shape_.inputs; k++) read[j] += times(whole[shape_.outputs + j + k * ld], v[k]);
    outer(pushed, read, out + 1);
  }

  bool solved = false;

 private:
  Complex point(double t) const { return shape_.discrete ? std::polar(1.0, t) : Complex(0, t); }

  static void outer(const std::vector<Complex>& pushed, const std::vector<Complex>& read, double* gradient) {
    for (const Complex& across : read)
      for (const Complex& down : pushed) *gradient++ = times(down, across).real();
  }

  // Both ends, the flanks of each resonance, and a logarithmic grid across the poles.
  std::vector<double> firstFrequencies(const double* tracked) const {
    std::vector<double> all = {0};
    double slowest = INFINITY, fastest = 0;
    for (int k = 0; k < n_; k++) {
      const Complex pole = shape_.discrete ? std::log(Complex(re_[k] + 1e-9, im_[k])) : Complex(re_[k], im_[k]);
      const double speed = std::abs(pole);
      slowest = std::min(slowest, speed), fastest = std::max(fastest, speed);
      if (pole.imag() > 0) all.push_back(pole.imag());
      if (pole.imag() > 0 && -pole.real() < kLightDamping * speed) all.insert(all.end(), {pole.imag() + pole.real(), pole.imag() - pole.real()});
    }
    const double end = shape_.discrete ? kPi : kBeyondPoles * fastest;
    double t = shape_.discrete ? kPi : 6 * fastest;
    for (int k = 0; k < kMostGrid && t > std::min(slowest, end) / 8; k++, t /= kGridRatio) all.push_back(t);
    for (int k = 1; k < kLanes && shape_.discrete; k++) all.push_back(kPi * k / kLanes);
    all.push_back(end);
    all.insert(all.end(), tracked, tracked + kLanes);
    all.erase(std::remove_if(all.begin() + 1, all.end(), [&](double own) { return !(own > 0 && own <= end); }), all.end());
    return all;
  }

  // Closes in on each local maximum that may be the highest. Near a resonance 1 / gain² is a parabola.
  static std::vector<double> nextFrequencies(const std::vector<Sample>& samples, std::vector<Sample>& peaks) {
    const int last = samples.size() - 1;
    double best = 0;
    for (const Sample& sample : samples) best = std::max(best, sample.value);
    std::vector<double> wanted;
    peaks.clear();
    for (int k = 0; k <= last; k++) {
      const Sample &a = samples[std::max(k - 1, 0)], &b = samples[k], &c = samples[std::min(k + 1, last)];
      if ((k > 0 && b.value <= a.value) || b.value < c.value) continue;
      peaks.push_back(b);
      if (k == 0 || k == last) continue;
      const double left = b.t - a.t, right = c.t - b.t, drop = b.value - std::min(a.value, c.value);
      const auto depth = [&](const Sample& side) { return std::min(1e12, std::pow(b.value / side.value, 2) - 1); };
      const double before = depth(a) / left, after = depth(c) / right, curvature = (before + after) / (left + right);
      const double shift = (before - curvature * left) / (2 * curvature), rise = curvature * shift * shift;
      if (!(drop > kResolution * best) || b.value * (1 + 4 * rise) + drop < best || (rise < kResolution && drop < 1e-4 * best)) continue;
      const double vertex = b.t + shift, reach = std::max(0.2 * std::fabs(shift), 1e-3 * std::min(left, right));
      const double far = left > right ? b.t - left / 3 : b.t + right / 3;
      for (const double t : {vertex, vertex - reach, vertex + reach, c.t > 4 * b.t ? 2 * b.t : far})
        if (t > a.t && t < c.t) wanted.push_back(t);
    }
    std::stable_sort(peaks.begin(), peaks.end(), [](const Sample& a, const Sample& b) { return a.value > b.value; });
    return wanted;
  }

  Shape shape_;
  int n_;
  Scratch<double> store_, re_, im_;
  View<double> S_;
  double size_ = 0;
};

// P is [A B1 B2; C1 D11 D12; C2 D21 0], and each column of `gains` a K in u = K y. A column of `results` gets the excess of
// the outermost pole and the peak gain, each followed by its gradient. What could not be found is infinite.
double feedbackSlopes(Arguments& args) {
  Dim rows, cols, entries, count;
  const auto P = args.matrix<double>("P", Finite, rows, cols);
  const auto gains = args.matrix<double>("gains", Read, entries, count);
  const auto tracked = args.matrix<double>("tracked", Write, kLanes, count);
  const auto results = args.matrix<double>("results", Write, 2 * entries + 2, count);
  const int n = args.integer("the order", 1, std::min({rows - 1, cols - 1, 1 << 14}));
  const int controls = args.integer("controls", 1, cols - n), measurements = args.integer("measurements", 1, rows - n);
  if (static_cast<double>(controls) * measurements != entries) Arguments::reject("SHAPE_MISMATCH", "gains", "must have a row for each entry of K");
  const Shape shape{n, rows - n - measurements, cols - n - controls, controls, measurements, args.integer("discrete", 0, 1) == 1};
  if (shape.inputs > 1 << 14) throw Failure("TOO_LARGE", "there are too many inputs");
  std::atomic<int> next{0};
  useThreads(false);
  inParallel(args.integer("threads", 1, 64), [&](int) {
    for (int k; (k = next++) < count;) {
      double *pole = &results(0, k), *peak = &results(entries + 1, k);
      *pole = *peak = INFINITY;
      const ClosedLoop loop(P, &gains(0, k), shape);
      if (loop.solved) loop.excess(pole);
      if (*pole < 0 && shape.inputs > 0 && shape.outputs > 0) loop.peak(&tracked(0, k), peak);
    }
  });
  return 0;
}

}  // namespace

void exportFeedback(Napi::Object exports) { EXPORT(feedbackSlopes); }

}  // namespace resolvent
