/* Elementary functions without branches or libm, so that their time does not depend on the argument. */
#ifndef LPVFF_MATH_H
#define LPVFF_MATH_H

#include <math.h>

#include "lpvff_vector.h"

/* Tests the exponent's bits: on a target without a double-precision unit, that avoids a library call. */
LPVFF_INLINE int lpvff_below_power_of_two(double x, int power)
{
    uint64_t bits;
    memcpy(&bits, &x, sizeof bits);
    return (int)(bits >> 52 & 0x7ff) < 1023 + power;
}

LPVFF_INLINE double lpvff_clamp(double x, double low, double high) { return x < low ? low : x > high ? high : x; }

LPVFF_INLINE lpvff_real lpvff_within(lpvff_real x, lpvff_real most) { return x < -most ? -most : x > most ? most : x; }

LPVFF_INLINE int lpvff_is_position(double x) { return lpvff_below_power_of_two(x, 100); }

/* With x = h + k ln(2)/2 and s = 2^k, the addition theorem gives
 *
 *     tanh x = ((s - 1) E + (s + 1) O) / ((s + 1) E + (s - 1) O),
 *
 * where O / E is the Pade approximant of tanh h on |h| <= ln(2)/4. Adding `shifter` rounds to an
 * integer and leaves k, plus the exponent's bias, in the lowest bits. Clearing a bit of that sum, which is
 * zero anyway, keeps a compiler that reorders sums from cancelling the shifter. */
LPVFF_INLINE lpvff_vector lpvff_tanh(lpvff_vector x)
{
#ifdef LPVFF_SINGLE
    const lpvff_real flat = 10.0f, shifter = 12582912.0f + 127.0f, per_step = 2.8853900818f;
    const lpvff_real step = 0.34657359028f;
    const int mantissa_bits = 23;
#else
    const lpvff_real flat = 20.0, shifter = 6755399441055744.0 + 1023.0, per_step = 2.8853900817779268;
    const lpvff_real step = 0.34657359027997264;
    const int mantissa_bits = 52;
#endif
    const lpvff_words sign = lpvff_to_words(x) & ~(~(lpvff_word)0 >> 1);
    const lpvff_vector size = lpvff_from_words(lpvff_to_words(x) ^ sign);
    const lpvff_vector z = lpvff_if_less(lpvff_splat(flat), size, lpvff_splat(flat), size);
    const lpvff_vector shifted = z * per_step + shifter;
    const lpvff_vector k = lpvff_from_words(lpvff_to_words(shifted) & ~((lpvff_word)1 << 20)) - shifter;
    const lpvff_vector s = lpvff_from_words(lpvff_to_words(shifted) << mantissa_bits);
    const lpvff_vector h = z - k * step; /* its rounding grows with z, but the slope of tanh falls faster */
    const lpvff_vector h2 = h * h;
#ifdef LPVFF_SINGLE
    const lpvff_vector odd = h * (h2 + 15.0f);
    const lpvff_vector even = h2 * 6.0f + 15.0f;
#else
    const lpvff_vector odd = (h * h2) * (h2 * 21.0 + 1260.0) + h * 10395.0;
    const lpvff_vector even = (h2 * h2) * (h2 + 210.0) + (h2 * 4725.0 + 10395.0);
#endif
    const lpvff_vector below = s - (lpvff_real)1, above = s + (lpvff_real)1;
    const lpvff_vector ratio = (below * even + above * odd) / (above * even + below * odd);
    return lpvff_from_words(lpvff_to_words(ratio) | sign);
}

/* Sine and cosine of a whole number of turns plus a fraction, for |turns| < 2^51. */
LPVFF_INLINE void lpvff_sincos(double turns, lpvff_real *sine, lpvff_real *cosine)
{
    const double shifter = 6755399441055744.0;
    const double shifted = fabs(turns + shifter); /* it is positive, but no compiler may cancel the shifter now */
    /* A quarter of the angle keeps the Taylor series short. Two doublings undo it. */
    const lpvff_real x = (lpvff_real)(turns - (shifted - shifter)) * (lpvff_real)1.5707963267948966;
    const lpvff_real x2 = x * x;
    static const lpvff_real inverse[16] = {
        (lpvff_real)(1. / 272), (lpvff_real)(1. / 240), (lpvff_real)(1. / 210), (lpvff_real)(1. / 182),
        (lpvff_real)(1. / 156), (lpvff_real)(1. / 132), (lpvff_real)(1. / 110), (lpvff_real)(1. / 90),
        (lpvff_real)(1. / 72),  (lpvff_real)(1. / 56),  (lpvff_real)(1. / 42),  (lpvff_real)(1. / 30),
        (lpvff_real)(1. / 20),  (lpvff_real)(1. / 12),  (lpvff_real)(1. / 6),   (lpvff_real)(1. / 2)};
    lpvff_real s = 1, c = 1;
    for (int i = 0; i < 16; i += 2) {
        s = 1 - s * (x2 * inverse[i]);
        c = 1 - c * (x2 * inverse[i + 1]);
    }
    s *= x;
    for (int i = 0; i < 2; i++) {
        const lpvff_real doubled = 2 * s * c;
        c = (c - s) * (c + s);
        s = doubled;
    }
    *sine = s;
    *cosine = c;
}

#endif
