// Compiles a function once for each generation of vector instructions, where the loader can choose among them.
#pragma once

#if defined(__x86_64__) && defined(__linux__) && !defined(__clang__) && !defined(__SANITIZE_ADDRESS__)
#define CHOOSES_PROCESSOR
#define FOR_EACH_PROCESSOR __attribute__((target_clones("arch=x86-64-v4", "arch=x86-64-v3", "default")))
#else
#define FOR_EACH_PROCESSOR
#endif

// A function that is inlined is compiled for the processor of its caller.
#define INLINE __attribute__((always_inline)) inline
