# Assemble, factorise (K = U' D U) and solve one pack of samples, each with its own stiffness.
#
# The skyline holds U' in panels of three rows. A panel ends with its 3 x 3 diagonal block, whose
# diagonal holds 1 / D. Each panel is assembled, eliminated and forward-substituted while in cache.

from frame_layout cimport Structure
from packs cimport ROW, ZERO, pack


cdef inline void assemble(
    const Structure* s, Py_ssize_t b, const pack* factors, pack* skyline
) noexcept nogil:
    cdef const Py_ssize_t* place = s.place  # a store to a pack might otherwise change these
    cdef const Py_ssize_t* column = s.terms.column
    cdef const double* value = s.terms.value
    cdef Py_ssize_t k
    for k in range(s.skyline.start[b], s.skyline.start[b + 1]):
        skyline[3 * k] = skyline[3 * k + 1] = skyline[3 * k + 2] = ZERO
    for k in range(s.terms.start[b], s.terms.start[b + 1]):
        skyline[place[k]] += value[k] * factors[column[k] * ROW]


cdef inline void eliminate(pack* ours, const pack* theirs, Py_ssize_t shared) noexcept nogil:
    """Reduce the block that follows ``shared`` columns of our panel by a finished panel."""
    cdef pack[9] g
    cdef pack* block = ours + 3 * shared
    cdef const pack* diagonal = theirs + 3 * shared
    cdef Py_ssize_t k, c, r
    for c in range(9):
        g[c] = block[c]
    for k in range(shared):
        for c in range(3):
            for r in range(3):
                g[3 * c + r] -= ours[3 * k + r] * theirs[3 * k + c]
    for r in range(3):
        g[3 + r] -= g[r] * diagonal[1]
        g[6 + r] -= g[r] * diagonal[2]
        g[6 + r] -= g[3 + r] * diagonal[5]
    for c in range(9):
        block[c] = g[c]


cdef inline void finish_panel(
    pack* panel, Py_ssize_t columns, pack* inverse_pivots, pack* y
) noexcept nogil:
    """Divide by the pivots, factorise the diagonal block and substitute forwards.

    ``inverse_pivots`` and ``y`` start at the panel's first column.
    """
    cdef pack* block = panel + 3 * columns
    cdef pack a00 = block[0], a10 = block[1], a20 = block[2]
    cdef pack a11 = block[4], a21 = block[5], a22 = block[8]
    cdef pack y0 = y[columns], y1 = y[columns + 1], y2 = y[columns + 2]
    cdef pack g0, g1, g2, l0, l1, l2, one = ZERO + 1.0
    cdef Py_ssize_t k
    for k in range(columns):
        g0, g1, g2 = panel[3 * k], panel[3 * k + 1], panel[3 * k + 2]
        l0, l1, l2 = g0 * inverse_pivots[k], g1 * inverse_pivots[k], g2 * inverse_pivots[k]
        panel[3 * k], panel[3 * k + 1], panel[3 * k + 2] = l0, l1, l2
        a00 -= g0 * l0
        a10 -= g1 * l0
        a20 -= g2 * l0
        a11 -= g1 * l1
        a21 -= g2 * l1
        a22 -= g2 * l2
        y0 -= l0 * y[k]
        y1 -= l1 * y[k]
        y2 -= l2 * y[k]
    a00 = one / a00
    l0, l1 = a10 * a00, a20 * a00
    a11 = one / (a11 - a10 * l0)
    a21 -= a20 * l0
    l2 = a21 * a11
    a22 = one / (a22 - a20 * l1 - a21 * l2)
    block[0], block[1], block[2], block[4], block[5], block[8] = a00, l0, l1, a11, l2, a22
    inverse_pivots[columns] = a00
    inverse_pivots[columns + 1] = a11
    inverse_pivots[columns + 2] = a22
    y1 -= l0 * y0
    y[columns], y[columns + 1], y[columns + 2] = y0, y1, y2 - l1 * y0 - l2 * y1


cdef inline void solve_pack(
    const Structure* s, const pack* factors, pack* skyline, pack* inverse_pivots, pack* y
) noexcept nogil:
    """Replace the loads ``y`` with displacements. ``factors`` points at this pack of row 0."""
    cdef const Py_ssize_t* first = s.skyline.first
    cdef const Py_ssize_t* start = s.skyline.start
    cdef Py_ssize_t b, j, k, common
    cdef pack* panel
    cdef pack x0, x1, x2
    for b in range(s.skyline.count):
        assemble(s, b, factors, skyline)
        panel = skyline + 3 * start[b]
        for j in range(first[b] // 3, b):
            common = max(first[b], first[j])
            eliminate(
                panel + 3 * (common - first[b]),
                skyline + 3 * (start[j] + common - first[j]),
                3 * j - common,
            )
        finish_panel(panel, 3 * b - first[b], inverse_pivots + first[b], y + first[b])
    for k in range(3 * s.skyline.count):
        y[k] *= inverse_pivots[k]
    for b in range(s.skyline.count - 1, -1, -1):
        panel = skyline + 3 * start[b + 1] - 9
        x2 = y[3 * b + 2]
        x1 = y[3 * b + 1] - panel[5] * x2
        x0 = y[3 * b] - panel[2] * x2 - panel[1] * x1
        y[3 * b], y[3 * b + 1] = x0, x1
        for k in range(3 * b - 1, first[b] - 1, -1):
            panel -= 3
            y[k] = y[k] - panel[2] * x2 - panel[1] * x1 - panel[0] * x0
