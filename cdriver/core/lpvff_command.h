/* A position command: the present reference in the unit of the command, plus the correction that the model's equation
 * gives. A force may fall to zero after a fault. A position must stay where it is, and so has rules of its own. */
#ifndef LPVFF_COMMAND_H
#define LPVFF_COMMAND_H

#include <math.h>

#include "lpvff_math.h"

LPVFF_INLINE double lpvff_larger(double x, double y) { return x > y ? x : y; }

/* Returns whether the machine can be at rest at `r`. It may be parked beyond the end of its travel, but a reference that
 * lies further out than the travel is long has another unit or another zero. */
LPVFF_INLINE int lpvff_command_may_start(const lpvff_command *command, double r)
{
    const double at = command->scale * r + command->zero, length = command->highest - command->lowest;
    return lpvff_is_position(r) && at >= command->lowest - length && at <= command->highest + length;
}

/* Takes the machine to be at rest at `r`. */
LPVFF_INLINE void lpvff_command_start(const lpvff_command *command, double *state, double r)
{
    state[LPVFF_IS_KNOWN] = 1;
    state[LPVFF_BASE] = command->scale * r;
    state[LPVFF_LAST] = state[LPVFF_BASE] + command->zero;
}

/* Returns `speed`, or the highest from which `braking` stops within `room`: v + (v - a) + ... = v (v + a) / 2a.
 * Outside the travel there is no room. Without a known deceleration, the command stops at once. */
LPVFF_INLINE double lpvff_speed_within(double speed, double room, double braking)
{
    room = lpvff_larger(room, 0);
    if (LPVFF_RARELY(speed > braking && braking > 0 && speed * (speed + braking) > 2 * braking * room))
        speed = sqrt(braking * (2 * room + braking / 4)) - braking / 2;
    return speed < room ? speed : room;
}

/* Moves the command to `wanted`, but brakes so that it stops at the end of the travel. From outside the travel it can
 * only move inwards, since to jump to the limit would be a fault of its own. Returns whether it was held back. */
LPVFF_INLINE int lpvff_command_move(const lpvff_command *command, double *state, double wanted, double braking)
{
    const double last = state[LPVFF_LAST], speed = fabs(wanted - last), direction = wanted < last ? -1 : 1;
    const double end = wanted < last ? command->lowest : command->highest, room = direction * (end - last);
    const double allowed = lpvff_speed_within(speed, room, braking);
    state[LPVFF_LAST] = allowed == speed ? wanted : allowed == room ? end : last + direction * allowed;
    return allowed != speed;
}

/* Returns the deceleration at the end of the travel: that of a stop after a fault, or a higher one that is known. */
LPVFF_INLINE double lpvff_command_braking(const lpvff_command *command, const double *state, int ramp_samples)
{
    return lpvff_larger(command->braking, state[LPVFF_TOP_REFERENCE] / ramp_samples);
}

/* Sets the command to `base` plus `correction`, and returns LPVFF_SATURATED or 0.
 *
 * Once the end of the travel has held the command back, it closes the gap to the wanted one as it braked: so slowly
 * that both have the same speed where they meet.
 *
 * A bridged sample is a little off, and the correction's high derivatives would make a spike of that. So until that
 * has passed and the command has caught up, it moves no faster than it or the reference has on good samples. */
LPVFF_INLINE int lpvff_command_follow(const lpvff_command *command, double *state, double base, double correction,
                                      double braking)
{
    const double last = state[LPVFF_LAST], wanted = base + correction, gap = state[LPVFF_GAP];
    const double top = lpvff_larger(state[LPVFF_TOP_REFERENCE], state[LPVFF_TOP_COMMAND]);
    double allowed = wanted;
    if (LPVFF_RARELY(gap != 0))
        allowed -= gap - (gap < 0 ? -1 : 1) * lpvff_speed_within(fabs(gap), fabs(gap), braking);
    if (LPVFF_RARELY(gap != 0 || state[LPVFF_CAUTION] > 0))
        allowed = lpvff_clamp(allowed, last - top, last + top);
    const int is_held = lpvff_command_move(command, state, allowed, braking);
    state[LPVFF_BASE] = base;
    state[LPVFF_GAP] = is_held || gap != 0 ? wanted - state[LPVFF_LAST] : 0;
    if (state[LPVFF_CAUTION] > 1 || (state[LPVFF_CAUTION] > 0 && allowed == wanted))
        state[LPVFF_CAUTION] -= 1;
    const int is_outside = state[LPVFF_LAST] < command->lowest || state[LPVFF_LAST] > command->highest;
    return (is_outside || state[LPVFF_GAP] != 0) * LPVFF_SATURATED;
}

/* One sample after a fault. The reference's last `travel` a sample and the correction both fade with `share`, and the
 * command moves no faster than the reference has. */
LPVFF_INLINE void lpvff_command_stop(const lpvff_command *command, double *state, double travel, double share,
                                     double correction, double braking)
{
    const double last = state[LPVFF_LAST], top = state[LPVFF_TOP_REFERENCE];
    state[LPVFF_BASE] += share * lpvff_clamp(command->scale * travel, -top, top);
    lpvff_command_move(command, state, lpvff_clamp(state[LPVFF_BASE] + correction, last - top, last + top), braking);
}

#endif
