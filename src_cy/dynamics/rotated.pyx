"""Peaks of linear oscillators under two components, along each horizontal direction."""

from libc.math cimport sqrt
from libc.string cimport memset

from common.scratch cimport scratch
from common.vecmath cimport LANES
from dynamics.exact_step cimport Exponentials, exponentials, free_peak
from dynamics.outline cimport (
    ANGLES, Arc, Outline, find_least, is_inside, narrow_arc, set_directions, widen,
)

cdef enum:
    CHUNK = 32
    MOST_READINGS = 1000

# A peak that falls between two readings is missed by at most this share of the largest peak.
cdef double MISSED = 1e-5
# The radians of free vibration in a piece of the path, which then stays close to its chord.
cdef double PIECE_TURN = 0.6


cdef struct Stretch:
    # CHUNK steps of a row of oscillators under both components: the states at the start, and the
    # largest squares of the displacement and of the whole state.
    double[4][LANES] start
    double[LANES] radius
    double[LANES] size
    double ground, slope  # the largest lengths of the ground's vector, and of its change in a step


cdef struct Steps:
    # z becomes growth * z + before * p + after * q, as real and imaginary parts.
    double[LANES] growth_re
    double[LANES] growth_im
    double[LANES] before_re
    double[LANES] before_im
    double[LANES] after_re
    double[LANES] after_im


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


cdef void survey(
    const Steps* shared, const double* first, const double* second, Py_ssize_t count, Stretch* at
) noexcept nogil:
    """Fill in a stretch, and the start of the next."""
    cdef Steps c = shared[0]
    cdef double[LANES] a_re, a_im, b_re, b_im, radius, size
    cdef Py_ssize_t t, i
    cdef double x, y, r, p, q, u, v, ground = first[0] ** 2 + second[0] ** 2, slope = 0.0
    for i in range(LANES):
        a_re[i], a_im[i] = at.start[0][i], at.start[1][i]
        b_re[i], b_im[i] = at.start[2][i], at.start[3][i]
        radius[i] = a_im[i] * a_im[i] + b_im[i] * b_im[i]
        size[i] = radius[i] + a_re[i] * a_re[i] + b_re[i] * b_re[i]
    for t in range(count):
        p, q, u, v = first[t], first[t + 1], second[t], second[t + 1]
        ground, slope = max(ground, q * q + v * v), max(slope, (q - p) ** 2 + (v - u) ** 2)
        for i in range(LANES):
            x, y = a_re[i], a_im[i]
            r = c.before_re[i] * p + c.after_re[i] * q
            a_re[i] = r + c.growth_re[i] * x - c.growth_im[i] * y
            r = c.before_im[i] * p + c.after_im[i] * q
            a_im[i] = r + c.growth_re[i] * y + c.growth_im[i] * x
            x, y = b_re[i], b_im[i]
            r = c.before_re[i] * u + c.after_re[i] * v
            b_re[i] = r + c.growth_re[i] * x - c.growth_im[i] * y
            r = c.before_im[i] * u + c.after_im[i] * v
            b_im[i] = r + c.growth_re[i] * y + c.growth_im[i] * x
            r = a_im[i] * a_im[i] + b_im[i] * b_im[i]
            radius[i] = radius[i] if radius[i] > r else r
            r += a_re[i] * a_re[i] + b_re[i] * b_re[i]
            size[i] = size[i] if size[i] > r else r
    for i in range(LANES):
        at[1].start[0][i], at[1].start[1][i] = a_re[i], a_im[i]
        at[1].start[2][i], at[1].start[3][i] = b_re[i], b_im[i]
        at.radius[i], at.size[i] = radius[i], size[i]
    at.ground, at.slope = sqrt(ground), sqrt(slope)


cdef inline void move(
    const double* c, double p, double q, const double* z, double* after
) noexcept nogil:
    """Take one component's step, with the six coefficients in the order of Steps."""
    cdef double x = z[0], y = z[1]
    after[0] = c[2] * p + c[4] * q + c[0] * x - c[1] * y
    after[1] = c[3] * p + c[5] * q + c[0] * y + c[1] * x


cdef void retrace(Path* path, const Stretch* at, Py_ssize_t first_step) noexcept nogil:
    cdef Py_ssize_t t, k, i = path.lane
    cdef const Steps* s = path.steps
    cdef const double* first = path.first + first_step
    cdef const double* second = path.second + first_step
    cdef double[6] c = [
        s.growth_re[i], s.growth_im[i], s.before_re[i], s.before_im[i], s.after_re[i], s.after_im[i]
    ]
    for k in range(4):
        path.z[0][k] = at.start[k][i]
    for t in range(path.count):
        move(c, first[t], first[t + 1], &path.z[t][0], &path.z[t + 1][0])
        move(c, second[t], second[t + 1], &path.z[t][2], &path.z[t + 1][2])


