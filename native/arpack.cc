// ARPACK by reverse communication. It keeps its state in static variables, so one solve at a time owns it.
// The sizes and pointers that it trusts stay here; the caller's buffers are checked again at every step.
#include <atomic>
#include <vector>

#include "routines.h"

extern "C" void dsaupd_(), dseupd_(), dnaupd_(), dneupd_(), znaupd_(), zneupd_();

namespace resolvent {
namespace {

std::atomic<bool> taken{false};

struct Session {
  char kind;
  int n, wanted, width;
  double tolerance;
  const char* which;
  int request = 0, info = 1, parameters[11] = {}, pointers[14] = {};
  std::vector<Complex> work;
  std::vector<double> reals;
  int workSize() const { return 3 * width * width + 8 * width; }
  ~Session() { taken = false; }
};

// A worker that is terminated in mid-solve gives ARPACK back as its thread ends.
thread_local std::unique_ptr<Session> session;

// Kind S is real symmetric, N real and Z complex; the end is R for rightmost or M for largest.
// Returns 1 when it has begun, 0 if another thread is using ARPACK, and -1 if this one is.
double arpackBegin(Arguments& args) {
  const char kind = args.flag("kind", "SNZ"), end = args.flag("end", "RM");
  const int n = args.integer("n", 4, INT_MAX / 4), wanted = args.integer("count", 1, n - 2);
  const int width = args.integer("basisSize", wanted + 2, std::min(n, 20000)), restarts = args.integer("restarts", 1, INT_MAX);
  const double tolerance = args.number("tolerance");
  if (session) return -1;
  if (taken.exchange(true)) return 0;
  session.reset(new Session{kind, n, wanted, width, tolerance, end == 'M' ? "LM" : kind == 'S' ? "LA" : "LR"});
  session->work.resize(session->workSize() + 2 * width + 8);
  session->reals.resize(width);
  session->parameters[0] = session->parameters[3] = session->parameters[6] = 1;
  session->parameters[2] = restarts;
  return 1;
}

template <class T>
struct Buffers {
  explicit Buffers(Arguments& args)
      : s(current()),
        residual(args.matrix<T>("the residual", Write, s.n, 1)),
        V(args.matrix<T>("the basis", Write, s.n, s.width)),
        exchange(args.matrix<T>("the exchange", WriteFinite, 3 * s.n, 1)) {}
  static Session& current() {
    if (!session || (session->kind == 'Z') != isComplex<T>) throw Failure("INVALID_ARGUMENT", "no such ARPACK solve has begun");
    return *session;
  }
  Session& s;
  const View<T> residual, V, exchange;
};

// Returns 3 i + j when it wants third j of the exchange to be the operator times third i; -1 when it has finished.
template <class T>
double arpackStep(Arguments& args) {
  const Buffers<T> b(args);
  Session& s = b.s;
  if (s.request == 99) return -1;
  const Text which{s.which, 2};
  if constexpr (isComplex<T>)
    call(znaupd_, &s.request, 'I', s.n, which, s.wanted, &s.tolerance, b.residual.data, s.width, b.V, +s.parameters, +s.pointers, b.exchange.data, s.work.data(), s.workSize(), s.reals.data(), &s.info);
  else
    call(s.kind == 'S' ? dsaupd_ : dnaupd_, &s.request, 'I', s.n, which, s.wanted, &s.tolerance, b.residual.data, s.width, b.V, +s.parameters, +s.pointers, b.exchange.data, s.work.data(), s.workSize(), &s.info);
  return s.request == 99 ? -1 : 3 * ((s.pointers[0] - 1) / s.n) + (s.pointers[1] - 1) / s.n;
}

// Leaves a basis of the converged invariant subspace in the first columns of V, and returns their number.
template <class T>
double arpackExtract(Arguments& args) {
  const Buffers<T> b(args);
  Session& s = b.s;
  if (s.request != 99 || s.info < 0 || s.parameters[4] == 0) return 0;
  const Text which{s.which, 2};
  // ARPACK can return more values than were asked for.
  const Scratch<T> values(s.width + 1), imaginary(s.width + 1), extra(3 * size_t(s.width));
  const Scratch<int> select(s.width);
  const T shift = 0;
  int info = 0;
  if constexpr (isComplex<T>)
    call(zneupd_, 1, 'P', select, values, b.V, shift, extra, 'I', s.n, which, s.wanted, s.tolerance, b.residual.data, s.width, b.V, +s.parameters, +s.pointers, b.exchange.data, s.work.data(), s.workSize(), s.reals.data(), &info);
  else if (s.kind == 'S')
    call(dseupd_, 1, 'A', select, values, b.V, shift, 'I', s.n, which, s.wanted, s.tolerance, b.residual.data, s.width, b.V, +s.parameters, +s.pointers, b.exchange.data, s.work.data(), s.workSize(), &info);
  else
    call(dneupd_, 1, 'P', select, values, imaginary, b.V, shift, shift, extra, 'I', s.n, which, s.wanted, s.tolerance, b.residual.data, s.width, b.V, +s.parameters, +s.pointers, b.exchange.data, s.work.data(), s.workSize(), &info);
  s.info = -1;
  return info == 0 ? std::min(s.parameters[4], s.width) : 0;
}

double arpackEnd(Arguments&) {
  session.reset();
  return 0;
}

}  // namespace

void exportArpack(Napi::Object exports) {
  EXPORT(arpackBegin);
  EXPORT_BOTH(arpackStep);
  EXPORT_BOTH(arpackExtract);
  EXPORT(arpackEnd);
}

}  // namespace resolvent
