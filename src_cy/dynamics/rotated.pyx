"""Peaks of linear oscillators under two components, along each horizontal direction."""

from libc.math cimport sqrt
from libc.stdint cimport uint64_t
from libc.string cimport memset

from common.packs cimport PACK, pack
from common.scratch cimport scratch
from common.vecmath cimport LANES
from dynamics.exact_step cimport Exponentials, exponentials, free_peak
from dynamics.lane_masks cimport larger_size, lowest_lane
from dynamics.outline cimport (
    ANGLES, Arc, Outline, arc_of, find_least, find_sectors, narrow_arc, set_directions, widen,
    widen_along,
)

cdef enum:
    CHUNK = 32
    MOST_READINGS = 1000

# A peak that falls between two readings is missed by at most this share of the largest peak.
cdef double MISSED = 1e-5
# The radians of free vibration in a piece of the path, which then stays close to its chord.
cdef double PIECE_TURN = 0.6


cdef struct Stretch:
    # CHUNK steps of a row of oscillators under both components.
    double[4][LANES] start  # the states
    double[LANES] radius  # the largest displacement at a sample
    double[LANES] bend  # a bound on its second derivative
    double[LANES] stray  # and on its distance from the chord of a step, if that is read
    double[LANES] later  # the largest radius plus stray from here to the end


cdef struct Steps:
    # z becomes growth * z + before * p + after * q, as real and imaginary parts.
    double[LANES] growth_re
    double[LANES] growth_im
    double[LANES] before_re
    double[LANES] before_im
    double[LANES] after_re
    double[LANES] after_im
    double[LANES] omega


cdef struct Path:
    # One oscillator of the row, and its states through one stretch.
    const double* first
    const double* second
    const Steps* steps
    Py_ssize_t lane, count
    double complex pole
    double omega
    double missed  # the most by which a peak between two readings may be
    Py_ssize_t substeps  # as the caller asked
    Py_ssize_t readings  # in a step, for which ``reading`` has the coefficients
    double[6] reading
    double[CHUNK + 1][4] z


cdef inline double stray_of(double bend, double size, double omega) noexcept nogil:
    """How far a path can be from its chord, given the largest |Im(z'')| and |z''| at its start.

    Within a step z'' is a free vibration.
    """
    return min(min(size, bend + omega * size) / 8, 2 * size / (omega * omega))


cdef inline pack* at(const double* lanes, Py_ssize_t first) noexcept nogil:
    return <pack*>(lanes + first)


cdef inline void bound(
    Stretch* stretch, const double* omega, double ground, double slope
) noexcept nogil:
    """At first ``radius`` and ``bend`` hold the largest squares of the displacement and the state.

    ``ground`` and ``slope`` are the largest lengths of the ground's vector and of its steps.
    """
    cdef Py_ssize_t i
    cdef double bend, w
    for i in range(LANES):
        w = omega[i]
        bend = w * (w * sqrt(stretch.bend[i]) + ground)
        stretch.radius[i] = sqrt(stretch.radius[i])
        stretch.stray[i] = stray_of(bend, bend + slope, w)
        stretch.bend[i] = bend + w * w * ground  # within a step, the ground may add to the state


