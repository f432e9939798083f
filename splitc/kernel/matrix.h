/* A matrix by lines (rows or columns), and the two products of one line with a dense vector.
 *
 * Scattered entries have an index each. Where entries come in runs of neighbours, as in a dense or banded matrix, only
 * each run has an index, and its loop can use vector instructions.
 */
#ifndef SPLITC_MATRIX_H
#define SPLITC_MATRIX_H

#include "kernel.h"

typedef struct {
    index_t lines;
    index_t by_runs;
    const index_t *starts;  /* of each line, among the entries or the runs */
    const index_t *indices; /* of each entry, or of each run's first one */
    const index_t *offsets; /* of each run, among the values */
    const double *values;
} Matrix;

/* line'x */
static inline double line_dot(const Matrix *matrix, index_t line, const double *x)
{
    double lanes[4] = {0};
    double rest = 0;
    for (index_t k = matrix->starts[line]; k < matrix->starts[line + 1]; k++) {
        if (!matrix->by_runs) {
            rest += matrix->values[k] * x[matrix->indices[k]];
            continue;
        }
        const double *values = matrix->values + matrix->offsets[k];
        const double *entries = x + matrix->indices[k];
        ptrdiff_t length = matrix->offsets[k + 1] - matrix->offsets[k];
        for (; length >= 4; length -= 4, entries += 4, values += 4)
            for (int lane = 0; lane < 4; lane++)
                lanes[lane] += values[lane] * entries[lane];
        for (ptrdiff_t i = 0; i < (length & 3); i++)
            rest += values[i] * entries[i];
    }
    return rest + ((lanes[0] + lanes[2]) + (lanes[1] + lanes[3]));
}

/* sum += factor line */
static inline void line_axpy(const Matrix *matrix, index_t line, double factor, double *sum)
{
    for (index_t k = matrix->starts[line]; k < matrix->starts[line + 1]; k++) {
        if (!matrix->by_runs) {
            sum[matrix->indices[k]] += factor * matrix->values[k];
            continue;
        }
        const double *restrict values = matrix->values + matrix->offsets[k];
        double *restrict entries = sum + matrix->indices[k];
        ptrdiff_t length = matrix->offsets[k + 1] - matrix->offsets[k];
        for (; length >= 4; length -= 4, entries += 4, values += 4)
            for (int lane = 0; lane < 4; lane++)
                entries[lane] += factor * values[lane];
        for (ptrdiff_t i = 0; i < (length & 3); i++)
            entries[i] += factor * values[i];
    }
}

/* matrix.c; the lines are the rows of A */
void splitc_apply(const Matrix *A, const double *x, double *image);
void splitc_add_adjoint(const Matrix *A, const double *y, double *sum);
void splitc_solve_ldl(const Matrix *lower, const double *inverse_pivots, double *x);

#endif
