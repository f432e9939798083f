/* Two-block ADMM as Douglas-Rachford splitting on s = z + y / rho, as in solvers/admm/douglas_rachford.py:
 *
 *     z = prox_{g / rho}(s)
 *     x = argmin f(x) + |K x + c - (2 z - s)|^2_rho / 2
 *     s = s + alpha (K x + c - z)
 *
 * Its whole state lies in the structure, so the iterates do not depend on how the iterations are cut into calls.
 */
#include <string.h>

#include "admm.h"

typedef struct {
    LinearStep step;
    Prox prox;
    Anderson anderson;
    double alpha;
    const double *offset; /* c */
    double *x;
    double *s;
    double *s_unaccelerated;
    double *x_before; /* these three are of the last iteration's start */
    double *s_before;
    double *z;
    double *target; /* work, as is the next */
    double *image;
    double *norms; /* of each iteration's K x + c - z */
} ADMM;

WIDE static double iterate(const ADMM *self)
{
    const index_t rows = self->prox.rows;
    const double *restrict offset = self->offset;
    const double *restrict rho = self->step.rho;
    const double alpha = self->alpha;
    double *restrict s = self->s;
    double *restrict z = self->z;
    double *restrict target = self->target;
    double *restrict image = self->image;
    memcpy(self->x_before, self->x, self->step.size * sizeof *self->x);
    memcpy(self->s_before, s, rows * sizeof *s);

    splitc_prox(&self->prox, s, z);
    for (index_t i = 0; i < rows; i++)
        target[i] = (z[i] - s[i]) + (z[i] - offset[i]);
    splitc_linear_step(&self->step, target, self->x, image);
    for (index_t i = 0; i < rows; i++) {
        double residual = image[i] - (z[i] - offset[i]);
        s[i] += alpha * residual;
        target[i] = residual;
        image[i] = rho[i] * residual;
    }

    memcpy(self->s_unaccelerated, s, rows * sizeof *s);
    return sqrt(splitc_dot(target, image, rows));
}

/* Takes at most `most` iterations, and fewer if the residual's norm comes down to `goal` or is not finite. */
EXPORT index_t splitc_admm(ADMM *self, index_t most, double goal)
{
    index_t count = 0;
    while (count < most) {
        double norm = iterate(self);
        self->norms[count++] = norm;
        if (!isfinite(norm))
            break;
        splitc_accelerate(&self->anderson, self->s);
        if (norm <= goal)
            break;
    }
    return count;
}
