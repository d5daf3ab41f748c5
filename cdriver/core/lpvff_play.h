/* Play in a transmission, and the dead zone of an input. */
#ifndef LPVFF_PLAY_H
#define LPVFF_PLAY_H

#include "lpvff_filter.h"
#include "lpvff_memory.h"

/* Where each number stands in the state of a body. Lengths are in halves of the play, and times in samples. */
enum { LPVFF_PLACE, LPVFF_SPEED, LPVFF_SHIFT, LPVFF_RUBBING };

/* The sign of x, which it reaches at |x| = 1. It is flat at 0, so that noise around 0 is not amplified. */
LPVFF_INLINE lpvff_real lpvff_smooth_sign(lpvff_real x)
{
    const lpvff_real within = lpvff_within(x, 1), size = LPVFF_ABS(within);
    return within * size * (3 - 2 * size);
}

/* Returns the input of which `effective` is left beyond the dead zone. An input of 0 stays 0. */
LPVFF_INLINE lpvff_real lpvff_across(const lpvff_dead_zone *zone, lpvff_real effective)
{
    return effective + (effective < 0 ? -zone->low : zone->high) * lpvff_smooth_sign(effective * zone->per_crossing);
}

/* Returns what the dead zone takes of an input. */
LPVFF_INLINE double lpvff_swallowed(const lpvff_dead_zone *zone, double u)
{
    return lpvff_clamp(u, (double)zone->low, (double)zone->high);
}

/* One sample of a body that has play against the one that the sensor reads. That one moves by `travel`, and `push` acts
 * on this one. Returns the force, a sample ago, that it takes beyond the inertia and the viscous friction that it would
 * have without play. Forces are per unit of its mass.
 *
 * The contact's force lies between 0 and 8 times that of its spring, so its damping sets in without a jump and never
 * pulls. Dry friction can bring the body to a stand, but never reverses it. */
LPVFF_INLINE lpvff_real lpvff_move_body(const lpvff_body *body, lpvff_real *state, lpvff_real travel, lpvff_real push)
{
    const lpvff_real step = (lpvff_real)1 / LPVFF_SUBSTEPS, shift_before = state[LPVFF_SHIFT], rubbed = state[LPVFF_RUBBING];
    lpvff_real speed = state[LPVFF_SPEED], shift = 0, rubbing = 0;
    for (int i = 0; i < LPVFF_SUBSTEPS; i++) {
        const lpvff_real place = state[LPVFF_PLACE] + shift, spring = body->stiffness * (place - lpvff_within(place, 1));
        const lpvff_real middle = 4 * spring, damped = spring + body->damping * (speed - travel);
        const lpvff_real contact = middle + lpvff_within(damped - middle, LPVFF_ABS(middle));
        speed += step * (push - contact - body->viscous * speed);
        const lpvff_real lost = lpvff_within(body->grip * speed, step * body->friction);
        speed -= lost, rubbing += lost;
        shift += step * (speed - travel);
    }
    state[LPVFF_PLACE] = lpvff_flushed(state[LPVFF_PLACE] + shift), state[LPVFF_SPEED] = lpvff_flushed(speed);
    state[LPVFF_SHIFT] = shift, state[LPVFF_RUBBING] = rubbing;
    return shift - shift_before + (body->viscous * (shift + shift_before) + rubbing + rubbed) / 2;
}

/* Returns the side of the play that drove the load a sample ago: the sign of the force that it needs. */
LPVFF_INLINE lpvff_real lpvff_driving_side(const lpvff_play *play, lpvff_real *friction, const double *differences)
{
    const lpvff_friction sharp = {0, 1, 0};
    const double moving = play->viscous * differences[1] + play->inertia * differences[2];
    const lpvff_real force = (lpvff_real)lpvff_clamp((double)*friction + moving, -1, 1);
    *friction = lpvff_remember(&sharp, *friction, differences[1] * play->per_travel);
    return lpvff_smooth_sign(force * play->per_crossing);
}

/* Returns what the play adds to u, from the differences of the previewed reference. */
LPVFF_INLINE lpvff_real lpvff_cross_play(const lpvff_play *play, lpvff_real *state, const double *differences)
{
    const double most = (double)(1L << LPVFF_MOST_TRAVEL);
    lpvff_real *const line = state + LPVFF_PLAY_STATE, force = 0, newer;
    if (play->is_loose)
        newer = lpvff_move_body(&play->load, state, (lpvff_real)lpvff_clamp(differences[1] * play->per_travel, -most, most), 0);
    else
        newer = lpvff_driving_side(play, state, differences);
    for (int k = 0; k < play->tap_count; k++) {
        const lpvff_real older = line[k];
        force += play->taps[k] * newer;
        line[k] = newer, newer = older;
    }
    return force;
}

#endif
