/* Training kernels: the parameter-varying filter 1/B, its transpose, and fixed weighting filters. */
#include "../core/lpvff_vector.h"
#include "lpvff.h"

/* Far below any signal, yet its square is a normal number. Added inside each recursion, it stops
 * free responses from decaying into denormals, here and in the BLAS calls that follow. */
#define DITHER 1e-100

/* Calls body(order), with a constant for the usual orders so that the state stays in registers. */
#define FOR_ORDER(order, body)                                                                              \
    switch (order) {                                                                                        \
    case 0: body(0); break;                                                                                 \
    case 1: body(1); break;                                                                                 \
    case 2: body(2); break;                                                                                 \
    case 3: body(3); break;                                                                                 \
    default: body(order);                                                                                   \
    }

LPVFF_INLINE void simulate_order(int order, const double *gains, const double *drive, size_t count, double *state,
                                 double *u)
{
    double past[LPVFF_MAX_ORDER];
    for (int i = 0; i < order; i++)
        past[i] = state[i];
    for (size_t k = 0; k < count; k++, gains += order + 1, u += order + 1) {
        double sum = gains[0] * drive[k] + DITHER;
        for (int i = order - 1; i >= 0; i--)
            sum -= gains[i + 1] * past[i];
        u[order] = sum;
        for (int i = order - 1; i >= 0; i--)
            u[i] = past[i] = sum += past[i];
    }
    for (int i = 0; i < order; i++)
        state[i] = past[i];
}

static void simulate(const double *gains, int nb, const double *drive, size_t count, double *state, double *u)
{
#define BODY(order) simulate_order(order, gains, drive, count, state, u)
    FOR_ORDER(nb - 1, BODY)
#undef BODY
}

/* Each difference follows from the last state alone, so no sum waits for another. */
LPVFF_INLINE void constant_order(int order, const double *gains, double *signal, size_t count, const double *state)
{
    double past[LPVFF_MAX_ORDER], g[LPVFF_MAX_ORDER];
    const double gain = gains[0];
    for (int i = 0; i < order; i++)
        past[i] = state[i], g[i] = gains[i + 1];
    for (size_t k = 0; k < count; k++) {
        double highest = gain * signal[k] + DITHER, below = 0;
        for (int i = order - 1; i >= 0; i--)
            highest -= g[i] * past[i];
        for (int i = order - 1; i >= 0; i--) {
            below = i == order - 1 ? past[i] : below + past[i];
            past[i] = below + highest;
        }
        signal[k] = order ? past[0] : highest;
    }
}

static void constant(const double *gains, int nb, double *signal, size_t count, const double *state)
{
#define BODY(order) constant_order(order, gains, signal, count, state)
    FOR_ORDER(nb - 1, BODY)
#undef BODY
}

LPVFF_INLINE void adjoint_order(int order, const double *gains, double *signal, size_t count, double *state)
{
    double later[LPVFF_MAX_ORDER];
    for (int i = 0; i < order; i++)
        later[i] = 0;
    for (size_t k = count; k-- > 0;) {
        const double *g = gains + k * (size_t)(order + 1);
        double sum = signal[k] + DITHER;
        for (int i = 0; i < order; i++)
            later[i] = sum += later[i];
        for (int i = 0; i < order; i++)
            later[i] -= g[i + 1] * sum;
        signal[k] = g[0] * sum;
    }
    for (int i = 0; i < order; i++)
        state[i] = later[i];
}

static void adjoint(const double *gains, int nb, double *signal, size_t count, double *state)
{
#define BODY(order) adjoint_order(order, gains, signal, count, state)
    FOR_ORDER(nb - 1, BODY)
#undef BODY
}

LPVFF_INLINE void filter_order(int order, const double *gains, double *rows, size_t count, size_t width,
                               double *state)
{
    for (size_t k = 0; k < count; k++, gains += order + 1, rows += width) {
        double g[LPVFF_MAX_ORDER];
        for (int i = 0; i <= order; i++)
            g[i] = gains[i];
        for (size_t j = 0; j < width; j += LPVFF_LANES) {
            lpvff_vector past[LPVFF_MAX_ORDER], sum = g[0] * lpvff_load(rows + j) + DITHER;
            for (int i = order - 1; i >= 0; i--) {
                past[i] = lpvff_load(state + (size_t)i * width + j);
                sum -= g[i + 1] * past[i];
            }
            for (int i = order - 1; i >= 0; i--)
                lpvff_store(state + (size_t)i * width + j, sum += past[i]);
            lpvff_store(rows + j, sum);
        }
    }
}

static void filter(const double *gains, int nb, double *rows, size_t count, size_t width, double *state)
{
#define BODY(order) filter_order(order, gains, rows, count, width, state)
    FOR_ORDER(nb - 1, BODY)
#undef BODY
}

static void biquads(const double *sos, int sections, double *rows, size_t count, size_t width, double *state)
{
    for (size_t k = 0; k < count; k++, rows += width) {
        for (int s = 0; s < sections; s++) {
            const double *c = sos + 6 * s;
            const double b0 = c[0], b1 = c[1], b2 = c[2], a1 = c[4], a2 = c[5];
            double *first = state + 2 * (size_t)s * width, *second = first + width;
            for (size_t j = 0; j < width; j += LPVFF_LANES) {
                const lpvff_vector x = lpvff_load(rows + j);
                const lpvff_vector y = b0 * x + lpvff_load(first + j) + DITHER;
                lpvff_store(first + j, b1 * x - a1 * y + lpvff_load(second + j));
                lpvff_store(second + j, b2 * x - a2 * y);
                lpvff_store(rows + j, y);
            }
        }
    }
}
