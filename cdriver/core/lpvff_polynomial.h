/* The basis of polynomial coefficient functions: products of Chebyshev polynomials. */
#ifndef LPVFF_POLYNOMIAL_H
#define LPVFF_POLYNOMIAL_H

#include "lpvff_vector.h"

LPVFF_INLINE void lpvff_chebyshev(const lpvff_function *f, const lpvff_real *features, lpvff_real *terms)
{
    lpvff_real table[LPVFF_MAX_TABLE];
    const int stride = f->degree + 1;
    for (int i = 0; i < f->features; i++) {
        lpvff_real current = 1, previous = features[i]; /* T(-1) equals T(1) */
        for (int n = 0; n < stride; n++) {
            const lpvff_real next = 2 * features[i] * current - previous;
            table[i * stride + n] = previous = current;
            current = next;
        }
    }
    for (int term = 0; term < f->widths[0]; term++) {
        lpvff_real product = 1;
        for (int i = 0; i < f->features; i++)
            product *= table[i * stride + f->exponents[term * f->features + i]];
        terms[term] = product;
    }
}

#endif
