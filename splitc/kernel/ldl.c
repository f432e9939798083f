/* Left-looking supernodal LDL' without pivoting (Ng and Peyton, 1993), and solves with iterative refinement.
 *
 * Each panel J takes the updates  J -= L_d D_d L_d[rows of J]'  of the earlier panels d that have rows in it, and is
 * then factored as a dense matrix. A quasi-definite matrix has such a factor under any ordering, with pivots of known
 * sign (Vanderbei, 1995). A pivot that rounding has spoilt is replaced, and refinement makes up for it.
 */
#include <string.h>

#include "ldl.h"

#define WORTH_BLAS 2000 /* products in an update */

typedef void Gemm(
    const char *, const char *, const int *, const int *, const int *, const double *, const double *, const int *,
    const double *, const int *, const double *, double *, const int *);

typedef struct {
    Supernodes nodes;
    Symmetric matrix;
    index_t runs;    /* of the matrix, that belong to the factor */
    index_t tallest; /* panel */
    index_t widest;
    const index_t *places;
    const double *signs;  /* by position */
    const double *shifts; /* the same, or zero where the diagonal is exact */
    double *panels;
    double *pivots;
    index_t *links; /* work space: 5 size */
    double *work;   /* (tallest + widest) (widest + 1) + 4 size */
    Gemm *gemm;
} Factor;

typedef struct {
    index_t first, width, height;
    const index_t *rows; /* those after its own */
    double *entries;
} Panel;

static inline Panel panel_of(const Factor *factor, index_t s)
{
    const Supernodes *nodes = &factor->nodes;
    index_t width = nodes->firsts[s + 1] - nodes->firsts[s];
    index_t height = width + nodes->row_starts[s + 1] - nodes->row_starts[s];
    const index_t *rows = nodes->rows + nodes->row_starts[s];
    return (Panel){nodes->firsts[s], width, height, rows, factor->panels + nodes->panel_starts[s]};
}

/* Too small to gain by a dense copy of its rows. */
static inline int is_small(const Panel *L) { return L->width <= 2 || L->height <= 8; }

static inline double dot(const double *a, const double *b, ptrdiff_t length)
{
    double lanes[4] = {0};
    double rest = 0;
    for (; length >= 4; length -= 4, a += 4, b += 4)
        for (int lane = 0; lane < 4; lane++)
            lanes[lane] += a[lane] * b[lane];
    for (ptrdiff_t i = 0; i < (length & 3); i++)
        rest += a[i] * b[i];
    return rest + ((lanes[0] + lanes[2]) + (lanes[1] + lanes[3]));
}

static inline void axpy(double factor, const double *restrict a, double *restrict sum, ptrdiff_t length)
{
    for (; length >= 4; length -= 4, a += 4, sum += 4)
        for (int lane = 0; lane < 4; lane++)
            sum[lane] += factor * a[lane];
    for (ptrdiff_t i = 0; i < (length & 3); i++)
        sum[i] += factor * a[i];
}

/* sum -= L[row:, :columns] D L[row, :columns]' */
static inline void subtract_columns(const Panel *L, const double *pivots, index_t columns, index_t row, double *sum)
{
    for (index_t c = 0; c < columns; c++) {
        const double *column = L->entries + (ptrdiff_t)c * L->height + row;
        if (column[0] != 0)
            axpy(-pivots[L->first + c] * column[0], column, sum, L->height - row);
    }
}

