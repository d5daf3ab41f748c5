/* A friction state and a body behind play over a whole log, by the step function's own laws. */
#include "../core/lpvff_memory.h"
#include "../core/lpvff_play.h"
#include "lpvff.h"

void lpvff_remember_all(const lpvff_friction *law, double state, double *travel, size_t count)
{
    for (size_t k = 0; k < count; k++)
        travel[k] = state = lpvff_remember(law, state, travel[k]);
}

void lpvff_move_body_all(const lpvff_body *body, double *travel, const double *push, size_t count)
{
    double state[LPVFF_PLAY_STATE] = {0};
    state[LPVFF_SPEED] = count ? travel[0] : 0;
    for (size_t k = 0; k < count; k++)
        travel[k] = lpvff_move_body(body, state, travel[k], push[k]);
}
