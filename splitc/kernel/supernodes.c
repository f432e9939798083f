/* The structure of L, without its numbers (Liu, 1990; Ashcraft and Grimes, 1989).
 *
 * Row k of L is the union of the paths in the elimination tree from each neighbour of k up to k. Columns are grouped
 * into supernodes where that stores few zeros: a child with its parent, and also siblings that have nearly all their
 * parent's rows, as the rows of a tall dense matrix do.
 */
#include "ldl.h"

#define WIDEST 96       /* columns of a supernode */
#define WIDEST_POOL 32  /* of one that is made of siblings */
#define POOLED_HEIGHT 16 /* the fewest rows for which siblings gain by a matrix product */

static void invert(const index_t *order, index_t size, index_t *positions)
{
    for (index_t k = 0; k < size; k++)
        positions[order[k]] = k;
}

/* Each column's parent and number of entries, by position. It gives up, with 0, once L has more than `most` entries.
 * `work` holds 2 size indices. */
EXPORT int splitc_column_counts(
    const Graph *graph, const index_t *order, double most, index_t *parents, index_t *counts, index_t *work)
{
    index_t *positions = work, *last_row = work + graph->size;
    int64_t entries = 0;
    invert(order, graph->size, positions);
    for (index_t k = 0; k < graph->size; k++) {
        parents[k] = NONE;
        counts[k] = 1;
        last_row[k] = k;
        for (index_t m = graph->starts[order[k]]; m < graph->starts[order[k] + 1]; m++)
            for (index_t j = positions[graph->neighbours[m]]; j < k && last_row[j] != k; j = parents[j]) {
                if (parents[j] == NONE)
                    parents[j] = k;
                last_row[j] = k;
                counts[j]++;
                entries++;
            }
        if (entries > most)
            return 0;
    }
    return 1;
}

/* A group is named by its last column. `joins` takes the later column that each one goes with, or itself. */
static void join_columns(index_t size, const index_t *parents, const index_t *counts, index_t *joins, index_t *work)
{
    index_t *widths = work, *zeros = work + size, *pools = work + 2 * (size_t)size;
    for (index_t j = 0; j < size; j++) {
        joins[j] = j;
        widths[j] = 1;
        zeros[j] = 0;
        pools[j] = NONE;
    }
    for (index_t child = 0; child < size; child++) {
        index_t parent = parents[child];
        if (parent == NONE)
            continue;
        int64_t width = widths[child] + widths[parent];
        int64_t added = (int64_t)widths[child] * (widths[parent] + counts[parent] - counts[child]);
        int64_t wasted = added + zeros[child] + zeros[parent];
        if (width <= WIDEST && wasted <= 2 + width * (width + 2 * (int64_t)counts[parent]) / 16) {
            joins[child] = parent;
            widths[parent] = (index_t)width;
            zeros[parent] = (index_t)wasted;
        } else if (counts[parent] >= POOLED_HEIGHT && counts[child] >= 0.75 * counts[parent]) {
            index_t pool = pools[parent];
            width = pool == NONE ? WIDEST : widths[pool] + widths[child];
            if (width <= WIDEST_POOL && 2 * width <= counts[parent]) {
                joins[pool] = child;
                widths[child] = (index_t)width;
            }
            pools[parent] = child;
        }
    }
}

/* Reorders so that each supernode's columns are neighbours, and each subtree's are. Gives the number of supernodes.
 * `work` holds 5 size indices. */
