// How much more the process may allocate, where its resources are limited.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdio>
#ifdef __linux__
#include <sys/resource.h>
#include <unistd.h>
#endif

namespace resolvent {

// In bytes; infinite if there is no limit. It is counted rather than tried, since a trial would starve the other threads.
inline double roomLeft() {
  double room = INFINITY;
#ifdef __linux__
  rlimit data{RLIM_INFINITY, RLIM_INFINITY}, space = data;
  getrlimit(RLIMIT_DATA, &data);
  getrlimit(RLIMIT_AS, &space);
  if (data.rlim_cur == RLIM_INFINITY && space.rlim_cur == RLIM_INFINITY) return room;
  unsigned long mappedPages = 0, dataPages = 0;
  if (std::FILE* account = std::fopen("/proc/self/statm", "r")) {
    if (std::fscanf(account, "%lu %*u %*u %*u %*u %lu", &mappedPages, &dataPages) != 2) mappedPages = dataPages = 0;
    std::fclose(account);
  }
  const double page = static_cast<double>(sysconf(_SC_PAGESIZE));
  if (data.rlim_cur != RLIM_INFINITY) room = static_cast<double>(data.rlim_cur) - page * dataPages;
  if (space.rlim_cur != RLIM_INFINITY) room = std::min(room, static_cast<double>(space.rlim_cur) - page * mappedPages);
#endif
  return room;
}

}  // namespace resolvent
