/* The body of one build. The file that includes this chooses the instruction set and the names. */
#include "../core/lpvff_step.h"
#include "backprop.h"
#include "filters.h"

static int step(const lpvff_model *model, const lpvff_state *state, const double *r, const double *rho, double *u)
{
    if (model->axis_count == 1) { /* the same code, with its loops over the axes folded away */
        lpvff_model one = *model;
        one.axis_count = 1;
        return lpvff_step(&one, *state, r, rho, u);
    }
    return lpvff_step(model, *state, r, rho, u);
}

const lpvff_kernels VARIANT = {
    VARIANT_NAME, step, evaluate, drive, simulate, constant, adjoint, rows, gradient, filter, biquads
};
