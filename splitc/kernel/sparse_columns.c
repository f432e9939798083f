/* What is asked of the columns of a matrix that is stored by rows (CSR), each in one pass and with no copy of it. */
#include "kernel.h"

/* sums[j] += sum_i weights[i] A[i, j]^2 */
EXPORT void splitc_column_squares(const index_t *starts, const index_t *columns, const double *values,
                                  const double *weights, double *sums, index_t height)
{
    for (index_t i = 0; i < height; i++)
        for (index_t k = starts[i]; k < starts[i + 1]; k++)
            sums[columns[k]] += values[k] * values[k] * weights[i];
}

/* sums[i] = sum_j A[i, j]^2 weights[j], which are the columns' sums of a matrix that is stored by columns */
EXPORT void splitc_row_squares(const index_t *starts, const index_t *columns, const double *values,
                               const double *weights, double *sums, index_t height)
{
    for (index_t i = 0; i < height; i++) {
        double sum = 0;
        for (index_t k = starts[i]; k < starts[i + 1]; k++)
            sum += values[k] * values[k] * weights[columns[k]];
        sums[i] = sum;
    }
}

/* The positions of the entries in marked columns, and where each row's begin. `positions` has room for all entries. */
EXPORT void splitc_find_columns(const index_t *starts, const index_t *columns, const uint8_t *marked,
                                index_t *found_starts, index_t *positions, index_t height)
{
    index_t count = 0;
    found_starts[0] = 0;
    for (index_t i = 0; i < height; i++) {
        index_t stop = starts[i + 1];
        for (index_t k = starts[i]; k < stop; k++) {
            positions[count] = k; /* overwritten unless it counts, since a branch here is often mispredicted */
            count += marked[columns[k]];
        }
        found_starts[i + 1] = count;
    }
}
