/* The prox of the total variation along lines, by dynamic programming (Johnson, 2013):
 *
 *     z = argmin  step sum_k |z[k + 1] - z[k]|  +  |z - v|^2 / 2.
 *
 * The slope of the best cost so far, as a function of the latest value, is piecewise linear. Its knots are kept in a
 * double-ended queue, each with the change of the line's rise and level there. Each entry clips the slope to +-step.
 * The operations are those of `_dynamic_program` in atoms/variation.py, in the same order.
 */
#include "kernel.h"

typedef struct {
    double at;
    double rise;
    double level;
} Knot;

/* Entry k of the answer is entry k + 1, clipped to [lows[k], highs[k]]. The last entry is the last of `lows`. */
static void find_intervals(const double *v, ptrdiff_t length, double step, Knot *knots, double *lows, double *highs)
{
    ptrdiff_t left = length + 1;
    ptrdiff_t right = length;
    double edge = 0;
    for (ptrdiff_t k = 0; k < length; k++) {
        double goal = k < length - 1 ? -step : 0;
        double rise = 1;
        double level = -edge - v[k];
        while (left <= right && rise * knots[left].at + level <= goal) {
            rise += knots[left].rise;
            level += knots[left].level;
            left++;
        }
        lows[k] = (goal - level) / rise;
        left--;
        knots[left] = (Knot){lows[k], rise, level + step};

        rise = 1;
        level = edge - v[k];
        while (right > left && rise * knots[right].at + level >= step) {
            rise -= knots[right].rise;
            level -= knots[right].level;
            right--;
        }
        highs[k] = (step - level) / rise;
        right++;
        knots[right] = (Knot){highs[k], -rise, step - level};
        edge = step;
    }
}

/* Entry k of line i is at i apart + k along. `scratch` holds 9 length + 6 numbers. */
EXPORT void splitc_variation_prox(const double *v, const double *steps, double *z, double *scratch, ptrdiff_t first,
                                  ptrdiff_t last, ptrdiff_t length, ptrdiff_t apart, ptrdiff_t along)
{
    double *own = scratch;
    double *lows = own + length;
    double *highs = lows + length;
    Knot *knots = (Knot *)(highs + length);
    for (ptrdiff_t line = first; line < last; line++) {
        ptrdiff_t start = line * apart;
        double total = 0;
        for (ptrdiff_t k = 0; k < length; k++) {
            own[k] = v[start + k * along];
            total += fabs(own[k] - own[0]);
        }
        /* Beyond this the answer is the mean, and a longer step only loses digits. */
        double step = smaller(2 * total, steps[line]);
        find_intervals(own, length, step, knots, lows, highs);
        double value = 0;
        for (ptrdiff_t k = length - 1; k >= 0; k--) {
            value = k < length - 1 ? smaller(highs[k], larger(lows[k], value)) : lows[k];
            z[start + k * along] = step > 0 ? value : own[k];
        }
    }
}
