// The one gate between JavaScript and the numerical libraries. A routine states the type, shape and
// access of each argument; no pointer leaves this class until its bounds and overlaps are checked.
#pragma once

#include <napi.h>

#include <array>
#include <complex>
#include <cstdint>
#include <stdexcept>
#include <string>
#include <type_traits>
#include <vector>

namespace resolvent {

using Complex = std::complex<double>;
template <class T>
constexpr bool isComplex = std::is_same_v<T, Complex>;

// Reaches JavaScript as an error with this `code`.
struct Failure : std::runtime_error {
  Failure(const char* code, const std::string& message) : std::runtime_error(message), code(code) {}
  const char* code;
};

// A size that the first argument to mention it fixes, and that later arguments must match.
struct Dim {
  Dim() = default;
  Dim(int fixed) : value(fixed) {}
  operator int() const { return value; }
  int value = -1;
};

// Either a Dim to bind or a plain number to match.
class Extent {
 public:
  Extent(Dim& dim) : dim_(&dim) {}
  Extent(int fixed) : fixed_(fixed) {}
  int bind(int actual) const {
    if (dim_ && dim_->value < 0) dim_->value = actual;
    return dim_ ? dim_->value : fixed_;
  }

 private:
  Dim* dim_ = nullptr;
  int fixed_ = 0;
};

// `Finite` is for the iterative LAPACK routines, which may loop or complain on a NaN.
enum Access { Read = 0, Write = 1, Finite = 2, WriteFinite = Write | Finite, Optional = 4, OptionalWrite = Optional | Write };

template <class T>
struct View {
  T* data = nullptr;
  int rows = 0, cols = 0, ld = 1;
  bool given = false;
  explicit operator bool() const { return given; }
  T& operator()(int i, int j) const { return data[i + static_cast<size_t>(j) * ld]; }
};

class Arguments {
 public:
  Arguments(napi_env env, napi_callback_info info);

  Napi::Env env() const { return env_; }
  bool firstMatrixIsComplex() const;
  double mostEntries() const;
  double leastSideOfFirstMatrix() const;

  // OpenBLAS's x86-64 kernels for a complex A x and for complex inner products read one entry beyond their vectors (seen in
  // 0.3.21). LAPACK passes rows as vectors, so that entry can lie a whole column beyond a matrix. After this call, a complex
  // matrix that is written or iterated on, and has no such room is replaced by a copy that has, until `copyBack`.
  void leaveRoom() { roomy_ = true; }
  void copyBack() const;

  template <class T>
  View<T> matrix(const char* name, Access access, Extent rows, Extent cols) {
    const View<double> raw = checkedMatrix(name, access, isComplex<T>, rows, cols);
    return {reinterpret_cast<T*>(raw.data), raw.rows, raw.cols, raw.ld, raw.given};
  }

  int* integers(const char* name, Access access, Extent length);
  // Integers that a library will use as subscripts, each in [low, high].
  const int* subscripts(const char* name, Extent length, int low, int high);
  const char* bytes(const char* name, size_t& length);
  char flag(const char* name, const char* allowed);
  int integer(const char* name, int low, int high);
  double number(const char* name);

  template <class T>
  T scalar(const char* name) {
    const double re = number(name), im = number(name);
    if constexpr (isComplex<T>) return {re, im};
    else if (im != 0) reject("INVALID_ARGUMENT", name, "must be real for real matrices");
    else return re;
  }

  [[noreturn]] static void reject(const char* code, const char* name, const std::string& cause);

 private:
  static constexpr size_t kMostArguments = 16;

  static constexpr double kUndefined = 0, kNumber = 1, kLetter = 2, kRealMatrix = 3, kComplexMatrix = 4;

  // A number or a letter's code stands in the place of `rows`.
  struct Described {
    double kind, rows, cols, stride;
    bool isMatrix() const { return kind == kRealMatrix || kind == kComplexMatrix; }
  };
  // `count` runs of `width` bytes, `pitch` bytes apart.
  struct Region {
    const char* name;
    uintptr_t start;
    size_t width, pitch, count;
    bool written;
  };

  struct Copy {
    View<double> original;
    std::vector<double> data;
  };

  const Described& next();
  // The next argument itself; past the last, the description, which is no array of integers or bytes.
  napi_value value() { return next_++ < count_ ? values_[next_] : values_[0]; }
  const Described* firstMatrix() const;
  View<double> withRoom(const View<double>& view, bool written);
  View<double> checkedMatrix(const char* name, Access access, bool complex, Extent rows, Extent cols);
  void* elements(const char* name, napi_value array, napi_typedarray_type type, size_t& length) const;
  void claim(const Region& region);

  const napi_env env_;
  std::array<napi_value, kMostArguments + 1> values_;
  std::array<Described, kMostArguments> described_;
  std::array<Region, kMostArguments> claimed_;
  size_t count_ = 0, next_ = 0, claims_ = 0;
  bool roomy_ = false;
  std::vector<Copy> copies_;
};

}  // namespace resolvent