cdef inline double stray_of(double bend, double size, double omega) noexcept nogil:
    """How far a path can be from its chord, given the largest |Im(z'')| and |z''| at its start.

    Within a step z'' is a free vibration.
    """
    return min(min(size, bend + omega * size) / 8, 2 * size / (omega * omega))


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
    Outline* outline, Path* path, const Stretch* at, Py_ssize_t first_step, Py_ssize_t piece
) noexcept nogil:
    """Read the samples, and between them, of each piece that could leave the outline."""
    cdef Py_ssize_t i = path.lane, k, t, start, end
    cdef double omega = path.omega, bend = omega * (omega * sqrt(at.size[i]) + at.ground)
    # ``size`` holds at the samples, and one step may add the ground to it.
    cdef double chord_stray = (bend + omega * omega * at.ground) * (piece * piece / 8.0)
    cdef double stray = stray_of(bend, bend + at.slope, omega) if path.substeps != 1 else 0.0
    cdef double[2][4] ends
    cdef Arc arc, near
    arc.count = 0
    if is_inside(outline, sqrt(at.radius[i]), 0.0, stray):
        return
    if piece == CHUNK:
        for k in range(4):
            ends[0][k], ends[1][k] = at[0].start[k][i], at[1].start[k][i]
        if not narrow_arc(outline, &outline.whole, ends[0], ends[1], chord_stray, &arc):
            return
    retrace(path, at, first_step)
    for k in range((path.count + piece - 1) // piece):
        start, end = k * piece, min((k + 1) * piece, path.count)
        if piece < CHUNK and not narrow_arc(
            outline, &outline.whole, path.z[start], path.z[end],
            chord_stray if piece > 1 else stray, &arc,
        ):
            continue
        for t in range(start + 1, end):
            widen(outline, &arc, path.z[t][1], path.z[t][3])
        for t in range(start, end if path.substeps != 1 else start):
            if piece == 1:
                read_between(outline, &arc, path, t, first_step + t)
            elif narrow_arc(outline, &arc, path.z[t], path.z[t + 1], stray, &near):
                read_between(outline, &near, path, t, first_step + t)


cdef void outline_of(
    Outline* outline, Path* path, const Stretch* stretches, Py_ssize_t steps
) noexcept nogil:
    """Take only the stretches that reach the outline: first their pieces' ends, then the rest."""
    cdef Py_ssize_t n = (steps + CHUNK - 1) // CHUNK, i = path.lane, farthest = 0, piece = 1
    cdef Py_ssize_t j, k, t
    cdef const Stretch* at
    while piece < CHUNK and 2 * piece * path.omega <= PIECE_TURN:
        piece *= 2
    for j in range(n):
        if stretches[j].radius[i] > stretches[farthest].radius[i]:
            farthest = j
    # Going outwards from the strongest shaking leaves most stretches inside the outline.
    for k in range(2 * max(farthest + 1, n - farthest)):
        j = farthest + k // 2 + 1 if k & 1 else farthest - k // 2
        if 0 <= j < n and stretches[j].radius[i] > outline.least * outline.least:
            at, path.count = &stretches[j], min(CHUNK, steps - j * CHUNK)
            widen(outline, &outline.whole, at[1].start[1][i], at[1].start[3][i])
            if piece < path.count:
                retrace(path, at, j * CHUNK)
                for t in range(1, (path.count + piece - 1) // piece):
                    widen(outline, &outline.whole, path.z[t * piece][1], path.z[t * piece][3])
            find_least(outline)
    path.missed = MISSED * max(sqrt(stretches[farthest].radius[i]), 1e-300)
    for j in range(0 if piece == 1 and path.substeps == 1 else n):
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
        set_directions(&outline)
        memset(&c, 0, sizeof(Steps))
        memset(stretches, 0, sizeof(Stretch))
        for i in range(out.shape[0]):
            pole[i] = omega_dt[i] * (1j * sqrt(1.0 - damping[i] * damping[i]) - damping[i])
            any_moves |= omega_dt[i] != 0
            e = exponentials(pole[i])
            c.growth_re[i], c.growth_im[i] = e.growth.real, e.growth.imag
            c.before_re[i], c.before_im[i] = (e.phi1 - e.phi2).real, (e.phi1 - e.phi2).imag
            c.after_re[i], c.after_im[i] = e.phi2.real, e.phi2.imag
        for k in range(n if any_moves else 0):
            t = k * CHUNK
            survey(&c, &first[t], &second[t], min(CHUNK, steps - t), &stretches[k])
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
