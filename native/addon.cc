// The module itself. Its only JavaScript state belongs to the thread, so any number of workers can load it.
#include <atomic>
#include <mutex>
#include <shared_mutex>
#ifndef _WIN32
#include <pthread.h>
#endif

#include "routines.h"

extern "C" {
int openblas_get_num_threads();
void openblas_set_num_threads(int);
char* openblas_get_config();
char* openblas_get_corename();
}

namespace {
thread_local std::string rejection;
}

// OpenBLAS's own handler prints. ELF's dynamic linker finds this one first; on macOS and Windows a library keeps to its own.
#ifdef __ELF__
extern "C" __attribute__((visibility("default"))) void xerbla_(const char* routine, const int* position, size_t length) {
  std::string name;
  for (size_t k = 0; k < std::min<size_t>(length & 0xff, 12) && routine[k] > ' '; k++) name += routine[k];
  rejection = name + " rejected its argument " + std::to_string(*position);
}
#endif

namespace resolvent {

void throwIfRejected() {
  if (rejection.empty()) return;
  const Failure failure("LIBRARY_FAILURE", rejection);
  rejection.clear();
  throw failure;
}

napi_value thrown(napi_env raw, const char* code, const char* message) {
  const Napi::Env env(raw);
  try {
    const auto& makeError = *env.GetInstanceData<Napi::FunctionReference>();
    napi_throw(env, makeError.Call({Napi::String::New(env, code), Napi::String::New(env, message)}));
  } catch (const Napi::Error& error) {
    // Making the error threw one of its own, or the thread is ending.
    error.ThrowAsJavaScriptException();
  }
  return nullptr;
}

void exportRoutine(Napi::Object exports, const char* name, napi_callback routine) {
  napi_value function;
  if (napi_create_function(exports.Env(), name, NAPI_AUTO_LENGTH, routine, nullptr, &function) != napi_ok) throw Napi::Error::New(exports.Env());
  exports.Set(name, function);
}

// The library's own count is that of the last call. This one is the user's.
std::atomic<int>& allowedThreads() {
  static std::atomic<int> count = openblas_get_num_threads();
  return count;
}

void useThreads(bool wanted) {
  const int allowed = allowedThreads(), count = wanted ? allowed : 1;
  if (count != openblas_get_num_threads()) openblas_set_num_threads(count);
}

namespace {

// A waiting fork holds the gate, so that routines which overlap cannot keep it out for ever.
std::mutex gate;
std::shared_mutex atWork;

#ifndef _WIN32
// Handlers run in reverse order of registration, so this comes before that of OpenBLAS. The child only starts another program.
const int forkHandler = pthread_atfork([] { gate.lock(), atWork.lock(); }, [] { atWork.unlock(), gate.unlock(); }, nullptr);
#endif

}  // namespace

ForkGuard::ForkGuard() : holds(allowedThreads() > 1) {
  if (!holds) return;
  const std::lock_guard<std::mutex> turn(gate);
  atWork.lock_shared();
}

ForkGuard::~ForkGuard() {
  if (holds) atWork.unlock_shared();
}

namespace {

double blasThreads(Arguments&) { return allowedThreads(); }

double setBlasThreads(Arguments& args) {
  openblas_set_num_threads(args.integer("the thread count", 1, 1024));
  allowedThreads() = openblas_get_num_threads();
  return 0;
}

// Takes the function that makes a typed error from a code and a message, and returns the routines.
Napi::Value bind(const Napi::CallbackInfo& info) {
  if (!info[0].IsFunction()) throw Napi::TypeError::New(info.Env(), "bind needs a function that makes errors");
  const std::unique_ptr<Napi::FunctionReference> previous(info.Env().GetInstanceData<Napi::FunctionReference>());
  info.Env().SetInstanceData(new Napi::FunctionReference(Napi::Persistent(info[0].As<Napi::Function>())));
  Napi::Object exports = Napi::Object::New(info.Env());
  EXPORT(blasThreads);
  EXPORT(setBlasThreads);
  exports.Set("blasBuild", openblas_get_config());
  exports.Set("blasKernel", openblas_get_corename());
  exportBlas(exports);
  exportFactorizations(exports);
  exportElimination(exports);
  exportEigenproblems(exports);
  exportBandHessenberg(exports);
  exportSylvester(exports);
  exportSecular(exports);
  exportKernels(exports);
  exportResponses(exports);
  exportIsotropic(exports);
  exportSparse(exports);
  exportSparseLu(exports);
  exportArpack(exports);
  exportGrid(exports);
  exportResidues(exports);
  exportFeedback(exports);
  exportText(exports);
  return exports;
}

Napi::Object initialize(Napi::Env env, Napi::Object exports) {
  exports.Set("bind", Napi::Function::New<bind>(env));
  return exports;
}

}  // namespace

NODE_API_MODULE(resolvent, initialize)

}  // namespace resolvent
