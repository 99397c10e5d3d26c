# The inputs of crude Monte Carlo: for each row of LANES samples, its normal variates and then its
# uniform ones. Journals hold the points of costly models, so the order of draws must not change.

from common.streams cimport Generator, normal_pair, uniform_rows
from common.vecmath cimport LANES


cdef inline void draw_inputs(
    Generator* g, Py_ssize_t rows, Py_ssize_t dimension, Py_ssize_t n_uniform, double* u
) noexcept nogil:
    """Fill ``rows`` sets of rows. ``u`` needs room for an even number of them.

    Normal variates come in pairs, so two sets share the odd one.
    """
    cdef Py_ssize_t row, j, n_normal = dimension - n_uniform, width = dimension * LANES
    cdef double* first
    for row in range(rows):
        for j in range(0, n_normal - row % 2, 2):
            first = u + row * width + j * LANES
            normal_pair(g, first, first + (LANES if j + 1 < n_normal else width))
        uniform_rows(g, u + row * width + n_normal * LANES, n_uniform)
