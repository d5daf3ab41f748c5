/* The smoother: four moving averages in a row, so that even a jump has a bounded snap, and then a
 * delay line that gives the step its preview. It allocates nothing, and its work does not depend on
 * the width. It is in double at either precision, as the reference is. */
#ifndef LPVFF_SMOOTHER_H
#define LPVFF_SMOOTHER_H

#include "lpvff_math.h"

/* Each average has its ring of inputs, then `lag`, the sum of how far they lie behind the newest.
 * A running sum gathers rounding errors, so a `fresh` one is built up beside it, and takes its place
 * once in each turn of the ring. At rest that is exactly zero, and the output exactly the input. */
LPVFF_INLINE double lpvff_average(int width, int at, double *ring, double x)
{
    double *const lag = ring + width, *const fresh = lag + 1;
    const double step = x - ring[at ? at - 1 : width - 1];
    *lag += width * step - (x - ring[at]);
    *fresh += at * step;
    ring[at] = x;
    if (at == width - 1) {
        *lag = *fresh;
        *fresh = 0;
    }
    return x - *lag / width;
}

/* Takes the machine to be at rest at `position`. */
LPVFF_INLINE void lpvff_smoother_start(const lpvff_smoothing *m, lpvff_smoother_state s, double position)
{
    double *next = s.memory;
    *next++ = position; /* the last good sample */
    *next++ = 0;        /* and its travel */
    for (int i = 0; i < LPVFF_AVERAGES; i++)
        for (int k = 0; k < m->width + 2; k++)
            *next++ = k < m->width ? position : 0;
    for (int k = 0; k < m->preview; k++)
        *next++ = position;
    s.counters[LPVFF_RING] = s.counters[LPVFF_LINE] = 0;
    s.counters[LPVFF_MISSED] = lpvff_below_power_of_two(position, 100) ? 0 : m->max_bridged + 1;
}

/* Bridges a bad sample at the last velocity. After too many it stays where it is: to take up a
 * planner that has moved on would be a jump. */
LPVFF_INLINE int lpvff_smoother_admit(const lpvff_smoothing *m, lpvff_smoother_state s, double *r)
{
    int *const missed = s.counters + LPVFF_MISSED;
    const int status = lpvff_below_power_of_two(*r, 100) ? 0 : LPVFF_BAD_REFERENCE;
    if (*missed <= m->max_bridged) {
        if (!status) {
            s.memory[1] = (*r - s.memory[0]) / (*missed + 1);
            s.memory[0] = *r;
            *missed = 0;
            return 0;
        }
        ++*missed;
    }
    *r = s.memory[0] + s.memory[1] * (*missed - (*missed > m->max_bridged));
    return *missed > m->max_bridged ? status | LPVFF_FAULT : status;
}

/* Writes the smoothed reference for the step, and the same `preview` samples later for the feedback
 * loop. Returns a sum of lpvff_status flags. */
LPVFF_INLINE int lpvff_smooth(const lpvff_smoothing *m, lpvff_smoother_state s, double r, double *ahead,
                              double *setpoint)
{
    const int status = lpvff_smoother_admit(m, s, &r), at = s.counters[LPVFF_RING], oldest = s.counters[LPVFF_LINE];
    double *next = s.memory + 2;
    for (int i = 0; i < LPVFF_AVERAGES; i++, next += m->width + 2)
        r = lpvff_average(m->width, at, next, r);
    s.counters[LPVFF_RING] = at + 1 < m->width ? at + 1 : 0;
    *ahead = *setpoint = r;
    if (m->preview) {
        *setpoint = next[oldest];
        next[oldest] = r;
        s.counters[LPVFF_LINE] = oldest + 1 < m->preview ? oldest + 1 : 0;
    }
    return status;
}

#endif
