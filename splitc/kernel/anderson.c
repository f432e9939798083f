/* Anderson acceleration (type II) of a fixed-point map s -> T(s), as in solvers/anderson.py.
 *
 * With the residual g = T(s) - s, and the last differences of residuals and of images as the columns of dG and dT,
 *
 *     gamma = argmin |g - dG gamma|^2 + a small ridge,        s+ = T(s) - dT gamma.
 *
 * The k-th extrapolation is taken only if |g| <= D |g_0| / k^p (Fu, Zhang and Boyd, 2020). One that raises the residual
 * is undone.
 */
#include <string.h>

#include "admm.h"

/* Solves matrix x = rhs in place by L D L'. It fails unless the matrix is positive definite. */
static int solve_small(double *matrix, double *rhs, index_t order)
{
    for (index_t j = 0; j < order; j++) {
        double pivot = matrix[j * order + j];
        if (!(pivot > 0))
            return 0;
        for (index_t i = j + 1; i < order; i++) {
            double factor = matrix[j * order + i] / pivot;
            for (index_t k = i; k < order; k++)
                matrix[i * order + k] -= factor * matrix[j * order + k];
            rhs[i] -= factor * rhs[j];
        }
    }
    for (index_t j = order - 1; j >= 0; j--) {
        for (index_t k = j + 1; k < order; k++)
            rhs[j] -= matrix[j * order + k] * rhs[k];
        rhs[j] /= matrix[j * order + j];
    }
    return 1;
}

static index_t columns_in_use(const Anderson *self) { return self->count < self->memory ? self->count : self->memory; }

WIDE static void add_difference(Anderson *self, const double *image)
{
    const index_t size = self->size;
    const index_t slot = self->count++ % self->memory;
    double *restrict residual_step = self->residual_steps + (ptrdiff_t)slot * size;
    double *restrict image_step = self->image_steps + (ptrdiff_t)slot * size;
    for (index_t i = 0; i < size; i++) {
        residual_step[i] = self->residual[i] - self->last_residual[i];
        image_step[i] = image[i] - self->last_image[i];
    }
    for (index_t k = 0; k < columns_in_use(self); k++) {
        double product = splitc_dot(self->residual_steps + (ptrdiff_t)k * size, residual_step, size);
        self->gram[slot * self->memory + k] = product;
        self->gram[k * self->memory + slot] = product;
    }
}

static int find_gamma(Anderson *self, double norm)
{
    const index_t used = columns_in_use(self);
    for (index_t k = 0; k < used; k++) {
        self->gamma[k] = splitc_dot(self->residual_steps + (ptrdiff_t)k * self->size, self->residual, self->size);
        memcpy(self->factor + k * used, self->gram + k * self->memory, used * sizeof *self->gram);
        self->factor[k * used + k] *= 1 + self->regularization;
        self->factor[k * used + k] += self->residual_regularization * norm * norm;
    }
    if (!used || !solve_small(self->factor, self->gamma, used))
        return 0;
    for (index_t k = 0; k < used; k++)
        if (!(fabs(self->gamma[k]) < self->largest_weight))
            return 0;
    return 1;
}

/* s holds the image of the base point, and gets the next point. */
WIDE static void extrapolate(Anderson *self, double *s)
{
    const index_t size = self->size;
    const size_t bytes = size * sizeof *s;
    for (index_t i = 0; i < size; i++)
        self->residual[i] = (s[i] - self->base[i]) * self->metric[i];
    double norm = sqrt(splitc_dot(self->residual, self->residual, size));
    if (self->first_norm == 0)
        self->first_norm = norm;
    if (self->extrapolated && !(norm <= self->last_norm)) {
        memcpy(s, self->last_image, bytes);
        self->count = self->has_last = self->extrapolated = 0;
        return;
    }
    if (self->has_last)
        add_difference(self, s);
    memcpy(self->last_residual, self->residual, bytes);
    memcpy(self->last_image, s, bytes);
    self->last_norm = norm;
    self->has_last = 1;
    double envelope = self->envelope * self->first_norm / pow(1 + self->accepted, self->envelope_exponent);
    self->extrapolated = norm <= envelope && find_gamma(self, norm);
    if (!self->extrapolated)
        return;
    self->accepted++;
    for (index_t k = 0; k < columns_in_use(self); k++)
        splitc_axpy(-self->gamma[k], self->image_steps + (ptrdiff_t)k * size, s, size);
}

/* Called after each iteration. */
void splitc_accelerate(Anderson *self, double *s)
{
    if (!self->stride || ++self->since_base < self->stride)
        return;
    extrapolate(self, s);
    memcpy(self->base, s, self->size * sizeof *s);
    self->since_base = 0;
}
