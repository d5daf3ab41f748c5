/* Tells, sample by sample, whether a measured signal z goes with the signal x that it should follow.
 *
 * It regresses z on x and a constant, with exponential forgetting. A wrong sign or unit puts the slope outside the range
 * that a sound machine can have. That counts once it explains most of the difference of z and x. A motion that shows
 * nothing, such as a steady speed, leaves the last verdict as it is. */
#ifndef LPVFF_AGREEMENT_H
#define LPVFF_AGREEMENT_H

#include "lpvff_filter.h"

/* The state of one comparison: the covariances, and 1 while z is known to disagree. The two means are kept apart, in double. */
enum { LPVFF_XX, LPVFF_XZ, LPVFF_ZZ, LPVFF_DISAGREES, LPVFF_AGREEMENT_STATE };

/* Takes one sample, which gets the share `rate` of the weight. */
LPVFF_INLINE void lpvff_compare(lpvff_real *state, double *means, double x, double z, lpvff_real rate)
{
    const lpvff_real dx = (lpvff_real)(x - means[0]), dz = (lpvff_real)(z - means[1]), kept = 1 - rate;
    means[0] += (double)rate * (x - means[0]);
    means[1] += (double)rate * (z - means[1]);
    state[LPVFF_XX] = lpvff_flushed(kept * (state[LPVFF_XX] + rate * dx * dx));
    state[LPVFF_XZ] = lpvff_flushed(kept * (state[LPVFF_XZ] + rate * dx * dz));
    state[LPVFF_ZZ] = lpvff_flushed(kept * (state[LPVFF_ZZ] + rate * dz * dz));
}

/* Returns whether the samples so far speak against a slope from `least` to `most`. The verdict is kept only if it
 * `is_settled`, since a few samples fit any slope. */
LPVFF_INLINE int lpvff_disagrees(lpvff_real *state, lpvff_real least, lpvff_real most, int is_settled)
{
    const lpvff_real xx = state[LPVFF_XX], xz = state[LPVFF_XZ];
    int disagrees = state[LPVFF_DISAGREES] != 0;
    if (xx > 0) {
        const lpvff_real slope = xz / xx, noise = state[LPVFF_ZZ] - slope * xz;
        if (slope < least || slope > most)
            disagrees |= (slope - 1) * xx * (slope - 1) > 2 * noise;
        else if (slope * xz > noise)
            disagrees = 0;
    }
    state[LPVFF_DISAGREES] = disagrees && is_settled;
    return disagrees;
}

#endif
