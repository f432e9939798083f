/* The tabulated proxes.
 *
 * A piecewise linear-quadratic function, the maximum of y v - m y^2 / 2 over a <= y <= b, has at the step t the prox
 *
 *     z = s - clip(s t / (t + m), t a, t b),
 *
 * and bounds clip that. The projection of (t, u) on the cone |u| <= t is (r, r u / |u|) with r = (t + |u|) / 2, unless
 * the point lies in the cone or in its polar.
 */
#include "admm.h"

static void project_on_cone(double *z, index_t size)
{
    double norm = sqrt(splitc_dot(z + 1, z + 1, size - 1));
    if (norm <= z[0])
        return;
    double radius = larger((z[0] + norm) / 2, 0);
    double factor = radius > 0 ? radius / norm : 0;
    z[0] = radius;
    for (index_t i = 1; i < size; i++)
        z[i] *= factor;
}

WIDE void splitc_prox(const Prox *prox, const double *restrict s, double *restrict z)
{
    const Prox own = *prox;
    if (own.shrinks) {
        for (index_t i = 0; i < own.rows; i++)
            z[i] = clip(s[i] - clip(own.share[i] * s[i], own.least[i], own.most[i]), own.lower[i], own.upper[i]);
    } else {
        for (index_t i = 0; i < own.rows; i++)
            z[i] = clip(s[i], own.lower[i], own.upper[i]);
    }
    for (index_t k = 0; k < own.cone_count; k++)
        project_on_cone(z + own.cone_starts[k], own.cone_stops[k] - own.cone_starts[k]);
}
