// How a routine becomes a JavaScript function, and the groups of routines that the addon has.
#pragma once

#include "fortran.h"

namespace resolvent {

// Every routine returns one number: a status, a count or a norm.
using Routine = double (*)(Arguments&);

// Threads slow the small steps inside a factorisation, so BLAS gets them only for a matrix of this many entries.
constexpr double kThreadedEntries = 500 * 500;
void useThreads(bool wanted);

// OpenBLAS stops its threads before a fork, and waits for ever if they are at work. So a fork waits until no routine holds one of these.
struct ForkGuard {
  ForkGuard();
  ~ForkGuard();
  ForkGuard(const ForkGuard&) = delete;
  const bool holds;
};

// The first matrix among the arguments picks the real or the complex form.
template <Routine real, Routine complex = real>
Napi::Value entry(const Napi::CallbackInfo& info) {
  const auto fail = [&](const char* code, const char* message) {
    const Napi::Env env = info.Env();
    const auto& makeError = *env.GetInstanceData<Napi::FunctionReference>();
    return Napi::Error(env, makeError.Call({Napi::String::New(env, code), Napi::String::New(env, message)}));
  };
  try {
    Arguments args(info);
    const ForkGuard guard;
    useThreads(args.mostEntries() >= kThreadedEntries);
    const double result = (args.firstMatrixIsComplex() ? complex : real)(args);
    args.copyBack();
    throwIfRejected();
    return Napi::Number::New(info.Env(), result);
  } catch (const Failure& failure) {
    throw fail(failure.code, failure.what());
  } catch (const std::bad_alloc&) {
    throw fail("TOO_LARGE", "there is not enough memory for the workspace");
  }
}

template <Routine routine>
double withRoom(Arguments& args) {
  args.leaveRoom();
  return routine(args);
}

// For a routine that hands complex matrices to LAPACK.
#define EXPORT_LAPACK(name) exports.Set(#name, Napi::Function::New<entry<name<double>, withRoom<name<Complex>>>>(exports.Env(), #name))
#define EXPORT(name) exports.Set(#name, Napi::Function::New<entry<name>>(exports.Env(), #name))
#define EXPORT_BOTH(name) exports.Set(#name, Napi::Function::New<entry<name<double>, name<Complex>>>(exports.Env(), #name))

void exportBlas(Napi::Object exports);
void exportFactorizations(Napi::Object exports);
void exportElimination(Napi::Object exports);
void exportEigenproblems(Napi::Object exports);
void exportBandHessenberg(Napi::Object exports);
void exportSylvester(Napi::Object exports);
void exportResidues(Napi::Object exports);
void exportSecular(Napi::Object exports);
void exportKernels(Napi::Object exports);
void exportSparse(Napi::Object exports);
void exportSparseLu(Napi::Object exports);
void exportArpack(Napi::Object exports);
void exportGrid(Napi::Object exports);
void exportFeedback(Napi::Object exports);
void exportText(Napi::Object exports);

}  // namespace resolvent
