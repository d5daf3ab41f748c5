/* Runs every build of the library over many sizes, against plain C. Each array is allocated at exactly the size that
 * lpvff.h promises to stay within, so that the address sanitiser sees any step beyond it. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "lpvff.h"

#define CHECK(condition) ((condition) ? (void)0 : (printf("line %d: %s\n", __LINE__, #condition), exit(1)))
#define NEAR(found, expected) CHECK(fabs((found) - (expected)) <= 1e-10 * (1 + fabs(expected)))

static void *owned[128];
static int owned_count;
static unsigned long long seed = 1;

static double uniform(void)
{
    seed = seed * 6364136223846793005ULL + 1442695040888963407ULL;
    return (double)(seed >> 11) / 4503599627370496.0 - 1;
}

static int between(int low, int high) { return low + (int)((uniform() + 1) / 2 * (high - low + 1)); }

static double *numbers(size_t count, double size)
{
    double *array = owned[owned_count++] = malloc(count ? count * sizeof *array : 1);
    for (size_t i = 0; i < count; i++)
        array[i] = size * uniform();
    return array;
}

static size_t weight_count(const lpvff_function *f)
{
    size_t count = 0;
    for (int layer = 0; layer < f->layers; layer++)
        count += (size_t)((f->widths[layer] + 1) * LPVFF_PADDED(f->widths[layer + 1]));
    return count;
}

static void plain_function(const lpvff_function *f, const double *features, double *out)
{
    double x[LPVFF_MAX_WIDTH];
    const double *w = f->weights;
    for (int i = 0; i < f->widths[0]; i++) {
        x[i] = f->degree ? 1 : features[i];
        for (int j = 0; f->degree && j < f->features; j++)
            x[i] *= cos(f->exponents[i * f->features + j] * acos(features[j]));
    }
    for (int layer = 0; layer < f->layers; layer++) {
        const int inputs = f->widths[layer], outputs = f->widths[layer + 1], stride = LPVFF_PADDED(outputs);
        for (int j = 0; j < outputs; j++) {
            double sum = w[inputs * stride + j];
            for (int i = 0; i < inputs; i++)
                sum += x[i] * w[i * stride + j];
            if (layer < f->layers - 1)
                sum = f->activation == LPVFF_TANH ? tanh(sum) : f->activation == LPVFF_RELU ? fmax(sum, 0) : sum / (1 + exp(-sum));
            out[j] = sum;
        }
        memcpy(x, out, (size_t)outputs * sizeof *x);
        w += (inputs + 1) * stride;
    }
}

/* Fills the weights and their transpose, and returns how many there are without the padding. */
static size_t fill(lpvff_function *f, const double **transposed)
{
    double *w = numbers(weight_count(f), 0), *back;
    size_t size = 0, back_size = 0;
    for (int layer = 1; layer < f->layers; layer++)
        back_size += (size_t)((f->widths[layer + 1] + 1) * LPVFF_PADDED(f->widths[layer]));
    *transposed = back = numbers(back_size, 0);
    f->weights = w;
    for (int layer = 0; layer < f->layers; layer++) {
        const int inputs = f->widths[layer], outputs = f->widths[layer + 1];
        back_size -= layer ? (size_t)((outputs + 1) * LPVFF_PADDED(inputs)) : 0;
        for (int i = 0; i <= inputs; i++, w += LPVFF_PADDED(outputs)) {
            for (int j = 0; j < outputs; j++, size++) {
                w[j] = uniform() * (layer == f->layers - 1 ? 0.001 : 0.5);
                if (layer && i < inputs)
                    back[back_size + (size_t)(j * LPVFF_PADDED(inputs) + i)] = w[j];
            }
        }
    }
    return size;
}