/* The rows from `top` to `stop` of the source are columns of the target, and `local` places each row in it. */
WIDE static void update(
    const Factor *factor, const Panel *source, index_t top, index_t stop, const Panel *target, const index_t *local)
{
    int height = source->height - top, width = stop - top, depth = source->width, stride = source->height;
    int by_blas = depth > 2 && (double)height * width * depth > WORTH_BLAS;
    index_t *relative = factor->links + 4 * (size_t)factor->nodes.size;
    for (index_t i = 0; i < height; i++)
        relative[i] = local[source->rows[top - source->width + i]];
    if (by_blas) {
        const double minus_one = -1, zero = 0;
        double *scaled = factor->work + (ptrdiff_t)height * width;
        const double *rows = source->entries + top;
        for (index_t c = 0; c < depth; c++)
            for (index_t j = 0; j < width; j++)
                scaled[c * width + j] = factor->pivots[source->first + c] * rows[(ptrdiff_t)c * stride + j];
        factor->gemm(
            "N", "T", &height, &width, &depth, &minus_one, rows, &stride, scaled, &width, &zero, factor->work, &height);
    }
    for (index_t j = 0; j < width; j++) {
        double *column = target->entries + (ptrdiff_t)relative[j] * target->height;
        double *change = factor->work + (by_blas ? (ptrdiff_t)j * height : 0);
        if (relative[height - 1] - relative[j] == height - 1 - j) {
            if (by_blas)
                axpy(1, change + j, column + relative[j], height - j);
            else
                subtract_columns(source, factor->pivots, depth, top + j, column + relative[j]);
            continue;
        }
        if (!by_blas) {
            memset(change + j, 0, (height - j) * sizeof *change);
            subtract_columns(source, factor->pivots, depth, top + j, change + j);
        }
        for (index_t i = j; i < height; i++)
            column[relative[i]] += change[i];
    }
}

WIDE static index_t factor_panel(const Factor *factor, const Panel *panel, double least, double stand_in)
{
    index_t replaced = 0;
    for (index_t j = 0; j < panel->width; j++) {
        double *column = panel->entries + (ptrdiff_t)j * panel->height;
        double sign = factor->signs[panel->first + j];
        subtract_columns(panel, factor->pivots, j, j, column + j);
        if (sign * column[j] < least) {
            column[j] = sign * larger(stand_in, -sign * column[j]);
            replaced++;
        }
        double inverse = 1 / column[j];
        factor->pivots[panel->first + j] = column[j];
        for (index_t i = j + 1; i < panel->height; i++)
            column[i] *= inverse;
    }
    return replaced;
}

/* Factors K with `shift`, and the share `relative` of itself, added to the size of each diagonal entry. A pivot below
 * `least` becomes at least `stand_in`. Gives the number of those. */
EXPORT index_t splitc_ldl_factor(const Factor *factor, double shift, double relative, double least, double stand_in)
{
    const Supernodes *nodes = &factor->nodes;
    index_t *waiting = factor->links, *next = waiting + nodes->size; /* the panels that update each one next */
    index_t *tops = next + nodes->size, *local = tops + nodes->size;
    index_t replaced = 0;
    memset(factor->panels, 0, nodes->panel_starts[nodes->count] * sizeof *factor->panels);
    for (index_t k = 0; k < factor->matrix.offsets[factor->runs]; k++)
        factor->panels[factor->places[k]] += factor->matrix.values[k];
    for (index_t s = 0; s < nodes->count; s++)
        waiting[s] = NONE;
    for (index_t s = 0; s < nodes->count; s++) {
        Panel target = panel_of(factor, s);
        for (index_t j = 0; j < target.width; j++) {
            double *diagonal = target.entries + (ptrdiff_t)j * target.height + j;
            *diagonal = 2 * *diagonal * (1 + relative) + factor->shifts[target.first + j] * shift;
            local[target.first + j] = j;
        }
        for (index_t i = target.width; i < target.height; i++)
            local[target.rows[i - target.width]] = i;
        while (1) {
            index_t d = waiting[s] == NONE ? s : waiting[s];
            Panel source = panel_of(factor, d);
            index_t stop = source.width;
            if (d == s) {
                replaced += factor_panel(factor, &target, least, stand_in);
            } else {
                waiting[s] = next[d];
                for (stop = tops[d]; stop < source.height; stop++)
                    if (source.rows[stop - source.width] >= target.first + target.width)
                        break;
                update(factor, &source, tops[d], stop, &target, local);
            }
            if (stop < source.height) {
                index_t later = nodes->owners[source.rows[stop - source.width]];
                tops[d] = stop;
                next[d] = waiting[later];
                waiting[later] = d;
            }
            if (d == s)
                break;
        }
    }
    return replaced;
}

