/* An approximate minimum degree ordering (Amestoy, Davis and Duff, 1996).
 *
 * An eliminated node p becomes an element, which stands for the clique L_p of its neighbours. Each variable i keeps a
 * list of elements and then of variables. The next pivot has the least bound
 *
 *     d_i = |variables of i| + |L_p \ i| + sum over the other elements e of i of |L_e \ L_p|.
 *
 * Variables with equal lists are merged, and count with their weight. Dense nodes are left out, and come last.
 */
#include <string.h>

#include "ldl.h"

#define DEAD (-1) /* the weight of an element that another has absorbed */

typedef struct {
    index_t size, ordered, remaining, least_degree, pool_used, pool_size, pivot_count, comparison;
    index_t *order, *lists, *pool;
    index_t *start, *length; /* in `lists` for a variable, in `pool` for an element */
    index_t *element_count, *weight, *clique_weight, *degree, *outside;
    index_t *head, *next, *previous; /* the variables of each degree */
    index_t *next_member, *last_member, *pivots;
    index_t *in_clique, *measured, *compared; /* the pivot or comparison that last met the node */
    index_t *hash_head;
} Elimination;

/* Takes `count` entries of A, and work space for 2 size indices. */
EXPORT void splitc_graph(const index_t *rows, const index_t *columns, index_t count, Graph *graph, index_t *work)
{
    index_t size = graph->size, *ends = work, *seen = work + size;
    memset(graph->starts, 0, (size + 1) * sizeof *graph->starts);
    for (index_t k = 0; k < count; k++) {
        graph->starts[rows[k] + 1]++;
        graph->starts[columns[k] + 1]++;
    }
    for (index_t i = 0; i < size; i++) {
        graph->starts[i + 1] += graph->starts[i];
        ends[i] = graph->starts[i];
        seen[i] = NONE;
    }
    for (index_t k = 0; k < count; k++) {
        graph->neighbours[ends[rows[k]]++] = columns[k];
        graph->neighbours[ends[columns[k]]++] = rows[k];
    }
    index_t kept = 0;
    for (index_t i = 0; i < size; i++) {
        index_t first = graph->starts[i];
        graph->starts[i] = kept;
        seen[i] = i;
        for (index_t k = first; k < ends[i]; k++) {
            index_t j = graph->neighbours[k];
            if (seen[j] != i)
                graph->neighbours[kept++] = j;
            seen[j] = i;
        }
    }
    graph->starts[size] = kept;
}

static void enqueue(Elimination *e, index_t i)
{
    index_t degree = e->degree[i];
    e->previous[i] = NONE;
    e->next[i] = e->head[degree];
    if (e->next[i] != NONE)
        e->previous[e->next[i]] = i;
    e->head[degree] = i;
    if (degree < e->least_degree)
        e->least_degree = degree;
}

static void dequeue(Elimination *e, index_t i)
{
    if (e->next[i] != NONE)
        e->previous[e->next[i]] = e->previous[i];
    if (e->previous[i] != NONE)
        e->next[e->previous[i]] = e->next[i];
    else
        e->head[e->degree[i]] = e->next[i];
}

static void emit(Elimination *e, index_t i)
{
    for (index_t member = i; member != NONE; member = e->next_member[member])
        e->order[e->ordered++] = member;
    e->remaining -= e->weight[i];
    e->weight[i] = 0;
}

/* The live elements never hold more entries than the graph has edges. */
static void compact_pool(Elimination *e)
{
    index_t live = 0;
    e->pool_used = 0;
    for (index_t k = 0; k < e->pivot_count; k++) {
        index_t p = e->pivots[k];
        if (e->clique_weight[p] == DEAD)
            continue;
        memmove(e->pool + e->pool_used, e->pool + e->start[p], e->length[p] * sizeof *e->pool);
        e->start[p] = e->pool_used;
        e->pool_used += e->length[p];
        e->pivots[live++] = p;
    }
    e->pivot_count = live;
}

static void add_to_clique(Elimination *e, index_t p, const index_t *variables, index_t count)
{
    for (index_t k = 0; k < count; k++) {
        index_t i = variables[k];
        if (!e->weight[i] || e->in_clique[i] == p)
            continue;
        e->in_clique[i] = p;
        e->pool[e->pool_used++] = i;
        e->clique_weight[p] += e->weight[i];
        dequeue(e, i);
    }
}

static void form_element(Elimination *e, index_t p)
{
    if (e->pool_used > e->pool_size - e->size)
        compact_pool(e);
    const index_t *list = e->lists + e->start[p];
    index_t first = e->pool_used;
    for (index_t k = 0; k < e->element_count[p]; k++) {
        index_t absorbed = list[k];
        if (e->clique_weight[absorbed] != DEAD)
            add_to_clique(e, p, e->pool + e->start[absorbed], e->length[absorbed]);
        e->clique_weight[absorbed] = DEAD;
    }
    add_to_clique(e, p, list + e->element_count[p], e->length[p] - e->element_count[p]);
    e->start[p] = first;
    e->length[p] = e->pool_used - first;
    e->pivots[e->pivot_count++] = p;
}

/* outside[other] = |L_other \ L_p| */
static void measure_elements(Elimination *e, index_t p)
{
    for (index_t k = 0; k < e->length[p]; k++) {
        index_t i = e->pool[e->start[p] + k];
        for (index_t m = 0; m < e->element_count[i]; m++) {
            index_t other = e->lists[e->start[i] + m];
            if (e->measured[other] != p)
                e->outside[other] = e->clique_weight[other];
            e->measured[other] = p;
            e->outside[other] -= e->weight[i];
        }
    }
}

