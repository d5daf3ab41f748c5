/* What cffi's generated code includes.
 *
 * cffi gives up the GIL around every call. For a single step that costs as much as the step, and a busy
 * thread could then keep the GIL for milliseconds. So the single steps hold on to it, and all else releases it. */
#include <string.h>

#include "lpvff.h"

#define LPVFF_SINGLE_STEP "_cffi_f_lpvff_controller_step"

#undef Py_BEGIN_ALLOW_THREADS
#define Py_BEGIN_ALLOW_THREADS                                                                              \
    {                                                                                                       \
        PyThreadState *saved = strncmp(__func__, LPVFF_SINGLE_STEP, sizeof LPVFF_SINGLE_STEP - 1) ? PyEval_SaveThread() : NULL;

#undef Py_END_ALLOW_THREADS
#define Py_END_ALLOW_THREADS                                                                                \
        if (saved)                                                                                          \
            PyEval_RestoreThread(saved);                                                                    \
    }
