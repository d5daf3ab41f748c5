/* A vertical axis of 8 kg with friction, cogging, a disturbance, an encoder and a period of delay. Positions are in mm.
 * Its drive takes a force in N (0), a velocity in mm/s (1) or a position (2). LinuxCNC and Python both run this. */
#include <math.h>

typedef struct {
    double position, velocity, integral, delayed, disturbance;
    unsigned random;
} axis_state;

static double axis_encoder(const axis_state *x) { return 1e-4 * floor(x->position / 1e-4 + 0.5); }

static void axis_advance(axis_state *x, int drive, double input)
{
    const double step = 1e-3 / 20, weight = 8 * 9.81;
    x->random = x->random * 1664525u + 1013904223u;
    x->disturbance += 0.05 * (2 * (x->random / 4294967296.0 - 0.5) - x->disturbance);
    for (int i = 0; i < 20; i++) {
        const double slip = (drive == 2 ? 60 * (x->delayed - x->position) : x->delayed) - x->velocity;
        const double force = drive ? 2.5 * slip + x->integral + weight : x->delayed;
        const double friction = 0.02 * x->velocity + 5 * tanh(x->velocity / 2), cogging = 3 * sin(x->position / 4);
        x->integral += step * 2.5 * slip / 0.03;
        x->velocity += step * (force + x->disturbance - friction - cogging - weight) / 8e-3;
        x->position += step * x->velocity;
    }
    x->delayed = input;
}
