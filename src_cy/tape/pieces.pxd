# A function in pieces of any width: steps, or polynomials that crowd around corners and jumps.
#
# Its table holds, in order: the number n of breaks; the size of a piece; a guide, which has the
# number of breaks below each of GUIDE_CELLS equal cells; the breaks, then infinity; and n + 1
# pieces. A score on a break belongs to the piece below. A step is one number. A polynomial is its
# centre, the inverse of its half width, TERMS coefficients, and its least and greatest value.
#
# Polynomials are followed by a short cut for rows of lanes: QUICK_TERMS coefficients on [0, 1] for
# each cell of the guide, which are NaN where so few will not do.

from libc.stdint cimport uint32_t

from common.packs cimport PACK, ROW, pack
from common.vecmath cimport LANES, ROUNDER, to_bits
from tape.cells cimport read_four
from tape.nodes cimport TERMS


cdef enum:
    GUIDE_CELLS = 576
    GUIDE_CELLS_PER_UNIT = 32
    BREAKS_START = 2 + GUIDE_CELLS
    POLYNOMIAL_SIZE = TERMS + 4
    QUICK_TERMS = 6
    FEW_STEPS = 12  # up to which comparing every lane with every break beats looking up


cdef inline bint holds_pieces(const double* table, Py_ssize_t room) noexcept nogil:
    """Whether every look-up stays within ``room`` numbers."""
    cdef Py_ssize_t j
    if room < BREAKS_START or not (table[1] == 1 or table[1] == POLYNOMIAL_SIZE):
        return False
    room -= 0 if table[1] == 1 else GUIDE_CELLS * QUICK_TERMS
    if not 1 <= table[0] + 1 <= (room - BREAKS_START) / (1 + table[1]):
        return False
    for j in range(GUIDE_CELLS):  # scalar: a check, made once
        if not 0 <= table[2 + j] <= table[0]:
            return False
    return table[BREAKS_START + <Py_ssize_t>table[0]] > 1.7976931348623157e308


cdef inline Py_ssize_t piece_of(const double* table, double z) noexcept nogil:
    cdef const double* breaks = table + BREAKS_START
    cdef double place = z * GUIDE_CELLS_PER_UNIT + 0.5 * GUIDE_CELLS
    place = place if place > 0.0 else 0.0
    place = place if place < GUIDE_CELLS - 1 else GUIDE_CELLS - 1
    cdef Py_ssize_t middle, high, k = <Py_ssize_t>table[2 + <Py_ssize_t>place]
    k += breaks[k] < z  # most cells hold one break at most, and this step needs no branch
    if breaks[k] < z:
        high = <Py_ssize_t>table[0]
        while k < high:
            middle = (k + high) >> 1
            if breaks[middle] < z:
                k = middle + 1
            else:
                high = middle
    return k


cdef inline double piecewise(const double* table, double z, double* slope) noexcept nogil:
    """NaN in a piece that the table does not cover."""
    cdef const double* piece = table + BREAKS_START + <Py_ssize_t>table[0] + 1
    if table[1] == 1:
        slope[0] = 0.0
        return piece[piece_of(table, z)] if z == z else z
    piece += piece_of(table, z) * POLYNOMIAL_SIZE
    cdef double t = (z - piece[0]) * piece[1], x = piece[2], rate = 0.0
    cdef int k
    for k in range(3, TERMS + 2):
        rate = rate * t + x
        x = x * t + piece[k]
    slope[0] = rate * piece[1]
    x = piece[TERMS + 2] if x < piece[TERMS + 2] else x
    return piece[TERMS + 3] if x > piece[TERMS + 3] else x


cdef inline void few_steps_row(const double* table, const double* z, double* row) noexcept nogil:
    cdef Py_ssize_t i, k, n = <Py_ssize_t>table[0]
    cdef const double* breaks = table + BREAKS_START
    cdef double edge, value = breaks[n + 1]
    for i in range(LANES):
        row[i] = value if z[i] == z[i] else z[i]
    for k in range(n):
        edge, value = breaks[k], breaks[n + 2 + k]
        for i in range(LANES):
            row[i] = value if edge < z[i] else row[i]


cdef inline void quick_row(const double* table, const double* z, double* row) noexcept nogil:
    """The first and the last cell are NaN, and stand for all that lies beyond them."""
    cdef Py_ssize_t i, p, pieces = <Py_ssize_t>table[0] + 1
    cdef const double* cells = table + BREAKS_START + pieces * (1 + POLYNOMIAL_SIZE)
    cdef uint32_t[LANES] at
    cdef double[LANES] t
    cdef pack[4] early, late
    cdef pack x, y
    cdef double place, rounded
    for i in range(LANES):
        place = z[i] * GUIDE_CELLS_PER_UNIT + 0.5 * GUIDE_CELLS
        place = place if place > 0.5 else 0.5
        place = place if place < GUIDE_CELLS - 0.5 else GUIDE_CELLS - 0.5
        rounded = (place - 0.5) + ROUNDER  # the cell's number is now in the low bits
        t[i], at[i] = place - (rounded - ROUNDER), <uint32_t>to_bits(rounded) * QUICK_TERMS
    for p in range(ROW):
        read_four(cells, &at[p * PACK], early)
        read_four(cells + 2, &at[p * PACK], late)
        x = (<pack*>t)[p]
        y = ((early[0] * x + early[1]) * x + early[2]) * x + early[3]
        (<pack*>row)[p] = (y * x + late[2]) * x + late[3]


cdef inline Py_ssize_t piecewise_row(
    const double* table, const double* z, double* out
) noexcept nogil:
    """Returns how many lanes the table does not cover."""
    cdef double[LANES] row
    cdef Py_ssize_t i, missing = 0
    cdef double slope
    if table[1] != 1:
        quick_row(table, z, row)
    elif table[0] <= FEW_STEPS:
        few_steps_row(table, z, row)
    else:
        for i in range(LANES):  # scalar: each lane finds its own step
            row[i] = piecewise(table, z[i], &slope)
    for i in range(LANES):
        out[i] = row[i]
        missing += row[i] != row[i]
    if missing:
        for i in range(LANES):  # scalar: the few that need their own piece
            if out[i] != out[i]:
                out[i] = piecewise(table, z[i], &slope)
                missing -= out[i] == out[i]
    return missing
