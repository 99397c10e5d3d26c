/* A pack is one vector register of doubles. The frame kernels and the tape keep values in registers
   across an inner loop, which compilers do not manage for arrays of lanes. Where there are no
   vector types a pack is one double, and the same code runs lane by lane. */
#ifndef FR_PACKS_H
#define FR_PACKS_H

#if !defined(__GNUC__)
#define FR_PACK 1
typedef double fr_pack;
static CYTHON_INLINE double fr_total(fr_pack x) { return x; }
#else

#if defined(__AVX512F__)
#define FR_PACK 8
#elif defined(__AVX__)
#define FR_PACK 4
#else
#define FR_PACK 2
#endif

typedef double fr_pack __attribute__((vector_size(8 * FR_PACK), aligned(8), may_alias));
typedef double fr_pair __attribute__((vector_size(16)));

static CYTHON_INLINE double fr_total(fr_pack x) {
    union { fr_pack whole; fr_pair pairs[FR_PACK / 2]; } parts = {x};
    fr_pair sum = parts.pairs[0];
    for (int i = 1; i < FR_PACK / 2; i++) sum += parts.pairs[i];
    return sum[0] + sum[1];
}
#endif

#define FR_ROW (32 / FR_PACK)
#define FR_ZERO ((fr_pack){0})
#endif
