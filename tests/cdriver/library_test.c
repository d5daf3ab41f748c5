/* Runs every build of the library over many sizes, against plain C. Each array is allocated at exactly the size that
 * lpvff.h promises to stay within, so that the address sanitiser sees any step beyond it. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "lpvff.h"

#define CHECK(condition) ((condition) ? (void)0 : (printf("line %d: %s\n", __LINE__, #condition), exit(1)))
#define NEAR(found, expected) CHECK(fabs((found) - (expected)) <= 1e-10 * (1 + fabs(expected)))

static void *owned[64];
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

static void test_kernels(const lpvff_kernels *build, const lpvff_model *m, const double *transposed, size_t size)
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

static void test_step(const lpvff_kernels *build, const lpvff_model *m, size_t history)
{
    const double nasty[] = {NAN, INFINITY, -INFINITY, 1e308, -1e29, 5e-324, 0};
    const size_t n = 300, columns = (size_t)m->columns;
    double *r = numbers(n, 1), *rho = numbers(n * columns, 1), *u = numbers(n, 0);
    int counters[LPVFF_COUNTERS] = {0};
    lpvff_controller c = {build->step, m, {counters, numbers(history, 0), numbers((size_t)(m->nb + m->memories), 0)}, NULL, {0}, 0, 0, 0};
    CHECK(lpvff_controller_run(&c, r, rho, n, u) == 0);
    for (size_t k = 0; k < n; k += (size_t)between(1, 30))
        (k % 2 && columns ? rho : r)[k] = nasty[between(0, 6)];
    r[n / 2] = NAN;
    CHECK(lpvff_controller_run(&c, r, rho, n, u) != 0);
    for (size_t k = 0; k < n; k++)
        CHECK(isfinite(u[k]));
}

static void test_smoother(void)
{
    const lpvff_smoothing sizes = {between(1, 9), between(0, 4), between(0, 3)};
    const size_t n = 200, size = (size_t)(2 + LPVFF_AVERAGES * (sizes.width + 2) + sizes.preview);
    double *r = numbers(n, 1), *setpoints = numbers(n, 0);
    int counters[LPVFF_SMOOTHER_COUNTERS];
    lpvff_smoother s = {sizes, {counters, numbers(size, 1)}, 0, 0, 0};
    for (size_t k = n / 2; k < n; k++)
        r[k] = 0.3;
    r[20] = sizes.max_bridged ? NAN : 1e29;
    lpvff_smoother_reset(&s, r[0]);
    CHECK(lpvff_smoother_run(&s, r, n, setpoints) == (sizes.max_bridged ? LPVFF_BAD_REFERENCE : 0));
    CHECK(setpoints[n - 1] == 0.3);
}

static void test_one_size(const lpvff_kernels *build)
{
    int widths[LPVFF_MAX_LAYERS + 1];
    unsigned char exponents[40 * 8];
    lpvff_signal signals[4];
    lpvff_operation operations[2];
    lpvff_entry entries[2];
    lpvff_model m = {0};
    lpvff_function *f = &m.function;
    const double *transposed;
    size_t history, size;

    m.differences = m.na = between(1, LPVFF_MAX_ORDER);
    m.nb = between(1, 6), m.offset = between(0, 1), m.columns = m.signal_count = between(0, 4);
    m.signals = signals, m.max_bridged = 3, m.ramp_samples = 5, m.u_min = -1e30, m.u_max = 1e30;
    history = (size_t)(m.na + m.columns);
    for (int i = 0; i < m.signal_count; i++) {
        const int delay = between(0, 3);
        const lpvff_signal signal = {m.na + i, delay, between(LPVFF_RANGED, LPVFF_MEMORY), -1, 1, 1, delay ? 0.25 : 0, 0, {0.5, 0.8, 3}};
        signals[i] = signal;
        m.features = f->features += 1 + (signal.kind == LPVFF_PERIODIC);
        m.memories += signal.kind == LPVFF_MEMORY;
        history += (size_t)signal.delay;
    }
    for (int i = 0; i < 2; i++) {
        const int last = m.features + m.memories + i;
        const lpvff_operation operation = {0.5, last, between(0, last), -0.5, between(0, last), 0, i};
        const lpvff_entry entry = {uniform(), last + 1, i ? m.na - 1 : -1};
        operations[i] = operation, entries[i] = entry;
    }
    m.terms.operations = operations, m.terms.entries = entries;
    m.terms.operation_count = m.terms.entry_count = between(0, 2);
    f->degree = f->features && between(0, 3) == 0 ? between(1, 9) : 0;
    f->layers = f->degree ? 1 : between(1, 4);
    f->activation = between(LPVFF_TANH, LPVFF_SILU), f->widths = widths, f->exponents = exponents;
    for (int layer = 0; layer < f->layers; layer++)
        widths[layer] = layer || f->degree ? between(1, 40) : f->features;
    widths[f->layers] = m.na + m.nb - 1 + m.offset;
    for (int i = 0; i < widths[0] * f->features; i++)
        exponents[i] = (unsigned char)between(0, f->degree);

    size = fill(f, &transposed);
    test_kernels(build, &m, transposed, size);
    test_step(build, &m, history);
    test_smoother();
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