static void test_kernels(const lpvff_kernels *build, const lpvff_axis *m, const double *transposed, size_t size)
{
    const lpvff_function *f = &m->function;
    const size_t n = (size_t)between(1, 50), nb = (size_t)m->nb, outputs = (size_t)f->widths[f->layers];
    const size_t width = LPVFF_PADDED(size), features = (size_t)f->features;
    double *u = numbers(n * nb, 0), *work = numbers(lpvff_work_size(f), 0), *out = numbers(n * outputs, 0);
    double *drive = numbers(n, 0), *gains = numbers(n * nb, 0), *rows = numbers(n * width + LPVFF_PAD, 1);
    double *signal = numbers(n, 1), *sum = numbers(weight_count(f), 0), expected[LPVFF_MAX_WIDTH], projected = 0;
    const double delay[6] = {0, 1, 0, 1, 0, 0};
    const lpvff_samples s = {n, m->na, m->nb, m->offset, numbers(n * features, 1), numbers(n * (size_t)m->na, 1), u};

    build->evaluate(f, s.features, n, out, work);
    for (size_t k = 0; k < n; k++) {
        plain_function(f, s.features + k * features, expected);
        for (size_t j = 0; j < outputs; j++)
            NEAR(out[k * outputs + j], expected[j]);
    }
    build->drive(f, &s, drive, gains, work);
    build->simulate(gains, m->nb, drive, n, numbers(nb - 1, 0), u);
    for (size_t k = 0; k < n; k++) {
        double left = u[k * nb];
        for (size_t i = 1; i < nb; i++)
            left += out[k * outputs + (size_t)m->na + i - 1] * u[k * nb + i];
        NEAR(left, drive[k]);
    }

    /* Forwards through the rows and backwards through the adjoint must give one gradient. */
    build->rows(f, transposed, &s, rows, width, work);
    build->filter(gains, m->nb, rows, n, width, numbers((nb - 1) * width, 0));
    for (size_t k = 0; k < n; k++)
        projected += signal[k] * rows[k * width];
    build->adjoint(gains, m->nb, signal, n, numbers(nb - 1, 0));
    build->gradient(f, transposed, &s, signal, sum, work);
    NEAR(sum[0], projected);

    projected = rows[0];
    build->biquads(delay, 1, rows, n, width, numbers(2 * width, 0));
    NEAR(rows[(n - 1 ? 1 : 0) * width], n > 1 ? projected : 0);
}

static void test_step(const lpvff_kernels *build, const lpvff_model *m, size_t history, size_t filter)
{
    const double nasty[] = {NAN, INFINITY, -INFINITY, 1e308, -1e29, 5e-324, 0};
    const size_t n = 300, columns = (size_t)m->columns, axes = (size_t)m->axis_count;
    double *r = numbers(n * axes, 1), *rho = numbers(n * columns, 1), *u = numbers(n * axes, 0);
    int counters[LPVFF_COUNTERS] = {0};
    lpvff_controller c = {build->step, m, {counters, numbers(history, 0), numbers(filter, 0)}, NULL, {0}, 0, 0, 0};
    CHECK(lpvff_controller_run(&c, r, rho, n, u) == 0);
    for (size_t k = 0; k < n; k += (size_t)between(1, 30))
        (k % 2 && columns ? rho : r)[k] = nasty[between(0, 6)];
    r[n / 2] = NAN;
    CHECK(lpvff_controller_run(&c, r, rho, n, u) != 0);
    for (size_t k = 0; k < n * axes; k++)
        CHECK(isfinite(u[k]));
}

static void test_smoother(int axes)
{
    const lpvff_smoothing sizes = {axes, between(1, 9), between(0, 4), between(0, 3), between(0, 1), between(0, 1)};
    const size_t n = 200, all = n * (size_t)axes;
    const size_t size = (size_t)(axes * (2 + LPVFF_AVERAGES * (sizes.width + 2) + sizes.preview + sizes.wait));
    double *r = numbers(all, 1), *setpoints = numbers(all, 0);
    int counters[LPVFF_SMOOTHER_COUNTERS];
    lpvff_smoother s = {0};
    s.sizes = sizes, s.state.counters = counters, s.state.memory = numbers(size, 1);
    for (size_t k = all / 2; k < all; k++)
        r[k] = 0.3;
    r[20] = sizes.max_bridged ? NAN : 1e29;
    memcpy(s.r, r, (size_t)axes * sizeof *r);
    lpvff_smoother_reset(&s);
    CHECK(lpvff_smoother_run(&s, r, n, setpoints) == (sizes.max_bridged ? LPVFF_BAD_REFERENCE : 0));
    CHECK(setpoints[all - 1] == 0.3);
}

typedef struct {
    int widths[LPVFF_MAX_LAYERS + 1];
    unsigned char exponents[40 * 8];
    lpvff_signal signals[4];
    lpvff_operation operations[2];
    lpvff_entry entries[2];
    lpvff_line line;
} tables;

