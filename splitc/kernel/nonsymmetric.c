/* The operations of an interior-point step on exponential and power cones. solvers/conic/nonsymmetric.py has the
 * equations, for the barrier  F(z) = -log psi(z) - sum_i c_i log |z_i|  of the dual cone:
 *
 *     H = s s' / (3 mu) + es es' / (es'ez) + mu n n' / (n' F''^-1 n),
 *     r = s - sigma mu s~ - F'''[dz, F''^-1 ds] / 2.
 */
#include <float.h>

#include "kernel.h"

#define NEWTON_STEPS 8
#define LARGEST_MARGIN 100.0

typedef struct {
    double e[3];
} Vector;

typedef struct {
    Vector rows[3];
} Square;

/* At z. The derivatives of psi are divided by psi. */
typedef struct {
    double psi;
    double product; /* of a power cone: psi + w^2 */
    Vector c, over_z, slope, shadow;
    Square hessian;
} Barrier;

typedef struct {
    index_t count;
    const double *alpha; /* 0 for an exponential cone */
    const Vector *s;
    const Vector *z;
    Barrier *barriers;
    double backtracking;
    double central;
} NonsymmetricCones;

static inline double dot(Vector a, Vector b) { return a.e[0] * b.e[0] + a.e[1] * b.e[1] + a.e[2] * b.e[2]; }

static inline Vector times(const Square *M, Vector v)
{
    return (Vector){{dot(M->rows[0], v), dot(M->rows[1], v), dot(M->rows[2], v)}};
}

static inline Vector moved(Vector a, double step, Vector d)
{
    return (Vector){{a.e[0] + step * d.e[0], a.e[1] + step * d.e[1], a.e[2] + step * d.e[2]}};
}

static inline Vector cross(Vector a, Vector b)
{
    return (Vector){
        {a.e[1] * b.e[2] - a.e[2] * b.e[1], a.e[2] * b.e[0] - a.e[0] * b.e[2], a.e[0] * b.e[1] - a.e[1] * b.e[0]}};
}

static inline double mean(double alpha, double x, double y) { return exp(alpha * log(x) + (1 - alpha) * log(y)); }

static Barrier barrier_at(double alpha, Vector z)
{
    double u = z.e[0], v = z.e[1], w = z.e[2], beta = 1 - alpha;
    Barrier F = {0};
    if (!alpha) {
        double logarithm = log(-w / u);
        F.psi = v - u - u * logarithm;
        F.c = (Vector){{1, 0, 1}};
        F.over_z = (Vector){{1 / u, 0, 1 / w}};
        F.slope = (Vector){{-logarithm, 1, -u / w}};
        F.hessian = (Square){{{{1 / u, 0, -1 / w}}, {{0, 0, 0}}, {{-1 / w, 0, u / (w * w)}}}};
    } else {
        double root = mean(alpha, u / alpha, v / beta), a = 2 * alpha / u, b = 2 * beta / v;
        double p = F.product = root * root;
        F.psi = (root - w) * (root + w);
        F.c = (Vector){{beta, alpha, 0}};
        F.over_z = (Vector){{1 / u, 1 / v, 0}};
        F.slope = (Vector){{p * a, p * b, -2 * w}};
        double mixed = p * a * b;
        F.hessian = (Square){{{{p * a * (a - 1 / u), mixed, 0}}, {{mixed, p * b * (b - 1 / v), 0}}, {{0, 0, -2}}}};
    }
    double inverse = 1 / F.psi;
    for (int i = 0; i < 3; i++) {
        F.slope.e[i] *= inverse;
        F.shadow.e[i] = F.slope.e[i] + F.c.e[i] * F.over_z.e[i];
        for (int j = 0; j < 3; j++)
            F.hessian.rows[i].e[j] *= inverse;
    }
    return F;
}

/* B = F'' - slope slope' */
static Square rest_of_hessian(const Barrier *F)
{
    Square B;
    for (int i = 0; i < 3; i++)
        for (int j = 0; j < 3; j++)
            B.rows[i].e[j] = (i == j) * F->c.e[i] * F->over_z.e[i] * F->over_z.e[i] - F->hessian.rows[i].e[j];
    return B;
}

/* F''^-1 rhs, by the adjugate. `along` takes its product with the slope. */
static Vector solve(const Barrier *F, Vector rhs, double *along)
{
    Square B = rest_of_hessian(F);
    Square adjugate = {{cross(B.rows[1], B.rows[2]), cross(B.rows[2], B.rows[0]), cross(B.rows[0], B.rows[1])}};
    double determinant = dot(B.rows[0], adjugate.rows[0]) + dot(F->slope, times(&adjugate, F->slope));
    Vector first = times(&adjugate, rhs);
    Vector whole = moved(first, -1, cross(F->slope, times(&B, cross(F->slope, rhs))));
    *along = dot(F->slope, first) / determinant;
    return moved((Vector){{0}}, 1 / determinant, whole);
}

static Vector exponential_shadow(Vector s)
{
    double x = s.e[0], y = s.e[1], z = s.e[2];
    double margin = log(z / y) - x / y;
    double p = margin / 2, change = p;
    for (int k = 0; k < NEWTON_STEPS && fabs(change) > 1e-8 * p; k++) {
        change = (p + log1p(p) - margin) * (1 + p) / (2 + p);
        p -= change;
    }
    double u = -1 / (p * y), w = (1 + 1 / p) / z;
    return (Vector){{u, 1 / y + u + u * log(-w / u), w}};
}

