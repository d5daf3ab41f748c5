/* The controller as one would write it by hand: constant sizes, libm's tanh, and no faults or clamps.
 * weights.h gives NA, NB, COLUMNS, H1, H2, and W1 to W3 as [inputs + 1][outputs]. */
#include <math.h>

#include "weights.h"

#define DENSE(w, inputs, outputs, x, out)                                                                   \
    for (int j = 0; j < outputs; j++)                                                                       \
        out[j] = w[inputs][j];                                                                              \
    for (int i = 0; i < inputs; i++)                                                                        \
        for (int j = 0; j < outputs; j++)                                                                   \
            out[j] += x[i] * w[i][j];

int plain_step(double *state, double r, const double *rho, double *u)
{
    double h1[H1], h2[H2], c[NA + NB - 1], drive = 0, divisor = 1, *past = state + NA;
    DENSE(W1, COLUMNS, H1, rho, h1)
    for (int j = 0; j < H1; j++)
        h1[j] = tanh(h1[j]);
    DENSE(W2, H1, H2, h1, h2)
    for (int j = 0; j < H2; j++)
        h2[j] = tanh(h2[j]);
    DENSE(W3, H2, NA + NB - 1, h2, c)
    for (int i = 0; i < NA; i++) {
        const double next = r - state[i];
        drive += c[i] * (state[i] = r);
        r = next;
    }
    for (int i = 0; i < NB - 1; i++) {
        drive -= divisor * past[i];
        divisor += c[NA + i];
    }
    drive /= divisor;
    for (int i = NB - 2; i >= 0; i--)
        past[i] = drive += past[i];
    *u = drive;
    return 0;
}
