/* The step function: one sample of  v + sum b_i d^i v = sum a_i d^i r + c,  u = v + f,  for each axis.
 * The force f may read every reference, which is what couples the axes. A position command also adds r itself.
 * It allocates nothing, keeps no global state, and its loops depend on the model's sizes alone. */
#ifndef LPVFF_STEP_H
#define LPVFF_STEP_H

#include <math.h>

#include "lpvff_adapt.h"
#include "lpvff_chain.h"
#include "lpvff_command.h"
#include "lpvff_filter.h"
#include "lpvff_memory.h"
#include "lpvff_network.h"
#include "lpvff_play.h"
#include "lpvff_terms.h"

/* Flags bad inputs, and holds the good columns. */
LPVFF_INLINE int lpvff_admit(const lpvff_model *m, double *history, const double *r, const double *rho, int started)
{
    int status = 0;
    for (int i = 0; i < m->axis_count; i++) {
        const lpvff_command *const command = &m->axes[i].command;
        const int starts_command = LPVFF_RARELY(!started) && command->is_position;
        if (!(starts_command ? lpvff_command_may_start(command, r[i]) : lpvff_is_position(r[i])))
            status |= LPVFF_BAD_REFERENCE;
    }
    for (int i = 0; i < m->columns; i++) {
        if (LPVFF_RARELY(!lpvff_below_power_of_two(rho[i], 1024)))
            status |= LPVFF_BAD_SCHEDULING;
        else
            history[m->axis_count * m->differences + i] = rho[i];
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

LPVFF_INLINE int lpvff_watch_reference(const lpvff_axis *a, const double *differences)
{
    int rough = 0;
    if (a->watched)
        for (int i = 0; i < LPVFF_WATCHED; i++)
            rough |= LPVFF_ABS((lpvff_real)differences[i + 1]) > a->rough_above[i];
    return rough * LPVFF_ROUGH_REFERENCE;
}

/* Returns the order of the difference that the caller's r is. A velocity has no position that could drift. */
LPVFF_INLINE int lpvff_given_order(const lpvff_model *m) { return m->velocity_step != 0; }

/* Takes the next sample of one reference, or bridges it. A position command would follow the extrapolation of a jump,
 * so there a rough reference is held, and so is what the watch cannot see. */
LPVFF_INLINE void lpvff_take_reference(const lpvff_model *m, const lpvff_axis *a, double *differences, double r,
                                       int status, int started)
{
    const int given = lpvff_given_order(m);
    if (LPVFF_RARELY(status & LPVFF_BAD_REFERENCE) && !lpvff_is_position(r)) {
        if (a->command.is_position)
            for (int i = lpvff_watch_reference(a, differences) ? 1 : LPVFF_WATCHED + 1; i < m->differences; i++)
                differences[i] = 0;
        lpvff_bridge_reference(m->differences - given, differences + given);
        return;
    }
    if (given)
        r *= m->velocity_step;
    if (LPVFF_RARELY(!started))
        differences[given] = r;
    lpvff_advance_reference(m->differences - given, differences + given, r);
}

/* What a signal reads, or with `above` a higher difference of that. */
LPVFF_INLINE double lpvff_source(const lpvff_model *m, const lpvff_axis *a, const lpvff_signal *signal,
                                 const double *history, int above)
{
    double sum = 0;
    if (m->axis_count == 1 || signal->mix < 0)
        return history[signal->source + above];
    for (int i = 0; i < m->axis_count; i++)
        sum += a->mixes[signal->mix + i] * history[i * m->differences + signal->source + above];
    return sum;
}

/* Turns the scheduling signals into features, which are in [-1, 1] unless they are unclamped. */
LPVFF_INLINE int lpvff_schedule(const lpvff_model *m, const lpvff_axis *a, const double *history, double *line,
                                lpvff_real *memory, int started, lpvff_real *features)
{
    int status = 0;
    double travel = 0;
    for (int i = 0; i < a->signal_count; i++) {
        const lpvff_signal *signal = &a->signals[i];
        double value = lpvff_source(m, a, signal, history, 0), newer = 0;
        if (signal->lead != 0)
            value += signal->lead * lpvff_source(m, a, signal, history, 2);
        value = lpvff_delay(line, signal->delay, started, value, &newer);
        line += signal->delay;
        if (signal->early != 0) /* a weighted mean, since a difference of two finite columns may overflow */
            value = (1 - signal->early) * value + signal->early * newer;
        if (signal->kind == LPVFF_MEMORY) {
            *features++ = *memory = lpvff_remember(&signal->friction, *memory, value * signal->gain);
            travel += fabs(value * signal->gain);
            memory++;
        } else if (signal->kind == LPVFF_PERIODIC) {
            double turns = value * signal->gain;
            if (LPVFF_RARELY(!lpvff_below_power_of_two(turns, 50)))
                turns = 0, status = LPVFF_OUT_OF_RANGE;
            if (LPVFF_RARELY(lpvff_below_power_of_two(turns, -60)))
                turns = 0;
            lpvff_sincos(turns, features, features + 1);
            if (LPVFF_RARELY(signal->fading != 0 && (value < signal->low || value > signal->high))) {
                const double beyond = value < signal->low ? signal->low - value : value - signal->high;
                const lpvff_real share = (lpvff_real)lpvff_clamp(1 - beyond * signal->fading, 0, 1);
                features[0] *= share, features[1] *= share;
                status = LPVFF_OUT_OF_RANGE;
            }
            features += 2;
        } else {
            if (LPVFF_RARELY(signal->kind == LPVFF_RANGED && (value < signal->low || value > signal->high))) {
                value = value < signal->low ? signal->low : signal->high;
                status = LPVFF_OUT_OF_RANGE;
            }
            *features++ = (lpvff_real)((value - signal->low) * signal->gain - 1);
        }
    }
    if (a->hold > 0)
        lpvff_fade_at_rest(a->hold, travel, memory, memory - a->memories, a->memories);
    return status;
}

LPVFF_INLINE int lpvff_ramp_down(const lpvff_model *m, lpvff_state s, int status, double *u)
{
    int left = s.counters[LPVFF_RAMP] ? s.counters[LPVFF_RAMP] - 1 : m->ramp_samples;
    if (left > 0)
        left--;
    s.counters[LPVFF_RAMP] = left + 1;
    const lpvff_real share = (lpvff_real)left / (lpvff_real)m->ramp_samples;
    for (int i = 0; i < m->axis_count; i++) {
        const lpvff_axis *const a = &m->axes[i];
        double *const own = s.history + i * m->differences, *const state = s.history + a->history;
        if (!a->command.is_position) {
            u[i] = (double)(s.filter[a->filter] * share);
        } else if (state[LPVFF_IS_KNOWN] != 0) {
            const double zero = a->command.zero, travel = lpvff_watch_reference(a, own) ? 0 : own[1];
            const double correction = zero + ((double)s.filter[a->filter] - zero) * (double)share;
            const double braking = lpvff_command_braking(&a->command, state, m->ramp_samples);
            lpvff_command_stop(&a->command, state, travel, (double)share, correction, braking);
            u[i] = state[LPVFF_LAST];
        }
    }
    return status | LPVFF_FAULT;
}

/* For a bad sample before the first good one. A position command that has no reference yet is not written. */
LPVFF_INLINE int lpvff_wait(const lpvff_model *m, lpvff_state s, const double *r, int status, double *u)
{
    for (int i = 0; i < m->axis_count; i++) {
        double *const state = s.history + m->axes[i].history;
        if (!m->axes[i].command.is_position) {
            u[i] = 0;
            continue;
        }
        if (lpvff_command_may_start(&m->axes[i].command, r[i]))
            lpvff_command_start(&m->axes[i].command, state, r[i]);
        if (state[LPVFF_IS_KNOWN] != 0)
            u[i] = state[LPVFF_LAST];
    }
    return status;
}

/* Turns the correction `*u` of one axis into its position command. Returns LPVFF_SATURATED or 0. */
LPVFF_INLINE int lpvff_add_reference(const lpvff_model *m, int index, lpvff_state s, int started, double *u)
{
    const lpvff_command *const command = &m->axes[index].command;
    double *const own = s.history + index * m->differences, *const state = s.history + m->axes[index].history, newer;
    const double present = lpvff_delay(state + LPVFF_COMMAND_STATE, command->preview, started, own[0], &newer);
    const int is_bridging = s.counters[LPVFF_BRIDGED] > 0;
    if (!started)
        lpvff_command_start(command, state, present);
    else if (is_bridging && s.counters[LPVFF_CLEAN] == 0)
        state[LPVFF_CAUTION] = (double)m->ramp_samples + command->preview + m->differences;
    if (!is_bridging || s.counters[LPVFF_CLEAN] > 1)
        state[LPVFF_TOP_REFERENCE] = lpvff_larger(state[LPVFF_TOP_REFERENCE], command->scale * fabs(own[1]));

    /* The first correction is the one at rest, which the drive's command is taken to hold already. */
    const double last = state[LPVFF_LAST], braking = started ? lpvff_command_braking(command, state, m->ramp_samples) : 0;
    const int status = lpvff_command_follow(command, state, command->scale * present, *u, braking);
    *u = state[LPVFF_LAST];
    if (started && state[LPVFF_CAUTION] == 0)
        state[LPVFF_TOP_COMMAND] = lpvff_larger(state[LPVFF_TOP_COMMAND], fabs(*u - last));
    return status;
}

/* The input of one axis, from a history that is up to date. After an overflow it returns LPVFF_FAULT, and no u. */
LPVFF_INLINE int lpvff_step_axis(const lpvff_model *m, int index, lpvff_state s, int started, double *u)
{
    const lpvff_axis *const a = &m->axes[index];
    lpvff_real x[LPVFF_MAX_WIDTH], spare[LPVFF_MAX_WIDTH], values[LPVFF_MAX_VALUES];
    lpvff_real *const filter = s.filter + a->filter, *const memory = filter + a->nb;
    lpvff_real *const tapped = memory + a->memories + (a->hold > 0), *const washout = tapped + a->terms.tap_count;
    lpvff_real drive = 0, force = 0, washed = 0, output;
    const lpvff_real *coefficients;
    double *own = s.history + index * m->differences, *line = s.history + a->history;
    int status = lpvff_watch_reference(a, own);

    if (a->command.is_position)
        line += LPVFF_COMMAND_STATE + a->command.preview;
    if (a->lag) {
        double newer;
        const int given = lpvff_given_order(m);
        const double r = lpvff_delay(line, a->lag, started, own[given], &newer);
        own = line + a->lag, line = own + m->differences;
        if (!started)
            own[given] = r;
        lpvff_advance_reference(m->differences - given, own + given, r);
    }
    x[0] = 0; /* a model without scheduling reads no feature, but compilers cannot tell */
    for (int i = 0; i < a->memories; i++)
        values[1 + a->features + i] = memory[i];
    status |= lpvff_schedule(m, a, s.history, line, memory, started, x);
    if (a->terms.entry_count | a->terms.line_count) {
        values[0] = 1;
        for (int i = 0; i < a->features; i++)
            values[1 + i] = x[i];
        lpvff_expand(&a->terms, values, 1 + a->features + a->memories);
        force = lpvff_sum_terms(&a->terms, values, own, &drive, &washed);
        if (a->terms.line_count)
            force += lpvff_sum_lines(&a->terms, values, tapped, started);
    }
    if (a->integral_time > 0)
        force += lpvff_washout(a->integral_time, washed, washout, started);
    if (a->play.tap_count)
        force += lpvff_cross_play(&a->play, washout + (a->integral_time > 0), s.history + index * m->differences);
    if (a->adaptation && s.counters[LPVFF_ADAPTS]) {
        values[0] = 1;
        force += lpvff_adapted(a, s.filter + a->adaptation->filter, values, own);
    }
    coefficients = lpvff_coefficients(&a->function, x, spare);

    if (a->offset)
        drive += coefficients[a->na + a->nb - 1];
    lpvff_real odd = 0; /* two sums halve the wait */
    for (int i = 1; i < a->na; i += 2) {
        drive += coefficients[i - 1] * (lpvff_real)own[i - 1];
        odd += coefficients[i] * (lpvff_real)own[i];
    }
    if (a->na % 2)
        drive += coefficients[a->na - 1] * (lpvff_real)own[a->na - 1];
    drive += odd;
    if (LPVFF_RARELY(!started) && a->nb > 1)
        filter[1] = drive; /* at rest, v equals the drive */
    output = force + lpvff_solve(a->nb - 1, coefficients + a->na, drive, filter + 1);
    if (a->dead_zone.per_crossing != 0)
        output = lpvff_across(&a->dead_zone, output);

    if (LPVFF_RARELY(!(output > a->u_min && output < a->u_max))) {
        if (!(LPVFF_ABS(output) < (lpvff_real)LPVFF_HUGE))
            return status | LPVFF_FAULT;
        if (output < a->u_min || output > a->u_max) {
            output = output < a->u_min ? a->u_min : a->u_max;
            status |= LPVFF_SATURATED;
        }
    }
    *u = (double)output;
    return status;
}

/* Writes a finite u for each axis, unless lpvff_wait says otherwise, and returns a sum of lpvff_status flags.
 * A fault in one axis ramps all down. */
LPVFF_INLINE int lpvff_step(const lpvff_model *m, lpvff_state s, const double *r, const double *rho, double *u)
{
    const int started = s.counters[LPVFF_STARTED];
    int status = lpvff_admit(m, s.history, r, rho, started);

    if (LPVFF_RARELY(status | s.counters[LPVFF_RAMP] | s.counters[LPVFF_BRIDGED] | !started)) {
        if (s.counters[LPVFF_RAMP] || lpvff_count_bad(m, s.counters, status))
            return lpvff_ramp_down(m, s, status, u);
        if (!started && status)
            return lpvff_wait(m, s, r, status, u);
        s.counters[LPVFF_STARTED] = 1;
    }
    for (int i = 0; i < m->axis_count; i++)
        lpvff_take_reference(m, &m->axes[i], s.history + i * m->differences, r[i], status, started);
    if (m->chain.link_count)
        lpvff_chain_forces(&m->chain, s.history, m->differences, s.history + m->axis_count * m->differences + m->columns);
    for (int i = 0; i < m->axis_count; i++) {
        status |= lpvff_step_axis(m, i, s, started, u + i);
        if (LPVFF_RARELY(status & LPVFF_FAULT)) {
            if (!started)
                lpvff_wait(m, s, r, status, u);
            return lpvff_ramp_down(m, s, status, u);
        }
    }
    for (int i = 0; i < m->axis_count; i++) {
        s.filter[m->axes[i].filter] = (lpvff_real)u[i];
        if (m->axes[i].command.is_position)
            status |= lpvff_add_reference(m, i, s, started, u + i);
    }
    for (int i = 0; i < m->axis_count; i++)
        if (m->axes[i].adaptation)
            status |= lpvff_note_step(m, i, s, started, status, u[i]);
    return status;
}

#endif