cdef void survey(
    const Steps* c, const double* first, const double* second, Py_ssize_t count, Py_ssize_t used,
    bint between, Stretch* stretch,
) noexcept nogil:
    """Fill in a stretch, and the start of the next."""
    cdef pack a_re, a_im, b_re, b_im, x, r, most, whole
    cdef pack growth_re, growth_im, before_re, before_im, after_re, after_im
    cdef Py_ssize_t t, i = 0
    cdef double p, q, u, v, ground = first[0] ** 2 + second[0] ** 2, slope = 0.0
    for t in range(count):  # scalar: two maxima
        p, q, u, v = first[t], first[t + 1], second[t], second[t + 1]
        ground, slope = max(ground, q * q + v * v), max(slope, (q - p) ** 2 + (v - u) ** 2)
    ground, slope = sqrt(ground), sqrt(slope)
    while i < used:
        growth_re, growth_im = at(c.growth_re, i)[0], at(c.growth_im, i)[0]
        before_re, before_im = at(c.before_re, i)[0], at(c.before_im, i)[0]
        after_re, after_im = at(c.after_re, i)[0], at(c.after_im, i)[0]
        a_re, a_im = at(stretch.start[0], i)[0], at(stretch.start[1], i)[0]
        b_re, b_im = at(stretch.start[2], i)[0], at(stretch.start[3], i)[0]
        most = a_im * a_im + b_im * b_im
        whole = most + a_re * a_re + b_re * b_re
        for t in range(count):
            p, q, u, v = first[t], first[t + 1], second[t], second[t + 1]
            x = a_re
            a_re = before_re * p + after_re * q + growth_re * x - growth_im * a_im
            a_im = before_im * p + after_im * q + growth_re * a_im + growth_im * x
            x = b_re
            b_re = before_re * u + after_re * v + growth_re * x - growth_im * b_im
            b_im = before_im * u + after_im * v + growth_re * b_im + growth_im * x
            r = a_im * a_im + b_im * b_im
            most, whole = larger_size(most, r), larger_size(whole, r + a_re * a_re + b_re * b_re)
        at(stretch[1].start[0], i)[0], at(stretch[1].start[1], i)[0] = a_re, a_im
        at(stretch[1].start[2], i)[0], at(stretch[1].start[3], i)[0] = b_re, b_im
        at(stretch.radius, i)[0], at(stretch.bend, i)[0] = most, whole
        i += PACK
    bound(stretch, c.omega, ground, slope)
    if not between:
        memset(stretch.stray, 0, sizeof(stretch.stray))


cdef void look_back(Stretch* stretches, Py_ssize_t n) noexcept nogil:
    cdef double[LANES] most
    cdef Py_ssize_t i, j
    cdef Stretch* stretch
    cdef double reach
    memset(most, 0, sizeof(most))
    for j in range(n - 1, -1, -1):
        stretch = &stretches[j]
        for i in range(LANES):
            reach = stretch.radius[i] + stretch.stray[i]
            stretch.later[i] = most[i] = most[i] if most[i] > reach else reach


cdef inline void move(
    const double* c, double p, double q, const double* z, double* after
) noexcept nogil:
    """Take one component's step, with the six coefficients in the order of Steps."""
    cdef double x = z[0], y = z[1]
    after[0] = c[2] * p + c[4] * q + c[0] * x - c[1] * y
    after[1] = c[3] * p + c[5] * q + c[0] * y + c[1] * x


cdef void retrace(Path* path, const Stretch* stretch, Py_ssize_t first_step) noexcept nogil:
    cdef Py_ssize_t t, k, i = path.lane
    cdef const Steps* s = path.steps
    cdef const double* first = path.first + first_step
    cdef const double* second = path.second + first_step
    cdef double[6] c = [
        s.growth_re[i], s.growth_im[i], s.before_re[i], s.before_im[i], s.after_re[i], s.after_im[i]
    ]
    for k in range(4):
        path.z[0][k] = stretch.start[k][i]
    for t in range(path.count):
        move(c, first[t], first[t + 1], &path.z[t][0], &path.z[t + 1][0])
        move(c, second[t], second[t + 1], &path.z[t][2], &path.z[t + 1][2])


