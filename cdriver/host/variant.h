/* The body of one build. The file that includes this chooses the instruction set and the names. */
#include "../core/lpvff_step.h"
#include "backprop.h"
#include "filters.h"

static int step(const lpvff_model *model, const lpvff_state *state, double r, const double *rho, double *u)
{
    return lpvff_step(model, *state, r, rho, u);
}

const lpvff_kernels VARIANT = {VARIANT_NAME, step, evaluate, drive, simulate, adjoint, rows, gradient, filter, biquads};
