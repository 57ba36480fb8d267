/* Eliminating the inner unknowns w from the linearised equations, for an interval in each lane of a vector:
 *
 *     0 = G + G_w dw + G_y y        dv = v_w dw + v_y y        so        dv = slopes y + offsets
 *
 * G_w is factorised as a sparse LU, with the pivots that pivots.py has chosen. Equations and unknowns are in their
 * order. Arrays of vectors hold one group of intervals after another. */
#include "../../../../numerics/vectors.h"

#define LARGEST_GROWTH 1e12 /* of the sum of the squared, scaled multipliers; beyond it, the pivots do not suit */

typedef struct {
    int count, nw, nv, ld;
    const int *inner_start, *inner_column;  /* [G_w; v_w] by rows */
    const int *outer_start, *outer_row;     /* [G_y; v_y] by columns, of which there are `ld` */
    const int *factor_start, *factor_diagonal, *factor_column;  /* L and U by rows; the pivot is kept inverted */
    const double *row_sizes, *unknown_sizes;
    const vec *inner, *outer, *residuals;
    const vec *forcing;  /* what a change of the disturbances and parameters adds to [G; v] */
    int is_forced;
    vec *factors, *work;
    double *slopes, *offsets;
    double defect;  /* the largest Newton correction of w, in sizes, with y = 0 */
} Elimination;

static int factorise(const Elimination *e, const vec *inner, vec *lu) {
    const int *start = e->factor_start, *diagonal = e->factor_diagonal, *column = e->factor_column;
    vec *row = e->work, growth = {0};
    for (int i = 0; i < e->nw; i++) {
        for (int n = start[i]; n < start[i + 1]; n++) row[column[n]] = (vec){0};
        for (int n = e->inner_start[i]; n < e->inner_start[i + 1]; n++) row[e->inner_column[n]] = inner[n];
        vec squares = {0};
        for (int n = start[i]; n < diagonal[i]; n++) {
            int k = column[n];
            vec multiplier = lu[n] = row[k] * lu[diagonal[k]], scaled = multiplier * e->row_sizes[k];
            squares += scaled * scaled;
            for (int m = diagonal[k] + 1, end = start[k + 1]; m < end; m++) row[column[m]] -= multiplier * lu[m];
        }
        for (int n = diagonal[i] + 1; n < start[i + 1]; n++) lu[n] = row[column[n]];
        lu[diagonal[i]] = 1 / row[i];
        growth += squares * (1 / (e->row_sizes[i] * e->row_sizes[i])) + 0 * lu[diagonal[i]];
    }
    return TOTAL(growth) <= LARGEST_GROWTH;
}

/* Row i of `b`, less the combination of its other rows that the entries first..end give. */
INLINE void reduce_row(int width, vec *b, int i, const vec *entries, const int *column, int first, int end, vec *sum) {
    UNROLLED for (int j = 0; j < width; j++) sum[j] = b[i * width + j];
    for (int n = first; n < end; n++)
        UNROLLED for (int j = 0; j < width; j++) sum[j] -= entries[n] * b[column[n] * width + j];
}

/* From `width` right-hand sides of [G; v] in `work`, makes -dw and dv. */
INLINE void substitute(int width, const Elimination *e, int group) {
    const int *start = e->factor_start, *diagonal = e->factor_diagonal, *column = e->factor_column;
    const int nw = e->nw, rows = nw + e->nv;
    const vec *lu = e->factors + (size_t)group * start[nw], *inner = e->inner + (size_t)group * e->inner_start[rows];
    vec *b = e->work, sum[LANES];
    for (int i = 0; i < nw; i++) {
        reduce_row(width, b, i, lu, column, start[i], diagonal[i], sum);
        UNROLLED for (int j = 0; j < width; j++) b[i * width + j] = sum[j];
    }
    for (int i = nw - 1; i >= 0; i--) {
        reduce_row(width, b, i, lu, column, diagonal[i] + 1, start[i + 1], sum);
        UNROLLED for (int j = 0; j < width; j++) b[i * width + j] = sum[j] * lu[diagonal[i]];
    }
    for (int i = nw; nw && i < rows; i++) {
        reduce_row(width, b, i, inner, e->inner_column, e->inner_start[i], e->inner_start[i + 1], sum);
        UNROLLED for (int j = 0; j < width; j++) b[i * width + j] = sum[j];
    }
}

static void set_slopes(const Elimination *e, int group) {
    const int nw = e->nw, nv = e->nv, ld = e->ld, *start = e->outer_start;
    const vec *outer = e->outer + (size_t)group * start[ld];
    for (int first = 0; first < ld; first += LANES) {
        if (start[first] == start[first + LANES]) continue;
        memset(e->work, 0, (nw + nv) * LANES * sizeof(vec));
        for (int j = 0; j < LANES; j++)
            for (int n = start[first + j]; n < start[first + j + 1]; n++) e->work[e->outer_row[n] * LANES + j] = outer[n];
        substitute(LANES, e, group);
        for (int i = 0; i < nv; i++) {
            const vec *b = e->work + (nw + i) * LANES;
            double *to = e->slopes + ((size_t)group * LANES * nv + i) * ld + first;
            UNROLLED for (int l = 0; l < LANES; l++) AT(to + l * nv * ld) = ACROSS(b, l);
        }
    }
}

/* Leaves -dw and dv in `work`, for the steps y of a group's intervals, or for y = 0 if there are none. */
static void respond(const Elimination *e, int group, const double *y) {
    const int nw = e->nw, rows = nw + e->nv, ld = e->ld;
    const vec *outer = e->outer + (size_t)group * e->outer_start[ld];
    vec *b = e->work;
    for (int i = 0; i < rows; i++) b[i] = i < nw ? e->residuals[group * nw + i] : (vec){0};
    for (int i = 0; e->is_forced && i < rows; i++) b[i] += e->forcing[group * rows + i];
    for (int j = 0; y && j < ld; j++) {
        vec step = STRIDED(y + j, ld);
        for (int n = e->outer_start[j]; n < e->outer_start[j + 1]; n++) b[e->outer_row[n]] += outer[n] * step;
    }
    substitute(1, e, group);
}

EXPORT int set_offsets(Elimination *e) {
    double defect = 0;
    for (int k = 0; k < e->count; k += LANES) {
        respond(e, k / LANES, 0);
        for (int i = 0; i < e->nw; i++) {
            vec scaled = e->work[i] * (1 / e->unknown_sizes[i]);
            vec squares = scaled * scaled;
            double largest = LANE(squares, 0);
            UNROLLED for (int l = 1; l < LANES; l++) largest = larger(largest, LANE(squares, l));
            defect = larger(defect, largest);
        }
        for (int i = 0; i < e->nv; i++)
            UNROLLED for (int l = 0; l < LANES; l++) e->offsets[(k + l) * e->nv + i] = LANE(e->work[e->nw + i], l);
    }
    e->defect = sqrt(defect);
    return 1;
}

/* Whether the pivots suit this linearisation. */
EXPORT int eliminate(Elimination *e) {
    for (size_t group = 0; (int)group * LANES < e->count; group++) {
        const vec *inner = e->inner + group * e->inner_start[e->nw + e->nv];
        if (!factorise(e, inner, e->factors + group * e->factor_start[e->nw])) return 0;
        set_slopes(e, group);
    }
    e->is_forced = 0;
    return set_offsets(e);
}
