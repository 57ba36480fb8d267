/* One full Gauss-Newton step: from an iterate, its linearisation and its terms to the next iterate. */
#include "elimination.c"
#include "interior_point.c"

#define RIDGE 1e-13          /* against the typical curvature */
#define JUST_ACTIVE 1e-100
#define WITHIN_BOUNDS 1e-8   /* in sizes */

typedef struct {
    Elimination *elimination;
    Qp *qp;
    int width, term_arguments, most_corrections, has_bounds;
    double slack_ridge, damping;
    const int *argument_places;  /* of the terms' arguments in a */
    const int *unknowns;         /* the place in w of each pivot's unknown */
    const double *argument_sizes, *column_sizes, *row_low, *row_high, *column_low, *column_high;
    const double *x, *u_min, *u_max;
    const double *table, *duals, *signals, *gradients, *rows;
    double *known_hessians, *known_row_slopes;  /* those that the factors were made of */
    double *new_table, *new_duals;
    double size;
    int guarded_intervals;
    const int *is_guarded;  /* for each limit of an interval */
    double *margins;
    double share;
} Step;

INLINE int has_changed(double *known, const double *now, int length) {
    int changed = 0;
    for (int i = 0; i < length; i++) changed |= known[i] != now[i], known[i] = now[i];
    return changed;
}

INLINE double offset_of(const Riccati *r, const double *offsets, int argument) {
    int signal = argument - r->ns - 2 * r->nu;
    return signal < 0 ? 0 : offsets[signal];
}

INLINE void load_controls(const Step *s, int k) {
    const Qp *qp = s->qp;
    const Riccati *r = qp->riccati;
    const int nu = r->nu, ns = r->ns, first = r->nx + s->elimination->nw;
    const double *now = s->table + k * s->width + first, *duals = s->duals + k * limits_of(r);
    for (int i = 0; i < nu + ns; i++) {
        const int j = i < nu ? ns + i : i - nu, n = k * limits_of(r) + j, is_held = i < nu && qp->is_held[k];
        const double size = qp->sizes[n] = s->column_sizes[first + i];
        const double price = i < nu ? 0 : fabs(s->gradients[(k + 1) * s->term_arguments - ns + j]);
        qp->low[n] = is_held ? -INFINITY : (i < nu ? s->u_min[k * nu + i] : 0) - now[i];
        qp->high[n] = is_held || i >= nu ? INFINITY : s->u_max[k * nu + i] - now[i];
        qp->duals[n] = duals[i];
        qp->ridges[k * (nu + ns) + j] = (s->slack_ridge * price * size + RIDGE * qp->typical) / (size * size);
        if (is_held) qp->held_offsets[k * nu + i] = now[i - s->width] - now[i];
    }
}

INLINE void load_terms(const Step *s, int k) {
    const Qp *qp = s->qp;
    Riccati *r = qp->riccati;
    const int entries = r->hessian_entries, first_row = k * limits_of(r) + controls_of(r);
    const double *offsets = s->elimination->offsets + k * r->nv, *hessian = r->hessians + k * entries;
    const double *slopes = r->row_slopes + k * r->row_entries;
    double *gradient = r->gradients + k * arguments_of(r);
    const int rows_changed = has_changed(s->known_row_slopes + k * r->row_entries, slopes, r->row_entries);
    if (has_changed(s->known_hessians + k * entries, hessian, entries) || rows_changed) outdate(r, k);

    for (int i = 0; i < s->term_arguments; i++) gradient[s->argument_places[i]] = s->gradients[k * s->term_arguments + i];
    for (int n = 0; n < entries; n++) gradient[r->hessian_row[n]] += hessian[n] * offset_of(r, offsets, r->hessian_column[n]);
    for (int c = 0; c < r->nc; c++) {
        double value = s->rows[k * r->nc + c], squares = 1e-20;
        for (int n = r->row_start[c]; n < r->row_start[c + 1]; n++) {
            double scaled = slopes[n] * s->argument_sizes[r->row_argument[n]];
            value += slopes[n] * offset_of(r, offsets, r->row_argument[n]), squares += scaled * scaled;
        }
        if (rows_changed || !qp->sizes[first_row + c]) qp->sizes[first_row + c] = sqrt(squares);
        qp->low[first_row + c] = s->row_low[c] - value, qp->high[first_row + c] = s->row_high[c] - value;
        qp->duals[first_row + c] = s->duals[first_row + c];
    }
}

static double objective_scale(const Step *s) {
    const Riccati *r = s->qp->riccati;
    double largest = 0;
    for (int k = 0, na = arguments_of(r); k < r->count; k++)
        for (int i = 0; i < na; i++) largest = larger(largest, fabs(r->gradients[k * na + i]) * s->argument_sizes[i]);
    return largest ? largest : s->qp->typical;
}

static void damp_moves(const Step *s) {
    const Riccati *r = s->qp->riccati;
    const double curvature = s->damping * objective_scale(s);
    for (int k = 0; k < r->count; k++)
        for (int j = r->ns; j < controls_of(r); j++)
            s->qp->ridges[k * controls_of(r) + j] += curvature / (s->argument_sizes[j] * s->argument_sizes[j]);
}

