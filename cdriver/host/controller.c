/* A running controller: the step function, its last status, and the fade between two models. */
#include <math.h>

#include "lpvff.h"

static void fade(lpvff_controller *c, const double *r, const double *rho, double *u)
{
    double outgoing[LPVFF_MAX_AXES];
    const double share = (double)c->fade_left-- / c->fade_samples;
    for (int i = 0; i < c->model->axis_count; i++)
        outgoing[i] = u[i];
    c->status |= c->step(c->outgoing, &c->outgoing_state, r, rho, outgoing);
    for (int i = 0; i < c->model->axis_count; i++)
        u[i] += share * (outgoing[i] - u[i]);
}

static inline void step_axes(lpvff_controller *c, const double *r, const double *rho, double *u)
{
    for (int i = 0; i < c->model->axis_count; i++)
        u[i] = (double)NAN; /* what a position command is until it has a reference */
    c->status = c->step(c->model, &c->state, r, rho, u);
    if (c->fade_left > 0)
        fade(c, r, rho, u);
}

static inline double step(lpvff_controller *c, double r, const double *rho)
{
    double u[LPVFF_MAX_AXES];
    step_axes(c, &r, rho, u);
    return u[0];
}

void lpvff_controller_step_axes(lpvff_controller *c, const double *r, const double *rho, double *u)
{
    step_axes(c, r, rho, u);
}

double lpvff_controller_step(lpvff_controller *c, double r, const double *rho) { return step(c, r, rho); }

double lpvff_controller_step_0(lpvff_controller *c, double r) { return step(c, r, NULL); }

double lpvff_controller_step_1(lpvff_controller *c, double r, double rho) { return step(c, r, &rho); }

double lpvff_controller_step_2(lpvff_controller *c, double r, double rho1, double rho2)
{
    return step(c, r, (const double[]){rho1, rho2});
}

double lpvff_controller_step_3(lpvff_controller *c, double r, double rho1, double rho2, double rho3)
{
    return step(c, r, (const double[]){rho1, rho2, rho3});
}

double lpvff_controller_step_4(lpvff_controller *c, double r, double rho1, double rho2, double rho3, double rho4)
{
    return step(c, r, (const double[]){rho1, rho2, rho3, rho4});
}

int lpvff_controller_run(lpvff_controller *c, const double *r, const double *rho, size_t count, double *u)
{
    const size_t columns = (size_t)c->model->columns, axes = (size_t)c->model->axis_count;
    int seen = 0;
    for (size_t k = 0; k < count; k++) {
        step_axes(c, r + k * axes, rho + k * columns, u + k * axes);
        seen |= c->status;
    }
    return seen;
}

double lpvff_empty_call(lpvff_controller *c, double r, double rho)
{
    (void)c, (void)rho;
    return r;
}

double lpvff_empty_call_array(lpvff_controller *c, double r, const double *rho)
{
    (void)c, (void)rho;
    return r;
}
