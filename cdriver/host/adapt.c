/* The adaptation of a running controller. */
#include "lpvff.h"

#include "../core/lpvff_adapt.h"

void lpvff_controller_adapt_axes(lpvff_controller *c, const double *u, const double *y)
{
    c->status = (c->status & ~(LPVFF_ADAPTATION_AT_BOUND | LPVFF_BAD_MEASUREMENT)) | lpvff_adapt(c->model, c->state, u, y);
}

void lpvff_controller_adapt(lpvff_controller *c, double u, double y)
{
    const double inputs[LPVFF_MAX_AXES] = {u}, outputs[LPVFF_MAX_AXES] = {y};
    lpvff_controller_adapt_axes(c, inputs, outputs);
}

void lpvff_controller_get_factors(const lpvff_controller *c, double *factors)
{
    lpvff_get_factors(c->model, c->state.filter, factors);
}

void lpvff_controller_set_factors(lpvff_controller *c, const double *factors)
{
    lpvff_set_factors(c->model, c->state, factors);
}

void lpvff_controller_replay(lpvff_controller *c, const double *r, const double *rho, const double *applied,
                             const double *y, size_t count, double *u)
{
    const size_t columns = (size_t)c->model->columns, axes = (size_t)c->model->axis_count;
    for (size_t k = 0; k < count; k++) {
        lpvff_controller_step_axes(c, r + k * axes, rho + k * columns, u + k * axes);
        lpvff_controller_adapt_axes(c, applied + k * axes, y + k * axes);
    }
}
