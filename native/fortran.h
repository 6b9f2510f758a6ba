// Calling BLAS and LAPACK: everything goes by address, and each character has a hidden length.
#pragma once

#include <algorithm>
#include <climits>
#include <cstdlib>
#include <memory>
#include <new>
#include <tuple>

#include "arguments.h"

// Declares the real and complex forms of a routine, and `name<T>` to choose between them.
#define FORTRAN_PAIR(name, real, complex) \
  extern "C" void real##_();              \
  extern "C" void complex##_();           \
  template <class T>                      \
  constexpr auto name = resolvent::isComplex<T> ? complex##_ : real##_
#define FORTRAN(name) FORTRAN_PAIR(name, d##name, z##name)

namespace resolvent {

// Scratch memory. It is padded because some OpenBLAS kernels read a little past their operands.
template <class T>
class Scratch {
 public:
  explicit Scratch(size_t count) : memory_(static_cast<T*>(std::calloc(count + 8, sizeof(T))), std::free) {
    if (!memory_) throw std::bad_alloc();
  }
  T* get() const { return memory_.get(); }
  T& operator[](size_t k) const { return get()[k]; }

 private:
  std::unique_ptr<T, void (*)(void*)> memory_;
};

// A string argument of more than one character.
struct Text {
  const char* data;
  size_t length;
};

namespace detail {

inline auto addresses(const Text& text) { return std::tuple<const void*>{text.data}; }
inline auto hiddenLength(const Text& text) { return std::tuple{text.length}; }

template <class T>
auto addresses(const T& value) {
  // A pointer that is marked `__restrict` fails `is_pointer`, and would go by its own address.
  if constexpr (std::is_convertible_v<T, const void*>) return std::tuple{(const void*)value};
  else return std::tuple{static_cast<const void*>(&value)};
}
template <class T>
auto addresses(const View<T>& view) { return std::tuple<const void*, const void*>{view.data, &view.ld}; }
template <class T>
auto addresses(const Scratch<T>& scratch) { return std::tuple<const void*>{scratch.get()}; }

template <class T>
auto hiddenLength(const T&) {
  if constexpr (std::is_same_v<T, char>) return std::tuple<size_t>{1};
  else return std::tuple<>{};
}

}  // namespace detail

// Throws if the library has called our xerbla_ on this thread.
void throwIfRejected();

// A View stands for two arguments: its address and its leading dimension.
template <class Result = void, class... Args>
Result call(void (*routine)(), const Args&... args) {
  // Volatile, or the optimiser sees the empty parameter list of the declaration and drops the arguments.
  void (*volatile opaque)() = routine;
  return std::apply([&](auto... raw) { return reinterpret_cast<Result (*)(decltype(raw)...)>(opaque)(raw...); },
                    std::tuple_cat(detail::addresses(args)..., detail::hiddenLength(args)...));
}

constexpr double kLongestColumn = 1 << 24;

inline void requireIndexable(double size) {
  if (size < 0 || size > INT_MAX) throw Failure("TOO_LARGE", "the workspace is larger than LAPACK can index");
}

// Runs `routine(work, size)` twice: to ask for the size of its workspace, then with that workspace.
template <class T, class Routine>
void withWorkspace(Routine routine, size_t atLeast = 1) {
  T query[2] = {};
  routine(query, -1);
  throwIfRejected();
  requireIndexable(std::real(query[0]));
  const double size = std::max<double>(std::real(query[0]), atLeast);
  requireIndexable(size);
  // A column of any matrix kept in the workspace is shorter than the workspace; see `Arguments::leaveRoom`.
  const Scratch<T> work(static_cast<size_t>(isComplex<T> ? size + std::min(size, kLongestColumn) : size));
  routine(work.get(), static_cast<int>(size));
}

// LAPACK walks a real Schur form by its 2 by 2 blocks, and trusts that they do not overlap.
template <class T>
void requireSchurForm(const char* name, const View<T>& S) {
  for (int j = 0; j + 1 < S.cols; j++)
    if (S(j + 1, j) != T(0) && (isComplex<T> || (j + 2 < S.rows && S(j + 2, j + 1) != T(0))))
      Arguments::reject("INVALID_ARGUMENT", name, "is not in Schur form");
}

inline void requireAccepted(int info, const char* what) {
  if (info >= 0) return;
  throwIfRejected();
  throw Failure("LIBRARY_FAILURE", std::string(what) + " was refused for its argument " + std::to_string(-info));
}

inline void requireConverged(int info, const char* what) {
  requireAccepted(info, what);
  if (info > 0) throw Failure("NO_CONVERGENCE", std::string(what) + " did not converge");
}

}  // namespace resolvent