/* Its parts of the state start at `history` and `filter`, which it moves on. */
static lpvff_axis some_axis(const lpvff_kernels *build, const lpvff_model *m, tables *t, int *history, int *filter)
{
    lpvff_axis a = {0};
    lpvff_function *f = &a.function;
    const double *transposed;
    size_t size;

    a.na = between(1, m->differences), a.nb = between(1, 6), a.offset = between(0, 1), a.lag = between(0, 2);
    a.signal_count = between(0, 4), a.signals = t->signals, a.mixes = numbers((size_t)m->axis_count, 0.1);
    a.u_min = -1e30, a.u_max = 1e30, a.history = *history, a.filter = *filter;
    a.command.is_position = m->differences > 1 && m->velocity_step == 0 && between(0, 1);
    a.command.preview = between(0, 3), a.command.lowest = -1e30, a.command.highest = 1e30, a.command.scale = 1;
    *history += a.command.is_position ? LPVFF_COMMAND_STATE + a.command.preview : 0;
    *history += a.lag ? a.lag + m->differences : 0;
    for (int i = 0; i < a.signal_count; i++) {
        const int delay = between(0, 3), is_column = i < m->columns;
        const int kind = between(is_column ? LPVFF_RANGED : LPVFF_PERIODIC, is_column ? LPVFF_MEMORY : LPVFF_UNCLAMPED);
        const int source = is_column ? m->axis_count * m->differences + i : 0;
        const lpvff_signal signal = {source, is_column ? -1 : 0, delay, kind, -1, 1, 1, delay ? 0.25 : 0, 0.5, 0, {0.5, 0.8, 3}};
        t->signals[i] = signal;
        a.features = f->features += 1 + (signal.kind == LPVFF_PERIODIC);
        a.memories += signal.kind == LPVFF_MEMORY;
        *history += signal.delay;
    }
    for (int i = 0; i < 2; i++) {
        const int last = a.features + a.memories + i;
        const lpvff_operation operation = {0.5, last, between(0, last), -0.5, between(0, last), 0, i};
        const lpvff_entry entry = {uniform(), last + 1, i ? a.na - 1 : between(LPVFF_WASHOUT, LPVFF_FORCE)};
        t->operations[i] = operation, t->entries[i] = entry;
    }
    a.terms.operations = t->operations, a.terms.entries = t->entries;
    a.terms.operation_count = a.terms.entry_count = between(0, 2);
    t->line.value = a.features, t->line.length = between(0, 5);
    a.terms.line_count = t->line.length > 0, a.terms.lines = &t->line, a.terms.taps = numbers((size_t)t->line.length, 1);
    a.terms.tap_count = t->line.length, a.integral_time = between(0, 1) * 20;
    a.hold = between(0, 2);
    *filter += a.nb + a.memories + (a.hold > 0) + t->line.length + (a.integral_time > 0);
    if (m->differences > 2 && between(0, 1)) {
        const int count = between(1, 4);
        const lpvff_play play = {count, numbers((size_t)count, 1), between(0, 1), 10, 1, 1, 10, {1, 0.5, 0.1, 0.5, 0.1}};
        const lpvff_dead_zone zone = {-0.1, 0.2, 50};
        a.play = play, a.dead_zone = zone;
        *filter += LPVFF_PLAY_STATE + count;
    }

    f->degree = f->features && between(0, 3) == 0 ? between(1, 9) : 0;
    f->layers = f->degree ? 1 : between(1, 4);
    f->activation = between(LPVFF_TANH, LPVFF_SILU), f->widths = t->widths, f->exponents = t->exponents;
    for (int layer = 0; layer < f->layers; layer++)
        t->widths[layer] = layer || f->degree ? between(1, 40) : f->features;
    t->widths[f->layers] = a.na + a.nb - 1 + a.offset;
    for (int i = 0; i < t->widths[0] * f->features; i++)
        t->exponents[i] = (unsigned char)between(0, f->degree);

    size = fill(f, &transposed);
    test_kernels(build, &a, transposed, size);
    return a;
}

static void test_one_size(const lpvff_kernels *build)
{
    tables t[3];
    lpvff_axis axes[3];
    lpvff_link links[3];
    lpvff_model m = {between(1, 3), axes, between(1, LPVFF_MAX_ORDER), between(0, 4), 3, 5, 0, {0, links, 1, 1, 1}};
    m.velocity_step = m.differences > 1 ? between(0, 1) * 1e-3 : 0;
    int history = m.axis_count * m.differences + m.columns, filter = 0;
    m.chain.link_count = m.differences < 3 ? 0 : between(0, m.axis_count);
    history += m.chain.link_count ? m.axis_count : 0;
    for (int i = 0; i < m.chain.link_count; i++) {
        const lpvff_link link = {m.axis_count - 1 - i, {0.6, 0.8}, {1, 0}, {1, 2, 3}, {3, 2, 1}, {1, 2, 3, 0, 1, 0}};
        links[i] = link;
    }
    for (int i = 0; i < m.axis_count; i++)
        axes[i] = some_axis(build, &m, t + i, &history, &filter);
    test_step(build, &m, (size_t)history, (size_t)filter);
    test_smoother(m.axis_count);
    while (owned_count)
        free(owned[--owned_count]);
}

int main(void)
{
    for (int index = 0; lpvff_available(index); index++) {
        for (int round = 0; round < 200; round++)
            test_one_size(lpvff_available(index));
        printf("%s\n", lpvff_available(index)->name);
    }
    return 0;
}
