# Comparisons of packs, with a bit for each lane. No compiler makes these from a plain loop.

from libc.stdint cimport uint64_t

from common.packs cimport pack

cdef extern from * nogil:
    """
    #include <math.h>
    #include "common/packs.h"
    #if FR_PACK == 8
    #include <immintrin.h>
    #define fr_not_under(a, b) ((uint64_t)_mm512_cmp_pd_mask(a, b, _CMP_NLE_UQ))
    #define fr_larger_size(peak, x) _mm512_range_pd(peak, x, 11)  /* larger size, no sign */
    #elif FR_PACK == 4
    #include <immintrin.h>
    #define fr_not_under(a, b) ((uint64_t)_mm256_movemask_pd(_mm256_cmp_pd(a, b, _CMP_NLE_UQ)))
    #define fr_larger_size(peak, x) _mm256_max_pd(peak, _mm256_andnot_pd(_mm256_set1_pd(-0.0), x))
    #elif FR_PACK == 2
    static CYTHON_INLINE uint64_t fr_not_under(fr_pack a, fr_pack b) {
        return (a[0] <= b[0] ? 0 : 1) | (a[1] <= b[1] ? 0 : 2);
    }
    static CYTHON_INLINE fr_pack fr_larger_size(fr_pack peak, fr_pack x) {
        double a = fabs(x[0]), b = fabs(x[1]);
        return (fr_pack){peak[0] > a ? peak[0] : a, peak[1] > b ? peak[1] : b};
    }
    #else
    #define fr_not_under(a, b) ((uint64_t)!((a) <= (b)))
    #define fr_larger_size(peak, x) ((peak) > fabs(x) ? (peak) : fabs(x))
    #endif
    #if defined(__GNUC__)
    #define fr_lowest_lane __builtin_ctzll
    #else
    static CYTHON_INLINE int fr_lowest_lane(uint64_t mask) {
        int lane = 0;
        while (!(mask >> lane & 1)) lane++;
        return lane;
    }
    #endif
    """
    uint64_t exceeds "fr_not_under"(pack a, pack b)  # the lanes where a > b, or either is NaN
    pack larger_size "fr_larger_size"(pack peak, pack x)  # max(peak, |x|)
    int lowest_lane "fr_lowest_lane"(uint64_t mask)