EXPORT index_t splitc_group_columns(
    index_t size, const index_t *parents, const index_t *counts, index_t *order, index_t *firsts, index_t *work)
{
    index_t *groups = work, *former = work + size;
    index_t *widths = former + size, *subtrees = widths + size, *ends = subtrees + size;
    join_columns(size, parents, counts, groups, widths);
    for (index_t j = size - 1; j >= 0; j--) {
        groups[j] = groups[groups[j]];
        former[j] = order[j];
        widths[j] = subtrees[j] = firsts[j] = 0;
    }
    for (index_t j = 0; j < size; j++) {
        widths[groups[j]]++;
        subtrees[groups[j]]++;
        if (groups[j] == j && parents[j] != NONE)
            subtrees[groups[parents[j]]] += subtrees[j];
    }
    index_t free_end = size; /* `ends` is the same for the part of each subtree that is not yet given out */
    for (index_t j = size - 1; j >= 0; j--) {
        index_t group = groups[j];
        if (group == j) {
            index_t *end = parents[j] == NONE ? &free_end : &ends[groups[parents[j]]];
            ends[j] = *end - widths[j];
            *end -= subtrees[j];
            subtrees[j] = ends[j] + widths[j]; /* from here on, the end of its own columns that are still to come */
            firsts[ends[j]] = 1;
        }
        order[--subtrees[group]] = former[j];
    }
    index_t count = 0;
    for (index_t j = 0; j < size; j++)
        if (firsts[j])
            firsts[count++] = j;
    firsts[count] = size;
    return count;
}

/* Without `rows`, it sets `owners` and `row_starts`. With them, it lists each supernode's rows in increasing order.
 * `work` holds 4 size indices. */
EXPORT void splitc_supernode_rows(const Graph *graph, Supernodes *nodes, index_t *work)
{
    index_t *positions = work, *parents = work + nodes->size;
    index_t *last_row = parents + nodes->size, *found = last_row + nodes->size;
    invert(nodes->order, nodes->size, positions);
    for (index_t s = 0; s < nodes->count; s++) {
        parents[s] = last_row[s] = NONE;
        found[s] = 0;
        for (index_t j = nodes->firsts[s]; j < nodes->firsts[s + 1]; j++)
            nodes->owners[j] = s;
    }
    for (index_t k = 0; k < nodes->size; k++) {
        index_t own = nodes->owners[k], node = nodes->order[k];
        for (index_t m = graph->starts[node]; m < graph->starts[node + 1]; m++)
            for (index_t s = nodes->owners[positions[graph->neighbours[m]]]; s < own && last_row[s] != k;
                 s = parents[s]) {
                if (parents[s] == NONE)
                    parents[s] = own;
                if (nodes->rows)
                    nodes->rows[nodes->row_starts[s] + found[s]] = k;
                found[s]++;
                last_row[s] = k;
            }
    }
    nodes->row_starts[0] = 0;
    for (index_t s = 0; s < nodes->count; s++)
        nodes->row_starts[s + 1] = nodes->row_starts[s] + found[s];
}

static index_t place_among(const index_t *rows, index_t count, index_t row)
{
    index_t low = count - 1 - (rows[count - 1] - row); /* right at once if no row after it is missing */
    index_t high = count - 1;
    if (low < 0)
        low = 0;
    while (rows[low] != row) {
        index_t middle = low + (high - low + 1) / 2;
        if (rows[middle] <= row)
            low = middle;
        else
            high = middle - 1;
    }
    return low;
}

/* Where each of the `count` entries of A goes among the panels. `positions` is work space for size indices. */
EXPORT void splitc_entry_places(
    const Supernodes *nodes, const index_t *rows, const index_t *columns, index_t count, index_t *places,
    index_t *positions)
{
    invert(nodes->order, nodes->size, positions);
    for (index_t k = 0; k < count; k++) {
        index_t first = positions[rows[k]], second = positions[columns[k]];
        index_t row = first > second ? first : second, column = first > second ? second : first;
        index_t s = nodes->owners[column];
        index_t width = nodes->firsts[s + 1] - nodes->firsts[s];
        index_t below = nodes->row_starts[s + 1] - nodes->row_starts[s];
        index_t local = row - nodes->firsts[s];
        if (local >= width)
            local = width + place_among(nodes->rows + nodes->row_starts[s], below, row);
        places[k] = nodes->panel_starts[s] + (column - nodes->firsts[s]) * (width + below) + local;
    }
}
