/* A position command: the present reference, plus the correction that the model's equation gives.
 * A force may fall to zero after a fault. A position must stay where it is, and so has rules of its own. */
#ifndef LPVFF_COMMAND_H
#define LPVFF_COMMAND_H

#include <math.h>

#include "lpvff_math.h"

LPVFF_INLINE double lpvff_clamp(double x, double low, double high) { return x < low ? low : x > high ? high : x; }

LPVFF_INLINE double lpvff_larger(double x, double y) { return x > y ? x : y; }

/* Takes the machine to be at rest at `r`. */
LPVFF_INLINE void lpvff_command_start(double *state, double r)
{
    state[LPVFF_IS_KNOWN] = 1;
    state[LPVFF_LAST] = state[LPVFF_BASE] = r;
}

/* Moves the command to `wanted`, or to the end of the travel. From outside the travel it can only move inwards,
 * since to jump to the limit would be a fault of its own. Returns whether it was stopped. */
LPVFF_INLINE int lpvff_command_move(const lpvff_command *command, double *state, double wanted)
{
    const double last = state[LPVFF_LAST];
    state[LPVFF_LAST] = lpvff_clamp(wanted, -lpvff_larger(-command->lowest, -last), lpvff_larger(command->highest, last));
    return state[LPVFF_LAST] != wanted;
}

/* Sets the command to `base` plus `correction`, and returns LPVFF_SATURATED or 0.
 *
 * A bridged sample is a little off, and the correction's high derivatives would make a spike of that. So until that
 * has passed and the command has caught up, it moves no faster than it or the reference has on good samples. */
LPVFF_INLINE int lpvff_command_follow(const lpvff_command *command, double *state, double base, double correction)
{
    const double last = state[LPVFF_LAST], wanted = base + correction;
    const double top = lpvff_larger(state[LPVFF_TOP_REFERENCE], state[LPVFF_TOP_COMMAND]);
    const double allowed = state[LPVFF_CAUTION] > 0 ? lpvff_clamp(wanted, last - top, last + top) : wanted;
    const int stopped = lpvff_command_move(command, state, allowed);
    state[LPVFF_BASE] = base;
    if (state[LPVFF_CAUTION] > 1 || (state[LPVFF_CAUTION] > 0 && allowed == wanted))
        state[LPVFF_CAUTION] -= 1;
    return stopped * LPVFF_SATURATED;
}

/* One sample after a fault. The reference's last `travel` a sample and the correction both fade with `share`, and the
 * command moves no faster than the reference has. */
LPVFF_INLINE void lpvff_command_stop(const lpvff_command *command, double *state, double travel, double share,
                                     double correction)
{
    const double last = state[LPVFF_LAST], top = state[LPVFF_TOP_REFERENCE];
    state[LPVFF_BASE] += share * lpvff_clamp(travel, -top, top);
    lpvff_command_move(command, state, lpvff_clamp(state[LPVFF_BASE] + correction, last - top, last + top));
}

#endif