cdef void read_between(
    Outline* outline, const Arc* arc, Path* path, Py_ssize_t t, Py_ssize_t step
) noexcept nogil:
    """Read within step t of the stretch, and ``step`` of the record, if that could raise a peak."""
    cdef const double* first = path.first + step
    cdef const double* second = path.second + step
    cdef const double* z = path.z[t]
    cdef Py_ssize_t k, n
    cdef double complex s = path.pole, s2 = s * s, before, after
    cdef double p = first[1] - first[0], q = second[1] - second[0], size, bend
    cdef double[4] w
    cdef double* c = path.reading
    cdef Exponentials e
    cdef Arc near
    w[0] = s2.real * z[0] - s2.imag * z[1] + s.real * first[0] + p
    w[1] = s2.real * z[1] + s2.imag * z[0] + s.imag * first[0]
    w[2] = s2.real * z[2] - s2.imag * z[3] + s.real * second[0] + q
    w[3] = s2.real * z[3] + s2.imag * z[2] + s.imag * second[0]
    size = sqrt(w[0] * w[0] + w[1] * w[1] + w[2] * w[2] + w[3] * w[3])
    bend = sqrt(w[1] * w[1] + w[3] * w[3])
    if not narrow_arc(outline, arc, z, path.z[t + 1], stray_of(bend, size, path.omega), &near):
        return
    bend = min(size, bend + path.omega * size)
    n = path.substeps or 1 + <Py_ssize_t>min(sqrt(bend / (8 * path.missed)), MOST_READINGS)
    if not n <= path.readings <= 2 * n:  # readings a little closer cost less than this
        path.readings = n if path.substeps else n + n // 4
        e = exponentials(s / path.readings)
        before, after = (e.phi1 - e.phi2) / path.readings, e.phi2 / path.readings
        c[0], c[1], c[2], c[3] = e.growth.real, e.growth.imag, before.real, before.imag
        c[4], c[5] = after.real, after.imag
    p, q = p / path.readings, q / path.readings
    for k in range(4):
        w[k] = z[k]
    for k in range(path.readings - 1):
        move(c, first[0] + k * p, first[0] + (k + 1) * p, &w[0], &w[0])
        move(c, second[0] + k * q, second[0] + (k + 1) * q, &w[2], &w[2])
        widen(outline, &near, w[1], w[3])


