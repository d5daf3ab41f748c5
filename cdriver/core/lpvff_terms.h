/* The terms of physics: a linear path beside the coefficient function. */
#ifndef LPVFF_TERMS_H
#define LPVFF_TERMS_H

#include "lpvff_math.h"

/* Appends the result of each operation to the table of `values`, which so far holds `count`. */
LPVFF_INLINE void lpvff_expand(const lpvff_terms *terms, lpvff_real *values, int count)
{
    for (int i = 0; i < terms->operation_count; i++) {
        const lpvff_operation *op = &terms->operations[i];
        lpvff_real value = op->first * values[op->a] * values[op->b] + op->second * values[op->c] * values[op->d];
        if (op->saturates) {
            const lpvff_vector lanes = lpvff_tanh(lpvff_splat(value));
            memcpy(&value, &lanes, sizeof value);
        }
        values[count + i] = value;
    }
}

/* Returns what the terms add to u itself. Adds to `drive` what they add to A r, and to `washed` what passes the washout. */
LPVFF_INLINE lpvff_real lpvff_sum_terms(const lpvff_terms *terms, const lpvff_real *values, const double *differences,
                                        lpvff_real *drive, lpvff_real *washed)
{
    lpvff_real force = 0;
    for (int i = 0; i < terms->entry_count; i++) {
        const lpvff_entry *entry = &terms->entries[i];
        if (entry->order == LPVFF_FORCE)
            force += entry->weight * values[entry->value];
        else if (entry->order == LPVFF_WASHOUT)
            *washed += entry->weight * values[entry->value];
        else
            *drive += entry->weight * values[entry->value] * (lpvff_real)differences[entry->order];
    }
    return force;
}

/* Returns what earlier samples add to u, and moves the present ones into `past`. */
LPVFF_INLINE lpvff_real lpvff_sum_lines(const lpvff_terms *terms, const lpvff_real *values, lpvff_real *past,
                                        int started)
{
    const lpvff_real *taps = terms->taps;
    lpvff_real force = 0;
    for (int i = 0; i < terms->line_count; i++) {
        lpvff_real newer = values[terms->lines[i].value];
        for (int k = 0; k < terms->lines[i].length; k++) {
            const lpvff_real older = started ? *past : newer;
            force += *taps++ * older;
            *past++ = newer;
            newer = older;
        }
    }
    return force;
}

#endif
