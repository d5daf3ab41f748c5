/* The step function: one sample of  v + sum b_i d^i v = sum a_i d^i r + c,  u = v + f.
 * It allocates nothing, keeps no global state, and its loops depend on the model's sizes alone. */
#ifndef LPVFF_STEP_H
#define LPVFF_STEP_H

#include <math.h>

#include "lpvff_memory.h"
#include "lpvff_network.h"
#include "lpvff_terms.h"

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

/* Flags bad inputs, and holds the good columns. */
LPVFF_INLINE int lpvff_admit(const lpvff_model *m, double *history, double r, const double *rho)
{
    int status = lpvff_below_power_of_two(r, 100) ? 0 : LPVFF_BAD_REFERENCE;
    for (int i = 0; i < m->columns; i++) {
        if (LPVFF_RARELY(!lpvff_below_power_of_two(rho[i], 1024)))
            status |= LPVFF_BAD_SCHEDULING;
        else
            history[m->differences + i] = rho[i];
    }
    return status;
}

/* Returns 1 once there are too many bad samples to bridge. The count starts again only when every
 * stored difference is real: extrapolating from extrapolations multiplies their error. */
LPVFF_INLINE int lpvff_count_bad(const lpvff_model *m, int *counters, int bad)
{
    if (bad) {
        counters[LPVFF_CLEAN] = 0;
        return ++counters[LPVFF_BRIDGED] > m->max_bridged;
    }
    if (++counters[LPVFF_CLEAN] >= m->differences)
        counters[LPVFF_BRIDGED] = 0;
    return 0;
}

/* Always in double: a float cannot hold a position finely enough to difference it. */
LPVFF_INLINE void lpvff_advance_reference(int count, double *differences, double r)
{
    if (LPVFF_RARELY(lpvff_below_power_of_two(r, -400)))
        r = 0;
    for (int i = 0; i < count - 1; i++) {
        const double next = r - differences[i];
        differences[i] = r;
        r = next;
    }
    differences[count - 1] = r;
}

/* Continues the reference with its highest difference held. */
LPVFF_INLINE void lpvff_bridge_reference(int count, double *differences)
{
    for (int i = count - 2; i >= 0; i--)
        differences[i] += differences[i + 1];
}

LPVFF_INLINE int lpvff_watch_reference(const lpvff_model *m, const double *differences)
{
    int rough = 0;
    if (m->watched)
        for (int i = 0; i < LPVFF_WATCHED; i++)
            rough |= LPVFF_ABS((lpvff_real)differences[i + 1]) > m->rough_above[i];
    return rough * LPVFF_ROUGH_REFERENCE;
}

