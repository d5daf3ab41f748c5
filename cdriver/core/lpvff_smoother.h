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

LPVFF_INLINE double *lpvff_smoother_memory(const lpvff_smoothing *m, lpvff_smoother_state s, int axis)
{
    return s.memory + (long)axis * (2 + LPVFF_AVERAGES * (m->width + 2L) + m->preview + m->wait);
}

/* Takes the machine to be at rest at `position`, which has one number for each axis. */
LPVFF_INLINE void lpvff_smoother_start(const lpvff_smoothing *m, lpvff_smoother_state s, const double *position)
{
    double *next = s.memory;
    s.counters[LPVFF_RING] = s.counters[LPVFF_LINE] = s.counters[LPVFF_MISSED] = 0;
    for (int axis = 0; axis < m->axes; axis++) {
        *next++ = position[axis]; /* the last good sample */
        *next++ = 0;              /* and its travel */
        for (int i = 0; i < LPVFF_AVERAGES; i++)
            for (int k = 0; k < m->width + 2; k++)
                *next++ = k < m->width ? position[axis] : 0;
        for (int k = 0; k < m->preview + m->wait; k++)
            *next++ = position[axis];
        if (!lpvff_is_position(position[axis]))
            s.counters[LPVFF_MISSED] = m->max_bridged + 1;
    }
}

/* Keeps a good sample, and counts a bad one. That is bad for all axes, so that they stay on one path. */
LPVFF_INLINE int lpvff_smoother_admit(const lpvff_smoothing *m, lpvff_smoother_state s, const double *r)
{
    int *const missed = s.counters + LPVFF_MISSED, status = 0;
    for (int axis = 0; axis < m->axes; axis++)
        status |= lpvff_is_position(r[axis]) ? 0 : LPVFF_BAD_REFERENCE;
    if (*missed <= m->max_bridged) {
        for (int axis = 0; axis < m->axes && !status; axis++) {
            double *const last = lpvff_smoother_memory(m, s, axis);
            last[1] = (r[axis] - last[0]) / (*missed + 1);
            last[0] = r[axis];
        }
        *missed = status ? *missed + 1 : 0;
    }
    return *missed > m->max_bridged ? status | LPVFF_FAULT : status;
}

/* Writes the smoothed references for the step, and the same `preview` samples later for the feedback
 * loop. Returns a sum of lpvff_status flags. A bad sample is bridged at the last velocity. After too
 * many it comes to rest: to take up a planner that has moved on would be a jump. */
LPVFF_INLINE int lpvff_smooth(const lpvff_smoothing *m, lpvff_smoother_state s, const double *r, double *ahead,
                              double *setpoint)
{
    const int status = lpvff_smoother_admit(m, s, r), at = s.counters[LPVFF_RING], oldest = s.counters[LPVFF_LINE];
    const int bridged = s.counters[LPVFF_MISSED] - (s.counters[LPVFF_MISSED] > m->max_bridged);
    const int length = m->preview + m->wait;
    for (int axis = 0; axis < m->axes; axis++) {
        double *next = lpvff_smoother_memory(m, s, axis), x = next[0] + next[1] * bridged;
        if (m->is_velocity && (status & LPVFF_FAULT))
            x = 0;
        next += 2;
        for (int i = 0; i < LPVFF_AVERAGES; i++, next += m->width + 2)
            x = lpvff_average(m->width, at, next, x);
        ahead[axis] = setpoint[axis] = m->wait ? next[oldest ? oldest - 1 : length - 1] : x;
        if (length) {
            setpoint[axis] = next[oldest];
            next[oldest] = x;
        }
    }
    s.counters[LPVFF_RING] = at + 1 < m->width ? at + 1 : 0;
    s.counters[LPVFF_LINE] = oldest + 1 < length ? oldest + 1 : 0;
    return status;
}

#endif
