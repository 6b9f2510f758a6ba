// Reads a long list of matrix entries from text, one to a line, on several threads.
#include <charconv>
#include <cmath>
#include <cstring>
#include <vector>

#include "parallel.h"
#include "routines.h"

namespace resolvent {
namespace {

struct Target {
  int *rows, *cols;
  double* values;
  int indices, numbers;
};

inline bool isBlank(char c) { return c == ' ' || c == '\t' || c == '\r'; }

inline const char* skipBlanks(const char* at, const char* end) {
  while (at < end && isBlank(*at)) at++;
  return at;
}

inline const char* lineEnd(const char* at, const char* end) {
  const void* found = std::memchr(at, '\n', end - at);
  return found ? static_cast<const char*>(found) : end;
}

// Fortran's D exponents and values beyond the range of doubles, which from_chars does not take.
const char* readAwkward(const char* at, const char* end, double& value) {
  char token[128];
  size_t length = 0;
  for (; at + length < end && !isBlank(at[length]); length++) {
    if (length + 1 == sizeof token || !at[length] || !std::strchr("0123456789+-.eEdD", at[length])) return nullptr;
    token[length] = (at[length] | 0x20) == 'd' ? 'e' : at[length];
  }
  token[length] = 0;
  char* stop;
  value = std::strtod(token, &stop);
  return length > 0 && stop == token + length ? at + length : nullptr;
}

inline const char* readNumber(const char* at, const char* end, double& value) {
#ifdef __cpp_lib_to_chars
  const auto [stop, error] = std::from_chars(at, end, value);
  if (error == std::errc() && (stop == end || isBlank(*stop))) return stop;
#endif
  return readAwkward(at, end, value);
}

bool readEntry(const char* at, const char* end, const Target& target, size_t k) {
  for (int part = 0; part < target.indices; part++) {
    int index = 0;
    const auto [stop, error] = std::from_chars(at, end, index);
    if (error != std::errc() || index < 1 || (stop < end && !isBlank(*stop))) return false;
    (part == 0 ? target.rows : target.cols)[k] = index - 1;
    at = skipBlanks(stop, end);
  }
  for (int part = 0; part < target.numbers; part++) {
    double& value = target.values[k * target.numbers + part];
    at = readNumber(at, end, value);
    if (!at || !std::isfinite(value)) return false;
    at = skipBlanks(at, end);
  }
  return at == end || *at == '%';
}

// Calls `visit(start, end)` for each line that is neither blank nor a comment, while it returns true.
template <class Visit>
void forEachEntry(const char* at, const char* end, Visit visit) {
  while (at < end) {
    const char* stop = lineEnd(at, end);
    const char* start = skipBlanks(at, stop);
    if (start < stop && *start != '%' && !visit(start, stop)) return;
    at = stop + 1;
  }
}

// Each line holds `indices` subscripts from 1 and then `numbers` finite values. Returns how many
// lines there are, of which only those that fit are stored; or -1 - offset for the first bad line.
double readEntries(Arguments& args) {
  Dim capacity;
  size_t length;
  const char* text = args.bytes("text", length);
  Target target;
  target.indices = 2 * args.integer("indexed", 0, 1);
  const auto values = args.matrix<double>("values", Write, target.numbers = args.integer("numbers", 0, 2), capacity);
  if (values.ld != std::max(target.numbers, 1)) Arguments::reject("INVALID_ARGUMENT", "values", "must be contiguous");
  target.values = values.data;
  target.rows = args.integers("rows", Write, target.indices ? int(capacity) : 0);
  target.cols = args.integers("cols", Write, target.indices ? int(capacity) : 0);
  const int parts = args.integer("threads", 1, 64);

  preferLargePages(target.values, sizeof(double) * capacity * target.numbers);
  for (const int* indices : {target.rows, target.cols}) preferLargePages(indices, target.indices ? sizeof(int) * capacity : 0);

  const char* end = text + length;
  std::vector<const char*> starts(parts + 1, end), faults(parts, nullptr);
  starts[0] = text;
  for (int k = 1; k < parts; k++) starts[k] = lineEnd(std::max(starts[k - 1], text + length / parts * k), end);
  std::vector<size_t> before(parts + 1, 0);
  inParallel(parts, [&](int part) {
    size_t count = 0;
    forEachEntry(starts[part], starts[part + 1], [&](const char*, const char*) { return ++count; });
    before[part + 1] = count;
  });
  for (int k = 0; k < parts; k++) before[k + 1] += before[k];
  inParallel(parts, [&](int part) {
    size_t k = before[part];
    forEachEntry(starts[part], starts[part + 1], [&](const char* start, const char* stop) {
      if (k >= static_cast<size_t>(capacity)) return false;
      if (readEntry(start, stop, target, k++)) return true;
      faults[part] = start;
      return false;
    });
  });
  for (const char* fault : faults)
    if (fault) return -1.0 - static_cast<double>(fault - text);
  return static_cast<double>(before[parts]);
}

double expectToFill(Arguments& args) {
  size_t length;
  const char* bytes = args.bytes("bytes", length);
  preferLargePages(bytes, length);
  return 0;
}

}  // namespace

void exportText(Napi::Object exports) {
  EXPORT(readEntries);
  EXPORT(expectToFill);
}

}  // namespace resolvent
