/* The build for x86-64 processors with AVX-512. */
#include "dispatch.h"

#if LPVFF_X86
#include <math.h>
#include <string.h>

#ifdef __clang__
#pragma clang attribute push(__attribute__((target("avx512f,avx512dq,avx512vl,avx2,fma"))), apply_to = function)
#else
#pragma GCC target("avx512f,avx512dq,avx512vl,avx2,fma")
#endif

#define LPVFF_VECTOR_BYTES 64
#define VARIANT lpvff_avx512
#define VARIANT_NAME "avx512"
#include "variant.h"

#ifdef __clang__
#pragma clang attribute pop
#endif
#endif
