/* Products and sums of dense vectors. */
#include "kernel.h"

#define LANES 16 /* independent partial sums, so that the compiler may use vector instructions */

EXPORT int splitc_interface(void) { return SPLITC_INTERFACE; }

/* a'b */
WIDE double splitc_dot(const double *a, const double *b, index_t size)
{
    double lanes[LANES] = {0};
    double total = 0;
    ptrdiff_t i = 0;
    for (; i + LANES <= size; i += LANES)
        for (int k = 0; k < LANES; k++)
            lanes[k] += a[i + k] * b[i + k];
    for (; i < size; i++)
        total += a[i] * b[i];
    for (int k = 0; k < LANES; k++)
        total += lanes[k];
    return total;
}

/* sum += factor a */
WIDE void splitc_axpy(double factor, const double *restrict a, double *restrict sum, index_t size)
{
    for (ptrdiff_t i = 0; i < size; i++)
        sum[i] += factor * a[i];
}
