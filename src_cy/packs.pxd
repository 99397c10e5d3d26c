# One vector register of doubles (see packs.h). A row of LANES samples is ROW packs.

cdef extern from "packs.h" nogil:
    ctypedef double pack "fr_pack"
    enum:
        PACK "FR_PACK"
        ROW "FR_ROW"
    const pack ZERO "FR_ZERO"
    double total "fr_total"(pack x)
