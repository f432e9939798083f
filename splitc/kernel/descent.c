/* Cyclic coordinate descent on a quadratic model of a loss, plus a separable penalty:
 *
 *     minimise  s0'A(v - v0) + |A(v - v0)|_H^2 / 2 + sum_j p_j(v_j),       with H diagonal and
 *     p_j(t) = square_j t^2 / 2 + max(left_j t, right_j t)   for   lower_j <= t <= upper_j.
 *
 * The model's slopes in the rows, s = s0 + HA(v - v0), are kept up to date. With c_j = a_j'H a_j + square_j,
 *
 *     u = v_j - (a_j's + square_j v_j) / c_j,      v_j+ = clip(u - clip(u, left_j / c_j, right_j / c_j), bounds).
 *
 * An epoch over all coordinates is followed by a few over the nonzero ones (Friedman, Hastie and Tibshirani, 2010).
 * Their iterates are extrapolated, and the result is kept if the model is lower there (Bertrand and Massias, 2021).
 */
#include "kernel.h"

/* The columns a_j: dense and one after another if `starts` is NULL, and otherwise compressed (CSC). */
typedef struct {
    const double *values;
    const index_t *starts;
    const index_t *rows;
    const index_t *places; /* of the dense columns among the stored ones, or NULL if they are all in order */
    index_t height;
    index_t width;
} Columns;

typedef struct {
    double square;
    double left;
    double right;
    double lower;
    double upper;
} Penalty;

typedef struct {
    Columns columns;
    const Penalty *penalties;
    const double *hessian; /* the diagonal of H, or NULL if H is `uniform` times the identity */
    double uniform;
    double regularization; /* of the extrapolation's Gram matrix, relative to its diagonal */
    index_t memory;        /* epochs for each extrapolation */
    double *v;
    double *slopes;
    double *curvatures; /* c */
    index_t *active;    /* the rest is scratch: width, */
    double *steps;      /* (memory + 1) width, */
    double *image;      /* height, */
    double *gram;       /* and (memory + 1) memory entries */
    double residual;    /* the largest c_j |v_j+ - v_j| of the last epoch over all coordinates */
} Model;

static const double *dense_column(const Columns *a, index_t j)
{
    return a->values + (ptrdiff_t)(a->places ? a->places[j] : j) * a->height;
}

static double row_curvature(const Model *model, index_t i)
{
    return model->hessian ? model->hessian[i] : model->uniform;
}

/* a_j'y */
static double column_dot(const Columns *a, index_t j, const double *y)
{
    if (!a->starts)
        return splitc_dot(dense_column(a, j), y, a->height);
    double even = 0; /* two sums, so that an addition need not wait for the last one */
    double odd = 0;
    index_t k = a->starts[j];
    index_t stop = a->starts[j + 1];
    for (; k + 1 < stop; k += 2) {
        even += a->values[k] * y[a->rows[k]];
        odd += a->values[k + 1] * y[a->rows[k + 1]];
    }
    if (k < stop)
        even += a->values[k] * y[a->rows[k]];
    return even + odd;
}

/* y += factor a_j */
static void add_column(const Columns *a, index_t j, double factor, double *y)
{
    if (!a->starts)
        splitc_axpy(factor, dense_column(a, j), y, a->height);
    else
        for (index_t k = a->starts[j]; k < a->starts[j + 1]; k++)
            y[a->rows[k]] += factor * a->values[k];
}

WIDE static void add_products(double factor, const double *a, const double *b, double *restrict sum, index_t size)
{
    for (ptrdiff_t i = 0; i < size; i++)
        sum[i] += factor * a[i] * b[i];
}

/* y += factor H a_j */
static void add_weighted_column(const Model *model, index_t j, double factor, double *y)
{
    const Columns *a = &model->columns;
    if (!model->hessian)
        add_column(a, j, factor * model->uniform, y);
    else if (!a->starts)
        add_products(factor, dense_column(a, j), model->hessian, y, a->height);
    else
        for (index_t k = a->starts[j]; k < a->starts[j + 1]; k++)
            y[a->rows[k]] += factor * a->values[k] * model->hessian[a->rows[k]];
}

static void clear(double *y, index_t size)
{
    for (index_t i = 0; i < size; i++)
        y[i] = 0;
}

/* a_j'H a_j */
static double column_curvature(const Model *model, index_t j)
{
    const Columns *a = &model->columns;
    if (a->starts) {
        double total = 0;
        for (index_t k = a->starts[j]; k < a->starts[j + 1]; k++)
            total += a->values[k] * a->values[k] * row_curvature(model, a->rows[k]);
        return total;
    }
    if (!model->hessian)
        return model->uniform * column_dot(a, j, dense_column(a, j));
    clear(model->image, a->height);
    add_weighted_column(model, j, 1, model->image);
    return column_dot(a, j, model->image);
}

/* Minimises over coordinate j, and returns its move. */
static double update(Model *model, index_t j)
{
    const Penalty *p = &model->penalties[j];
    double old = model->v[j];
    double slope = column_dot(&model->columns, j, model->slopes) + p->square * old;
    if (old == 0 && p->left <= -slope && -slope <= p->right)
        return 0;
    if (model->curvatures[j] == 0) { /* found at first need, since most zeros never move */
        double curvature = column_curvature(model, j) + p->square;
        model->curvatures[j] = curvature > 0 ? curvature : 1; /* where the model is linear, any step descends */
    }
    double step = 1 / model->curvatures[j];
    double u = old - step * slope;
    model->v[j] = clip(u - clip(u, step * p->left, step * p->right), p->lower, p->upper);
    double move = model->v[j] - old;
    if (move != 0)
        add_weighted_column(model, j, move, model->slopes);
    return move;
}

