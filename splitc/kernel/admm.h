/* The parts of the ADMM loop. admm.py lays out the same structures. */
#ifndef SPLITC_ADMM_H
#define SPLITC_ADMM_H

#include "matrix.h"

enum { NORMAL_EQUATIONS, WOODBURY, KKT };

/* The x step. A row either selects one variable, or is a line of the coupling matrix. */
typedef struct {
    index_t form;
    index_t size;
    index_t selected_count;
    index_t coupled_count; /* the coupling's first lines; the others have fixed targets */
    Matrix coupling;
    Matrix lower;
    const index_t *order; /* of the factor's unknowns */
    const index_t *selected_rows;
    const index_t *selected_variables;
    const index_t *coupled_rows;
    const double *selected_scales;
    const double *rho; /* by row */
    const double *inverse_pivots;
    const double *inverse_diagonal; /* by variable, for Woodbury's form */
    const double *slack;            /* 1 / rho, by line */
    const double *constant;         /* of the right-hand side */
    double *targets;                /* by line */
    double *unknowns;               /* work: the variables, then one for each line */
    double *ordered;                /* work: the same, in the factor's order */
} LinearStep;

/* By row, z = clip(s - clip(share s, least, most), lower, upper). Each cone then projects its rows. */
typedef struct {
    index_t rows;
    index_t cone_count;
    index_t shrinks; /* if not, the inner clip is zero */
    const index_t *cone_starts;
    const index_t *cone_stops;
    const double *share;
    const double *least;
    const double *most;
    const double *lower;
    const double *upper;
} Prox;

typedef struct {
    index_t size;
    index_t memory;
    index_t stride; /* iterations between extrapolations; 0 for none */
    index_t since_base;
    index_t count; /* of the differences since the history was last dropped */
    index_t accepted;
    index_t has_last;
    index_t extrapolated;
    double first_norm;
    double last_norm;
    double regularization;
    double residual_regularization;
    double largest_weight;
    double envelope;
    double envelope_exponent;
    const double *metric;
    double *base; /* where the iterations since the last extrapolation began */
    double *residual;
    double *last_residual;
    double *last_image;
    double *residual_steps; /* memory x size, as is the next */
    double *image_steps;
    double *gram; /* memory x memory, as is the next */
    double *factor;
    double *gamma;
} Anderson;

void splitc_linear_step(const LinearStep *step, const double *target, double *x, double *image);
void splitc_prox(const Prox *prox, const double *s, double *z);
void splitc_accelerate(Anderson *anderson, double *s);

#endif
