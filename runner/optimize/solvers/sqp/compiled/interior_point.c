/* Finding the active set where guesses do not settle, as in a QP that is nearly a linear programme: Mehrotra's
 * predictor-corrector method (1992), with one Riccati recursion for each of its iterations.
 *
 * Each finite side of a limit has a gap and a multiplier, both positive. Newton's equations are solved for the new point
 * and not for the step, so these two are all that is carried along. */
#include "active_set.c"

#define MOST_ITERATIONS 40
#define FIRST_GAP 0.1          /* the least, in sizes */
#define CLOSE_ENOUGH 1e-5      /* the mean product, against the first, at which the active set is first tried */
#define CLOSEST 1e-11
#define TO_THE_BOUNDARY 0.995

typedef struct {
    double side, bound, gap, multiplier, aim, gap_step, multiplier_step, inverse_gap;
} Side;

static int list_sides(const Qp *qp, int with_rare_rows, double product) {
    const Riccati *r = qp->riccati;
    const int limits = limits_of(r), common = controls_of(r) + qp->common_rows;
    Side *sides = (Side *)qp->barrier;
    int count = 0;
    for (int n = 0; n < r->count * limits; n++) {
        if (qp->low[n] == qp->high[n] || (n % limits >= common && !with_rare_rows && !qp->duals[n])) continue;
        for (int side = -1; side <= 1; side += 2) {
            double bound = side > 0 ? qp->high[n] : qp->low[n];
            if (isinf(bound)) continue;
            double gap = larger(side * bound, FIRST_GAP * qp->sizes[n]);
            qp->barrier_limits[count] = n;
            sides[count++] = (Side){.side = side, .bound = bound, .gap = gap, .multiplier = product / gap};
        }
    }
    return count;
}

/* The Newton step toward each side's aim for its product, and the share of it that keeps everything positive. */
static double newton_step(const Qp *qp, int count) {
    Riccati *r = qp->riccati;
    Side *sides = (Side *)qp->barrier;
    for (int i = 0; i < count; i++) r->forces[qp->barrier_limits[i]] = 0;
    for (int i = 0; i < count; i++) {
        const Side *s = sides + i;
        r->forces[qp->barrier_limits[i]] +=
            s->side * (s->aim * s->inverse_gap + s->multiplier) - s->multiplier * s->inverse_gap * s->bound;
    }
    if (!solve_riccati(r)) return NAN;
    double reach = 1e-9, total = 0;
    for (int i = 0; i < count; i++) {
        Side *s = sides + i;
        double gap = s->side * (s->bound - r->values[qp->barrier_limits[i]]);
        s->gap_step = gap - s->gap;
        s->multiplier_step = (s->aim - s->multiplier * gap) * s->inverse_gap;
        reach = larger(reach, larger(-s->gap_step * s->inverse_gap, -s->multiplier_step / s->multiplier));
        total += gap;
    }
    return 1 / reach + 0 * total;
}

static double mean_product(const Side *sides, int count, double share) {
    double sum = 0;
    for (const Side *s = sides; s < sides + count; s++)
        sum += (s->gap + share * s->gap_step) * (s->multiplier + share * s->multiplier_step);
    return sum / count;
}

/* One iteration. Returns the share of the step that it took, or NaN. */
static double advance(const Qp *qp, int count) {
    Riccati *r = qp->riccati;
    Side *sides = (Side *)qp->barrier;
    for (int n = 0; n < r->count * limits_of(r); n++) qp->sides[n] = -(qp->low[n] == qp->high[n]);
    impose_guess(qp);
    r->stale = r->count - 1;
    for (int i = 0; i < count; i++) {
        sides[i].aim = 0, sides[i].inverse_gap = 1 / sides[i].gap;
        r->weights[qp->barrier_limits[i]] += sides[i].multiplier * sides[i].inverse_gap;
    }
    double share = newton_step(qp, count);
    if (isnan(share)) return share;
    share = smaller(1, share);
    double now = mean_product(sides, count, 0), ratio = mean_product(sides, count, share) / now;
    for (Side *s = sides; s < sides + count; s++)
        s->aim = ratio * ratio * ratio * now - share * s->gap_step * s->multiplier_step;
    share = smaller(1, TO_THE_BOUNDARY * newton_step(qp, count));
    for (Side *s = sides; s < sides + count; s++)
        s->gap += share * s->gap_step, s->multiplier += share * s->multiplier_step;
    return share;
}

/* A side is active if its gap has shrunk more than its multiplier in the last step (Tapia's indicators). */
static void guess_from_barrier(const Qp *qp, int count) {
    const Side *sides = (const Side *)qp->barrier;
    for (int n = 0; n < qp->riccati->count * limits_of(qp->riccati); n++)
        if (qp->low[n] != qp->high[n]) qp->duals[n] = 0;
    for (int i = 0; i < count; i++) {
        const Side *s = sides + i;
        if (s->gap_step * s->multiplier < s->multiplier_step * s->gap)
            qp->duals[qp->barrier_limits[i]] = s->side * s->multiplier;
    }
    guess_from_duals(qp);
}

/* Whether it has found a guess that settles. `product` is that of a typical gap and its multiplier. */
static int solve_by_barrier(const Qp *qp, int with_rare_rows, double product) {
    const int count = list_sides(qp, with_rare_rows, product);
    double infeasibility = 1, close = CLOSE_ENOUGH;
    for (int n = 0; n < qp->riccati->count * limits_of(qp->riccati); n++) qp->duals[n] = 0;
    for (int i = 0; count && i < MOST_ITERATIONS && close >= CLOSEST; i++) {
        double share = advance(qp, count);
        if (isnan(share)) return 0;
        infeasibility *= 1 - share;
        double distance = larger(infeasibility, mean_product((const Side *)qp->barrier, count, 0) / product);
        if (distance > close) continue;
        guess_from_barrier(qp, count);
        if (settle(qp, 2)) return 1;
        close = smaller(close, distance) / 10;
    }
    return 0;
}
