#include "arguments.h"

#include <climits>
#include <cmath>
#include <cstring>

#include "vectorized.h"

namespace resolvent {
namespace {

bool isCount(double x) { return x >= 0 && x <= INT_MAX && x == std::floor(x); }

std::string shape(int rows, int cols) { return std::to_string(rows) + " by " + std::to_string(cols); }

double numberOrNan(napi_env env, napi_value value) {
  double result;
  return napi_get_value_double(env, value, &result) == napi_ok ? result : NAN;
}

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

// Reading a property can run a getter, which could detach a buffer. So all properties are read here,
// before the first pointer is taken.
Arguments::Arguments(const Napi::CallbackInfo& info) : info_(info) {
  if (info.Length() > kMostArguments) throw Failure("INVALID_ARGUMENT", "too many arguments");
  for (size_t k = 0; k < info.Length(); k++) {
    if (info[k].Type() != napi_object || info[k].IsTypedArray()) continue;
    const Napi::Object object = info[k].As<Napi::Object>();
    Described& matrix = described_[k];
    matrix.data = object.Get("data");
    matrix.rows = numberOrNan(env(), object.Get("rows"));
    matrix.cols = numberOrNan(env(), object.Get("cols"));
    matrix.stride = numberOrNan(env(), object.Get("stride"));
    napi_get_value_bool(env(), object.Get("isComplex"), &matrix.complex);
  }
}

bool Arguments::firstMatrixIsComplex() const {
  for (const Described& matrix : described_)
    if (matrix.data) return matrix.complex;
  return false;
}

double Arguments::mostEntries() const {
  double most = 0;
  for (const Described& matrix : described_) most = std::fmax(most, matrix.rows * matrix.cols);
  return most;
}

double Arguments::leastSideOfFirstMatrix() const {
  for (const Described& matrix : described_)
    if (matrix.data) return std::fmin(matrix.rows, matrix.cols);
  return 0;
}

void Arguments::reject(const char* code, const char* name, const std::string& cause) {
  throw Failure(code, std::string(name) + " " + cause);
}

void* Arguments::elements(const char* name, napi_value array, napi_typedarray_type type, size_t& length) const {
  napi_typedarray_type actual;
  void* data = nullptr;
  if (napi_get_typedarray_info(env(), array, &actual, &length, &data, nullptr, nullptr) != napi_ok || actual != type)
    reject("INVALID_ARGUMENT", name, type == napi_float64_array ? "must be stored in a Float64Array" : type == napi_int32_array ? "must be an Int32Array" : "must be a Uint8Array");
  return data;
}

View<double> Arguments::checkedMatrix(const char* name, Access access, bool complex, Extent rows, Extent cols) {
  const size_t position = next_++;
  if ((access & Optional) && info_[position].IsUndefined()) return {};
  if (position >= kMostArguments || !described_[position].data) reject("INVALID_ARGUMENT", name, "must be a matrix");
  const Described& given = described_[position];
  if (given.complex != complex) reject("INVALID_ARGUMENT", name, complex ? "must be complex" : "must be real");
  if (!isCount(given.rows) || !isCount(given.cols) || !isCount(given.stride) || given.stride < std::fmax(given.rows, 1))
    reject("INVALID_ARGUMENT", name, "needs whole-number sizes and a stride no less than its height");
  if (given.stride * given.cols > INT_MAX) reject("TOO_LARGE", name, "has more entries than LAPACK can index");

  View<double> view{nullptr, static_cast<int>(given.rows), static_cast<int>(given.cols), static_cast<int>(given.stride), true};
  const int wantedRows = rows.bind(view.rows), wantedCols = cols.bind(view.cols);
  if (wantedRows != view.rows || wantedCols != view.cols)
    reject("SHAPE_MISMATCH", name, "is " + shape(view.rows, view.cols) + " but must be " + shape(wantedRows, wantedCols));

  size_t length;
  view.data = static_cast<double*>(elements(name, given.data, napi_float64_array, length));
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
  char text[3] = {};
  size_t length = 0;
  if (napi_get_value_string_latin1(env(), value(), text, sizeof text, &length) != napi_ok || length != 1 || !text[0] ||
      !std::strchr(allowed, text[0]))
    reject("INVALID_ARGUMENT", name, std::string("must be one of the letters ") + allowed);
  return text[0];
}

double Arguments::number(const char* name) {
  double result;
  if (napi_get_value_double(env(), value(), &result) != napi_ok) reject("INVALID_ARGUMENT", name, "must be a number");
  return result;
}

int Arguments::integer(const char* name, int low, int high) {
  const double x = number(name);
  if (!(x >= low && x <= high && x == std::floor(x)))
    reject("INVALID_ARGUMENT", name, "must be a whole number from " + std::to_string(low) + " to " + std::to_string(high));
  return static_cast<int>(x);
}

}  // namespace resolvent
