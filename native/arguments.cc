#include "arguments.h"

#include <climits>
#include <cmath>
#include <cstring>

#include "vectorized.h"

namespace resolvent {
namespace {

bool isCount(double x) { return x >= 0 && x <= INT_MAX && x == std::floor(x); }

std::string shape(int rows, int cols) { return std::to_string(rows) + " by " + std::to_string(cols); }

// These two run before every sparse product and every factorization, so they count faults, which vectorises.
FOR_EACH_PROCESSOR bool allFinite(const double* data, size_t height, size_t pitch, size_t cols) {
  size_t faults = 0;
  for (size_t j = 0; j < cols; j++)
    for (size_t i = 0; i < height; i++) faults += !std::isfinite(data[i + j * pitch]);
  return faults == 0;
}

FOR_EACH_PROCESSOR bool allWithin(const int* data, int count, int low, int high) {
  int faults = 0;
  for (int k = 0; k < count; k++) faults += (data[k] < low) | (data[k] > high);
  return faults == 0;
}

}  // namespace

// The first argument describes the others; see `described` in lib/native.ts. It is copied, since another thread might share its memory.
// No JavaScript runs after this, so nothing can detach a buffer.
Arguments::Arguments(napi_env env, napi_callback_info info) : env_(env) {
  size_t count = values_.size();
  napi_get_cb_info(env, info, &count, values_.data(), nullptr, nullptr);
  if (count == 0 || count > values_.size()) throw Failure("INVALID_ARGUMENT", "too many arguments");
  count_ = count - 1;
  size_t length;
  const void* description = elements("the description", values_[0], napi_float64_array, length);
  if (length * sizeof(double) < count_ * sizeof(Described)) throw Failure("INVALID_ARGUMENT", "the description is too short");
  std::memcpy(described_.data(), description, count_ * sizeof(Described));
}

const Arguments::Described& Arguments::next() {
  static constexpr Described kMissing{kUndefined, 0, 0, 0};
  return next_ < count_ ? described_[next_++] : (next_++, kMissing);
}

const Arguments::Described* Arguments::firstMatrix() const {
  for (size_t k = 0; k < count_; k++)
    if (described_[k].isMatrix()) return &described_[k];
  return nullptr;
}

bool Arguments::firstMatrixIsComplex() const { return firstMatrix() && firstMatrix()->kind == kComplexMatrix; }

double Arguments::mostEntries() const {
  double most = 0;
  for (size_t k = 0; k < count_; k++)
    if (described_[k].isMatrix()) most = std::max(most, described_[k].rows * described_[k].cols);
  return most;
}

double Arguments::leastSideOfFirstMatrix() const { return firstMatrix() ? std::fmin(firstMatrix()->rows, firstMatrix()->cols) : 0; }

void Arguments::reject(const char* code, const char* name, const std::string& cause) {
  throw Failure(code, std::string(name) + " " + cause);
}

void* Arguments::elements(const char* name, napi_value array, napi_typedarray_type type, size_t& length) const {
  napi_typedarray_type actual;
  void* data = nullptr;
  if (napi_get_typedarray_info(env_, array, &actual, &length, &data, nullptr, nullptr) != napi_ok || actual != type)
    reject("INVALID_ARGUMENT", name, type == napi_float64_array ? "must be stored in a Float64Array" : type == napi_int32_array ? "must be an Int32Array" : "must be a Uint8Array");
  return data;
}

View<double> Arguments::checkedMatrix(const char* name, Access access, bool complex, Extent rows, Extent cols) {
  const Described& given = next();
  if ((access & Optional) && given.kind == kUndefined) return {};
  if (!given.isMatrix()) reject("INVALID_ARGUMENT", name, "must be a matrix");
  if ((given.kind == kComplexMatrix) != complex) reject("INVALID_ARGUMENT", name, complex ? "must be complex" : "must be real");
  if (!isCount(given.rows) || !isCount(given.cols) || !isCount(given.stride) || given.stride < std::fmax(given.rows, 1))
    reject("INVALID_ARGUMENT", name, "needs whole-number sizes and a stride no less than its height");
  if (given.stride * given.cols > INT_MAX) reject("TOO_LARGE", name, "has more entries than LAPACK can index");

  View<double> view{nullptr, static_cast<int>(given.rows), static_cast<int>(given.cols), static_cast<int>(given.stride), true};
  const int wantedRows = rows.bind(view.rows), wantedCols = cols.bind(view.cols);
  if (wantedRows != view.rows || wantedCols != view.cols)
    reject("SHAPE_MISMATCH", name, "is " + shape(view.rows, view.cols) + " but must be " + shape(wantedRows, wantedCols));

  size_t length;
  view.data = static_cast<double*>(elements(name, values_[next_], napi_float64_array, length));
  if (view.rows == 0 || view.cols == 0) return view;
  const size_t width = complex ? 2 : 1, height = width * view.rows, pitch = width * view.ld;
  const size_t needed = pitch * (view.cols - 1) + height;
  if (length < needed)
    reject("INVALID_ARGUMENT", name,
           "needs " + std::to_string(needed) + " numbers but its buffer holds " + std::to_string(length) + " (short or detached)");
  claim({name, reinterpret_cast<uintptr_t>(view.data), height * sizeof(double), pitch * sizeof(double),
         static_cast<size_t>(view.cols), (access & Write) != 0});
  if ((access & Finite) && !allFinite(view.data, height, pitch, view.cols))
    reject("NOT_FINITE", name, "has an entry that is NaN or infinite");
  return roomy_ && complex && (access & (Write | Finite)) && length < needed + pitch ? withRoom(view, access & Write) : view;
}

View<double> Arguments::withRoom(const View<double>& view, bool written) {
  const size_t height = 2 * size_t(view.rows);
  std::vector<double> data;
  data.reserve(height * (view.cols + 1));
  for (int j = 0; j < view.cols; j++) data.insert(data.end(), view.data + 2 * size_t(view.ld) * j, view.data + 2 * size_t(view.ld) * j + height);
  data.resize(height * (view.cols + 1));
  copies_.push_back({written ? view : View<double>{}, std::move(data)});
  return {copies_.back().data.data(), view.rows, view.cols, view.rows, true};
}

void Arguments::copyBack() const {
  for (const auto& [view, data] : copies_) {
    const size_t height = 2 * size_t(view.rows);
    for (int j = 0; j < view.cols; j++) std::memcpy(view.data + 2 * size_t(view.ld) * j, &data[height * j], height * sizeof(double));
  }
}

void Arguments::claim(const Region& region) {
  const auto meet = [](const Region& low, const Region& high) {
    const size_t gap = high.start - low.start;
    if (gap >= low.pitch * (low.count - 1) + low.width) return false;
    // Blocks of one matrix interleave without touching when their rows are disjoint.
    if (low.pitch != high.pitch) return true;
    const size_t row = gap % low.pitch;
    return row < low.width || row + high.width > low.pitch;
  };
  for (size_t k = 0; k < claims_; k++) {
    const Region& other = claimed_[k];
    if ((region.written || other.written) && (other.start <= region.start ? meet(other, region) : meet(region, other)))
      reject("INVALID_ARGUMENT", region.name, std::string("overlaps ") + other.name + " in memory");
  }
  claimed_[claims_++] = region;
}

int* Arguments::integers(const char* name, Access access, Extent wanted) {
  size_t length;
  void* data = elements(name, value(), napi_int32_array, length);
  if (length > INT_MAX) reject("TOO_LARGE", name, "is too long");
  const int expected = wanted.bind(static_cast<int>(length));
  if (length != static_cast<size_t>(expected))
    reject("SHAPE_MISMATCH", name, "has " + std::to_string(length) + " entries but must have " + std::to_string(expected));
  const size_t bytes = length * sizeof(int);
  if (length > 0) claim({name, reinterpret_cast<uintptr_t>(data), bytes, bytes, 1, (access & Write) != 0});
  return static_cast<int*>(data);
}

const int* Arguments::subscripts(const char* name, Extent length, int low, int high) {
  const int* data = integers(name, Read, length);
  if (!allWithin(data, length.bind(0), low, high)) reject("INVALID_ARGUMENT", name, "has an entry out of range");
  return data;
}

const char* Arguments::bytes(const char* name, size_t& length) {
  const void* data = elements(name, value(), napi_uint8_array, length);
  if (length > 0) claim({name, reinterpret_cast<uintptr_t>(data), length, length, 1, false});
  return length > 0 ? static_cast<const char*>(data) : "";
}

char Arguments::flag(const char* name, const char* allowed) {
  const Described& given = next();
  if (given.kind != kLetter || !(given.rows >= 1 && given.rows < 128) || !std::strchr(allowed, int(given.rows)))
    reject("INVALID_ARGUMENT", name, std::string("must be one of the letters ") + allowed);
  return char(given.rows);
}

double Arguments::number(const char* name) {
  const Described& given = next();
  if (given.kind != kNumber) reject("INVALID_ARGUMENT", name, "must be a number");
  return given.rows;
}

int Arguments::integer(const char* name, int low, int high) {
  const double x = number(name);
  if (!(x >= low && x <= high && x == std::floor(x)))
    reject("INVALID_ARGUMENT", name, "must be a whole number from " + std::to_string(low) + " to " + std::to_string(high));
  return static_cast<int>(x);
}

}  // namespace resolvent
