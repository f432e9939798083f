/* The operations of an interior-point step on second-order cones. solvers/conic/second_order.py has the equations:
 *
 *     H = W^2 = eta^2 (2 w w' - J),     lambda = W z,     r = s + W (lambda \ (W^-1 ds o W dz - sigma mu e)).
 */
#include "kernel.h"

typedef struct {
    index_t count;
    index_t expanded;
    const index_t *starts;
    const double *s;
    const double *z;
    double *w;
    double *roots; /* of det(s) and det(z), for each cone */
    double *work;  /* 3 times the widest cone */
} SecondOrderCones;

static inline double tail_dot(const double *a, const double *b, index_t width)
{
    double sum = 0;
    for (index_t i = 1; i < width; i++)
        sum += a[i] * b[i];
    return sum;
}

static inline double root_of_det(const double *v, index_t width)
{
    double norm = sqrt(tail_dot(v, v, width));
    return sqrt((v[0] - norm) * (v[0] + norm));
}

static void write_dense(const double *w, double eta, index_t width, double *block)
{
    for (index_t i = 0; i < width; i++)
        for (index_t j = 0; j < width; j++)
            block[i * width + j] = -eta * eta * (w[i] * w[j] + (i != j ? 0 : i ? 0.5 : -0.5));
}

static void write_expanded(const double *w, double eta, index_t width, double *diagonal, double *v, double *u)
{
    double square = 2 * w[0] * w[0] - 1;
    double corner = 0.5 / square;
    double v_scale = eta * sqrt(2 * (1 + corner) / (square - corner));
    double u_scale = eta * 2 * w[0] / sqrt(square - corner);
    for (index_t i = 0; i < width; i++) {
        diagonal[i] = -eta * eta / 2;
        v[i] = v_scale * w[i];
        u[i] = u_scale * w[i];
    }
    diagonal[0] *= corner;
    v[0] = 0;
    u[0] = eta * sqrt(square - corner);
}

EXPORT void splitc_second_order_scale(const SecondOrderCones *cones, double *values)
{
    ptrdiff_t size = cones->starts[cones->count];
    for (index_t k = 0; k < cones->count; k++) {
        index_t start = cones->starts[k], width = cones->starts[k + 1] - start;
        const double *s = cones->s + start, *z = cones->z + start;
        double *w = cones->w + start;
        double s_root = cones->roots[2 * k] = root_of_det(s, width);
        double z_root = cones->roots[2 * k + 1] = root_of_det(z, width);
        double length = sqrt(2 + 2 * (s[0] * z[0] + tail_dot(s, z, width)) / (s_root * z_root));
        for (index_t i = 1; i < width; i++)
            w[i] = (s[i] / s_root - z[i] / z_root) / length;
        w[0] = sqrt(1 + tail_dot(w, w, width));
        if (cones->expanded)
            write_expanded(w, sqrt(s_root / z_root), width, values, values + size, values + 2 * size);
        else
            write_dense(w, sqrt(s_root / z_root), width, values);
        values += cones->expanded ? width : width * width;
    }
}

/* image = W v if `sign` is 1, or W^-1 v if it is -1; `scale` is eta to that power. */
static inline void scaled(const double *w, double scale, double sign, const double *v, index_t width, double *image)
{
    double dot = tail_dot(w, v, width);
    double along = sign * v[0] + dot / (1 + w[0]);
    image[0] = scale * (w[0] * v[0] + sign * dot);
    for (index_t i = 1; i < width; i++)
        image[i] = scale * (v[i] + along * w[i]);
}

EXPORT void splitc_second_order_corrector(
    const SecondOrderCones *cones, const double *ds, const double *dz, double sigma_mu, double *r)
{
    for (index_t k = 0; k < cones->count; k++) {
        index_t start = cones->starts[k], width = cones->starts[k + 1] - start;
        const double *w = cones->w + start, *roots = cones->roots + 2 * k;
        double *lambda = cones->work, *a = lambda + width, *b = a + width;
        double eta = sqrt(roots[0] / roots[1]);
        scaled(w, eta, 1, cones->z + start, width, lambda);
        scaled(w, 1 / eta, -1, ds + start, width, a);
        scaled(w, eta, 1, dz + start, width, b);
        double product = a[0] * b[0] + tail_dot(a, b, width) - sigma_mu;
        for (index_t i = 1; i < width; i++)
            a[i] = a[0] * b[i] + b[0] * a[i];
        a[0] = (lambda[0] * product - tail_dot(lambda, a, width)) / (roots[0] * roots[1]);
        for (index_t i = 1; i < width; i++)
            a[i] = (a[i] - a[0] * lambda[i]) / lambda[0];
        scaled(w, eta, 1, a, width, b);
        for (index_t i = 0; i < width; i++)
            r[start + i] = cones->s[start + i] + b[i];
    }
}

/* The inverse of the step from v along d to the boundary. */
static inline double rate(const double *v, double root, const double *d, index_t width)
{
    double head = (v[0] * d[0] - tail_dot(v, d, width)) / root;
    double along = (head + d[0]) / (root + v[0]);
    double square = 0;
    for (index_t i = 1; i < width; i++)
        square += (d[i] - along * v[i]) * (d[i] - along * v[i]);
    return (sqrt(square) - head) / root;
}

EXPORT double splitc_second_order_longest_step(
    const SecondOrderCones *cones, const double *ds, const double *dz, double most)
{
    double fastest = 0;
    for (index_t k = 0; k < cones->count; k++) {
        index_t start = cones->starts[k], width = cones->starts[k + 1] - start;
        fastest = larger(fastest, rate(cones->s + start, cones->roots[2 * k], ds + start, width));
        fastest = larger(fastest, rate(cones->z + start, cones->roots[2 * k + 1], dz + start, width));
    }
    return fastest * most > 1 ? 1 / fastest : most;
}
