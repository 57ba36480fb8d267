/* A CasADi function's scalar operations, each carried out for many intervals before the next one is read. */
#include "vectors.h"

typedef enum {
    INPUT, OUTPUT, ADD, SUB, MUL, DIV, NEG, SQ, TWICE, INV, ASSIGN, SQRT, FABS, SIGN, COPYSIGN, FMIN, FMAX, IF_ELSE_ZERO,
    LT, LE, EQ, NE, NOT, AND, OR, FLOOR, CEIL, FMOD, REMAINDER, EXP, EXPM1, LOG, LOG1P, POW, CONSTPOW, HYPOT, ERF,
    SIN, COS, TAN, ASIN, ACOS, ATAN, ATAN2, SINH, COSH, TANH, ASINH, ACOSH, ATANH
} Operation;

typedef struct {
    int count;  /* of intervals */
    int width;  /* the vectors in a slot of `work` */
    int length;
    const int *code;  /* operation, result, first and second operand. INPUT and OUTPUT name an array and an entry. */
    const size_t *arrays;  /* address, and the strides from one entry, one interval and one vector to the next */
    vec *work;
} Tape;

#define VECTORS(expression) for (int g = 0; g < width; g++) { vec x = a[g], y = b[g]; (void)y; r[g] = expression; } break
#define SCALARS(expression) for (int g = 0; g < width; g++) { \
        vec xs = a[g], ys = b[g], results; \
        UNROLLED for (int l = 0; l < LANES; l++) { double x = xs[l], y = ys[l]; (void)y; results[l] = expression; } \
        r[g] = results; \
    } break

/* Lanes beyond the last interval repeat it. */
INLINE void read_input(vec *to, const size_t *array, int entry, int first, int width, int count) {
    const double *from = (const double *)array[0] + entry * array[1];
    size_t step = array[2];
    for (int g = 0, k = first * LANES; g < width; g++, k += LANES) {
        vec lanes;
        UNROLLED for (int l = 0; l < LANES; l++) lanes[l] = from[(k + l < count ? k + l : count - 1) * step];
        to[g] = lanes;
    }
}

INLINE void write_output(const vec *from, const size_t *array, int entry, int first, int width) {
    size_t step = array[2], leap = array[3];
    double *to = (double *)array[0] + entry * array[1] + first * leap;
    if (step == 1)
        for (int g = 0; g < width; g++) AT(to + g * leap) = from[g];
    else
        for (int g = 0; g < width; g++)
            UNROLLED for (int l = 0; l < LANES; l++) to[g * leap + l * step] = from[g][l];
}

static void run_part(const Tape *tape, int first, int width) {
    vec *work = tape->work;
    const size_t slot = tape->width;
    for (const int *code = tape->code, *end = code + 4 * tape->length; code < end; code += 4) {
        if (code[0] == INPUT) {
            read_input(work + code[1] * slot, tape->arrays + 4 * code[2], code[3], first, width, tape->count);
            continue;
        }
        if (code[0] == OUTPUT) {
            write_output(work + code[1] * slot, tape->arrays + 4 * code[2], code[3], first, width);
            continue;
        }
        vec *r = work + code[1] * slot;
        const vec *a = work + code[2] * slot, *b = work + code[3] * slot;
        switch (code[0]) {
        case ADD: VECTORS(x + y);
        case SUB: VECTORS(x - y);
        case MUL: VECTORS(x * y);
        case DIV: VECTORS(x / y);
        case NEG: VECTORS(-x);
        case SQ: VECTORS(x * x);
        case TWICE: VECTORS(x + x);
        case INV: VECTORS(1 / x);
        case ASSIGN: VECTORS(x);
        case SQRT: SCALARS(sqrt(x));
        case FABS: SCALARS(fabs(x));
        case SIGN: SCALARS(x < 0 ? -1 : x > 0 ? 1 : x);
        case COPYSIGN: SCALARS(copysign(x, y));
        case FMIN: SCALARS(x < y || y != y ? x : y);
        case FMAX: SCALARS(x > y || y != y ? x : y);
        case IF_ELSE_ZERO: SCALARS(x ? y : 0);
        case LT: SCALARS(x < y);
        case LE: SCALARS(x <= y);
        case EQ: SCALARS(x == y);
        case NE: SCALARS(x != y);
        case NOT: SCALARS(!x);
        case AND: SCALARS(x && y);
        case OR: SCALARS(x || y);
        case FLOOR: SCALARS(floor(x));
        case CEIL: SCALARS(ceil(x));
        case FMOD: SCALARS(fmod(x, y));
        case REMAINDER: SCALARS(remainder(x, y));
        case EXP: SCALARS(exp(x));
        case EXPM1: SCALARS(expm1(x));
        case LOG: SCALARS(log(x));
        case LOG1P: SCALARS(log1p(x));
        case POW: case CONSTPOW: SCALARS(pow(x, y));
        case HYPOT: SCALARS(hypot(x, y));
        case ERF: SCALARS(erf(x));
        case SIN: SCALARS(sin(x));
        case COS: SCALARS(cos(x));
        case TAN: SCALARS(tan(x));
        case ASIN: SCALARS(asin(x));
        case ACOS: SCALARS(acos(x));
        case ATAN: SCALARS(atan(x));
        case ATAN2: SCALARS(atan2(x, y));
        case SINH: SCALARS(sinh(x));
        case COSH: SCALARS(cosh(x));
        case TANH: SCALARS(tanh(x));
        case ASINH: SCALARS(asinh(x));
        case ACOSH: SCALARS(acosh(x));
        case ATANH: SCALARS(atanh(x));
        }
    }
}

EXPORT int run_tape(const Tape *tape) {
    int vectors = padded(tape->count) / LANES;
    for (int first = 0; first < vectors; first += tape->width)
        run_part(tape, first, vectors - first < tape->width ? vectors - first : tape->width);
    return 0;
}
