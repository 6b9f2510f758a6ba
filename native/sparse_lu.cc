// Sparse LU by SuperLU.
#include <mutex>
#include <unordered_map>
#include <vector>

#include "blas.h"
#include "room.h"
#include "routines.h"
#include "sparse.h"
#include "superlu.h"

namespace resolvent {
namespace {

// SuperLU's work arrays, and the least that its factors take.
constexpr double kBytesEachColumn = 512, kBytesEachEntry = 32;
// OpenBLAS maps a buffer of up to 128 MB at a thread's first call, and tries for ever if it cannot.
constexpr double kBlasBuffer = 0x1p27;
// Kept free for the other threads, since Node ends the process if its heap cannot grow.
constexpr double kHeadroom = 0x1p26;
// The share of the room that the first guess at the factors may take. They grow by half when they must.
constexpr double kFirstShare = 0.5;

[[noreturn]] void refuseForSize() { throw Failure("TOO_LARGE", "the sparse factors do not fit in memory"); }

// SuperLU reports that its factors do not fit, but ends the process if one of its work arrays does not. So their room is claimed
// first. Under a limit on resources, one thread at a time holds a claim, or two might count on the same room.
class Claim {
 public:
  Claim(int columns, int entries) {
    const double bytes = kBytesEachColumn * columns + kBytesEachEntry * entries;
    if (roomLeft() < kPlenty * (bytes + kBlasBuffer)) turn_.lock();
    spare_ = roomLeft() - bytes - kHeadroom;
    if (turn_.owns_lock()) {
      mapBlasBuffer();
      if (spare_ < 0) refuseForSize();
    } else if (std::isinf(spare_)) {
      void* volatile trial = std::malloc(static_cast<size_t>(bytes) + 1);
      if (!trial) refuseForSize();
      std::free(trial);
    }
  }

  // SuperLU first reserves a fixed multiple of the count of entries that it is told, and uses that count for nothing else.
  int entriesToTell(int entries, size_t bytesEachValue) const {
    const double bytesEach = 2.0 * (bytesEachValue + sizeof(int));
    const double affordable = std::min(kFirstShare * spare_ / bytesEach, INT_MAX / 2.0) / sp_ienv(6);
    return static_cast<int>(std::max(1.0, std::min<double>(entries, affordable)));
  }

 private:
  // With so many times the room that it needs, a factorization need not wait for the others.
  static constexpr double kPlenty = 16;

  void mapBlasBuffer() {
    thread_local bool isMapped = false;
    if (isMapped) return;
    if (spare_ < kBlasBuffer) refuseForSize();
    const double before = roomLeft();
    double entry = 1, side = 1;
    call(trsv<double>, 'L', 'N', 'U', 1, &entry, 1, &side, 1);
    spare_ -= before - roomLeft();
    isMapped = true;
  }

