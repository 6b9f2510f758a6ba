// SuperLU 5 to 7, wherever its headers are. The real and complex ones cannot both be included, nor either beside our BLAS declarations.
#pragma once

typedef int int_t;
extern "C" {
#if __has_include(<superlu/slu_util.h>)
#include <superlu/supermatrix.h>
#include <superlu/slu_util.h>
#elif __has_include(<SuperLU/slu_util.h>)
#include <SuperLU/supermatrix.h>
#include <SuperLU/slu_util.h>
#else
#include <supermatrix.h>
#include <slu_util.h>
#endif

using Factor = void(superlu_options_t*, SuperMatrix*, int, int, int*, void*, int_t, int*, int*, SuperMatrix*, SuperMatrix*, GlobalLU_t*, SuperLUStat_t*, int_t*);
Factor dgstrf, zgstrf;
}
