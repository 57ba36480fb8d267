/* Runs a program of program.py: a list of instructions on one array of doubles. */
#include "operations.h"
#include "vectors.h"

typedef struct {
    int length;
    const int *code;  /* for each instruction: the operation, the result's place, a count, and where its operands start */
    const int *operands;  /* a pair of places for each scalar result; places and sizes for a matrix operation */
} Program;

/* C = A'B */
static void product(int rows, int columns, int depth, const double *a, const double *b, double *c) {
    clear(c, padded(rows) * padded(columns));
    add_product(depth, a, padded(rows), b, c, padded(columns), 0, 0);
}

static void times_vector(int rows, int columns, const double *a, const double *b, double *c) {
    int ld = padded(columns), whole = columns & -LANES;
    for (int i = 0; i < rows; i += 4, a += 4 * ld) {
        vec zero = {0}, sums[4] = {zero, zero, zero, zero};
        for (int j = 0; j < whole; j += LANES)
            UNROLLED for (int k = 0; k < 4; k++) sums[k] += AT(a + k * ld + j) * AT(b + j);
        UNROLLED for (int k = 0; k < 4; k++) {
            double sum = TOTAL(sums[k]);
            for (int j = whole; j < columns; j++) sum += a[k * ld + j] * b[j];
            c[i + k] = sum;
        }
    }
}

/* X from [A B], by elimination with row pivoting. Zeros are skipped, which makes a sparse A cheap. */
static void solve(int n, int columns, const double *system, double *work, double *x) {
    int left = padded(n), right = padded(columns), ld = left + right;
    copy(work, system, n * ld);
    for (int k = 0; k < n; k++) {
        double *row = work + k * ld, *best = row, *end = work + n * ld, largest = fabs(row[k]);
        int first = k & -LANES;
        for (double *other = row + ld; other < end; other += ld)
            if (fabs(other[k]) > largest) best = other, largest = fabs(other[k]);
        if (largest == 0) {
            for (int i = 0; i < n * right; i++) x[i] = NAN;
            return;
        }
        for (int j = first; best != row && j < ld; j += LANES) {
            vec kept = AT(row + j);
            AT(row + j) = AT(best + j), AT(best + j) = kept;
        }
        for (double *other = row + ld; other < end; other += ld)
            if (other[k] != 0) add_scaled(other + first, -other[k] / row[k], row + first, ld - first);
    }
    for (int k = n - 1; k >= 0; k--) {
        double *row = work + k * ld;
        for (int j = k + 1; j < n; j++)
            if (row[j] != 0) add_scaled(row + left, -row[j], x + j * right, right);
        for (int j = 0; j < right; j += LANES) AT(x + k * right + j) = AT(row + left + j) / row[k];
    }
}

static void transpose(int n, const double *from, double *to) {
    for (int i = 0, ld = padded(n); i < n; i++)
        for (int j = 0; j < n; j++) to[i * ld + j] = from[j * ld + i];
}

/* Scaling and squaring of Taylor's polynomial of degree 16, which is evaluated in powers of A^4 (Paterson and
 * Stockmeyer). The identity is added last, so that squaring does not round away the slow modes of a stiff A. */
static void exponential(int n, const double *a, double *work, double *result) {
    int ld = padded(n), size = ld * ld, squarings = 0;
    double *powers = work, *turned = work + 4 * size, *sum = work + 5 * size, *next = work + 6 * size;
    double norm = 0, total = 0, coefficients[17] = {1};
    for (int i = 0; i < n; i++) {
        double row = 0;
        for (int j = 0; j < n; j++) row += fabs(a[i * ld + j]);
        norm = larger(norm, row), total += row;
    }
    if (!isfinite(total)) {
        for (int i = 0; i < size; i++) result[i] = NAN;
        return;
    }
    double scale = 1;
    for (; norm * scale > 0.75; scale /= 2) squarings++;
    UNROLLED for (int k = 1; k <= 16; k++) coefficients[k] = coefficients[k - 1] * (1.0 / k);

    for (int i = 0; i < size; i += LANES) AT(powers + i) = scale * AT(a + i);
    transpose(n, powers, turned);
    for (int k = 1; k < 4; k++) product(n, n, n, turned, powers + (k - 1) * size, powers + k * size);
    transpose(n, powers + 3 * size, turned);
    for (int degree = 12; degree >= 0; degree -= 4) {
        const double *c = coefficients + degree;
        for (int i = 0; i < size; i += LANES) {
            vec terms = c[1] * AT(powers + i) + c[2] * AT(powers + size + i) + c[3] * AT(powers + 2 * size + i);
            AT(next + i) = terms + c[4] * AT(powers + 3 * size + i);
        }
        if (degree < 12) add_product(n, turned, ld, sum, next, ld, 0, 0);
        double *old = sum;
        sum = next, next = old;
    }
    while (squarings--) {  /* (1 + S)^2 = 1 + 2 S + S^2 */
        transpose(n, sum, turned);
        for (int i = 0; i < size; i += LANES) AT(next + i) = 2 * AT(sum + i);
        add_product(n, turned, ld, sum, next, ld, 0, 0);
        double *old = sum;
        sum = next, next = old;
    }
    copy(result, sum, size);
    for (int i = 0; i < n; i++) result[i * ld + i] += 1;
}

#define EACH(expression) for (int k = 0; k < count; k++) { \
        double x = memory[o[2 * k]], y = memory[o[2 * k + 1]]; \
        (void)y; \
        r[k] = expression; \
    } break

EXPORT int run_program(const Program *program, double *memory) {
    for (const int *code = program->code, *end = code + 4 * program->length; code < end; code += 4) {
        const int count = code[2], *o = program->operands + code[3];
        double *r = memory + code[1];
        switch (code[0]) {
        case MOVE: for (int k = 0; k < count; k++) memory[o[2 * k]] = memory[o[2 * k + 1]]; break;
        case PRODUCT: product(count, o[2], o[3], memory + o[0], memory + o[1], r); break;
        case TIMES_VECTOR: times_vector(count, o[3], memory + o[0], memory + o[1], r); break;
        case SOLVE: solve(count, o[2], memory + o[0], memory + o[1], r); break;
        case EXPONENTIAL: exponential(count, memory + o[0], memory + o[1], r); break;
        ARITHMETIC(EACH)
        FUNCTIONS(EACH)
        }
    }
    return 0;
}
