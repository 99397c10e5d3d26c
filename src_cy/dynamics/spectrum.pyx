"""Peak response of linear oscillators, by the exact step of exact_step.pxd."""

from libc.math cimport fabs, sqrt
from libc.stdint cimport int64_t
from libc.string cimport memset

from common.scratch cimport scratch
from common.vecmath cimport LANES
from dynamics.exact_step cimport Exponentials, exponentials, free_peak

cdef enum:
    CHUNK = 32


cdef struct Recursion:
    # The state is y = z - phi2 * ground, which needs one sample a step instead of two. Its unit is
    # Im(phi2), which is positive, so that Im(z) is Im(y) plus the ground.
    double[LANES] growth_re
    double[LANES] growth_im
    double[LANES] gain_re
    double[LANES] gain_im
    double[LANES] re
    double[LANES] im
    double[LANES] peak
    double[LANES] size  # the largest |Re(y)| + |Im(y)| that was last kept


cdef struct Probe:
    # Im(z) at a point within a step, from the state and the samples at both ends.
    double[LANES] from_re
    double[LANES] from_im
    double[LANES] from_start
    double[LANES] from_end


cdef inline void advance(
    Recursion* state, const double* ground, Py_ssize_t count, Py_ssize_t width, double* kept,
    bint keep,
) noexcept nogil:
    """Take ``count`` steps. With ``keep``, write the state before each to two rows of ``kept``."""
    cdef double[LANES] growth_re, growth_im, gain_re, gain_im, re, im, peak, size
    cdef Py_ssize_t t, i
    cdef double x, y, p, q
    for i in range(width):  # local copies let the compiler use registers
        growth_re[i], growth_im[i] = state.growth_re[i], state.growth_im[i]
        gain_re[i], gain_im[i] = state.gain_re[i], state.gain_im[i]
        re[i], im[i], peak[i], size[i] = state.re[i], state.im[i], state.peak[i], 0.0
    for t in range(count):
        p, q = ground[t], ground[t + 1]
        for i in range(width):
            x, y = re[i], im[i]
            re[i] = (gain_re[i] * p + growth_re[i] * x) - growth_im[i] * y
            im[i] = (gain_im[i] * p + growth_im[i] * x) + growth_re[i] * y
            if keep:
                kept[2 * t * LANES + i], kept[(2 * t + 1) * LANES + i] = x, y
                x = fabs(x) + fabs(y)
                size[i] = size[i] if size[i] > x else x
            y = fabs(im[i] + q)
            peak[i] = peak[i] if peak[i] > y else y
    for i in range(width):
        state.re[i], state.im[i], state.peak[i], state.size[i] = re[i], im[i], peak[i], size[i]


cdef inline bint may_pass_peak(
    const Recursion* state, const double* reach, const double* ground, Py_ssize_t count
) noexcept nogil:
    """Whether a probe of the steps just kept could raise a peak. After the strong motion few can.

    A probe takes at most the whole state, and at most ``reach`` times the ground.
    """
    cdef Py_ssize_t t, i, doubts = 0
    cdef double largest = 0.0
    for t in range(count + 1):
        largest = max(largest, fabs(ground[t]))
    for i in range(LANES):
        doubts += (state.size[i] + reach[i] * largest) * (1.0 + 1e-12) > state.peak[i]
    return doubts != 0


cdef inline void look_between(
    const Probe* shared, const double* ground, Py_ssize_t count, const double* kept, double* top
) noexcept nogil:
    cdef Probe probe = shared[0]
    cdef double[LANES] peak
    cdef Py_ssize_t t, i
    cdef double value
    for i in range(LANES):
        peak[i] = top[i]
    for t in range(count):
        for i in range(LANES):
            value = probe.from_start[i] * ground[t] + probe.from_end[i] * ground[t + 1]
            value += probe.from_re[i] * kept[2 * t * LANES + i]
            value = fabs(value + probe.from_im[i] * kept[(2 * t + 1) * LANES + i])
            peak[i] = peak[i] if peak[i] > value else value
    for i in range(LANES):
        top[i] = peak[i]


def peaks(
    const double[::1] ground,
    const double[::1] omega_dt,
    const double[::1] damping,
    const int64_t[::1] substeps,
    double[::1] out,
):
    """Write up to LANES oscillators' peak displacement over dt**2, free vibration included.

    Oscillator k is read at ``substeps[k]`` equally spaced points of each step.
    """
    cdef Py_ssize_t used = out.shape[0], steps = ground.shape[0] - 1, n_probes = 0
    cdef Py_ssize_t i, k, first = 0, count
    cdef double complex[LANES] pole, shift
    cdef double complex z
    cdef Exponentials e
    cdef Recursion r
    cdef double[LANES] reach
    cdef double h, unit
    if used > LANES:
        raise ValueError("more oscillators than lanes")
    for i in range(used):
        n_probes = max(n_probes, substeps[i] - 1)
    cdef list owner = []
    cdef Probe* probes = <Probe*>scratch(owner, n_probes * sizeof(Probe))
    cdef double* kept = <double*>scratch(owner, 2 * CHUNK * LANES * sizeof(double))
    with nogil:
        memset(&r, 0, sizeof(Recursion))
        memset(reach, 0, sizeof(reach))
        memset(probes, 0, n_probes * sizeof(Probe))
        for i in range(used):
            pole[i] = omega_dt[i] * (1j * sqrt(1.0 - damping[i] * damping[i]) - damping[i])
            e = exponentials(pole[i])
            shift[i] = e.phi2
            unit = e.phi2.imag
            z = e.phi1 * e.phi1
            r.growth_re[i], r.growth_im[i] = e.growth.real, e.growth.imag
            r.gain_re[i], r.gain_im[i] = z.real / unit, z.imag / unit
            r.re[i], r.im[i] = -e.phi2.real / unit * ground[0], -ground[0]
            for k in range(substeps[i] - 1):
                h = (k + 1.0) / substeps[i]
                e = exponentials(pole[i] * h)
                z = e.growth * shift[i] + h * (e.phi1 - h * e.phi2)
                probes[k].from_re[i], probes[k].from_im[i] = e.growth.imag, e.growth.real
                probes[k].from_start[i] = z.imag / unit
                probes[k].from_end[i] = h * h * e.phi2.imag / unit
                reach[i] = max(reach[i], (fabs(z.imag) + h * h * fabs(e.phi2.imag)) / unit)
        if n_probes == 0 and used == 1:
            advance(&r, &ground[0], steps, 1, kept, False)
        elif n_probes == 0:
            advance(&r, &ground[0], steps, LANES, kept, False)
        while n_probes > 0 and first < steps:
            count = min(CHUNK, steps - first)
            advance(&r, &ground[first], count, LANES, kept, True)
            if may_pass_peak(&r, reach, &ground[first], count):
                for k in range(n_probes):
                    look_between(&probes[k], &ground[first], count, kept, r.peak)
            first += count
        for i in range(used):
            unit = shift[i].imag
            z = unit * (r.re[i] + 1j * r.im[i]) + shift[i] * ground[steps]
            out[i] = max(unit * r.peak[i], free_peak(z, pole[i])) / pole[i].imag
