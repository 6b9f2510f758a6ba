// A sparse matrix as three arguments: its values, its row indices and where its columns start.
#pragma once

#include <climits>

#include "arguments.h"

namespace resolvent {

template <class T>
struct SparseView {
  int rows, cols;
  const T* values;
  const int *row, *start;
};

template <class T>
SparseView<T> sparseMatrix(Arguments& args, int rows, int cols, Access access = Read) {
  Dim count;
  if (cols == INT_MAX) Arguments::reject("TOO_LARGE", "A", "has too many columns");
  const auto values = args.matrix<T>("the values of A", access, count, 1);
  const int* row = args.subscripts("the row indices of A", count, 0, rows - 1);
  const int* start = args.subscripts("the column starts of A", cols + 1, 0, count);
  return {rows, cols, values.data, row, start};
}

}  // namespace resolvent