/* Whether the rows' values are numbers. A NaN anywhere else shows in the step. */
static int load_qp(const Step *s) {
    Riccati *r = s->qp->riccati;
    const int nx = r->nx;
    for (int i = 0; i < nx; i++) r->start[i] = s->x[i] - s->table[i];
    for (int k = 0; k < r->count; k++) {
        const double *end = s->signals + k * r->nv, *offsets = s->elimination->offsets + k * r->nv;
        for (int i = 0; k + 1 < r->count && i < nx; i++)
            r->gaps[k * nx + i] = end[i] - s->table[(k + 1) * s->width + i] + offsets[i];
        load_controls(s, k);
        load_terms(s, k);
    }
    if (s->damping) damp_moves(s);
    int ordered = 1;
    for (int n = 0; n < r->count * limits_of(r); n++) ordered &= s->qp->low[n] <= s->qp->high[n];
    return ordered;
}

static void write_duals(const Step *s) {
    const Qp *qp = s->qp;
    const int nu = qp->riccati->nu, ns = qp->riccati->ns, limits = limits_of(qp->riccati);
    for (int k = 0; k < qp->riccati->count; k++)
        for (int i = 0; i < limits; i++) {
            int n = k * limits + (i < nu ? ns + i : i < nu + ns ? i - nu : i);
            s->new_duals[k * limits + i] = qp->duals[n] ? qp->duals[n] : JUST_ACTIVE * qp->sides[n];
        }
}

static int is_within_bounds(const Step *s) {
    int within = 1;
    for (int k = 0; k < s->qp->riccati->count; k++)
        for (int i = 0; i < s->width; i++) {
            double value = s->new_table[k * s->width + i];
            within &= larger(s->column_low[i] - value, value - s->column_high[i]) <= WITHIN_BOUNDS * s->column_sizes[i];
        }
    return within;
}

/* The iterate after the QP's step, and the step's size. Returns whether it is finite and within the states' bounds. */
static int write_iterate(Step *s) {
    const Elimination *e = s->elimination;
    const Riccati *r = s->qp->riccati;
    const int nx = r->nx, nw = e->nw, nu = r->nu, ns = r->ns, passed = ns + 2 * nu, end = s->width - nx;
    double size = 0, total = 0;
    for (int k = 0; k < r->count; k++) {
        const double *y = r->y + k * r->ld, *row = s->table + k * s->width;
        double *new = s->new_table + k * s->width, largest = 0, sum = 0;
        if (nw && k % LANES == 0) respond(e, k / LANES, y);
        for (int i = 0; i < nx; i++) {
            double change = r->dv[k * r->nv + i] + e->offsets[k * r->nv + i];
            new[i] = k ? new[i - nx] : s->x[i];
            new[end + i] = s->signals[k * r->nv + i] + change;
            largest = larger(largest, fabs(change) / s->column_sizes[i]), sum += new[end + i];
        }
        for (int i = 0; i < nw; i++) {
            double change = -LANE(e->work[i], k % LANES);
            new[nx + s->unknowns[i]] = row[nx + s->unknowns[i]] + change;
            largest = larger(largest, fabs(change) / e->unknown_sizes[i]), sum += change;
        }
        for (int i = 0; i < nu + ns; i++) {
            double change = y[i < nu ? ns + i : i - nu];
            new[nx + nw + i] = row[nx + nw + i] + change, sum += change;
            if (i < nu) largest = larger(largest, fabs(change) / s->column_sizes[nx + nw + i]);
        }
        size = larger(size, largest), total += sum + y[passed];
    }
    s->size = size;
    write_duals(s);
    return isfinite(total) && (!s->has_bounds || is_within_bounds(s));
}

/* Factorises for the iterate's own guess, so that a step for other data need not. */
EXPORT int prepare_step(Step *s) {
    if (!load_qp(s)) return 0;
    guess_from_duals(s->qp);
    impose_guess(s->qp);
    return refactorise(s->qp->riccati);
}

/* Whether it has found the step. */
EXPORT int take_step(Step *s) {
    const Qp *qp = s->qp;
    if (!load_qp(s)) return 0;
    guess_from_duals(qp);
    int is_solved = settle(qp, s->most_corrections);
    for (int is_warm = 1; !is_solved && is_warm >= 0; is_warm--) {
        load_qp(s);
        is_solved = solve_by_barrier(qp, is_warm, objective_scale(s));
    }
    return is_solved && write_iterate(s);
}

/* After a step, that for other data with the same active set, and the share of the way from the one to the other
 * that keeps the guarded limits. */
EXPORT int take_held_step(Step *s) {
    const Qp *qp = s->qp;
    const Riccati *r = qp->riccati;
    const int limits = limits_of(r), guarded = s->guarded_intervals * limits;
    for (int n = 0; n < guarded; n++)
        s->margins[2 * n] = r->values[n] - qp->low[n], s->margins[2 * n + 1] = qp->high[n] - r->values[n];
    if (!load_qp(s) || !settle(qp, 0)) return 0;
    s->share = 1;
    for (int i = 0; i < 2 * guarded; i++) {
        const int n = i / 2;
        double before = larger(s->margins[i], 0), after = i % 2 ? qp->high[n] - r->values[n] : r->values[n] - qp->low[n];
        if (s->is_guarded[n % limits] && !qp->sides[n] && after < -ROUNDING * qp->sizes[n])
            s->share = smaller(s->share, before / (before - after));
    }
    return write_iterate(s);
}
