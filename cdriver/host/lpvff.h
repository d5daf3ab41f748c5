/* The library that Python calls: the step function and the training kernels, for sizes known at run
 * time. Nothing here allocates. The Python wrappers check every size first. Arrays are row-major. */
#ifndef LPVFF_H
#define LPVFF_H

#include <stddef.h>

#include "../core/lpvff_model.h"

#define LPVFF_MAX_ORDER 12  /* na and nb */
#define LPVFF_MAX_LAYERS 9
#define LPVFF_TILE 16       /* samples that go through a layer together */

/* BEGIN CFFI */
typedef int (*lpvff_step_function)(const lpvff_model *, const lpvff_state *, const double *, const double *, double *);

/* The regressors of `count` samples: what the function's outputs multiply. */
typedef struct {
    size_t count;
    int na;
    int nb;
    int offset;
    const double *features; /* count x function.features */
    const double *y;        /* count x na: differences of the output */
    const double *u;        /* count x nb: differences of the input; unused by `drive` */
} lpvff_samples;

/* One build of all the numerical code, for one instruction set.
 *
 * `gains` describe the filter 1/B: for each sample, with D the sum of B's coefficients, 1/D and then
 * the nb - 1 running sums of the coefficients over D. A `state` holds differences 0 to nb - 2 of the
 * filter's output, and is left ready for the next block. `width` is a multiple of LPVFF_PAD. */
typedef struct {
    const char *name;
    lpvff_step_function step;

    /* out: count x outputs */
    void (*evaluate)(const lpvff_function *f, const double *features, size_t count, double *out, double *work);
    /* drive: A y + c for each sample. gains: count x nb */
    void (*drive)(const lpvff_function *f, const lpvff_samples *s, double *drive, double *gains, double *work);
    /* u: count x nb, the differences of the filtered drive */
    void (*simulate)(const double *gains, int nb, const double *drive, size_t count, double *state, double *u);
    /* The same in place and for the output alone, where one row of gains holds for all samples. */
    void (*constant)(const double *gains, int nb, double *signal, size_t count, const double *state);
    /* The transpose of `simulate`, in place and backwards in time. Leaves the gradient by the first state. */
    void (*adjoint)(const double *gains, int nb, double *signal, size_t count, double *state);
    /* Row k is the gradient of A y + c - B u at sample k by the weights, unpadded, then zeros. A row needs
     * LPVFF_PAD numbers of slack behind the last one. `transposed` holds layers 1 and up, backwards. */
    void (*rows)(const lpvff_function *f, const double *transposed, const lpvff_samples *s, double *rows,
                 size_t width, double *work);
    /* Adds the same rows, each times its factor, to `sum`, which is laid out like f->weights. */
    void (*gradient)(const lpvff_function *f, const double *transposed, const lpvff_samples *s,
                     const double *factors, double *sum, double *work);
    /* Filters each column in place. state: (nb - 1) x width */
    void (*filter)(const double *gains, int nb, double *rows, size_t count, size_t width, double *state);
    /* The same with second-order sections, as scipy.signal.sosfilt. state: 2 sections x width */
    void (*biquads)(const double *sos, int sections, double *rows, size_t count, size_t width, double *state);
} lpvff_kernels;

/* The builds that this processor can run, fastest first; NULL past the last. */
const lpvff_kernels *lpvff_available(int index);

/* Numbers that a kernel's `work` must hold. */
size_t lpvff_work_size(const lpvff_function *f);

/* Replaces each sample's travel, in widths, by the friction state after it. */
void lpvff_remember_all(const lpvff_friction *law, double state, double *travel, size_t count);

/* Replaces each sample's travel by the force of a body behind play: see lpvff_move_body. */
void lpvff_move_body_all(const lpvff_body *body, double *travel, const double *push, size_t count);

/* A running controller. While `fade_left` counts down, the output moves from the outgoing model's to
 * the current one's. */
typedef struct {
    lpvff_step_function step;
    const lpvff_model *model;
    lpvff_state state;
    const lpvff_model *outgoing;
    lpvff_state outgoing_state;
    int fade_left;
    int fade_samples;
    int status;
} lpvff_controller;

void lpvff_controller_step_axes(lpvff_controller *c, const double *r, const double *rho, double *u);

/* For one axis. */
double lpvff_controller_step(lpvff_controller *c, double r, const double *rho);

/* For models of that many columns: cffi passes numbers faster than it fills an array. */
double lpvff_controller_step_0(lpvff_controller *c, double r);
double lpvff_controller_step_1(lpvff_controller *c, double r, double rho);
double lpvff_controller_step_2(lpvff_controller *c, double r, double rho1, double rho2);
double lpvff_controller_step_3(lpvff_controller *c, double r, double rho1, double rho2, double rho3);
double lpvff_controller_step_4(lpvff_controller *c, double r, double rho1, double rho2, double rho3, double rho4);

/* Steps through `count` samples of all axes. Returns all flags seen. */
int lpvff_controller_run(lpvff_controller *c, const double *r, const double *rho, size_t count, double *u);

/* For a model that can adapt: see lpvff_adapt.h. The flag of a factor at its bound is added to the status. */
void lpvff_controller_adapt_axes(lpvff_controller *c, const double *u, const double *y);
void lpvff_controller_adapt(lpvff_controller *c, double u, double y);
void lpvff_controller_get_factors(const lpvff_controller *c, double *factors);
void lpvff_controller_set_factors(lpvff_controller *c, const double *factors);

/* As lpvff_controller_run, and after each step adapts to that row of `applied` and of `y`. */
void lpvff_controller_replay(lpvff_controller *c, const double *r, const double *rho, const double *applied,
                             const double *y, size_t count, double *u);

/* differences: count x axes x 3. forces: count x axes */
void lpvff_chain_all(const lpvff_chain *chain, const double *differences, size_t count, size_t axes, double *forces);

/* A running smoother, and what its last step gave. */
typedef struct {
    lpvff_smoothing sizes;
    lpvff_smoother_state state;
    double r[LPVFF_MAX_AXES]; /* for the next step or reset */
    double ahead[LPVFF_MAX_AXES];
    double setpoint[LPVFF_MAX_AXES];
    int status;
} lpvff_smoother;

void lpvff_smoother_reset(lpvff_smoother *s);
void lpvff_smoother_step(lpvff_smoother *s);
/* Returns all flags seen. */
int lpvff_smoother_run(lpvff_smoother *s, const double *r, size_t count, double *setpoints);

/* Takes the arguments of a step and does nothing: the yardstick for the cost of a call. */
double lpvff_empty_call(lpvff_controller *c, double r, double rho);
double lpvff_empty_call_array(lpvff_controller *c, double r, const double *rho);
/* END CFFI */

#endif
