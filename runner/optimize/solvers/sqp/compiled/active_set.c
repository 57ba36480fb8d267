/* The QP with its limits, by guessing which of them are active (a primal-dual active-set method).
 *
 * A solve corrects the guess: it activates what the step violates, and releases what has a dual of the wrong sign. A
 * guess that stays is the optimum. Active bounds on the controls are eliminated exactly. Active rows are held by a stiff
 * augmented Lagrangian, and are solved for again until they are met. */
#include "riccati.c"

#define STIFFNESS 1e8   /* against the typical curvature */
#define ROUNDING 1e-10  /* a violation, in sizes, that counts as none */
#define MOST_REFINEMENTS 6

typedef struct {
    Riccati *riccati;
    int common_rows;  /* the others are bounds on the states, which are seldom reached */
    double typical;   /* the terms' largest curvature, over the variables' sizes */
    double *low, *high, *sizes, *ridges;
    const int *is_held;
    double *held_offsets;
    int *sides;     /* the guess: 1 at the upper limit, -1 at the lower one, else 0 */
    double *duals;  /* positive at the upper limit */
    double *barrier;
    int *barrier_limits;
} Qp;

INLINE double penalty_of(const Qp *qp, int n) { return STIFFNESS * qp->typical / (qp->sizes[n] * qp->sizes[n]); }
INLINE int is_held_input(const Qp *qp, int k, int j) {
    return qp->is_held[k] && j >= qp->riccati->ns && j < controls_of(qp->riccati);
}

/* Limit j of interval k, as an equation on the given side, or as absent if that is 0. */
INLINE void impose(const Qp *qp, int k, int j, int side) {
    Riccati *r = qp->riccati;
    const int controls = controls_of(r), n = k * limits_of(r) + j;
    const double target = side > 0 ? qp->high[n] : side < 0 ? qp->low[n] : 0;
    if (j >= controls) {
        double weight = side ? penalty_of(qp, n) : 0;
        set_weight(r, k, j, weight);
        r->forces[n] = side ? qp->duals[n] - weight * target : 0;
        return;
    }
    if (is_held_input(qp, k, j)) set_mode(r, k, j, HELD, qp->held_offsets[k * r->nu + j - r->ns]);
    else set_mode(r, k, j, side ? FIXED : FREE, target);
    set_weight(r, k, j, qp->ridges[k * controls + j]);
    r->forces[n] = 0;
}

static void impose_guess(const Qp *qp) {
    const int limits = limits_of(qp->riccati);
    for (int k = 0; k < qp->riccati->count; k++)
        for (int j = 0; j < limits; j++) impose(qp, k, j, qp->sides[k * limits + j]);
}

static void guess_from_duals(const Qp *qp) {
    for (int n = 0, all = qp->riccati->count * limits_of(qp->riccati); n < all; n++) {
        int is_low = (qp->duals[n] < 0 && qp->low[n] > -INFINITY) || qp->low[n] == qp->high[n];
        qp->sides[n] = qp->duals[n] > 0 && qp->high[n] < INFINITY ? 1 : -is_low;
        if (!qp->sides[n]) qp->duals[n] = 0;
    }
}

/* Takes the duals from the last solve, and returns how many limits it has switched. */
static int correct_guess(const Qp *qp, int may_switch, int *unmet) {
    const Riccati *r = qp->riccati;
    const int controls = controls_of(r), limits = limits_of(r);
    int switched = 0;
    for (int k = 0, n = 0; k < r->count; k++)
        for (int j = 0; j < limits; j++, n++) {
            const double value = r->values[n], rounding = ROUNDING * qp->sizes[n];
            int side = qp->sides[n];
            if (!side) {
                side = (value > qp->high[n] + rounding) - (value < qp->low[n] - rounding);
            } else {
                double violation = value - (side > 0 ? qp->high[n] : qp->low[n]);
                qp->duals[n] = j < controls ? r->reactions[k * controls + j] : qp->duals[n] + penalty_of(qp, n) * violation;
                *unmet += fabs(violation) > rounding;
                if (qp->duals[n] * side <= 0 && qp->low[n] != qp->high[n]) side = 0;
            }
            if (may_switch && side != qp->sides[n]) qp->sides[n] = side, qp->duals[n] = 0, switched++;
        }
    return switched;
}

/* Whether the guess settles within so many corrections. With none allowed, it is held, even if it is wrong. */
static int settle(const Qp *qp, int most_corrections) {
    for (int corrections = 0, refinements = 0; corrections <= most_corrections && refinements <= MOST_REFINEMENTS;) {
        int unmet = 0;
        impose_guess(qp);
        if (!solve_riccati(qp->riccati)) return 0;
        if (correct_guess(qp, most_corrections > 0, &unmet)) corrections++;
        else if (unmet) refinements++;
        else return 1;
    }
    return 0;
}
