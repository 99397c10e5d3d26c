# Read each lane's own cell of a table into packs. Loading whole cells and transposing them is
# several times quicker than a gather, or than a polynomial for each lane in turn.

from libc.math cimport NAN
from libc.stdint cimport uint32_t

from common.packs cimport PACK, ROW, pack
from common.vecmath cimport LANES, ROUNDER, to_bits
from tape.nodes cimport CELL_SIZE, CELLS, CELLS_PER_UNIT

cdef extern from * nogil:
    """
    #include "common/packs.h"
    #if defined(__GNUC__) && defined(__AVX__)
    #include <immintrin.h>
    #endif

    static CYTHON_INLINE void fr_read_four(const double *table, const uint32_t *at, fr_pack *out) {
    #if defined(__GNUC__) && defined(__AVX512F__)
    #define FR_TWO(i) _mm512_insertf64x4(_mm512_castpd256_pd512(_mm256_loadu_pd(table + at[i])), \
                                         _mm256_loadu_pd(table + at[i + 2]), 1)
        __m512d a = FR_TWO(0), b = FR_TWO(1), c = FR_TWO(4), d = FR_TWO(5);
        __m512d even = _mm512_unpacklo_pd(a, b), later_even = _mm512_unpacklo_pd(c, d);
        __m512d odd = _mm512_unpackhi_pd(a, b), later_odd = _mm512_unpackhi_pd(c, d);
        out[0] = _mm512_shuffle_f64x2(even, later_even, 0x88);
        out[1] = _mm512_shuffle_f64x2(odd, later_odd, 0x88);
        out[2] = _mm512_shuffle_f64x2(even, later_even, 0xDD);
        out[3] = _mm512_shuffle_f64x2(odd, later_odd, 0xDD);
    #elif defined(__GNUC__) && defined(__AVX__)
        for (int k = 0; k < 4; k += 2) {
            __m256d a = _mm256_loadu2_m128d(table + at[2] + k, table + at[0] + k);
            __m256d b = _mm256_loadu2_m128d(table + at[3] + k, table + at[1] + k);
            out[k] = _mm256_unpacklo_pd(a, b);
            out[k + 1] = _mm256_unpackhi_pd(a, b);
        }
    #elif FR_PACK == 2
        for (int k = 0; k < 4; k++) out[k] = (fr_pack){table[at[0] + k], table[at[1] + k]};
    #else
        for (int k = 0; k < 4; k++) out[k] = table[at[0] + k];
    #endif
    }
    """
    # out[k] gets table[at[lane] + k], for k up to 3 and the PACK lanes.
    void read_four "fr_read_four"(const double* table, const uint32_t* at, pack* out)


cdef inline Py_ssize_t quantile_row(
    const double* table, const double* z, double* out
) noexcept nogil:
    """``tabled_quantile`` for a row. Returns how many lanes the table does not cover."""
    cdef uint32_t[LANES] at
    cdef double[LANES] t, row, least, greatest
    cdef pack[4] c
    cdef pack x, y
    cdef Py_ssize_t i, p, missing = 0
    cdef double place, cell
    for i in range(LANES):
        place = z[i] * CELLS_PER_UNIT + 0.5 * CELLS
        place = place if place >= 0.0 else <double>NAN
        place = place if place < CELLS else <double>NAN
        cell = (place + ROUNDER) - ROUNDER
        cell -= 1.0 if cell > place else 0.0
        cell = cell if cell > 0.0 else 0.0  # a NaN reads the first cell
        t[i], at[i] = 2.0 * (place - cell) - 1.0, <uint32_t>to_bits(cell + ROUNDER) * CELL_SIZE
    for p in range(ROW):
        x = (<pack*>t)[p]
        read_four(table, &at[p * PACK], c)
        y = ((c[0] * x + c[1]) * x + c[2]) * x + c[3]
        read_four(table + 4, &at[p * PACK], c)
        y = (((y * x + c[0]) * x + c[1]) * x + c[2]) * x + c[3]
        read_four(table + 8, &at[p * PACK], c)
        (<pack*>row)[p] = (y * x + c[0]) * x + c[1]
        (<pack*>least)[p], (<pack*>greatest)[p] = c[2], c[3]
    for i in range(LANES):
        row[i] = least[i] if row[i] < least[i] else row[i]
        row[i] = greatest[i] if row[i] > greatest[i] else row[i]
        missing += row[i] != row[i]
    for i in range(LANES):
        out[i] = row[i]
    return missing
