/* One vector type for SSE2, AVX2, AVX-512 and NEON. Elsewhere it is a plain number. */
#ifndef LPVFF_VECTOR_H
#define LPVFF_VECTOR_H

#include <float.h>
#include <stdint.h>
#include <string.h>

#include "lpvff_model.h"

#if defined(__FAST_MATH__) || (defined(__FINITE_MATH_ONLY__) && __FINITE_MATH_ONLY__) || defined(_M_FP_FAST)
#error "lpvff must see NaN and exact rounding: build it without -ffast-math"
#endif
#if defined(__ASSOCIATIVE_MATH__)
#error "lpvff needs its sums in their order: build it without -funsafe-math-optimizations and -fassociative-math"
#endif
#if defined(FLT_EVAL_METHOD) && (FLT_EVAL_METHOD == 1 || FLT_EVAL_METHOD == 2)
#error "lpvff needs arithmetic without excess precision: on x86 use -msse2 -mfpmath=sse"
#endif
#if DBL_MANT_DIG < 53
#error "lpvff needs a 64-bit double to take differences of the reference"
#endif
typedef char lpvff_must_be_built_without_single_precision_constants[sizeof 0.1 == sizeof(double) ? 1 : -1];

/* Inlining is what lets an export fold its sizes into the code. */
#if defined(__GNUC__)
#define LPVFF_INLINE static inline __attribute__((always_inline, unused))
#define LPVFF_RARELY(condition) __builtin_expect(!!(condition), 0)
#define LPVFF_ALIGNED __attribute__((aligned(LPVFF_VECTOR_BYTES)))
#else
#define LPVFF_INLINE static inline
#define LPVFF_RARELY(condition) (condition)
#define LPVFF_ALIGNED
#endif

#ifdef LPVFF_SINGLE
#define LPVFF_REAL_BYTES 4
typedef uint32_t lpvff_word;
#else
#define LPVFF_REAL_BYTES 8
typedef uint64_t lpvff_word;
#endif

#ifndef LPVFF_VECTOR_BYTES
#if !defined(__GNUC__)
#define LPVFF_VECTOR_BYTES LPVFF_REAL_BYTES
#elif defined(__AVX512F__)
#define LPVFF_VECTOR_BYTES (8 * LPVFF_REAL_BYTES)
#elif defined(__AVX2__)
#define LPVFF_VECTOR_BYTES 32
#elif defined(__SSE2__) || defined(__aarch64__)
#define LPVFF_VECTOR_BYTES 16
#else
#define LPVFF_VECTOR_BYTES LPVFF_REAL_BYTES
#endif
#endif

#define LPVFF_LANES (LPVFF_VECTOR_BYTES / LPVFF_REAL_BYTES)

#if LPVFF_LANES > 1
typedef lpvff_real lpvff_vector __attribute__((vector_size(LPVFF_VECTOR_BYTES)));
typedef lpvff_word lpvff_words __attribute__((vector_size(LPVFF_VECTOR_BYTES)));
typedef lpvff_vector lpvff_unaligned __attribute__((aligned(LPVFF_REAL_BYTES)));

LPVFF_INLINE lpvff_vector lpvff_load(const lpvff_real *from) { return *(const lpvff_unaligned *)from; }
LPVFF_INLINE void lpvff_store(lpvff_real *to, lpvff_vector x) { *(lpvff_unaligned *)to = x; }
LPVFF_INLINE lpvff_words lpvff_to_words(lpvff_vector x) { return (lpvff_words)x; }
LPVFF_INLINE lpvff_vector lpvff_from_words(lpvff_words x) { return (lpvff_vector)x; }

/* Per lane: x < y ? yes : no */
LPVFF_INLINE lpvff_vector lpvff_if_less(lpvff_vector x, lpvff_vector y, lpvff_vector yes, lpvff_vector no)
{
    const lpvff_words less = (lpvff_words)(x < y);
    return (lpvff_vector)(((lpvff_words)yes & less) | ((lpvff_words)no & ~less));
}
#else
typedef lpvff_real lpvff_vector;
typedef lpvff_word lpvff_words;

LPVFF_INLINE lpvff_vector lpvff_load(const lpvff_real *from) { return *from; }
LPVFF_INLINE void lpvff_store(lpvff_real *to, lpvff_vector x) { *to = x; }

LPVFF_INLINE lpvff_words lpvff_to_words(lpvff_vector x)
{
    lpvff_words words;
    memcpy(&words, &x, sizeof words);
    return words;
}

LPVFF_INLINE lpvff_vector lpvff_from_words(lpvff_words words)
{
    lpvff_vector x;
    memcpy(&x, &words, sizeof x);
    return x;
}

LPVFF_INLINE lpvff_vector lpvff_if_less(lpvff_vector x, lpvff_vector y, lpvff_vector yes, lpvff_vector no)
{
    return x < y ? yes : no;
}
#endif

LPVFF_INLINE lpvff_vector lpvff_splat(lpvff_real x)
{
    const lpvff_vector zero = {0};
    return x - zero;
}

#endif
