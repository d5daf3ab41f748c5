/* Friction memory: a state in [-1, 1] that follows the travel since the last reversal.
 *
 * With no rounding it is the stop operator of the Maxwell-slip and Prandtl-Ishlinskii models. With full
 * rounding it is Dahl's law, and with stiction as well that of LuGre. */
#ifndef LPVFF_MEMORY_H
#define LPVFF_MEMORY_H

#include <math.h>

#include "lpvff_filter.h"

/* In widths a sample. Between these two, no square below overflows or becomes denormal in a float. */
#define LPVFF_LEAST_TRAVEL (-40) /* as a power of two */
#define LPVFF_MOST_TRAVEL 20

/* The state after one more sample, in which the reference has moved by `travel` widths. */
LPVFF_INLINE lpvff_real lpvff_remember(const lpvff_friction *law, lpvff_real state, double travel)
{
    const lpvff_real one = 1, half = (lpvff_real)0.5, most = (lpvff_real)(1L << LPVFF_MOST_TRAVEL);
    const lpvff_real sign = signbit(travel) ? -one : one;
    const lpvff_real size = lpvff_below_power_of_two(travel, LPVFF_LEAST_TRAVEL)  ? 0
                            : lpvff_below_power_of_two(travel, LPVFF_MOST_TRAVEL) ? sign * (lpvff_real)travel
                                                                                  : most;
    /* The level that sliding leads to: 1 at rest, and less at speed. The divisor stands for exp(speed^2). */
    const lpvff_real relative = size * law->per_speed, speed = relative < 1024 ? relative : 1024;
    const lpvff_real square = speed < 1 / most ? 0 : speed * speed;
    const lpvff_real level = law->sliding + (one - law->sliding) / (one + square * (one + half * square));
    /* The state moves with the travel, but closes no more than 1 - exp(-size / bend) of its gap to that level. */
    const lpvff_real bend = 2 * law->rounding * level, growth = size * (bend + half * size);
    const lpvff_real closed = (level - sign * state) * growth / (bend * bend + growth + (lpvff_real)1e-30);
    const lpvff_real ahead = sign * state + (closed < size ? closed : size);
    return sign * (ahead < one ? ahead : one);
}

/* Lets the states fade once the reference has rested for `hold` samples, with half of that as the time constant.
 * `rested` counts those samples. `travel` is the sum of this sample's travels, in widths.
 *
 * In a long dwell, vibration and the loop's integrator take the tension out of a real contact. A friction force that
 * stayed on would be wound into the integrator, and would then act twice in the next move. */
LPVFF_INLINE void lpvff_fade_at_rest(lpvff_real hold, double travel, lpvff_real *rested, lpvff_real *states, int count)
{
    if (travel * (double)hold > 0.1)
        *rested = 0;
    else if (*rested < hold)
        *rested += 1;
    else
        for (int i = 0; i < count; i++)
            states[i] = lpvff_flushed(states[i] * (hold / (hold + 2)));
}

#endif
