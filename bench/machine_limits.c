/* What one core can do at best. bench_limits.py compiles this for the kernels' CPU level. */
#include <stddef.h>

#define CYTHON_INLINE inline
#include "common/packs.h"

#define CHAINS 12 /* enough to hide the latency, and few enough for AVX2's registers */
#define EACH_CHAIN _Pragma("GCC unroll 12") for (int k = 0; k < CHAINS; k++)

/* Each returns how much it did. */

double multiply_adds(size_t rounds, double *x) {
    fr_pack sums[CHAINS];
    EACH_CHAIN sums[k] = FR_ZERO + x[k];
    for (size_t round = 0; round < rounds; round++)
        EACH_CHAIN sums[k] = sums[k] * x[0] + x[1];
    EACH_CHAIN fr_add_totals(sums[k], sums[k], x + CHAINS);
    return (double)rounds * CHAINS * FR_PACK;
}

double bytes_read(size_t rounds, double *x, size_t size) {
    const volatile fr_pack *packs = (fr_pack *)x;
    size_t count = size / FR_PACK / CHAINS * CHAINS;
    for (size_t round = 0; round < rounds; round++)
        for (size_t first = 0; first < count; first += CHAINS)
            EACH_CHAIN (void)packs[first + k];
    return (double)rounds * count * sizeof(fr_pack);
}
