/* The sparse factorisation K = L D L' of a symmetric quasi-definite matrix: ordering.c, supernodes.c and ldl.c. */
#ifndef SPLITC_LDL_H
#define SPLITC_LDL_H

#include "kernel.h"

#define NONE (-1)

/* The pattern of K without its diagonal. Each edge is in the lists of both its ends, once. */
typedef struct {
    index_t size;
    index_t *starts;
    index_t *neighbours;
} Graph;

/* K = A + A'. A is a sum of runs: entries of one row in neighbouring columns. */
typedef struct {
    index_t size;
    const index_t *rows;
    const index_t *columns; /* of each run's first entry */
    const index_t *offsets; /* of each run, among the values */
    const double *values;
} Symmetric;

/* A supernode is a range of columns of L, stored as one dense column-major panel: first its own rows, then `rows`. */
typedef struct {
    index_t size;
    index_t count;
    const index_t *order;  /* the row of K at each position */
    const index_t *firsts; /* each supernode's first column, and then the size */
    index_t *owners;       /* each column's supernode */
    index_t *row_starts;
    index_t *rows;
    const index_t *panel_starts;
} Supernodes;

#endif
