// Short bursts of work on several threads.
#pragma once

#include <cstdint>
#include <exception>
#include <system_error>
#include <thread>
#include <vector>
#ifdef __linux__
#include <sys/mman.h>
#endif

namespace resolvent {

// Runs work(0) to work(count - 1). A part that gets no thread runs on this one.
template <class Work>
void inParallel(int count, Work work) {
  std::vector<std::exception_ptr> failures(count);
  const auto guarded = [&](int part) {
    try {
      work(part);
    } catch (...) {
      failures[part] = std::current_exception();
    }
  };
  std::vector<std::thread> threads;
  threads.reserve(count);
  for (int k = 1; k < count; k++) {
    try {
      threads.emplace_back(guarded, k);
    } catch (const std::system_error&) {
      guarded(k);
    }
  }
  guarded(0);
  for (std::thread& thread : threads) thread.join();
  for (const std::exception_ptr& failure : failures)
    if (failure) std::rethrow_exception(failure);
}

// Touching fresh memory a small page at a time costs more than filling it.
inline void preferLargePages([[maybe_unused]] const void* data, [[maybe_unused]] size_t bytes) {
#ifdef MADV_HUGEPAGE
  constexpr uintptr_t kPage = 4096, kWorthwhile = 4 << 20;
  const uintptr_t start = (reinterpret_cast<uintptr_t>(data) + kPage - 1) & ~(kPage - 1);
  if (bytes >= kWorthwhile) madvise(reinterpret_cast<void*>(start), (bytes - kPage) & ~(kPage - 1), MADV_HUGEPAGE);
#endif
}

}  // namespace resolvent