/* Sets the residual, lists the nonzero coordinates, and returns their count. */
static index_t full_epoch(Model *model)
{
    index_t count = 0;
    model->residual = 0;
    for (index_t j = 0; j < model->columns.width; j++) {
        double move = update(model, j);
        double residual = fabs(move) * model->curvatures[j];
        model->residual = isnan(residual) ? INFINITY : larger(residual, model->residual);
        if (model->v[j] != 0)
            model->active[count++] = j;
    }
    return count;
}

/* Records the moves, and returns their residual. */
static double active_epoch(Model *model, index_t count, double *moves)
{
    double residual = 0;
    for (index_t k = 0; k < count; k++) {
        index_t j = model->active[k];
        moves[k] = update(model, j);
        residual = larger(fabs(moves[k]) * model->curvatures[j], residual);
    }
    return residual;
}

/* Solves (U'U) w = 1 by elimination, where U holds the epochs' moves. Returns w, or NULL if U'U is singular. */
static const double *anderson_weights(const Model *model, index_t count)
{
    ptrdiff_t size = model->memory;
    double *gram = model->gram; /* its upper triangle */
    double *weights = gram + size * size;
    for (ptrdiff_t i = 0; i < size; i++) {
        for (ptrdiff_t k = i; k < size; k++)
            gram[i * size + k] = splitc_dot(model->steps + i * count, model->steps + k * count, count);
        gram[i * size + i] *= 1 + model->regularization;
        weights[i] = 1;
    }
    for (ptrdiff_t i = 0; i < size; i++) {
        if (!(gram[i * size + i] > 0))
            return NULL;
        for (ptrdiff_t k = i + 1; k < size; k++) {
            double factor = gram[i * size + k] / gram[i * size + i];
            for (ptrdiff_t l = k; l < size; l++)
                gram[k * size + l] -= factor * gram[i * size + l];
            weights[k] -= factor * weights[i];
        }
    }
    for (ptrdiff_t i = size - 1; i >= 0; i--) {
        for (ptrdiff_t k = i + 1; k < size; k++)
            weights[i] -= gram[i * size + k] * weights[k];
        weights[i] /= gram[i * size + i];
    }
    return weights;
}

/* The mean of the epochs' iterates with these weights. No coordinate crosses its kink or a bound. */
static void combine_iterates(const Model *model, index_t count, const double *weights, double *trial)
{
    double total = 0;
    for (index_t i = 0; i < model->memory; i++)
        total += weights[i];
    clear(trial, count);
    double earlier = 0; /* the share of the iterates that lack move i */
    for (index_t i = 0; i < model->memory; i++) {
        splitc_axpy(-earlier, model->steps + (ptrdiff_t)i * count, trial, count);
        earlier += weights[i] / total;
    }
    for (index_t k = 0; k < count; k++) {
        const Penalty *p = &model->penalties[model->active[k]];
        double old = model->v[model->active[k]];
        double ahead = old + trial[k];
        trial[k] = p->left < p->right && ahead * old <= 0 ? 0 : clip(ahead, p->lower, p->upper);
    }
}

/* Moves the active coordinates to `trial` if the model is lower there. Its change is summed, so nothing cancels. */
static void accept_if_lower(Model *model, index_t count, const double *trial)
{
    const Columns *a = &model->columns;
    double change = 0;
    clear(model->image, a->height);
    for (index_t k = 0; k < count; k++) {
        index_t j = model->active[k];
        const Penalty *p = &model->penalties[j];
        double old = model->v[j];
        double move = trial[k] - old;
        change += move * (p->square * (old + move / 2) + (old > 0 ? p->right : p->left));
        add_column(a, j, move, model->image);
    }
    for (index_t i = 0; i < a->height; i++)
        change += model->image[i] * (model->slopes[i] + row_curvature(model, i) * model->image[i] / 2);
    if (!(change < 0))
        return;
    for (index_t k = 0; k < count; k++)
        model->v[model->active[k]] = trial[k];
    for (index_t i = 0; i < a->height; i++)
        model->slopes[i] += row_curvature(model, i) * model->image[i];
}

/* Runs until the residual is at most `tolerance` or infinite, or for `most_epochs`. Returns the number of epochs. */
EXPORT index_t splitc_descend(Model *model, double tolerance, index_t most_epochs)
{
    index_t epochs = 0;
    while (epochs < most_epochs) {
        index_t count = full_epoch(model);
        epochs++;
        if (model->residual <= tolerance || isinf(model->residual))
            break;
        index_t recorded = 0;
        double residual = INFINITY;
        while (recorded < model->memory && epochs < most_epochs && residual > tolerance) {
            residual = active_epoch(model, count, model->steps + (ptrdiff_t)recorded * count);
            recorded++;
            epochs++;
        }
        const double *weights = recorded > 1 && recorded == model->memory ? anderson_weights(model, count) : NULL;
        if (weights) {
            double *trial = model->steps + (ptrdiff_t)recorded * count;
            combine_iterates(model, count, weights, trial);
            accept_if_lower(model, count, trial);
        }
    }
    return epochs;
}

/* y = A v */
EXPORT void splitc_combine_columns(const Columns *a, const double *v, double *y)
{
    clear(y, a->height);
    for (index_t j = 0; j < a->width; j++)
        if (v[j] != 0)
            add_column(a, j, v[j], y);
}
