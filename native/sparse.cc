// Sparse matrices in compressed columns: assembly and products.
#include <numeric>
#include <vector>

#include "blas.h"
#include "parallel.h"
#include "routines.h"
#include "sparse.h"

namespace resolvent {
namespace {

// Entries are first dealt into runs of columns, each small enough to be sorted within the cache.
constexpr int kEntriesEachRun = 1 << 14;

template <class T>
struct Entry {
  int row, col;
  T value;
};

// Sorts triplets into compressed columns, in place, and sums repeats. Returns the number of entries kept.
template <class T>
double compress(Arguments& args) {
  Dim count, starts;
  const auto values = args.matrix<T>("values", Write, count, 1);
  int* rows = args.integers("rowIndex", Write, count);
  const int* cols = args.integers("colIndex", Read, count);
  int* start = args.integers("colStart", Write, starts);
  const int height = args.integer("rows", 0, INT_MAX), threads = args.integer("threads", 1, 64), width = starts - 1;
  if (width < 0) Arguments::reject("INVALID_ARGUMENT", "colStart", "is empty");

  int shift = 0;
  while (shift < 30 && (width >> shift) > count / kEntriesEachRun) shift++;
  const int runs = (width >> shift) + 1;
  const auto slice = [&](int total, int part) { return static_cast<int>(int64_t(total) * part / threads); };
  std::vector<int> place(size_t(runs) * threads + 1, 0), outside(threads, -1), kept(runs, 0);
  inParallel(threads, [&](int part) {
    std::vector<int> counts(runs, 0);
    for (int k = slice(count, part), end = slice(count, part + 1); k < end && outside[part] < 0; k++) {
      if (rows[k] < 0 || rows[k] >= height || cols[k] < 0 || cols[k] >= width) outside[part] = k;
      else counts[cols[k] >> shift]++;
    }
    for (int run = 0; run < runs; run++) place[size_t(run) * threads + part + 1] = counts[run];
  });
  for (int k : outside)
    if (k >= 0) return -1.0 - k;
  std::partial_sum(place.begin(), place.end(), place.begin());

  const Scratch<Entry<T>> dealt(count);
  preferLargePages(dealt.get(), count * sizeof(Entry<T>));
  inParallel(threads, [&](int part) {
    std::vector<int> next(runs);
    for (int run = 0; run < runs; run++) next[run] = place[size_t(run) * threads + part];
    for (int k = slice(count, part), end = slice(count, part + 1); k < end; k++) dealt[next[cols[k] >> shift]++] = {rows[k], cols[k], values.data[k]};
  });

  std::fill_n(start, int(starts), 0);
  inParallel(threads, [&](int part) {
    std::vector<Entry<T>> sorted;
    std::vector<int> ends;
    for (int run = slice(runs, part); run < slice(runs, part + 1); run++) {
      const int begin = place[size_t(run) * threads], end = place[size_t(run + 1) * threads], first = run << shift;
      ends.assign(std::min<int64_t>(int64_t(1) << shift, width - first) + 1, 0);
      sorted.resize(end - begin);
      for (int k = begin; k < end; k++) ends[dealt[k].col - first + 1]++;
      std::partial_sum(ends.begin(), ends.end(), ends.begin());
      for (int k = begin; k < end; k++) sorted[ends[dealt[k].col - first]++] = dealt[k];
      int at = begin;
      for (int j = 0, from = 0; j + 1 < int(ends.size()); from = ends[j++]) {
        std::sort(sorted.begin() + from, sorted.begin() + ends[j], [](const Entry<T>& a, const Entry<T>& b) { return a.row < b.row; });
        for (int k = from; k < ends[j]; k++) {
          if (k > from && sorted[k].row == sorted[k - 1].row) {
            values.data[at - 1] += sorted[k].value;
            continue;
          }
          rows[at] = sorted[k].row;
          values.data[at++] = sorted[k].value;
          start[first + j + 1]++;
        }
      }
      kept[run] = at - begin;
    }
  });

  int total = 0;
  for (int run = 0; run < runs; total += kept[run++]) {
    const int begin = place[size_t(run) * threads];
    if (begin == total) continue;
    std::copy_n(rows + begin, kept[run], rows + total);
    std::copy_n(values.data + begin, kept[run], values.data + total);
  }
  std::partial_sum(start, start + starts, start);
  return total;
}

template <class Value, class T>
double sparseProductOf(Arguments& args, const View<T>& Y, bool adjoint) {
  const T alpha = args.scalar<T>("alpha"), beta = args.scalar<T>("beta");
  Dim inner;
  const auto X = args.matrix<T>("X", Read, inner, Y.cols);
  const auto A = adjoint ? sparseMatrix<Value>(args, inner, Y.rows) : sparseMatrix<Value>(args, Y.rows, inner);
  for (int c = 0; c < Y.cols; c++) {
    const T* x = &X(0, c);
    T* y = &Y(0, c);
    if (beta != T(1))
      for (int i = 0; i < Y.rows; i++) y[i] = beta == T(0) ? T(0) : times(beta, y[i]);
    for (int j = 0; j < A.cols; j++) {
      if (adjoint) {
        T sum = 0;
        for (int k = A.start[j]; k < A.start[j + 1]; k++) sum += times(conjugate(A.values[k]), x[A.row[k]]);
        y[j] += times(alpha, sum);
      } else {
        const T scaled = times(alpha, x[j]);
        for (int k = A.start[j]; k < A.start[j + 1]; k++) y[A.row[k]] += times(A.values[k], scaled);
      }
    }
  }
  return 0;
}

// Y = alpha op(A) X + beta Y. A real A also takes complex X and Y.
template <class T>
double sparseProduct(Arguments& args) {
  Dim rows, cols;
  const auto Y = args.matrix<T>("Y", Write, rows, cols);
  const bool adjoint = args.flag("the operation", "NC") == 'C';
  const bool complexValues = args.integer("complex", 0, isComplex<T>);
  return complexValues ? sparseProductOf<T>(args, Y, adjoint) : sparseProductOf<double>(args, Y, adjoint);
}

}  // namespace

void exportSparse(Napi::Object exports) {
  EXPORT_BOTH(compress);
  EXPORT_BOTH(sparseProduct);
}

}  // namespace resolvent
