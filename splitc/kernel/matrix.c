/* Products with a matrix, and solves with a triangular factor. */
#include "matrix.h"

/* image = A x */
WIDE void splitc_apply(const Matrix *A, const double *x, double *image)
{
    const Matrix own = *A; /* so that no store is taken to change it */
    for (index_t i = 0; i < own.lines; i++)
        image[i] = line_dot(&own, i, x);
}

/* sum += A'y */
WIDE void splitc_add_adjoint(const Matrix *A, const double *y, double *sum)
{
    const Matrix own = *A;
    for (index_t i = 0; i < own.lines; i++)
        if (y[i] != 0)
            line_axpy(&own, i, y[i], sum);
}

/* x = (L D L')^-1 x, where L has a unit diagonal and `lower` holds the rest of its columns. */
WIDE void splitc_solve_ldl(const Matrix *lower, const double *inverse_pivots, double *x)
{
    const Matrix own = *lower;
    for (index_t j = 0; j < own.lines; j++)
        line_axpy(&own, j, -x[j], x);
    for (index_t j = own.lines - 1; j >= 0; j--)
        x[j] = x[j] * inverse_pivots[j] - line_dot(&own, j, x);
}
