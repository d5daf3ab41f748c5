/* The build for x86-64 processors with AVX2. */
#include "dispatch.h"

#if LPVFF_X86
#include <math.h>
#include <string.h>

#ifdef __clang__
#pragma clang attribute push(__attribute__((target("avx2,fma"))), apply_to = function)
#else
#pragma GCC target("avx2,fma")
#endif

#define LPVFF_VECTOR_BYTES 32
#define VARIANT lpvff_avx2
#define VARIANT_NAME "avx2"
#include "variant.h"

#ifdef __clang__
#pragma clang attribute pop
#endif
#endif
