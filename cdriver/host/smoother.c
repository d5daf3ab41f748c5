/* The smoother, for sizes known at run time. */
#include "../core/lpvff_smoother.h"
#include "lpvff.h"

void lpvff_smoother_reset(lpvff_smoother *s) { lpvff_smoother_start(&s->sizes, s->state, s->r); }

void lpvff_smoother_step(lpvff_smoother *s) { s->status = lpvff_smooth(&s->sizes, s->state, s->r, s->ahead, s->setpoint); }

int lpvff_smoother_run(lpvff_smoother *s, const double *r, size_t count, double *setpoints)
{
    const size_t axes = (size_t)s->sizes.axes;
    int seen = 0;
    for (size_t k = 0; k < count; k++)
        seen |= s->status = lpvff_smooth(&s->sizes, s->state, r + k * axes, s->ahead, setpoints + k * axes);
    return seen;
}
