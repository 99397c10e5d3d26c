# What the frame kernels share. A "row" holds one quantity for LANES samples, as ROW packs.
#
# The stiffness is K = B' diag(k s) B. A row of B is one way in which an element or a spring
# deforms (a mode), k is its nominal stiffness, and s is the sample's factor on it. A sample's
# state is its input values, its displacements and its mode forces; every linear response is a
# sparse combination of those rows.

from packs cimport ROW, ZERO, pack
from vecmath cimport LANES


cdef struct Sparse:
    Py_ssize_t rows
    const Py_ssize_t* start
    const Py_ssize_t* column
    const double* value

# Panel b holds rows 3b to 3b + 2 of a matrix, from column first[b], one column after another.
cdef struct Panels:
    Py_ssize_t count
    const Py_ssize_t* first
    const Py_ssize_t* start  # in columns; each takes three numbers
    const double* value

cdef struct Structure:
    Sparse modes  # B
    const double* stiffness  # k
    const Py_ssize_t* group  # each mode's row of factors s
    Sparse loads  # equations by input values
    Panels skyline  # its values are the factors of the nominal stiffness
    Sparse terms  # by panel: the group and coefficient of each term of K
    const Py_ssize_t* place  # where in the skyline each term goes


cdef inline void combine(
    const Sparse* matrix, Py_ssize_t row, const pack* x, pack* out
) noexcept nogil:
    """One row of matrix @ x."""
    cdef Py_ssize_t tile, k
    cdef pack a, b, c, d
    cdef const pack* source
    cdef double value
    for tile in range(0, ROW, 4):
        a = b = c = d = ZERO
        for k in range(matrix.start[row], matrix.start[row + 1]):
            value = matrix.value[k]
            source = x + matrix.column[k] * ROW + tile
            a += value * source[0]
            b += value * source[1]
            c += value * source[2]
            d += value * source[3]
        out[tile], out[tile + 1], out[tile + 2], out[tile + 3] = a, b, c, d


cdef inline void panel_product(
    const double* panel, Py_ssize_t columns, const pack* x, pack* sums
) noexcept nogil:
    """panel @ x for four packs of each row of x: twelve sums, which stay in registers."""
    cdef Py_ssize_t k, r, p
    for p in range(12):
        sums[p] = ZERO
    for k in range(columns):
        for r in range(3):
            for p in range(4):
                sums[4 * r + p] += panel[3 * k + r] * x[k * ROW + p]


cdef inline double* lanes_of(pack* rows, Py_ssize_t row) noexcept nogil:
    return <double*>rows + row * LANES