/* Drops what L_p covers from the list of i, which frees a place for p. `previous` takes the list's hash. */
static void update_list(Elimination *e, index_t p, index_t i)
{
    index_t *list = e->lists + e->start[i];
    index_t kept = 0;
    int64_t degree = 0, hash = 0;
    for (index_t k = 0; k < e->element_count[i]; k++) {
        index_t other = list[k];
        if (e->outside[other] <= 0) {
            e->clique_weight[other] = DEAD;
            continue;
        }
        degree += e->outside[other];
        hash += other;
        list[kept++] = other;
    }
    index_t elements = kept;
    for (index_t k = e->element_count[i]; k < e->length[i]; k++) {
        index_t j = list[k];
        if (!e->weight[j] || e->in_clique[j] == p)
            continue;
        degree += e->weight[j];
        hash += j;
        list[kept++] = j;
    }
    if (!kept) { /* it can go with the pivot, at no further fill */
        e->clique_weight[p] -= e->weight[i];
        emit(e, i);
        return;
    }
    list[kept] = list[elements];
    list[elements] = p;
    e->element_count[i] = elements + 1;
    e->length[i] = kept + 1;
    if (degree < e->degree[i])
        e->degree[i] = (index_t)degree;
    e->previous[i] = (index_t)(hash % e->size);
    e->next[i] = e->hash_head[e->previous[i]];
    e->hash_head[e->previous[i]] = i;
}

static int has_compared_list(const Elimination *e, index_t i, index_t j)
{
    if (!e->weight[j] || e->length[j] != e->length[i] || e->element_count[j] != e->element_count[i])
        return 0;
    for (index_t k = 0; k < e->length[j]; k++)
        if (e->compared[e->lists[e->start[j] + k]] != e->comparison)
            return 0;
    return 1;
}

static void merge_equal_variables(Elimination *e, index_t hash)
{
    for (index_t i = e->hash_head[hash]; i != NONE && e->next[i] != NONE; i = e->next[i]) {
        if (!e->weight[i])
            continue;
        if (e->comparison == INT32_MAX)
            break;
        e->comparison++;
        for (index_t k = 0; k < e->length[i]; k++)
            e->compared[e->lists[e->start[i] + k]] = e->comparison;
        for (index_t j = e->next[i]; j != NONE; j = e->next[j]) {
            if (!has_compared_list(e, i, j))
                continue;
            e->weight[i] += e->weight[j];
            e->weight[j] = 0;
            e->next_member[e->last_member[i]] = j;
            e->last_member[i] = e->last_member[j];
        }
    }
    e->hash_head[hash] = NONE;
}

static void eliminate(Elimination *e, index_t p)
{
    dequeue(e, p);
    emit(e, p);
    form_element(e, p);
    measure_elements(e, p);
    const index_t *clique = e->pool + e->start[p];
    for (index_t k = 0; k < e->length[p]; k++)
        update_list(e, p, clique[k]);
    for (index_t k = 0; k < e->length[p]; k++)
        if (e->weight[clique[k]])
            merge_equal_variables(e, e->previous[clique[k]]);
    for (index_t k = 0; k < e->length[p]; k++) {
        index_t i = clique[k];
        if (!e->weight[i])
            continue;
        index_t bound = e->degree[i] + e->clique_weight[p];
        e->degree[i] = (bound < e->remaining ? bound : e->remaining) - e->weight[i];
        enqueue(e, i);
    }
}

/* A node with more than `dense` neighbours is dense. With m = starts[size], `work` holds 20 size + 3 m / 2 indices. */
EXPORT void splitc_minimum_degree(const Graph *graph, index_t dense, index_t *order, index_t *work)
{
    index_t size = graph->size, entries = graph->starts[size];
    Elimination e = {.size = size, .order = order, .pool_size = entries / 2 + 3 * size};
    index_t **arrays[] = {
        &e.start, &e.length, &e.element_count, &e.weight, &e.clique_weight, &e.degree, &e.outside, &e.head, &e.next,
        &e.previous, &e.next_member, &e.last_member, &e.pivots, &e.in_clique, &e.measured, &e.compared, &e.hash_head,
    };
    for (size_t k = 0; k < sizeof arrays / sizeof *arrays; k++, work += size)
        *arrays[k] = work;
    e.lists = work;
    e.pool = work + entries;
    for (index_t i = 0; i < size; i++) {
        e.weight[i] = graph->starts[i + 1] - graph->starts[i] <= dense;
        e.remaining += e.weight[i];
        e.element_count[i] = e.clique_weight[i] = 0;
        e.head[i] = e.hash_head[i] = e.next_member[i] = e.in_clique[i] = e.measured[i] = e.compared[i] = NONE;
        e.last_member[i] = i;
    }
    index_t used = 0, last = e.remaining;
    for (index_t i = 0; i < size; i++) {
        if (!e.weight[i]) {
            order[last++] = i;
            continue;
        }
        e.start[i] = used;
        for (index_t k = graph->starts[i]; k < graph->starts[i + 1]; k++)
            if (e.weight[graph->neighbours[k]])
                e.lists[used++] = graph->neighbours[k];
        e.degree[i] = e.length[i] = used - e.start[i];
        enqueue(&e, i);
    }
    while (e.remaining) {
        while (e.head[e.least_degree] == NONE)
            e.least_degree++;
        eliminate(&e, e.head[e.least_degree]);
    }
}