WIDE static void forward(const Factor *factor, double *x, double *dense)
{
    for (index_t s = 0; s < factor->nodes.count; s++) {
        Panel L = panel_of(factor, s);
        double *own = x + L.first;
        index_t below = L.height - L.width;
        if (is_small(&L)) {
            const double *column = L.entries;
            for (index_t j = 0; j < L.width; j++, column += L.height) {
                double value = own[j];
                for (index_t i = j + 1; i < L.width; i++)
                    own[i] -= column[i] * value;
                for (index_t i = 0; i < below; i++)
                    x[L.rows[i]] -= column[L.width + i] * value;
            }
            continue;
        }
        for (index_t i = 0; i < L.height; i++)
            dense[i] = i < L.width ? own[i] : 0;
        for (index_t j = 0; j < L.width; j++) {
            own[j] = dense[j];
            axpy(-dense[j], L.entries + (ptrdiff_t)j * L.height + j + 1, dense + j + 1, L.height - j - 1);
        }
        for (index_t i = 0; i < below; i++)
            x[L.rows[i]] += dense[L.width + i];
    }
}

WIDE static void backward(const Factor *factor, double *x, double *dense)
{
    for (index_t s = factor->nodes.count - 1; s >= 0; s--) {
        Panel L = panel_of(factor, s);
        if (is_small(&L)) {
            for (index_t j = L.width - 1; j >= 0; j--) {
                const double *column = L.entries + (ptrdiff_t)j * L.height;
                double sum = x[L.first + j] / column[j];
                for (index_t i = L.width; i < L.height; i++)
                    sum -= column[i] * x[L.rows[i - L.width]];
                for (index_t i = j + 1; i < L.width; i++)
                    sum -= column[i] * x[L.first + i];
                x[L.first + j] = sum;
            }
            continue;
        }
        for (index_t i = L.width; i < L.height; i++)
            dense[i] = x[L.rows[i - L.width]];
        for (index_t j = L.width - 1; j >= 0; j--) {
            double sum = dot(L.entries + (ptrdiff_t)j * L.height + j + 1, dense + j + 1, L.height - j - 1);
            x[L.first + j] = dense[j] = x[L.first + j] / factor->pivots[L.first + j] - sum;
        }
    }
}

/* x = (L D L')^-1 rhs. The two may be one array. */
static void solve_once(const Factor *factor, const double *rhs, double *x)
{
    const Supernodes *nodes = &factor->nodes;
    double *ordered = factor->work, *dense = factor->work + nodes->size;
    for (index_t k = 0; k < nodes->size; k++)
        ordered[k] = rhs[nodes->order[k]];
    forward(factor, ordered, dense);
    backward(factor, ordered, dense);
    for (index_t k = 0; k < nodes->size; k++)
        x[nodes->order[k]] = ordered[k];
}

/* sum += (A + A') x, for the runs of A from `first` to `stop` */
WIDE EXPORT void splitc_symmetric_product(const Symmetric *A, index_t first, index_t stop, const double *x, double *sum)
{
    for (index_t k = first; k < stop; k++) {
        const double *values = A->values + A->offsets[k];
        index_t row = A->rows[k], column = A->columns[k], length = A->offsets[k + 1] - A->offsets[k];
        if (length == 1) {
            sum[row] += values[0] * x[column];
            sum[column] += values[0] * x[row];
            continue;
        }
        sum[row] += dot(values, x + column, length);
        axpy(x[row], values, sum + column, length);
    }
}

/* Writes K x - rhs, and gives its 2-norm. */
static double residual_of(const Factor *factor, const double *rhs, const double *x, double *residual)
{
    for (index_t i = 0; i < factor->nodes.size; i++)
        residual[i] = -rhs[i];
    splitc_symmetric_product(&factor->matrix, 0, factor->runs, x, residual);
    return sqrt(splitc_dot(residual, residual, factor->nodes.size));
}

/* Refines at most `most` times, while the residual's 2-norm is above `accuracy` and falls fast. Gives how often. */
EXPORT index_t splitc_ldl_solve(const Factor *factor, const double *rhs, double *x, double accuracy, index_t most)
{
    index_t size = factor->nodes.size, steps = 0;
    double *residual = factor->work + 2 * (size_t)size, *trial = residual + size;
    solve_once(factor, rhs, x);
    if (!most)
        return 0;
    double error = residual_of(factor, rhs, x, residual);
    while (error > accuracy && steps < most) {
        steps++;
        solve_once(factor, residual, residual);
        for (index_t i = 0; i < size; i++)
            trial[i] = x[i] - residual[i];
        double before = error;
        error = residual_of(factor, rhs, trial, residual);
        if (error < before)
            memcpy(x, trial, size * sizeof *x);
        if (!(error < before / 3))
            break;
    }
    return steps;
}