static Vector power_shadow(double alpha, Vector s)
{
    double beta = 1 - alpha, a = 2 * alpha, b = 2 * beta;
    double k0 = 1 + beta / a, k1 = 1 + alpha / b;
    double margin = smaller(2 * log(mean(alpha, s.e[0], s.e[1]) / fabs(s.e[2])), LARGEST_MARGIN);
    double r = margin / 2, change = r;
    for (int k = 0; k < NEWTON_STEPS && fabs(change) > 1e-8 * r; k++) {
        double q = expm1(r);
        double slope = (1 + q) * (a * k0 / (1 + k0 * q) + b * k1 / (1 + k1 * q)) - 1;
        change = (a * log1p(k0 * q) + b * log1p(k1 * q) - r - margin) / slope;
        r -= change;
    }
    double p = 1 / expm1(r);
    double u = a * (k0 + p) / s.e[0], v = b * (k1 + p) / s.e[1];
    double root = mean(alpha, u / alpha, v / beta);
    return (Vector){{u, v, -s.e[2] * root * root / (2 + 2 * p)}};
}

EXPORT void splitc_nonsymmetric_scale(const NonsymmetricCones *cones, Square *values)
{
    for (index_t k = 0; k < cones->count; k++) {
        double alpha = cones->alpha[k], along;
        Vector s = cones->s[k], z = cones->z[k];
        Barrier *F = cones->barriers + k;
        *F = barrier_at(alpha, z);
        double mu = dot(s, z) / 3;
        Vector es = moved(s, -mu, F->shadow);
        Vector ez = moved(z, -mu, alpha ? power_shadow(alpha, s) : exponential_shadow(s));
        Vector n = cross(z, ez);
        double of_s = 1 / (3 * mu), of_es = 1 / dot(es, ez), of_n = mu / dot(n, solve(F, n, &along));
        int usable = dot(es, ez) > cones->central * mu && isfinite(of_n);
        Square B = rest_of_hessian(F);
        for (int i = 0; i < 3; i++)
            for (int j = 0; j < 3; j++) {
                double secant = of_s * s.e[i] * s.e[j] + of_es * es.e[i] * es.e[j] + of_n * n.e[i] * n.e[j];
                values[k].rows[i].e[j] = -(usable ? secant : mu * (F->slope.e[i] * F->slope.e[j] + B.rows[i].e[j])) / 2;
            }
    }
}

/* The third derivative of psi along p and q. */
static Vector third_derivative(double alpha, const Barrier *F, Vector z, Vector p, Vector q)
{
    for (int i = 0; i < 3; i++) {
        p.e[i] *= F->over_z.e[i];
        q.e[i] *= F->over_z.e[i];
    }
    if (!alpha) {
        double mixed = p.e[0] * q.e[2] + p.e[2] * q.e[0] - 2 * p.e[2] * q.e[2];
        return (Vector){{p.e[2] * q.e[2] - p.e[0] * q.e[0], 0, z.e[0] / z.e[2] * mixed}};
    }
    Vector powers = {{2 * alpha, 2 - 2 * alpha, 0}}, third = {{0}};
    double both = powers.e[0] * p.e[0] * q.e[0] + powers.e[1] * p.e[1] * q.e[1];
    for (int i = 0; i < 2; i++) {
        double inner = (dot(powers, p) - p.e[i]) * (dot(powers, q) - q.e[i]) + p.e[i] * q.e[i] - both;
        third.e[i] = F->product * powers.e[i] * F->over_z.e[i] * inner;
    }
    return third;
}

EXPORT void splitc_nonsymmetric_corrector(
    const NonsymmetricCones *cones, const Vector *ds, const Vector *dz, double sigma_mu, Vector *r)
{
    for (index_t k = 0; k < cones->count; k++) {
        const Barrier *F = cones->barriers + k;
        double along_p = dot(F->slope, dz[k]), along_q;
        Vector p = dz[k], q = solve(F, ds[k], &along_q);
        Vector Hp = times(&F->hessian, p), Hq = times(&F->hessian, q);
        Vector of_psi = third_derivative(cones->alpha[k], F, cones->z[k], p, q);
        for (int i = 0; i < 3; i++) {
            double over = F->over_z.e[i];
            double third = Hp.e[i] * along_q + Hq.e[i] * along_p + F->slope.e[i] * (dot(Hp, q) - 2 * along_p * along_q);
            third -= of_psi.e[i] / F->psi + 2 * F->c.e[i] * p.e[i] * q.e[i] * over * over * over;
            r[k].e[i] = cones->s[k].e[i] - sigma_mu * F->shadow.e[i] - third / 2;
        }
    }
}

static int are_inside(double alpha, Vector s, Vector z)
{
    double u = z.e[0], v = z.e[1], w = z.e[2];
    if (alpha)
        return mean(alpha, s.e[0], s.e[1]) > fabs(s.e[2]) && mean(alpha, u / alpha, v / (1 - alpha)) > fabs(w);
    return s.e[1] > 0 && s.e[1] * log(s.e[2] / s.e[1]) > s.e[0] && u < 0 && v - u > u * log(-w / u);
}

EXPORT double splitc_nonsymmetric_longest_step(
    const NonsymmetricCones *cones, const Vector *ds, const Vector *dz, double most)
{
    for (index_t k = 0; k < cones->count; k++)
        while (!are_inside(cones->alpha[k], moved(cones->s[k], most, ds[k]), moved(cones->z[k], most, dz[k]))) {
            most *= cones->backtracking;
            if (!(most > DBL_EPSILON))
                return 0;
        }
    return most;
}
