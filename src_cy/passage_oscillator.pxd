# The two passes of a conditional sample for a linear oscillator, with the fewest operations.
#
# Everything is linear, so the noise's amplitude, the filter's first coefficient and the step's
# flexibility are left out of the loops: displacements here are in units of their product.

from libc.stdint cimport uint64_t

from ground_filter cimport Filter
from structures cimport Oscillators
from vecmath cimport LANES, from_bits, to_bits


cdef struct Scaled:
    double[LANES] stiffness
    double[LANES] gain
    double[LANES] u
    double[LANES] momentum
    double[LANES] previous
    double[LANES] w1
    double[LANES] w2


cdef inline void start_scaled(Scaled* s, const Oscillators* o) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(LANES):
        s.stiffness[i] = o.twice_k_linear[i] * o.flexibility[i]
        s.gain[i] = o.momentum_gain[i]
        s.u[i] = s.momentum[i] = s.previous[i] = s.w1[i] = s.w2[i] = 0.0


cdef inline double oscillate(Scaled* s, Py_ssize_t i, double ground) noexcept nogil:
    """``step_oscillator`` in these units."""
    cdef double load = (s.momentum[i] - (s.previous[i] + ground)) - s.stiffness[i] * s.u[i]
    s.u[i] += load
    s.momentum[i] = s.gain[i] * load - s.momentum[i]
    s.previous[i] = ground
    return s.u[i]


cdef inline double shake(
    Scaled* s, Py_ssize_t i, double x, double b, double a1, double a2
) noexcept nogil:
    """``filter_step`` over its first coefficient; ``b`` is b1 / b0."""
    cdef double last = s.w1[i]
    s.w1[i] = (x + a2 * s.w2[i]) + a1 * last
    s.w2[i] = last
    return s.w1[i] + b * last


cdef inline void oscillator_backward(
    const Oscillators* o, const Filter* f, const double* envelope, const double* steps,
    Py_ssize_t reach, const double* noise, double* influence, double* squares, double* projection,
) noexcept nogil:
    """Write the influence vectors of the drifts at ``steps``, their squared lengths and their
    products with the noise."""
    cdef Scaled s
    cdef double[LANES] step, square, product, row
    cdef Py_ssize_t t, i
    cdef double x, now, factor, b = f.b1 / f.b0, a1 = f.a1, a2 = f.a2
    start_scaled(&s, o)
    for i in range(LANES):
        step[i], square[i], product[i] = steps[i], 0.0, 0.0
    for t in range(reach - 1, -1, -1):
        now, factor = t + 1, envelope[t]
        for i in range(LANES):
            x = factor * oscillate(&s, i, 1.0 if step[i] == now else 0.0)
            row[i] = x = shake(&s, i, x, b, a1, a2)
            square[i] += x * x
            product[i] += x * noise[t * LANES + i]
        for i in range(LANES):
            influence[t * LANES + i] = row[i]
    for i in range(LANES):
        squares[i], projection[i] = square[i], product[i]


cdef inline void oscillator_crossings(
    const Oscillators* o, const Filter* f, const double* envelope, Py_ssize_t n_steps,
    const double* noise, const double* influence, Py_ssize_t reach, const double* shifts,
    const double* limits, uint64_t side_mask, double* out,
) noexcept nogil:
    """Count the steps at or past ``limits`` under the noise plus ``shifts`` times ``influence``."""
    cdef Scaled s
    cdef double[LANES] shift, limit, count, row
    cdef Py_ssize_t t, i
    cdef double x, factor, b = f.b1 / f.b0, a1 = f.a1, a2 = f.a2
    start_scaled(&s, o)
    for i in range(LANES):
        shift[i], limit[i], count[i] = shifts[i], limits[i], 0.0
    for t in range(n_steps):
        factor = envelope[t]
        for i in range(LANES):
            row[i] = noise[t * LANES + i]
        if t < reach:
            for i in range(LANES):
                row[i] += shift[i] * influence[t * LANES + i]
        for i in range(LANES):
            x = oscillate(&s, i, factor * shake(&s, i, row[i], b, a1, a2))
            count[i] += 1.0 if from_bits(to_bits(x) & side_mask) >= limit[i] else 0.0
    for i in range(LANES):
        out[i] = count[i]
