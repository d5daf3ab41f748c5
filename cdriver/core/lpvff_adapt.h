/* Adaptation: a few factors scale the physical parts of u, and follow a machine that changes.
 *
 * With the parts p_j of the reference, the step adds sum (f_j - 1) p_j to u. The input that a sample needed is the
 * applied one plus the inverse plant times the tracking error. The factors are fitted to that by least squares with
 * exponential forgetting. No disturbance reaches the reference, so the feedback does not bias them.
 *
 * The fit keeps the mean of p p' and the gradient, and takes one damped, bounded Gauss-Seidel sweep in each sample.
 * Unlike a covariance, neither can grow when the motion shows nothing, and a factor that it does not show stays put. */
#ifndef LPVFF_ADAPT_H
#define LPVFF_ADAPT_H

#include "lpvff_agreement.h"
#include "lpvff_filter.h"
#include "lpvff_play.h"
#include "lpvff_terms.h"

/* Where each array starts in the state of one axis. The estimate works on parts and inputs of about unit size. */
enum {
    LPVFF_EXCESS = 0,                               /* each factor less 1 */
    LPVFF_PART = LPVFF_EXCESS + LPVFF_FACTORS,      /* each part in the last step, and then what the drive added */
    LPVFF_WASHED = LPVFF_PART + LPVFF_FACTORS + 1,  /* the state of each one's washout */
    LPVFF_SMOOTH = LPVFF_WASHED + LPVFF_FACTORS + 1, /* the low-passed parts, and then the low-passed needed input */
    LPVFF_GRADIENT = LPVFF_SMOOTH + LPVFF_FACTORS + 1,
    LPVFF_GRAM = LPVFF_GRADIENT + LPVFF_FACTORS,
    LPVFF_ERROR = LPVFF_GRAM + LPVFF_FACTORS * LPVFF_FACTORS, /* the tracking error after each of two low-passes */
    LPVFF_MOVES = LPVFF_ERROR + 2,                  /* 1 if the reference moved in the last step */
    LPVFF_LEARNS = LPVFF_MOVES + 1,                 /* 1 if that step may be learned from, and has not been yet */
    LPVFF_INPUTS = LPVFF_LEARNS + 1,                /* the comparison of the whole input with the controller's */
    LPVFF_OUTPUTS = LPVFF_INPUTS + LPVFF_AGREEMENT_STATE, /* and that of the output with the reference */
    LPVFF_WEIGHT = LPVFF_OUTPUTS + LPVFF_AGREEMENT_STATE, /* of the samples in both, which grows towards 1 */
    LPVFF_RUNNING = LPVFF_WEIGHT + 1                /* 0 until the parts have been worked out once */
};
/* Where each number stands in the history of one axis: the last u, the present reference, and each comparison's means. */
enum { LPVFF_GIVEN, LPVFF_PRESENT, LPVFF_INPUT_MEANS, LPVFF_OUTPUT_MEANS = LPVFF_INPUT_MEANS + 2 };
typedef char lpvff_adaptation_fits[LPVFF_RUNNING + 1 == LPVFF_ADAPTATION_STATE ? 1 : -1];

/* Flags after which u was not what the model asked for, or the reference was none that it knows. */
#define LPVFF_UNFIT (LPVFF_BAD_REFERENCE | LPVFF_BAD_SCHEDULING | LPVFF_SATURATED | LPVFF_FAULT | LPVFF_ROUGH_REFERENCE)

/* Returns LPVFF_ADAPTATION_AT_BOUND and LPVFF_BAD_MEASUREMENT, as far as they hold. */
LPVFF_INLINE int lpvff_adaptation_status(const lpvff_adaptation *d, const lpvff_real *state)
{
    int reached = 0;
    for (int j = 0; j < d->count; j++)
        reached |= LPVFF_ABS(state[LPVFF_EXCESS + j]) >= d->bound;
    const int disagrees = state[LPVFF_INPUTS + LPVFF_DISAGREES] != 0 || state[LPVFF_OUTPUTS + LPVFF_DISAGREES] != 0;
    return reached * LPVFF_ADAPTATION_AT_BOUND | disagrees * LPVFF_BAD_MEASUREMENT;
}

