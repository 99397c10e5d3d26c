# The Neumann series: every sample is solved with the one factorisation of the nominal stiffness.

from libc.string cimport memcpy, memset

from frame_layout cimport Panels, Structure, combine, panel_product
from packs cimport ROW, ZERO, pack
from vecmath cimport LANES


cdef inline void substitute_tile(const Panels* factor, pack* y) noexcept nogil:
    """Replace four packs of each row of y with the solution of U' D U x = y."""
    cdef pack[12] x
    cdef pack value
    cdef pack* own
    cdef const double* panel
    cdef Py_ssize_t b, k, p, r
    for b in range(factor.count):
        panel = factor.value + 3 * factor.start[b]
        panel_product(panel, 3 * b - factor.first[b], y + factor.first[b] * ROW, x)
        panel = factor.value + 3 * factor.start[b + 1] - 9
        own = y + 3 * b * ROW
        for p in range(4):
            x[p] = own[p] - x[p]
            x[4 + p] = own[ROW + p] - x[4 + p] - panel[1] * x[p]
            x[8 + p] = own[2 * ROW + p] - x[8 + p] - panel[2] * x[p] - panel[5] * x[4 + p]
        for r in range(3):
            for p in range(4):
                own[r * ROW + p] = x[4 * r + p]
    for b in range(factor.count):
        panel = factor.value + 3 * factor.start[b + 1] - 9
        for r in range(3):
            for p in range(4):
                y[(3 * b + r) * ROW + p] *= panel[4 * r]
    cdef double c0, c1, c2
    for b in range(factor.count - 1, -1, -1):
        panel = factor.value + 3 * factor.start[b + 1] - 9
        own = y + 3 * b * ROW
        for p in range(4):
            x[8 + p] = own[2 * ROW + p]
            x[4 + p] = own[ROW + p] - panel[5] * x[8 + p]
            x[p] = own[p] - panel[2] * x[8 + p] - panel[1] * x[4 + p]
        for p in range(4):
            own[p], own[ROW + p] = x[p], x[4 + p]
        for k in range(3 * b - 1, factor.first[b] - 1, -1):
            panel -= 3
            c0, c1, c2 = panel[0], panel[1], panel[2]
            for p in range(4):
                value = y[k * ROW + p]
                y[k * ROW + p] = value - c2 * x[8 + p] - c1 * x[4 + p] - c0 * x[p]


cdef inline void substitute(const Panels* factor, pack* y) noexcept nogil:
    cdef Py_ssize_t tile
    for tile in range(0, ROW, 4):
        substitute_tile(factor, y + tile)


cdef inline void apply_stiffness(
    const Structure* s, const pack* factors, const pack* x, pack* forces, double* energy
) noexcept nogil:
    """Add K x to ``forces`` and write x' K x to ``energy``, mode by mode."""
    cdef pack[ROW] strain
    cdef pack[ROW] force
    cdef pack[ROW] work
    cdef pack* target
    cdef double value
    cdef Py_ssize_t mode, k, p
    for p in range(ROW):
        work[p] = ZERO
    for mode in range(s.modes.rows):
        combine(&s.modes, mode, x, strain)
        for p in range(ROW):
            force[p] = s.stiffness[mode] * factors[s.group[mode] * ROW + p] * strain[p]
            work[p] += force[p] * strain[p]
        for k in range(s.modes.start[mode], s.modes.start[mode + 1]):
            value, target = s.modes.value[k], forces + s.modes.column[k] * ROW
            for p in range(ROW):
                target[p] += value * force[p]
    for p in range(ROW):
        (<pack*>energy)[p] = work[p]


cdef inline Py_ssize_t sum_series(
    const Structure* s,
    const pack* factors,
    Py_ssize_t groups,
    double tolerance,
    Py_ssize_t max_terms,
    pack* u,
    pack* scratch,
) noexcept nogil:
    """Replace the loads ``u`` with displacements; return the terms used, or 0 if too few.

    With the factors between low and high, the series about m K0, m = (low + high) / 2, shrinks
    by rho = (high - low) / (high + low) or better at each term. So it always converges, and in
    the energy norm its remainder is at most rho / (1 - rho) times the last term.
    """
    cdef double[LANES] low, high, inverse_m, energy, allowed
    cdef const double* row = <const double*>factors
    cdef Py_ssize_t equations = 3 * s.skyline.count, size = equations * LANES * sizeof(double)
    cdef pack* term = scratch
    cdef pack* forces = scratch + equations * ROW
    cdef Py_ssize_t g, i, k, p, terms, unfinished
    cdef double ratio
    for i in range(LANES):
        low[i] = high[i] = row[i]
    for g in range(1, groups):
        for i in range(LANES):
            low[i] = min(low[i], row[g * LANES + i])
            high[i] = max(high[i], row[g * LANES + i])
    for i in range(LANES):
        inverse_m[i] = 2.0 / (low[i] + high[i])

    memcpy(forces, u, size)
    memset(u, 0, size)
    memset(term, 0, size)
    for terms in range(1, max_terms + 1):
        substitute(&s.skyline, forces)
        ratio = 1.0 if terms == 1 else -1.0
        for k in range(equations):
            for p in range(ROW):
                term[k * ROW + p] += ratio * (<pack*>inverse_m)[p] * forces[k * ROW + p]
                u[k * ROW + p] += term[k * ROW + p]
                forces[k * ROW + p] = ZERO
        apply_stiffness(s, factors, term, forces, energy)
        if terms == 1:  # the solution is at least m / high times as large as the first term
            for i in range(LANES):
                ratio = tolerance * 2.0 * low[i] / (inverse_m[i] * high[i])
                allowed[i] = ratio * ratio * energy[i]
        unfinished = 0
        for i in range(LANES):
            unfinished += not energy[i] * (high[i] - low[i]) * (high[i] - low[i]) <= allowed[i]
        # The first term alone has no scatter in its forces, however small the true scatter is.
        if unfinished == 0 and terms > 1:
            return terms
    return 0
