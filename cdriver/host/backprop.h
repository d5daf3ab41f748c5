/* Training kernels: the coefficient function over many samples, and its gradient by the weights.
 * A tile of samples goes through each layer together, which overlaps their latencies. */
#include "../core/lpvff_network.h"
#include "lpvff.h"

/* For each layer boundary, LPVFF_TILE padded rows in the caller's work array. */
typedef struct {
    int stride[LPVFF_MAX_LAYERS + 1];
    double *value[LPVFF_MAX_LAYERS + 1];
    double *slope[LPVFF_MAX_LAYERS + 1]; /* of the activation */
    double *delta[LPVFF_MAX_LAYERS + 1];  /* gradient by the value before the activation */
} tile;

static void lay_out(tile *t, const lpvff_function *f, double *work)
{
    for (int layer = 0; layer <= f->layers; layer++) {
        const int size = LPVFF_TILE * (t->stride[layer] = LPVFF_PADDED(f->widths[layer]));
        t->value[layer] = work;
        t->slope[layer] = work + size;
        t->delta[layer] = work + 2 * size;
        work += 3 * size;
    }
}

static int tile_length(size_t first, size_t count) { return count - first < LPVFF_TILE ? (int)(count - first) : LPVFF_TILE; }

/* lpvff_dense without an activation, for all rows of a tile: four rows share each load of weights. */
LPVFF_INLINE void dense_tile(const double *weights, int inputs, int outputs, const double *x, double *out)
{
    const int from = LPVFF_PADDED(inputs), to = LPVFF_PADDED(outputs);
    for (int k = 0; k < LPVFF_TILE; k += 4, x += 4 * from, out += 4 * to) {
        for (int j = 0; j < to; j += LPVFF_LANES) {
            lpvff_vector s0 = lpvff_load(weights + inputs * to + j), s1 = s0, s2 = s0, s3 = s0;
            for (int i = 0; i < inputs; i++) {
                const lpvff_vector w = lpvff_load(weights + i * to + j);
                s0 += x[i] * w;
                s1 += x[from + i] * w;
                s2 += x[2 * from + i] * w;
                s3 += x[3 * from + i] * w;
            }
            lpvff_store(out + j, s0);
            lpvff_store(out + to + j, s1);
            lpvff_store(out + 2 * to + j, s2);
            lpvff_store(out + 3 * to + j, s3);
        }
    }
}

LPVFF_INLINE lpvff_vector activation_slope(int activation, lpvff_vector x, lpvff_vector value)
{
    const lpvff_vector zero = lpvff_splat(0);
    lpvff_vector logistic;
    switch (activation) {
    case LPVFF_TANH: return 1.0 - value * value;
    case LPVFF_RELU: return lpvff_if_less(zero, x, lpvff_splat(1), zero);
    default: logistic = 0.5 + 0.5 * lpvff_tanh(0.5 * x); return logistic + value * (1.0 - logistic);
    }
}

/* Runs the first `layers` layers on n samples. */
LPVFF_INLINE void forward(const lpvff_function *f, const tile *t, const double *features, int n, int layers,
                          int with_slopes)
{
    const double *weights = f->weights;
    for (int k = 0; k < n; k++, features += f->features) {
        double *input = t->value[0] + k * t->stride[0];
        if (f->degree > 0)
            lpvff_chebyshev(f, features, input);
        else if (f->widths[0] == 1)
            input[0] = features[0];
        else
            for (int i = 0; i < f->widths[0]; i++)
                input[i] = features[i];
    }
    for (int layer = 1; layer <= layers; layer++) {
        double *value = t->value[layer], *slope = t->slope[layer];
        const int activation = f->activation, size = layer < f->layers ? n * t->stride[layer] : 0;
        dense_tile(weights, f->widths[layer - 1], f->widths[layer], t->value[layer - 1], value);
        weights += lpvff_layer_size(f, layer - 1);
        for (int j = 0; j < size; j += LPVFF_LANES) {
            const lpvff_vector x = lpvff_load(value + j), y = lpvff_activate(activation, x);
            lpvff_store(value + j, y);
            if (with_slopes)
                lpvff_store(slope + j, activation_slope(activation, x, y));
        }
    }
}

static void evaluate(const lpvff_function *f, const double *features, size_t count, double *out, double *work)
{
    const size_t outputs = (size_t)f->widths[f->layers];
    tile t;
    lay_out(&t, f, work);
    for (size_t first = 0; first < count; first += LPVFF_TILE) {
        const int n = tile_length(first, count);
        forward(f, &t, features + first * (size_t)f->features, n, f->layers, 0);
        for (int k = 0; k < n; k++, out += outputs)
            memcpy(out, t.value[f->layers] + k * t.stride[f->layers], outputs * sizeof *out);
    }
}

