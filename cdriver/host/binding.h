/* What cffi's generated code includes.
 *
 * cffi gives up the GIL around every call. For a single step that costs as much as the step, and a busy
 * thread could then keep the GIL for milliseconds. So the single steps hold on to it, and all else releases it. */
#include <string.h>

#include "lpvff.h"

#define LPVFF_WRAPS(name) (!strncmp(__func__, "_cffi_f_" #name, sizeof "_cffi_f_" #name - 1))

#undef Py_BEGIN_ALLOW_THREADS
#define Py_BEGIN_ALLOW_THREADS                                                                              \
    {                                                                                                       \
        PyThreadState *saved = LPVFF_WRAPS(lpvff_controller_step) || LPVFF_WRAPS(lpvff_smoother_step)       \
                                   ? NULL                                                                   \
                                   : PyEval_SaveThread();

#undef Py_END_ALLOW_THREADS
#define Py_END_ALLOW_THREADS                                                                                \
        if (saved)                                                                                          \
            PyEval_RestoreThread(saved);                                                                    \
    }
