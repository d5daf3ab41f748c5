/* Delay lines and recursive filters, which keep their state out of the denormals. */
#ifndef LPVFF_FILTER_H
#define LPVFF_FILTER_H

#include "lpvff_math.h"

/* Past LPVFF_HUGE a number counts as infinite. Below LPVFF_TINY it counts as zero, which keeps a
 * state at rest out of the denormals, where many processors are slow. */
#define LPVFF_HUGE 1e30
#ifdef LPVFF_SINGLE
#define LPVFF_TINY 1e-25f
#define LPVFF_ABS fabsf
#else
#define LPVFF_TINY 1e-150
#define LPVFF_ABS fabs
#endif

LPVFF_INLINE lpvff_real lpvff_flushed(lpvff_real x) { return LPVFF_ABS(x) < LPVFF_TINY ? 0 : x; }

/* Puts `value` into a line of `length` samples, and returns the oldest. `newer` gets the one after that. */
LPVFF_INLINE double lpvff_delay(double *line, int length, int started, double value, double *newer)
{
    for (int k = 0; k < length; k++) {
        *newer = value;
        value = started ? line[k] : value;
        line[k] = *newer;
    }
    return value;
}

/* Solves B u = drive for the highest difference of u, and sums down from it. Powers of the shift
 * operator would lose digits at high sample rates. `past` holds the `order` lower differences. */
LPVFF_INLINE lpvff_real lpvff_solve(int order, const lpvff_real *b, lpvff_real drive, lpvff_real *past)
{
    lpvff_real divisor = 1, highest;
    if (order == 0)
        return drive;
    for (int i = 0; i < order; i++) {
        drive -= divisor * past[i];
        divisor += b[i];
    }
    highest = drive / divisor;
    for (int i = order - 1; i >= 0; i--) {
        highest += past[i];
        if (LPVFF_RARELY(LPVFF_ABS(highest) < LPVFF_TINY))
            highest = 0;
        past[i] = highest;
    }
    return highest;
}

/* Returns a force through Ti d / (1 + Ti d), which is 1 less a first-order lag. That starts at rest. */
LPVFF_INLINE lpvff_real lpvff_washout(lpvff_real integral_time, lpvff_real force, lpvff_real *lagged, int started)
{
    if (LPVFF_RARELY(!started))
        *lagged = force;
    return force - lpvff_solve(1, &integral_time, force, lagged);
}

#endif
