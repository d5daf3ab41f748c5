/* The builds that exist on this architecture. */
#ifndef LPVFF_DISPATCH_H
#define LPVFF_DISPATCH_H

#include "lpvff.h"

#ifndef LPVFF_X86
#if defined(__GNUC__) && defined(__x86_64__)
#define LPVFF_X86 1
#else
#define LPVFF_X86 0
#endif
#endif

extern const lpvff_kernels lpvff_baseline, lpvff_avx2, lpvff_avx512;

#endif
