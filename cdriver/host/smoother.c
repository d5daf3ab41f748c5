/* The smoother, for sizes known at run time. */
#include "../core/lpvff_smoother.h"
#include "lpvff.h"

void lpvff_smoother_reset(lpvff_smoother *s, double position) { lpvff_smoother_start(&s->sizes, s->state, position); }

void lpvff_smoother_step(lpvff_smoother *s, double r)
{
    s->status = lpvff_smooth(&s->sizes, s->state, r, &s->ahead, &s->setpoint);
}

int lpvff_smoother_run(lpvff_smoother *s, const double *r, size_t count, double *setpoints)
{
    int seen = 0;
    for (size_t k = 0; k < count; k++) {
        lpvff_smoother_step(s, r[k]);
        setpoints[k] = s->setpoint;
        seen |= s->status;
    }
    return seen;
}
