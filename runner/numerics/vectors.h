/* Four doubles at a time, and the dense kernels that are built on them. Matrices are stored by rows, and each row is
 * padded to a multiple of four.
 *
 * The BLASFEO in CasADi's wheel is its generic build, which has no vector instructions. */
#include <math.h>
#include <string.h>

#ifdef PLAIN_C99
/* In plain C99, a vector is one double. */
#define LANES 1
#define INLINE static inline
#define EXPORT static
#define UNROLLED
#define LANE(vector, lane) (vector)
#define TOTAL(vector) (vector)
#define STRIDED(numbers, stride) ((numbers)[0])
#define ACROSS(vectors, lane) ((vectors)[0])

typedef double vec;
#else
#define LANES 4
#define INLINE static inline __attribute__((always_inline))
#ifdef _WIN32
#define EXPORT __declspec(dllexport)
#else
#define EXPORT __attribute__((visibility("default")))
#endif
#define UNROLLED _Pragma("GCC unroll 4")
#define LANE(vector, lane) (vector)[lane]
#define TOTAL(vector) (((vector)[0] + (vector)[2]) + ((vector)[1] + (vector)[3]))
#define STRIDED(numbers, stride) ((vec){(numbers)[0], (numbers)[stride], (numbers)[2 * (stride)], (numbers)[3 * (stride)]})
#define ACROSS(vectors, lane) ((vec){(vectors)[0][lane], (vectors)[1][lane], (vectors)[2][lane], (vectors)[3][lane]})

typedef double vec __attribute__((vector_size(LANES * sizeof(double)), aligned(sizeof(double)), may_alias));
#endif /* PLAIN_C99 */

#define AT(pointer) (*(vec *)(pointer))

INLINE int padded(int length) { return (length + 3) & -4; }
INLINE double larger(double a, double b) { return a > b ? a : b; }
INLINE double smaller(double a, double b) { return a < b ? a : b; }

INLINE void clear(double *to, int length) {
    for (int i = 0; i < length; i += LANES) AT(to + i) = (vec){0};
}

INLINE void copy(double *to, const double *from, int length) {
    int i = 0;
    for (; i + LANES <= length; i += LANES) AT(to + i) = AT(from + i);
    for (; i < length; i++) to[i] = from[i];
}

INLINE void add_scaled(double *to, double factor, const double *from, int length) {
    for (int i = 0; i < length; i += LANES) AT(to + i) += factor * AT(from + i);
}

INLINE double dot(const double *a, const double *b, int length) {
    vec sum = {0};
    for (int i = 0; i < length; i += LANES) sum += AT(a + i) * AT(b + i);
    return TOTAL(sum);
}

/* Four rows and `width` vectors of C += A'B, held in registers. */
INLINE void add_tile(int width, int depth, const double *a, int lda, const double *b, double *c, int ld) {
    vec sum[4][3];
    UNROLLED for (int i = 0; i < 4; i++)
        UNROLLED for (int j = 0; j < width; j++) sum[i][j] = AT(c + i * ld + j * LANES);
    for (int k = 0; k < depth; k++, a += lda, b += ld)
        UNROLLED for (int i = 0; i < 4; i++)
            UNROLLED for (int j = 0; j < width; j++) sum[i][j] += a[i] * AT(b + j * LANES);
    UNROLLED for (int i = 0; i < 4; i++)
        UNROLLED for (int j = 0; j < width; j++) AT(c + i * ld + j * LANES) = sum[i][j];
}

/* C += A'B, where A has `depth` rows of `lda`, and B and C have rows of `ld`. B's columns before `first` are zero.
 * `upper` skips what lies below the diagonal, as far as whole tiles do, and the rows before `first`. */
static inline void add_product(
    int depth, const double *a, int lda, const double *b, double *c, int ld, int first, int upper
) {
    for (int i = upper ? first & -4 : 0; i < lda; i += 4) {
        int j = upper ? i : first & -LANES;
        for (; j + 3 * LANES <= ld; j += 3 * LANES) add_tile(3, depth, a + i, lda, b + j, c + i * ld + j, ld);
        if (j + 2 * LANES == ld) add_tile(2, depth, a + i, lda, b + j, c + i * ld + j, ld);
        if (j + LANES == ld) add_tile(1, depth, a + i, lda, b + j, c + i * ld + j, ld);
    }
}