/* Works out the parts from the step's table of `values`, and returns what the factors add to u. */
LPVFF_INLINE lpvff_real lpvff_adapted(const lpvff_axis *a, lpvff_real *state, const lpvff_real *values,
                                      const double *differences)
{
    const lpvff_adaptation *const d = a->adaptation;
    lpvff_real added = 0;
    for (int j = 0; j <= d->count; j++) {
        const lpvff_part *const part = &d->parts[j];
        const lpvff_terms terms = {0, 0, part->entry_count, d->entries + part->first_entry, 0, 0, 0, 0};
        lpvff_real drive = 0, washed = 0, force = lpvff_sum_terms(&terms, values, differences, &drive, &washed);
        *(part->is_behind_loop ? &washed : &force) += drive;
        if (a->integral_time > 0)
            force += lpvff_washout(a->integral_time, washed, state + LPVFF_WASHED + j, state[LPVFF_RUNNING] != 0);
        state[LPVFF_PART + j] = force;
        if (j < d->count)
            added += state[LPVFF_EXCESS + j] * force;
    }
    state[LPVFF_RUNNING] = 1;
    state[LPVFF_MOVES] = LPVFF_ABS((lpvff_real)differences[1]) > d->least_travel;
    return added;
}

/* Notes the u of a step and the present reference, for lpvff_adapt. Returns the adaptation's flags. */
LPVFF_INLINE int lpvff_note_step(const lpvff_model *m, int index, lpvff_state s, int started, int status, double u)
{
    const lpvff_adaptation *const d = m->axes[index].adaptation;
    lpvff_real *const state = s.filter + d->filter;
    double *const noted = s.history + d->history, newer;
    const double r = s.history[index * m->differences + (m->velocity_step != 0)];
    noted[LPVFF_GIVEN] = u;
    noted[LPVFF_PRESENT] = lpvff_delay(noted + LPVFF_NOTED, d->preview, started, r, &newer);
    state[LPVFF_LEARNS] = (status & LPVFF_UNFIT) || s.counters[LPVFF_BRIDGED] ? 0 : state[LPVFF_MOVES];
    return lpvff_adaptation_status(d, state);
}

/* Returns the inverse plant times the tracking error. Two low-passes give the error's derivatives without its noise. */
LPVFF_INLINE lpvff_real lpvff_input_for_error(const lpvff_adaptation *d, lpvff_real *lagged, lpvff_real error)
{
    const lpvff_real first = d->error_rate * (error - lagged[0]), second = d->error_rate * (lagged[0] - lagged[1]);
    const lpvff_real input = d->inverse_plant[0] * lagged[1] + d->inverse_plant[1] * second +
                             d->inverse_plant[2] * d->error_rate * (first - second);
    lagged[0] = lpvff_flushed(lagged[0] + first);
    lagged[1] = lpvff_flushed(lagged[1] + second);
    return input;
}

/* One sample of the fit. `lacking` is the input that the last step lacked. Nothing changes while `gate` is 0. */
LPVFF_INLINE void lpvff_estimate(const lpvff_adaptation *d, lpvff_real *state, lpvff_real lacking, lpvff_real gate)
{
    lpvff_real *const excess = state + LPVFF_EXCESS, *const smooth = state + LPVFF_SMOOTH;
    lpvff_real *const gradient = state + LPVFF_GRADIENT, *const gram = state + LPVFF_GRAM;
    lpvff_real needed = lacking, explainable = 0, residual;
    const int n = d->count;
    for (int j = 0; j < n; j++) {
        needed += excess[j] * state[LPVFF_PART + j];
        explainable += d->bound * LPVFF_ABS(state[LPVFF_PART + j]);
    }
    /* What no change within the bounds could explain is a collision, or the like. */
    gate = LPVFF_ABS(lacking) <= explainable ? gate : 0;
    const lpvff_real smoothing = gate * d->smoothing, forgetting = gate * d->forgetting;
    residual = smooth[n] = lpvff_flushed(smooth[n] + smoothing * (needed / d->size - smooth[n]));
    for (int j = 0; j < n; j++) {
        smooth[j] = lpvff_flushed(smooth[j] + smoothing * (state[LPVFF_PART + j] / d->size - smooth[j]));
        residual -= excess[j] * smooth[j];
    }
    for (int j = 0; j < n; j++) {
        gradient[j] = lpvff_flushed(gradient[j] + forgetting * (smooth[j] * residual - gradient[j]));
        for (int i = 0; i <= j; i++) {
            const lpvff_real mean = gram[j * n + i];
            gram[j * n + i] = gram[i * n + j] = lpvff_flushed(mean + forgetting * (smooth[j] * smooth[i] - mean));
        }
    }
    for (int j = 0; j < n; j++) {
        const lpvff_real wanted = smoothing * gradient[j] / (gram[j * n + j] + d->parts[j].least_power);
        const lpvff_real next = lpvff_within(excess[j] + lpvff_within(wanted, d->most_change), d->bound);
        for (int i = 0; i < n; i++)
            gradient[i] -= gram[i * n + j] * (next - excess[j]);
        excess[j] = next;
    }
}

/* Takes a sample in motion, and returns whether the machine's signals can be those of a machine within the bounds: y
 * follows the reference, and the input goes with the fixed controller's plus what the drive adds by itself. */
