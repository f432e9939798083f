/* The x step of two-block ADMM, on a factor that a solver of linalg/solvers has made.
 *
 * With D the diagonal from the rows S that select variables, K the other rows and g = constant + S'(rho target):
 *
 *     normal equations   x = (H + D + K' rho K)^-1 (g + K'(rho target))
 *     Woodbury           v = (K D^-1 K' + 1 / rho)^-1 (K D^-1 g - target),     x = D^-1 (g - K'v)
 *     KKT                (H + D) x + K'v = g,     K x - v / rho = target
 *
 * In the last two, K x = target + v / rho costs no product.
 */
#include <string.h>

#include "admm.h"

static void solve_with_factor(const LinearStep *step, double *unknowns)
{
    for (index_t i = 0; i < step->lower.lines; i++)
        step->ordered[i] = unknowns[step->order[i]];
    splitc_solve_ldl(&step->lower, step->inverse_pivots, step->ordered);
    for (index_t i = 0; i < step->lower.lines; i++)
        unknowns[step->order[i]] = step->ordered[i];
}

static void solve_normal_equations(const LinearStep *step, double *g, double *v)
{
    for (index_t k = 0; k < step->coupled_count; k++)
        v[k] = step->rho[step->coupled_rows[k]] * step->targets[k];
    splitc_add_adjoint(&step->coupling, v, g);
    solve_with_factor(step, g);
    splitc_apply(&step->coupling, g, v);
}

static void solve_by_woodbury(const LinearStep *step, double *g, double *v, double *free)
{
    for (index_t j = 0; j < step->size; j++)
        free[j] = step->inverse_diagonal[j] * g[j];
    splitc_apply(&step->coupling, free, v);
    splitc_axpy(-1, step->targets, v, step->coupling.lines);
    solve_with_factor(step, v);
    memset(g, 0, step->size * sizeof *g);
    splitc_add_adjoint(&step->coupling, v, g);
    for (index_t j = 0; j < step->size; j++)
        g[j] = free[j] - step->inverse_diagonal[j] * g[j];
}

/* Writes the minimiser to x, and each row's product with it to image. */
void splitc_linear_step(const LinearStep *step, const double *target, double *x, double *image)
{
    double *g = step->unknowns;
    double *v = step->unknowns + step->size;
    memcpy(g, step->constant, step->size * sizeof *g);
    for (index_t k = 0; k < step->selected_count; k++) {
        index_t row = step->selected_rows[k];
        g[step->selected_variables[k]] += step->selected_scales[k] * (step->rho[row] * target[row]);
    }
    for (index_t k = 0; k < step->coupled_count; k++)
        step->targets[k] = target[step->coupled_rows[k]];

    if (step->form == NORMAL_EQUATIONS) {
        solve_normal_equations(step, g, v);
    } else if (step->form == WOODBURY) {
        solve_by_woodbury(step, g, v, x);
    } else {
        memcpy(v, step->targets, (step->lower.lines - step->size) * sizeof *v);
        solve_with_factor(step, step->unknowns);
    }

    memcpy(x, g, step->size * sizeof *x);
    for (index_t k = 0; k < step->selected_count; k++)
        image[step->selected_rows[k]] = step->selected_scales[k] * x[step->selected_variables[k]];
    for (index_t k = 0; k < step->coupled_count; k++)
        image[step->coupled_rows[k]] = step->form == NORMAL_EQUATIONS ? v[k] : step->targets[k] + step->slack[k] * v[k];
}