cdef void read_stretch(
    Outline* outline, Path* path, const Stretch* stretch, Py_ssize_t first_step, Py_ssize_t piece
) noexcept nogil:
    """Read the samples, and between them, of each piece that could leave the outline."""
    cdef Py_ssize_t i = path.lane, k, t, start, end
    cdef double stray = stretch.stray[i]
    cdef double chord_stray = stretch.bend[i] * (piece * piece / 8.0) if piece > 1 else stray
    cdef double[2][4] ends
    cdef uint64_t near
    cdef Arc arc
    arc.count = 0
    if piece == CHUNK:
        for k in range(4):
            ends[0][k], ends[1][k] = stretch[0].start[k][i], stretch[1].start[k][i]
        if not arc_of(outline, ends[0], ends[1], chord_stray, &arc):
            return
    retrace(path, stretch, first_step)
    for k in range((path.count + piece - 1) // piece):
        start, end = k * piece, min((k + 1) * piece, path.count)
        if piece < CHUNK and not arc_of(outline, path.z[start], path.z[end], chord_stray, &arc):
            continue
        near = 1
        if piece > 1:
            near = widen_along(outline, &arc, path.z[start], end - start + 1, stray)
            near = (near | near >> 1) & ((<uint64_t>1 << (end - start)) - 1)  # now of the steps
        while near and path.substeps != 1:
            t = start + lowest_lane(near)
            near &= near - 1
            read_between(outline, &arc, path, t, first_step + t)


cdef void outline_of(
    Outline* outline, Path* path, const Stretch* stretches, Py_ssize_t steps
) noexcept nogil:
    """Take only the stretches that reach the outline: first their pieces' ends, then the rest."""
    cdef Py_ssize_t n = (steps + CHUNK - 1) // CHUNK, i = path.lane, farthest = 0, piece = 1
    cdef Py_ssize_t j, k = 0, t
    cdef double largest = 0.0
    cdef const Stretch* stretch
    while piece < CHUNK and 2 * piece * path.omega <= PIECE_TURN:
        piece *= 2
    for j in range(n):
        if stretches[j].radius[i] > largest:
            farthest, largest = j, stretches[j].radius[i]
        elif stretches[j].later[i] <= largest:
            break
    # Going outwards from the strongest shaking leaves most stretches inside the outline.
    while k < 2 * max(farthest + 1, n - farthest):
        j = farthest + k // 2 + 1 if k & 1 else farthest - k // 2
        k += 1
        if not 0 <= j < n:
            continue
        stretch = &stretches[j]
        if stretch.later[i] <= outline.least:
            n = j
        elif stretch.radius[i] > outline.least:
            path.count = min(CHUNK, steps - j * CHUNK)
            widen(outline, &outline.whole, stretch[1].start[1][i], stretch[1].start[3][i])
            if piece < path.count:
                retrace(path, stretch, j * CHUNK)
                for t in range(1, (path.count + piece - 1) // piece):
                    widen(outline, &outline.whole, path.z[t * piece][1], path.z[t * piece][3])
            find_least(outline)
    path.missed = MISSED * max(largest, 1e-300)
    find_sectors(outline)
    for j in range(0 if piece == 1 and path.substeps == 1 else n):
        if stretches[j].radius[i] + stretches[j].stray[i] > outline.least:
            path.count = min(CHUNK, steps - j * CHUNK)
            read_stretch(outline, path, &stretches[j], j * CHUNK, piece)


cdef void add_free_vibration(
    Outline* outline, const Stretch* end, Py_ssize_t i, double complex s
) noexcept nogil:
    cdef double complex a = end.start[0][i] + 1j * end.start[1][i]
    cdef double complex b = end.start[2][i] + 1j * end.start[3][i]
    cdef double complex z
    cdef Py_ssize_t k
    for k in range(ANGLES):
        z = outline.cosine[k] * a + outline.sine[k] * b
        if z.real * z.real + z.imag * z.imag > outline.peak[k] * outline.peak[k]:
            outline.peak[k] = max(outline.peak[k], free_peak(z, s))


cdef Outline BLANK
set_directions(&BLANK)


def rotated_peaks(
    const double[::1] first,
    const double[::1] second,
    const double[::1] omega_dt,
    const double[::1] damping,
    Py_ssize_t substeps,
    double[:, ::1] out,
):
    """Write up to LANES oscillators' peak displacement over dt**2 along 0, 1, ..., 179 degrees.

    With ``substeps`` of 0, each step is read as often as its curvature needs. An ``omega_dt`` of
    0 asks for the peaks of the two series themselves.
    """
    cdef Py_ssize_t steps = first.shape[0] - 1, n = (steps + CHUNK - 1) // CHUNK, i, t, k
    cdef double complex[LANES] pole
    cdef bint any_moves = False
    cdef Exponentials e
    cdef Outline outline
    cdef Steps c
    cdef Path path
    if second.shape[0] != steps + 1 or out.shape[1] != ANGLES or out.shape[0] > LANES:
        raise ValueError("the shapes do not match")
    cdef list owner = []
    cdef Stretch* stretches = <Stretch*>scratch(owner, (n + 1) * sizeof(Stretch))
    with nogil:
        outline = BLANK
        memset(&c, 0, sizeof(Steps))
        memset(stretches, 0, sizeof(Stretch))
        for i in range(out.shape[0]):
            pole[i] = omega_dt[i] * (1j * sqrt(1.0 - damping[i] * damping[i]) - damping[i])
            c.omega[i] = omega_dt[i]
            any_moves |= omega_dt[i] != 0
            e = exponentials(pole[i])
            c.growth_re[i], c.growth_im[i] = e.growth.real, e.growth.imag
            c.before_re[i], c.before_im[i] = (e.phi1 - e.phi2).real, (e.phi1 - e.phi2).imag
            c.after_re[i], c.after_im[i] = e.phi2.real, e.phi2.imag
        for k in range(n if any_moves else 0):
            t = k * CHUNK
            if out.shape[0] < LANES:  # the lanes not in use stay at rest
                memset(&stretches[k + 1], 0, sizeof(Stretch))
            survey(
                &c, &first[t], &second[t], min(CHUNK, steps - t), out.shape[0], substeps != 1,
                &stretches[k],
            )
        look_back(stretches, n if any_moves else 0)
        path.first, path.second, path.steps, path.substeps = &first[0], &second[0], &c, substeps
        for i in range(out.shape[0]):
            memset(outline.peak, 0, sizeof(outline.peak))
            outline.least, path.lane = 0.0, i
            if omega_dt[i] == 0:
                for t in range(steps + 1):
                    widen(&outline, &outline.whole, first[t], second[t])
                    if t % (4 * CHUNK) == 0:
                        find_least(&outline)
            else:
                path.pole, path.omega, path.readings = pole[i], omega_dt[i], 0
                outline_of(&outline, &path, stretches, steps)
                add_free_vibration(&outline, &stretches[n], i, pole[i])
            for k in range(ANGLES):
                out[i, k] = outline.peak[k] / (pole[i].imag or 1.0)
