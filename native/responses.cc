// A system's response at a point or in time. Each routine is a run of small steps that would cost more in calls than in arithmetic.
#include <cfloat>

#include "routines.h"
#include "shifted_solve.h"
#include "vectorized.h"

namespace resolvent {
namespace {

constexpr int kMostPorts = 16;
// Up to so many multiplications a plain loop beats the library's product.
constexpr double kSmallWork = 500;

template <class T>
View<T> viewOf(T* data, int rows, int cols) { return {data, rows, cols, std::max(rows, 1), true}; }

// Y += op(M) X
void addProduct(const View<Complex>& Y, char op, const View<Complex>& M, const View<Complex>& X) {
  if (double(M.rows) * M.cols * X.cols > kSmallWork) return call(gemm<Complex>, op, 'N', Y.rows, Y.cols, X.rows, Complex(1), M, X, Complex(1), Y);
  for (int c = 0; c < X.cols; c++)
    for (int j = 0; j < M.cols; j++)
      for (int i = 0; i < M.rows; i++) {
        if (op == 'N') Y(i, c) += times(M(i, j), X(j, c));
        else Y(j, c) += times(std::conj(M(i, j)), X(i, c));
      }
}

// Rotates the columns of G, and those of V alike, until they are orthogonal (Hestenes 1958). G's entries must be at most about 1.
void orthogonalizeColumns(const View<Complex>& G, const View<Complex>& V) {
  constexpr int kMostSweeps = 30;
  for (int sweep = 0, rotations = 1; sweep < kMostSweeps && rotations > 0; sweep++) {
    rotations = 0;
    for (int q = 1; q < G.cols; q++)
      for (int p = 0; p < q; p++) {
        double first = 0, second = 0;
        Complex overlap = 0;
        for (int i = 0; i < G.rows; i++) first += std::norm(G(i, p)), second += std::norm(G(i, q)), overlap += times(std::conj(G(i, p)), G(i, q));
        // Only the longest column is wanted, so the test is against the whole matrix and not against these two.
        const double size = modulus(overlap);
        if (size <= DBL_EPSILON) continue;
        const double ratio = (second - first) / (2 * size), tangent = std::copysign(1 / (std::fabs(ratio) + std::sqrt(1 + ratio * ratio)), ratio);
        const double cosine = 1 / std::sqrt(1 + tangent * tangent);
        const Complex sine = overlap * (cosine * tangent / size);
        for (const View<Complex>& M : {G, V})
          for (int i = 0; i < M.rows; i++) {
            const Complex a = M(i, p), b = M(i, q);
            M(i, p) = cosine * a - times(std::conj(sine), b);
            M(i, q) = times(sine, a) + cosine * b;
          }
        rotations += G.cols > 2;
      }
  }
}

// For G = C (z I - T)^-1 B + D with a triangular T, let G v = ‖G‖² u with a unit v that attains the norm. Returns ‖G‖, and puts
// u^H G' v and the product of the lengths of (z I - T)^-1 B v and (z I - T)^-H C^H u into `figures`.
double triangularGain(Arguments& args) {
  Dim n, inputs, outputs;
  const auto T = args.matrix<Complex>("T", Read, n, n);
  const auto B = args.matrix<Complex>("B", Read, n, inputs), C = args.matrix<Complex>("C", Read, outputs, n);
  const auto D = args.matrix<Complex>("D", Optional, outputs, inputs);
  const Complex z = args.scalar<Complex>("z");
  const auto figures = args.matrix<Complex>("figures", Write, 2, 1);
  if (std::min<int>({n, inputs, outputs}) < 1 || std::max<int>(inputs, outputs) > kMostPorts)
    Arguments::reject("SHAPE_MISMATCH", "B", "and C must have from 1 to 16 ports");
  const Scratch<Complex> room(size_t(n) * (inputs + 3) + (outputs + inputs + 1) * inputs);
  const auto X = viewOf(room.get(), n, inputs), x = viewOf(X.data + size_t(n) * inputs, n, 1), y = viewOf(x.data + n, n, 1);
  Complex* copy = y.data + n;
  const auto G = viewOf(copy + n, outputs, inputs), V = viewOf(G.data + outputs * inputs, inputs, inputs);
  Complex* shifts = V.data + inputs * inputs;
  for (int j = 0; j < inputs; j++) {
    std::copy_n(&B(0, j), int(n), &X(0, j));
    if (D) std::copy_n(&D(0, j), int(outputs), &G(0, j));
    shifts[j] = z, V(j, j) = 1;
  }
  ShiftedSolve{false, T, {}, X, shifts, false, copy}.solve(0, n);
  addProduct(G, 'N', C, X);
  const double whole = euclidean(G.data, outputs * inputs);
  if (!std::isfinite(whole) || !std::isfinite(1 / whole)) return whole < 1 ? 0 : INFINITY;
  for (int k = 0; k < outputs * inputs; k++) G.data[k] /= whole;
  orthogonalizeColumns(G, V);
  int top = 0;
  double share = 0;
  for (int j = 0; j < inputs; j++)
    if (const double length = euclidean(&G(0, j), outputs); length > share) share = length, top = j;
  for (int i = 0; i < outputs; i++) G(i, top) /= share * (share * whole);
  addProduct(x, 'N', X, viewOf(&V(0, top), inputs, 1));
  addProduct(y, 'C', C, viewOf(&G(0, top), outputs, 1));
  ShiftedSolve{true, T, {}, y, shifts, false, copy}.solve(0, n);
  figures.data[0] = 0;
  for (int i = 0; i < n; i++) figures.data[0] -= times(std::conj(y.data[i]), x.data[i]);
  figures.data[1] = euclidean(x.data, n) * euclidean(y.data, n);
  return share * whole;
}

// ‖C (z E - A)^-1 B + D‖ at each shift, from below, by three half steps of the power method from the columns of X. A and E are
// triangular, and a missing B or C is the identity. A gain that overflows is infinite.
double screenGains(Arguments& args) {
  Dim n, inputs, outputs, count;
  const auto A = args.matrix<Complex>("A", Read, n, n), E = args.matrix<Complex>("E", Optional, n, n);
  const auto B = args.matrix<Complex>("B", Optional, n, inputs), C = args.matrix<Complex>("C", Optional, outputs, n);
  if (!B) inputs = n;
  if (!C) outputs = n;
  const auto D = args.matrix<Complex>("D", Optional, outputs, inputs);
  const auto shifts = args.matrix<Complex>("shifts", Read, count, 1), X = args.matrix<Complex>("X", Write, inputs, count);
  const auto gains = args.matrix<double>("gains", Write, count, 1);
  const Scratch<Complex> room((size_t(n) + outputs) * count + n);
  const auto states = viewOf(room.get(), n, count), Y = viewOf(states.data + size_t(n) * count, outputs, count);
  const auto normalize = [&](const View<Complex>& M, bool isGain) {
    for (int c = 0; c < count; c++) {
      const double length = euclidean(&M(0, c), M.rows), factor = std::isfinite(1 / length) ? 1 / length : 0;
      gains.data[c] = !isGain ? 0 : std::isfinite(length) && gains.data[c] < INFINITY ? length : INFINITY;
      for (int i = 0; i < M.rows; i++) M(i, c) *= factor;
    }
  };
  const auto setProduct = [&](const View<Complex>& to, char op, const View<Complex>& M, const View<Complex>& from) {
    for (int c = 0; c < count; c++) M ? std::fill_n(&to(0, c), to.rows, 0) : std::copy_n(&from(0, c), to.rows, &to(0, c));
    if (M) addProduct(to, op, M, from);
  };
  normalize(X, false);
  for (int step = 0; step < (inputs == 1 ? 1 : 3); step++) {
    const bool isAdjoint = step == 1;
    const char op = isAdjoint ? 'C' : 'N';
    const View<Complex>&from = isAdjoint ? Y : X, &to = isAdjoint ? X : Y;
    setProduct(states, op, isAdjoint ? C : B, from);
    if (n > 0 && count > 0) ShiftedSolve{isAdjoint, A, E, states, shifts.data, false, Y.data + size_t(outputs) * count}.solve(0, n);
    setProduct(to, op, isAdjoint ? B : C, states);
    if (D) addProduct(to, op, D, from);
    normalize(to, true);
  }
  return 0;
}

// For a small real system, `figures` becomes [G, G', |Y|^T (|z| I + |A|) |X|], with X = (z I - A)^-1 B and Y = (z I - A)^-H C^T.
// A step of refinement brings the errors of X down to those of rounding each entry (Skeel 1980). Returns 1 at a pole.
double smallResponse(Arguments& args) {
  Dim n, inputs, outputs;
  const auto A = args.matrix<double>("A", Read, n, n);
  const auto B = args.matrix<double>("B", Read, n, inputs), C = args.matrix<double>("C", Read, outputs, n);
  const auto D = args.matrix<double>("D", Optional, outputs, inputs);
  if (n > kSmallLuOrder || std::max<int>(inputs, outputs) > kMostPorts) Arguments::reject("SHAPE_MISMATCH", "A", "or its ports are too many for this routine");
  const Complex z = args.scalar<Complex>("z");
  const auto figures = args.matrix<Complex>("figures", Write, outputs, 3 * inputs);
  if (!std::isfinite(roughSize(z))) return 1;
  double room[2 * kSmallLuOrder * (kSmallLuOrder + kMostPorts + 2)], sizes[kSmallLuOrder];
  int pivots[kSmallLuOrder];
  const auto T = viewOf(reinterpret_cast<Complex*>(room), n, n), Y = viewOf(T.data + n * n, n, outputs);
  Complex *x = Y.data + n * outputs, *residual = x + n;
  for (int j = 0; j < n; j++) {
    for (int i = 0; i < n; i++) T(i, j) = -A(i, j);
    T(j, j) += z;
  }
  bool isSingular = false;
  eliminate(T, pivots, isSingular);
  if (isSingular) return 1;
  for (int r = 0; r < outputs; r++) {
    for (int i = 0; i < n; i++) Y(i, r) = C(r, i);
    smallSolve('T', T, pivots, &Y(0, r));
  }
  for (int c = 0; c < inputs; c++) {
    std::copy_n(&B(0, c), int(n), x);
    smallSolve('N', T, pivots, x);
    for (int i = 0; i < n; i++) residual[i] = B(i, c) - times(z, x[i]), sizes[i] = roughSize(z) * roughSize(x[i]);
    for (int j = 0; j < n; j++) {
      const double size = roughSize(x[j]);
      for (int i = 0; i < n; i++) residual[i] += A(i, j) * x[j], sizes[i] += std::fabs(A(i, j)) * size;
    }
    smallSolve('N', T, pivots, residual);
    for (int r = 0; r < outputs; r++) {
      Complex value = D ? D(r, c) : 0, slope = 0;
      double exposure = 0;
      for (int i = 0; i < n; i++) value += C(r, i) * (x[i] + residual[i]), slope -= times(Y(i, r), x[i]), exposure += roughSize(Y(i, r)) * sizes[i];
      figures(r, c) = value, figures(r, inputs + c) = slope, figures(r, 2 * inputs + c) = exposure;
    }
  }
  return 0;
}

// y = M x, for an M that is padded to a multiple of four rows.
FOR_EACH_PROCESSOR void multiplyVector(const View<double>& M, const double* x, double* __restrict y) {
  typedef double Quad __attribute__((vector_size(32), aligned(8), may_alias));
  if (M.rows > kSmallLuOrder) return call(gemv<double>, 'N', M.rows, M.cols, 1.0, M, x, 1, 0.0, y, 1);
  for (int i = 0; i < M.rows; i += 4) {
    Quad sum = {};
    for (int j = 0; j < M.cols; j++) sum += x[j] * *reinterpret_cast<const Quad*>(&M(i, j));
    *reinterpret_cast<Quad*>(y + i) = sum;
  }
}

// For each row of `outputs` in turn, the top of x becomes `step` x, and the row becomes `reading` x. Returns how many rows are finite.
double followRecurrence(Arguments& args) {
  Dim n, width, ports, count;
  const auto step = args.matrix<double>("step", Read, n, width), reading = args.matrix<double>("reading", Read, ports, width);
  const auto x = args.matrix<double>("x", Write, width, 1), outputs = args.matrix<double>("outputs", Write, count, ports);
  if (n > width) Arguments::reject("SHAPE_MISMATCH", "step", "must have no more rows than columns");
  const int height = (n + 3) / 4 * 4;
  const Scratch<double> next(height), entries(size_t(height) * width);
  const auto padded = viewOf(entries.get(), height, width);
  for (int j = 0; j < width; j++) std::copy_n(&step(0, j), int(n), &padded(0, j));
  for (int k = 0; k < count; k++) {
    multiplyVector(padded, x.data, next.get());
    std::copy_n(next.get(), int(n), x.data);
    for (int i = 0; i < ports; i++) {
      double sum = 0;
      for (int j = 0; j < width; j++) sum += reading(i, j) * x.data[j];
      if (!std::isfinite(sum)) return k;
      outputs(k, i) = sum;
    }
  }
  return count;
}

}  // namespace

void exportResponses(Napi::Object exports) {
  EXPORT(triangularGain);
  EXPORT(screenGains);
  EXPORT(smallResponse);
  EXPORT(followRecurrence);
}

}  // namespace resolvent
