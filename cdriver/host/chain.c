/* The forces of a chain over a whole log, by the step function's own code. */
#include "../core/lpvff_chain.h"
#include "lpvff.h"

void lpvff_chain_all(const lpvff_chain *chain, const double *differences, size_t count, size_t axes, double *forces)
{
    for (size_t k = 0; k < count; k++)
        lpvff_chain_forces(chain, differences + 3 * axes * k, 3, forces + axes * k);
}
