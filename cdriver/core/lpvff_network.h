/* Dense layers, and the coefficient function that they make up. */
#ifndef LPVFF_NETWORK_H
#define LPVFF_NETWORK_H

#include "lpvff_math.h"
#include "lpvff_polynomial.h"

#define LPVFF_LINEAR (-1)

/* In an export, unrolling the layers turns each one's widths into constants. */
#if defined(LPVFF_CONSTANT_SIZES) && !defined(__OPTIMIZE_SIZE__) && defined(__GNUC__) && __GNUC__ >= 8
#define LPVFF_UNROLL_LAYERS _Pragma("GCC unroll 8")
#else
#define LPVFF_UNROLL_LAYERS
#endif

LPVFF_INLINE lpvff_vector lpvff_activate(int activation, lpvff_vector x)
{
    const lpvff_vector zero = lpvff_splat(0), half = x * (lpvff_real)0.5;
    switch (activation) {
    case LPVFF_TANH: return lpvff_tanh(x);
    case LPVFF_RELU: return lpvff_if_less(x, zero, zero, x);
    case LPVFF_SILU: return half + half * lpvff_tanh(half);
    default: return x;
    }
}

/* out = activation(x W + bias). Writes whole vectors, so `out` needs room for the padding. */
LPVFF_INLINE void lpvff_dense(const lpvff_real *weights, int inputs, int outputs, int activation,
                              const lpvff_real *x, lpvff_real *out)
{
    const int stride = LPVFF_PADDED(outputs);
    int j = 0;
#if LPVFF_LANES > 1
    /* Four sums at a time hide the latency of each addition. */
    for (; j + 3 * LPVFF_LANES < outputs; j += 4 * LPVFF_LANES) {
        const lpvff_real *w = weights + inputs * stride + j;
        lpvff_vector s0 = lpvff_load(w), s1 = lpvff_load(w + LPVFF_LANES);
        lpvff_vector s2 = lpvff_load(w + 2 * LPVFF_LANES), s3 = lpvff_load(w + 3 * LPVFF_LANES);
        w = weights + j;
        for (int i = 0; i < inputs; i++, w += stride) {
            s0 += x[i] * lpvff_load(w);
            s1 += x[i] * lpvff_load(w + LPVFF_LANES);
            s2 += x[i] * lpvff_load(w + 2 * LPVFF_LANES);
            s3 += x[i] * lpvff_load(w + 3 * LPVFF_LANES);
        }
        lpvff_store(out + j, lpvff_activate(activation, s0));
        lpvff_store(out + j + LPVFF_LANES, lpvff_activate(activation, s1));
        lpvff_store(out + j + 2 * LPVFF_LANES, lpvff_activate(activation, s2));
        lpvff_store(out + j + 3 * LPVFF_LANES, lpvff_activate(activation, s3));
    }
#endif
    for (; j < outputs; j += LPVFF_LANES) {
        lpvff_vector sum = lpvff_load(weights + inputs * stride + j);
        if (LPVFF_LANES > 1 && inputs > 3) { /* two sums, for the same reason */
            lpvff_vector other = x[0] * lpvff_load(weights + j);
            for (int i = 2; i < inputs; i += 2) {
                sum += x[i - 1] * lpvff_load(weights + (i - 1) * stride + j);
                other += x[i] * lpvff_load(weights + i * stride + j);
            }
            sum += other;
            if (inputs % 2 == 0)
                sum += x[inputs - 1] * lpvff_load(weights + (inputs - 1) * stride + j);
        } else {
            for (int i = 0; i < inputs; i++)
                sum += x[i] * lpvff_load(weights + i * stride + j);
        }
        lpvff_store(out + j, lpvff_activate(activation, sum));
    }
}

LPVFF_INLINE int lpvff_layer_size(const lpvff_function *f, int layer)
{
    return (f->widths[layer] + 1) * LPVFF_PADDED(f->widths[layer + 1]);
}

/* The features come in `x`. Both arrays are overwritten; the one returned holds the coefficients. */
LPVFF_INLINE const lpvff_real *lpvff_coefficients(const lpvff_function *f, lpvff_real *x, lpvff_real *spare)
{
    const lpvff_real *weights = f->weights;
    const int last = f->layers - 1;
    lpvff_real *swap;
    if (f->degree > 0) {
        lpvff_chebyshev(f, x, spare);
        swap = x, x = spare, spare = swap;
    }
    LPVFF_UNROLL_LAYERS
    for (int layer = 0; layer < last; layer++) {
        lpvff_dense(weights, f->widths[layer], f->widths[layer + 1], f->activation, x, spare);
        weights += lpvff_layer_size(f, layer);
        swap = x, x = spare, spare = swap;
    }
    lpvff_dense(weights, f->widths[last], f->widths[last + 1], LPVFF_LINEAR, x, spare);
    return spare;
}

#endif
