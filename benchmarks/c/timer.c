/* Times any step function of the exported form, and adapts the installed one to that form. */
#define _POSIX_C_SOURCE 199309L
#include <time.h>

#include "lpvff.h"

typedef int (*step_function)(void *state, double r, const double *rho, double *u);

static double now(void)
{
    static time_t first;
    struct timespec t;
    clock_gettime(CLOCK_MONOTONIC, &t);
    first = first ? first : t.tv_sec;
    return (double)(t.tv_sec - first) + 1e-9 * (double)t.tv_nsec;
}

/* Seconds for one step, as the mean over steps that run back to back. */
double time_run(step_function step, void *state, const double *r, const double *rho, int columns, int count, double *u)
{
    const double start = now();
    for (int k = 0; k < count; k++)
        step(state, r[k], rho + k * columns, u + k);
    return (now() - start) / count;
}

/* Times each step on its own. Before each, it walks through `clutter` to push all else out of the caches. */
void time_each(step_function step, void *state, const double *r, const double *rho, int columns, int count,
               double *seconds, const volatile char *clutter, size_t bytes)
{
    for (int k = 0; k < count; k++) {
        double u, start;
        for (size_t i = 0; i < bytes; i += 64)
            (void)clutter[i];
        now();
        start = now();
        step(state, r[k], rho + k * columns, &u);
        seconds[k] = now() - start;
    }
}

int empty_step(void *state, double r, const double *rho, double *u)
{
    (void)state, (void)rho;
    *u = r;
    return 0;
}

int installed_step(void *controller, double r, const double *rho, double *u)
{
    lpvff_controller *c = controller;
    return c->step(c->model, &c->state, &r, rho, u);
}
