/* A friction state over a whole log, by the step function's own law. */
#include "../core/lpvff_memory.h"
#include "lpvff.h"

void lpvff_remember_all(const lpvff_friction *law, double state, double *travel, size_t count)
{
    for (size_t k = 0; k < count; k++)
        travel[k] = state = lpvff_remember(law, state, travel[k]);
}
