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

// Throws a typed error in JavaScript.
napi_value thrown(napi_env env, const char* code, const char* message);
void exportRoutine(Napi::Object exports, const char* name, napi_callback routine);

// The first matrix among the arguments picks the real or the complex form.
template <Routine real, Routine complex = real>
napi_value entry(napi_env env, napi_callback_info info) {
  try {
    Arguments args(env, info);
    const ForkGuard guard;
    useThreads(args.mostEntries() >= kThreadedEntries);
    const double result = (args.firstMatrixIsComplex() ? complex : real)(args);
    args.copyBack();
    throwIfRejected();
    napi_value returned = nullptr;
    napi_create_double(env, result, &returned);
    return returned;
  } catch (const Failure& failure) {
    return thrown(env, failure.code, failure.what());
  } catch (const std::bad_alloc&) {
    return thrown(env, "TOO_LARGE", "there is not enough memory for the workspace");
  }
}

template <Routine routine>
double withRoom(Arguments& args) {
  args.leaveRoom();
  return routine(args);
}

// For a routine that hands complex matrices to LAPACK.
#define EXPORT_LAPACK(name) exportRoutine(exports, #name, entry<name<double>, withRoom<name<Complex>>>)
#define EXPORT(name) exportRoutine(exports, #name, entry<name>)
#define EXPORT_BOTH(name) exportRoutine(exports, #name, entry<name<double>, name<Complex>>)

void exportBlas(Napi::Object exports);
void exportFactorizations(Napi::Object exports);
void exportElimination(Napi::Object exports);
void exportEigenproblems(Napi::Object exports);
void exportBandHessenberg(Napi::Object exports);
void exportSylvester(Napi::Object exports);
void exportResidues(Napi::Object exports);
void exportSecular(Napi::Object exports);
void exportKernels(Napi::Object exports);
void exportResponses(Napi::Object exports);
void exportIsotropic(Napi::Object exports);
void exportSparse(Napi::Object exports);
void exportSparseLu(Napi::Object exports);
void exportArpack(Napi::Object exports);
void exportGrid(Napi::Object exports);
void exportFeedback(Napi::Object exports);
void exportText(Napi::Object exports);

}  // namespace resolvent