static void drive(const lpvff_function *f, const lpvff_samples *s, double *out, double *gains, double *work)
{
    const int na = s->na, nb = s->nb;
    const double *y = s->y;
    tile t;
    lay_out(&t, f, work);
    for (size_t first = 0; first < s->count; first += LPVFF_TILE) {
        const int n = tile_length(first, s->count);
        forward(f, &t, s->features + first * (size_t)f->features, n, f->layers, 0);
        for (int k = 0; k < n; k++, y += na, gains += nb) {
            const double *a = t.value[f->layers] + k * t.stride[f->layers], *b = a + na;
            double sum = s->offset ? b[nb - 1] : 0, divisor = 1, running;
            for (int i = 0; i < na; i++)
                sum += a[i] * y[i];
            *out++ = sum;
            for (int i = 0; i < nb - 1; i++)
                divisor += b[i];
            running = gains[0] = divisor = 1 / divisor;
            for (int i = 0; i < nb - 1; i++) {
                gains[i + 1] = running;
                running += b[i] * divisor;
            }
        }
    }
}

/* One backward pass per sample, seeded with its regressors times its factor. */
LPVFF_INLINE void backward(const lpvff_function *f, const double *transposed, const tile *t, const lpvff_samples *s,
                           const double *factors, size_t first, int n)
{
    const int na = s->na, nb = s->nb;
    for (int k = 0; k < n; k++) {
        const size_t sample = first + (size_t)k;
        const double *y = s->y + sample * (size_t)na, *u = s->u + sample * (size_t)nb;
        const double factor = factors ? factors[sample] : 1;
        double *seed = t->delta[f->layers] + k * t->stride[f->layers];
        for (int i = 0; i < na; i++)
            seed[i] = factor * y[i];
        for (int i = 1; i < nb; i++)
            seed[na + i - 1] = -factor * u[i];
        if (s->offset)
            seed[na + nb - 1] = factor;
    }
    forward(f, t, s->features + first * (size_t)f->features, n, f->layers - 1, 1);
    for (int layer = f->layers - 1; layer > 0; layer--) {
        double *delta = t->delta[layer];
        dense_tile(transposed, f->widths[layer + 1], f->widths[layer], t->delta[layer + 1], delta);
        transposed += (f->widths[layer + 1] + 1) * t->stride[layer];
        for (int j = 0; j < n * t->stride[layer]; j += LPVFF_LANES)
            lpvff_store(delta + j, lpvff_load(delta + j) * lpvff_load(t->slope[layer] + j));
    }
}

/* Writes [x; 1] delta' unpadded. Each store spills its padding over what is written next. */
LPVFF_INLINE double *outer_product(const double *x, int inputs, const double *delta, int outputs, double *row)
{
    if (outputs <= LPVFF_LANES) {
        const lpvff_vector p = lpvff_load(delta);
        for (int i = 0; i < inputs; i++, row += outputs)
            lpvff_store(row, x[i] * p);
        lpvff_store(row, p);
        return row + outputs;
    }
    for (int i = 0; i <= inputs; i++, row += outputs) {
        const double factor = i < inputs ? x[i] : 1;
        for (int j = 0; j < outputs; j += LPVFF_LANES)
            lpvff_store(row + j, factor * lpvff_load(delta + j));
    }
    return row;
}

static void rows(const lpvff_function *f, const double *transposed, const lpvff_samples *s, double *out,
                 size_t width, double *work)
{
    tile t;
    lay_out(&t, f, work);
    for (size_t first = 0; first < s->count; first += LPVFF_TILE) {
        const int n = tile_length(first, s->count);
        backward(f, transposed, &t, s, NULL, first, n);
        for (int k = 0; k < n; k++, out += width) {
            double *row = out;
            for (int layer = 0; layer < f->layers; layer++)
                row = outer_product(t.value[layer] + k * t.stride[layer], f->widths[layer],
                                    t.delta[layer + 1] + k * t.stride[layer + 1], f->widths[layer + 1], row);
            for (; row < out + width; row += LPVFF_LANES)
                lpvff_store(row, lpvff_splat(0));
        }
    }
}

static void gradient(const lpvff_function *f, const double *transposed, const lpvff_samples *s,
                     const double *factors, double *total, double *work)
{
    tile t;
    lay_out(&t, f, work);
    for (size_t first = 0; first < s->count; first += LPVFF_TILE) {
        const int n = tile_length(first, s->count);
        double *sum = total;
        backward(f, transposed, &t, s, factors, first, n);
        for (int layer = 0; layer < f->layers; layer++) {
            const int inputs = f->widths[layer], from = t.stride[layer], to = t.stride[layer + 1];
            const double *x = t.value[layer], *delta = t.delta[layer + 1];
            for (int i = 0; i <= inputs; i++, sum += to) {
                for (int j = 0; j < to; j += LPVFF_LANES) {
                    lpvff_vector part = lpvff_splat(0);
                    if (i < inputs)
                        for (int k = 0; k < n; k++)
                            part += x[k * from + i] * lpvff_load(delta + k * to + j);
                    else
                        for (int k = 0; k < n; k++)
                            part += lpvff_load(delta + k * to + j);
                    lpvff_store(sum + j, lpvff_load(sum + j) + part);
                }
            }
        }
    }
}