  static inline std::mutex turns;
  std::unique_lock<std::mutex> turn_{turns, std::defer_lock};
  double spare_;
};

struct Factors {
  SuperMatrix L{}, U{};
  std::vector<int> rowOrder, colOrder;
  bool complex;
  ~Factors() {
    if (L.Store) Destroy_SuperNode_Matrix(&L);
    if (U.Store) Destroy_CompCol_Matrix(&U);
  }
};

// When the factors outgrow the memory SuperLU returns without freeing them. Its table of arrays that grow has the current addresses.
void freeUnfinished(GlobalLU_t& memory) {
  if (!memory.expanders || !memory.xsup) return;
  for (int array = 0; array < 4; array++) superlu_free(memory.expanders[array].mem);
  for (void* array : {static_cast<void*>(memory.xsup), static_cast<void*>(memory.supno), static_cast<void*>(memory.xlsub),
                      static_cast<void*>(memory.xlusup), static_cast<void*>(memory.xusub), static_cast<void*>(memory.expanders)})
    superlu_free(array);
}

// What a worker thread leaves behind is freed when it ends.
thread_local std::unordered_map<int, std::unique_ptr<Factors>> live;
thread_local int lastHandle = 0;

// SuperLU trusts that the columns are in order and free of repeats, and that a full set of pivots exists.
template <class T>
NCformat checkedPattern(const SparseView<T>& A) {
  for (int j = 0; j < A.cols; j++) {
    bool diagonal = false, sorted = A.start[0] == 0;
    for (int k = A.start[j]; k < A.start[j + 1]; k++) {
      diagonal |= A.row[k] == j;
      sorted &= k == A.start[j] || A.row[k - 1] < A.row[k];
    }
    if (!diagonal || !sorted) Arguments::reject("INVALID_ARGUMENT", "A", "must have sorted columns and a stored diagonal");
  }
  return {A.start[A.cols], const_cast<T*>(A.values), const_cast<int*>(A.row), const_cast<int*>(A.start)};
}

// A fill-reducing order of the columns: minimum degree on A + A^T if `symmetric`, or else COLAMD.
double sparseOrdering(Arguments& args) {
  Dim n;
  int* order = args.integers("order", Write, n);
  const bool symmetric = args.integer("symmetric", 0, 1);
  NCformat store = checkedPattern(sparseMatrix<double>(args, n, n));
  SuperMatrix A{SLU_NC, SLU_D, SLU_GE, n, n, &store};
  const Claim claim(n, store.nnz);
  if (n > 0) get_perm_c(symmetric ? 2 : 3, &A, order);
  return 0;
}

// Returns a handle to the factors, or 0 if a pivot is zero. With `symmetric` 1 the diagonal is preferred, and with 2 kept to.
template <class T>
double sparseLu(Arguments& args) {
  const int n = args.integer("n", 1, INT_MAX - 1);
  NCformat store = checkedPattern(sparseMatrix<T>(args, n, n, Finite));
  const int* order = args.subscripts("order", n, 0, n - 1);
  const int symmetric = args.integer("symmetric", 0, 2);
  std::vector<int> tree(n, 0);
  for (int k = 0; k < n; k++)
    if (tree[order[k]]++) Arguments::reject("INVALID_ARGUMENT", "order", "must be a permutation");

  auto factors = std::make_unique<Factors>();
  factors->complex = isComplex<T>;
  factors->colOrder.assign(order, order + n);
  factors->rowOrder.resize(n);
  int info = 0;
  const Claim claim(n, store.nnz);
  superlu_options_t options;
  set_default_options(&options);
  options.SymmetricMode = symmetric ? YES : NO;
  options.DiagPivotThresh = symmetric == 2 ? 0 : symmetric ? 0.01 : 0.5;
  SuperMatrix A{SLU_NC, isComplex<T> ? SLU_Z : SLU_D, SLU_GE, n, n, &store}, permuted;
  SuperLUStat_t stat;
  GlobalLU_t memory{};
  StatInit(&stat);
  sp_preorder(&options, &A, factors->colOrder.data(), tree.data(), &permuted);
  static_cast<NCPformat*>(permuted.Store)->nnz = claim.entriesToTell(store.nnz, sizeof(T));
  // Relaxed supernodes store zeros, which every later solve would pay for.
  (isComplex<T> ? zgstrf : dgstrf)(&options, &permuted, 1, 8, tree.data(), nullptr, 0, factors->colOrder.data(), factors->rowOrder.data(), &factors->L, &factors->U, &memory, &stat, &info);
  Destroy_CompCol_Permuted(&permuted);
  StatFree(&stat);
  // When memory runs out `info` counts bytes, and wraps at 2 GB. The factors of a singular matrix, though, are finished.
  if (!factors->L.Store) {
    freeUnfinished(memory);
    refuseForSize();
  }
  if (info != 0) return 0;
  lastHandle = lastHandle % (INT_MAX - 1) + 1;
  live[lastHandle] = std::move(factors);
  return lastHandle;
}

// Pr A Pc = L U. A supernode of L is a dense block whose top square also holds that part of U.
// SuperLU's own solve allocates, and calls BLAS for blocks of two columns.
template <class Value, class T>
void substitute(const Factors& factors, bool adjoint, T* x) {
  const auto& L = *static_cast<const SCformat*>(factors.L.Store);
  const auto& U = *static_cast<const NCformat*>(factors.U.Store);
  const auto *lower = static_cast<const Value*>(L.nzval), *upper = static_cast<const Value*>(U.nzval);
  const int n = factors.L.ncol;
  const auto column = [&](int j, bool ofU, auto visit) {
    const int first = L.sup_to_col[L.col_to_sup[j]], height = L.rowind_colptr[first + 1] - L.rowind_colptr[first];
    const int* rows = L.rowind + L.rowind_colptr[first];
    const Value* values = lower + L.nzval_colptr[j];
    for (int k = ofU ? 0 : j - first + 1, end = ofU ? j - first : height; k < end; k++) visit(ofU ? first + k : rows[k], values[k]);
    if (ofU)
      for (int k = U.colptr[j]; k < U.colptr[j + 1]; k++) visit(U.rowind[k], upper[k]);
  };
  const auto pivot = [&](int j) { return lower[L.nzval_colptr[j] + j - L.sup_to_col[L.col_to_sup[j]]]; };
  const auto push = [&](int j, bool ofU) {
    const T known = x[j] = ofU ? x[j] / pivot(j) : x[j];
    column(j, ofU, [&](int i, Value entry) { x[i] -= times(entry, known); });
  };
  const auto pull = [&](int j, bool ofU) {
    T sum = x[j];
    column(j, ofU, [&](int i, Value entry) { sum -= times(conjugate(entry), x[i]); });
    x[j] = ofU ? sum / conjugate(pivot(j)) : sum;
  };
  for (int j = 0; j < n; j++) adjoint ? pull(j, true) : push(j, false);
  for (int j = n - 1; j >= 0; j--) adjoint ? pull(j, false) : push(j, true);
}

const Factors& factorsOf(Arguments& args) {
  const auto found = live.find(args.integer("the handle", 0, INT_MAX));
  if (found == live.end()) Arguments::reject("INVALID_ARGUMENT", "the factors", "have been freed");
  return *found->second;
}

// Real factors also take a complex B.
template <class T>
double sparseSolve(Arguments& args) {
  const Factors& factors = factorsOf(args);
  const bool adjoint = args.flag("the operation", "NC") == 'C';
  Dim count;
  const int n = factors.L.ncol;
  const auto B = args.matrix<T>("B", Write, n, count);
  if (factors.complex && !isComplex<T>) Arguments::reject("INVALID_ARGUMENT", "B", "must be complex");
  const std::vector<int>&enter = adjoint ? factors.colOrder : factors.rowOrder, &leave = adjoint ? factors.rowOrder : factors.colOrder;
  const Scratch<T> x(n);
  for (int c = 0; c < count; c++) {
    for (int i = 0; i < n; i++) x[enter[i]] = B(i, c);
    factors.complex ? substitute<T>(factors, adjoint, x.get()) : substitute<double>(factors, adjoint, x.get());
    for (int i = 0; i < n; i++) B(i, c) = x[leave[i]];
  }
  return 0;
}

bool isOdd(std::vector<int> order) {
  bool odd = false;
  for (int k = 0; k < int(order.size()); k++)
    for (; order[k] != k; odd = !odd) std::swap(order[k], order[order[k]]);
  return odd;
}

// Writes the real and the imaginary part of log det A.
double sparseLogDeterminant(Arguments& args) {
  const Factors& factors = factorsOf(args);
  const auto result = args.matrix<double>("result", Write, 2, 1);
  const auto& L = *static_cast<const SCformat*>(factors.L.Store);
  std::complex<double> total = std::log(std::complex<double>(isOdd(factors.rowOrder) != isOdd(factors.colOrder) ? -1 : 1));
  for (int j = 0; j < factors.L.ncol; j++) {
    const auto place = L.nzval_colptr[j] + j - L.sup_to_col[L.col_to_sup[j]];
    total += std::log(factors.complex ? static_cast<const std::complex<double>*>(L.nzval)[place] : static_cast<const double*>(L.nzval)[place]);
  }
  result(0, 0) = total.real();
  result(1, 0) = total.imag();
  return 0;
}

// Whether every pivot was on the diagonal, and positive.
double sparseIsDefinite(Arguments& args) {
  const Factors& factors = factorsOf(args);
  const auto& L = *static_cast<const SCformat*>(factors.L.Store);
  for (int j = 0; j < factors.L.ncol; j++) {
    const size_t place = L.nzval_colptr[j] + j - L.sup_to_col[L.col_to_sup[j]];
    if (!(static_cast<const double*>(L.nzval)[factors.complex ? 2 * place : place] > 0)) return 0;
  }
  return factors.rowOrder == factors.colOrder;
}

// Returns how many factorizations this thread still holds.
double sparseFree(Arguments& args) {
  live.erase(args.integer("the handle", 0, INT_MAX));
  return static_cast<double>(live.size());
}

}  // namespace

void exportSparseLu(Napi::Object exports) {
  EXPORT(sparseOrdering);
  EXPORT_BOTH(sparseLu);
  EXPORT_BOTH(sparseSolve);
  EXPORT(sparseLogDeterminant);
  EXPORT(sparseIsDefinite);
  EXPORT(sparseFree);
}

}  // namespace resolvent