/* Turns the scheduling signals into features in [-1, 1]. */
LPVFF_INLINE int lpvff_schedule(const lpvff_model *m, double *history, lpvff_real *memory, int started,
                                lpvff_real *features)
{
    int status = 0, line = m->differences + m->columns;
    for (int i = 0; i < m->signal_count; i++) {
        const lpvff_signal *signal = &m->signals[i];
        double value = history[signal->source], newer = 0;
        if (signal->lead != 0)
            value += signal->lead * history[signal->source + 2];
        for (int k = 0; k < signal->delay; k++, line++) {
            newer = value;
            value = started ? history[line] : newer;
            history[line] = newer;
        }
        if (signal->early != 0) /* a weighted mean, since a difference of two finite columns may overflow */
            value = (1 - signal->early) * value + signal->early * newer;
        if (signal->kind == LPVFF_MEMORY) {
            *features++ = *memory = lpvff_remember(&signal->friction, *memory, value * signal->gain);
            memory++;
        } else if (signal->kind == LPVFF_PERIODIC) {
            double turns = value * signal->gain;
            if (LPVFF_RARELY(!lpvff_below_power_of_two(turns, 50)))
                turns = 0, status = LPVFF_OUT_OF_RANGE;
            if (LPVFF_RARELY(lpvff_below_power_of_two(turns, -60)))
                turns = 0;
            lpvff_sincos(turns, features, features + 1);
            features += 2;
        } else {
            if (LPVFF_RARELY(value < signal->low || value > signal->high)) {
                value = value < signal->low ? signal->low : signal->high;
                status = LPVFF_OUT_OF_RANGE;
            }
            *features++ = (lpvff_real)((value - signal->low) * signal->gain - 1);
        }
    }
    return status;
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

LPVFF_INLINE int lpvff_ramp_down(const lpvff_model *m, lpvff_state s, int status, double *u)
{
    int left = s.counters[LPVFF_RAMP] ? s.counters[LPVFF_RAMP] - 1 : m->ramp_samples;
    if (left > 0)
        left--;
    s.counters[LPVFF_RAMP] = left + 1;
    *u = (double)(s.filter[0] * ((lpvff_real)left / (lpvff_real)m->ramp_samples));
    return status | LPVFF_FAULT;
}

/* Writes a finite u, and returns a sum of lpvff_status flags. */
LPVFF_INLINE int lpvff_step(const lpvff_model *m, lpvff_state s, double r, const double *rho, double *u)
{
    lpvff_real x[LPVFF_MAX_WIDTH], spare[LPVFF_MAX_WIDTH], values[LPVFF_MAX_VALUES];
    lpvff_real *const memory = s.filter + m->nb, drive = 0, force = 0, output;
    const lpvff_real *coefficients;
    const int started = s.counters[LPVFF_STARTED];
    int status = lpvff_admit(m, s.history, r, rho);

    if (LPVFF_RARELY(status | s.counters[LPVFF_RAMP] | s.counters[LPVFF_BRIDGED] | !started)) {
        if (s.counters[LPVFF_RAMP] || lpvff_count_bad(m, s.counters, status))
            return lpvff_ramp_down(m, s, status, u);
        if (!started && status) {
            *u = 0;
            return status;
        }
        if (!started)
            s.history[0] = r;
        s.counters[LPVFF_STARTED] = 1;
    }
    if (LPVFF_RARELY(status & LPVFF_BAD_REFERENCE))
        lpvff_bridge_reference(m->differences, s.history);
    else
        lpvff_advance_reference(m->differences, s.history, r);
    status |= lpvff_watch_reference(m, s.history);

    x[0] = 0; /* a model without scheduling reads no feature, but compilers cannot tell */
    for (int i = 0; i < m->memories; i++)
        values[1 + m->features + i] = memory[i];
    status |= lpvff_schedule(m, s.history, memory, started, x);
    if (m->terms.entry_count) {
        values[0] = 1;
        for (int i = 0; i < m->features; i++)
            values[1 + i] = x[i];
        lpvff_expand(&m->terms, values, 1 + m->features + m->memories);
        force = lpvff_sum_terms(&m->terms, values, s.history, &drive);
    }
    coefficients = lpvff_coefficients(&m->function, x, spare);

    if (m->offset)
        drive += coefficients[m->na + m->nb - 1];
    for (int i = 0; i < m->na; i++)
        drive += coefficients[i] * (lpvff_real)s.history[i];
    if (LPVFF_RARELY(!started) && m->nb > 1)
        s.filter[1] = drive; /* at rest, v equals the drive */
    output = force + lpvff_solve(m->nb - 1, coefficients + m->na, drive, s.filter + 1);

    if (LPVFF_RARELY(!(output > m->u_min && output < m->u_max))) {
        if (!(LPVFF_ABS(output) < (lpvff_real)LPVFF_HUGE))
            return lpvff_ramp_down(m, s, status, u);
        if (output < m->u_min || output > m->u_max) {
            output = output < m->u_min ? m->u_min : m->u_max;
            status |= LPVFF_SATURATED;
        }
    }
    s.filter[0] = output;
    *u = (double)output;
    return status;
}

#endif
