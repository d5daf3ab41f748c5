/* Picks among the builds at run time, so that one wheel serves every processor of an architecture. */
#include "dispatch.h"

const lpvff_kernels *lpvff_available(int index)
{
#if LPVFF_X86
    const int avx2 = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
    const int avx512 = avx2 && __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
                       __builtin_cpu_supports("avx512vl");
    if (avx512 && index-- == 0)
        return &lpvff_avx512;
    if (avx2 && index-- == 0)
        return &lpvff_avx2;
#endif
    return index == 0 ? &lpvff_baseline : NULL;
}

size_t lpvff_work_size(const lpvff_function *f)
{
    size_t size = 0;
    for (int layer = 0; layer <= f->layers; layer++)
        size += 3 * LPVFF_TILE * (size_t)LPVFF_PADDED(f->widths[layer]);
    return size;
}
