/* The build for every processor of the architecture: SSE2, NEON or plain C. */
#define VARIANT lpvff_baseline
#define VARIANT_NAME "baseline"
#include "variant.h"