LPVFF_INLINE int lpvff_is_plausible(const lpvff_adaptation *d, lpvff_real *state, double *noted, double u, double y)
{
    const lpvff_real weight = state[LPVFF_WEIGHT] += d->forgetting * (1 - state[LPVFF_WEIGHT]);
    const lpvff_real rate = d->forgetting / weight, tolerance = (lpvff_real)0.25; /* no two units are that close */
    const int is_settled = weight > (lpvff_real)0.1;
    lpvff_real beside = state[LPVFF_PART + d->count];
    for (int j = 0; j < d->count; j++)
        beside -= state[LPVFF_EXCESS + j] * state[LPVFF_PART + j];
    lpvff_compare(state + LPVFF_INPUTS, noted + LPVFF_INPUT_MEANS, noted[LPVFF_GIVEN] + (double)beside, u, rate);
    lpvff_compare(state + LPVFF_OUTPUTS, noted + LPVFF_OUTPUT_MEANS, noted[LPVFF_PRESENT], y, rate);
    const int is_wrong = lpvff_disagrees(state + LPVFF_INPUTS, d->least_ratio, d->most_ratio, is_settled) |
                         lpvff_disagrees(state + LPVFF_OUTPUTS, 1 - tolerance, 1 + tolerance, is_settled);
    return !is_wrong;
}

/* Takes the whole input and the measured output of the sample that was last stepped, for each axis. Returns
 * the adaptation's flags. A bad number holds the factors of all axes. */
LPVFF_INLINE int lpvff_adapt(const lpvff_model *m, lpvff_state s, const double *u, const double *y)
{
    int status = 0, is_good = s.counters[LPVFF_STARTED] && !s.counters[LPVFF_RAMP];
    s.counters[LPVFF_ADAPTS] = 1;
    for (int i = 0; i < m->axis_count; i++)
        is_good &= lpvff_below_power_of_two(u[i], 50) & lpvff_below_power_of_two(y[i], 50);
    for (int i = 0; i < m->axis_count; i++) {
        const lpvff_axis *const a = &m->axes[i];
        const lpvff_adaptation *const d = a->adaptation;
        lpvff_real *const state = s.filter + d->filter;
        double *const noted = s.history + d->history;
        const int is_known = is_good && state[LPVFF_RUNNING] != 0;
        const double travel = m->velocity_step != 0 ? y[i] * m->velocity_step : y[i];
        const lpvff_real error = lpvff_within((lpvff_real)(is_known ? noted[LPVFF_PRESENT] - travel : 0), d->most_error);
        const double swallowed = lpvff_swallowed(&a->dead_zone, u[i]) - lpvff_swallowed(&a->dead_zone, noted[LPVFF_GIVEN]);
        const lpvff_real feedback = (lpvff_real)(is_known ? u[i] - noted[LPVFF_GIVEN] - swallowed : 0);
        const int is_cut = !a->command.is_position && ((lpvff_real)u[i] <= a->u_min || (lpvff_real)u[i] >= a->u_max);
        const lpvff_real lacking = feedback - state[LPVFF_PART + d->count] + lpvff_input_for_error(d, state + LPVFF_ERROR, error);
        const int learns = is_known && state[LPVFF_LEARNS] != 0 && lpvff_is_plausible(d, state, noted, u[i], travel);
        lpvff_estimate(d, state, lacking, learns && !is_cut);
        state[LPVFF_LEARNS] = 0;
        status |= lpvff_adaptation_status(d, state);
    }
    return status;
}

/* Copies the factors of all axes out. */
LPVFF_INLINE void lpvff_get_factors(const lpvff_model *m, const lpvff_real *filter, double *factors)
{
    for (int i = 0; i < m->axis_count; i++)
        for (int j = 0; j < m->axes[i].adaptation->count; j++)
            *factors++ = 1 + (double)filter[m->axes[i].adaptation->filter + LPVFF_EXCESS + j];
}

/* Sets them, within their bounds, and forgets what the fit was about to do. One that is not finite stays as it is. */
LPVFF_INLINE void lpvff_set_factors(const lpvff_model *m, lpvff_state s, const double *factors)
{
    s.counters[LPVFF_ADAPTS] = 1;
    for (int i = 0; i < m->axis_count; i++) {
        const lpvff_adaptation *const d = m->axes[i].adaptation;
        lpvff_real *const state = s.filter + d->filter;
        for (int j = 0; j < d->count; j++, factors++) {
            if (lpvff_is_position(*factors))
                state[LPVFF_EXCESS + j] = lpvff_within((lpvff_real)(*factors - 1), d->bound);
            state[LPVFF_GRADIENT + j] = 0;
        }
    }
}

#endif
