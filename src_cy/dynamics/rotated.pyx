"""Peaks of linear oscillators under two components, along each horizontal direction."""

from libc.math cimport M_PI, cos, fabs, sin, sqrt
from libc.string cimport memset

from common.scratch cimport scratch
from common.vecmath cimport LANES
from dynamics.exact_step cimport Exponentials, exponentials, free_peak

cdef enum:
    CHUNK = 32
    ANGLES = 180
    PADDED = 192  # whole vectors; the angles past 179 repeat the first
    MOST_READINGS = 1000

# A peak that falls between two readings is missed by at most this share of the largest peak.
cdef double MISSED = 1e-5


cdef struct Outline:
    # The peak, along each whole degree, of a path in the plane.
    double[PADDED] cosine
    double[PADDED] sine
    double[PADDED] peak
    double least  # of the peaks, when it was last looked for: a nearer point raises none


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
    double[CHUNK + 1][4] z


cdef inline void widen(Outline* outline, double x, double y) noexcept nogil:
    cdef Py_ssize_t k
    cdef double value
    if x * x + y * y > outline.least * outline.least:
        for k in range(PADDED):
            value = fabs(outline.cosine[k] * x + outline.sine[k] * y)
            outline.peak[k] = outline.peak[k] if outline.peak[k] > value else value


cdef void find_least(Outline* outline) noexcept nogil:
    cdef double[LANES] least
    cdef Py_ssize_t i, k
    for i in range(LANES):
        least[i] = outline.peak[i]
        for k in range(1, PADDED // LANES):
            least[i] = min(least[i], outline.peak[k * LANES + i])
    outline.least = least[0]
    for k in range(1, LANES):
        outline.least = min(outline.least, least[k])


cdef inline bint is_near_edge(const Outline* outline, const double* z, double stray) noexcept nogil:
    """Whether a point within ``stray`` of this state's could raise a peak."""
    cdef Py_ssize_t k, near = 0
    cdef double x = z[1], y = z[3], room = outline.least - stray
    if room >= 0 and x * x + y * y <= room * room:
        return False
    for k in range(PADDED):
        near += fabs(outline.cosine[k] * x + outline.sine[k] * y) + stray > outline.peak[k]
    return near != 0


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
    Outline* outline, Path* path, Py_ssize_t first_step, double complex s, double stray,
    Py_ssize_t substeps, double largest,
) noexcept nogil:
    """Read within those steps of a stretch whose path could leave the outline."""
    cdef const double* first = path.first + first_step
    cdef const double* second = path.second + first_step
    cdef const double* z
    cdef Py_ssize_t t, k, n, prepared = 0
    cdef double complex s2 = s * s, before, after
    cdef double omega = sqrt(s.real * s.real + s.imag * s.imag), p, q, h = 1.0, size, bend
    cdef double[4] w
    cdef double[6] c
    cdef Exponentials e
    cdef bint was_near, near = is_near_edge(outline, path.z[0], stray)
    memset(c, 0, sizeof(c))
    for t in range(path.count):
        was_near, near = near, is_near_edge(outline, path.z[t + 1], stray)
        if not (was_near or near):
            continue
        z, p, q = &path.z[t][0], first[t + 1] - first[t], second[t + 1] - second[t]
        w[0] = s2.real * z[0] - s2.imag * z[1] + s.real * first[t] + p
        w[1] = s2.real * z[1] + s2.imag * z[0] + s.imag * first[t]
        w[2] = s2.real * z[2] - s2.imag * z[3] + s.real * second[t] + q
        w[3] = s2.real * z[3] + s2.imag * z[2] + s.imag * second[t]
        size = sqrt(w[0] * w[0] + w[1] * w[1] + w[2] * w[2] + w[3] * w[3])
        bend = sqrt(w[1] * w[1] + w[3] * w[3])
        h = stray_of(bend, size, omega)
        if not (is_near_edge(outline, z, h) or is_near_edge(outline, path.z[t + 1], h)):
            continue
        bend = min(size, bend + omega * size)
        n = substeps or 1 + <Py_ssize_t>min(sqrt(bend / (8 * MISSED * largest)), MOST_READINGS)
        if substeps or not n <= prepared <= 2 * n:  # readings a little closer cost less than this
            prepared = n if substeps else n + n // 4
            e = exponentials(s / prepared)
            before, after = (e.phi1 - e.phi2) / prepared, e.phi2 / prepared
            c[0], c[1], c[2], c[3] = e.growth.real, e.growth.imag, before.real, before.imag
            c[4], c[5] = after.real, after.imag
        p, q = p / prepared, q / prepared
        for k in range(4):
            w[k] = z[k]
        for k in range(prepared - 1):
            move(c, first[t] + k * p, first[t] + (k + 1) * p, &w[0], &w[0])
            move(c, second[t] + k * q, second[t] + (k + 1) * q, &w[2], &w[2])
            widen(outline, w[1], w[3])


cdef void outline_of(
    Outline* outline, Path* path, const Stretch* stretches, Py_ssize_t steps, double complex s,
    Py_ssize_t substeps,
) noexcept nogil:
    """Retrace only the stretches that reach the outline: first for their samples, then between."""
    cdef Py_ssize_t n = (steps + CHUNK - 1) // CHUNK, i = path.lane, farthest = 0, j, k, t
    cdef double omega = sqrt(s.real * s.real + s.imag * s.imag), largest, bend, stray, room
    cdef const Stretch* at
    for j in range(n):
        if stretches[j].radius[i] > stretches[farthest].radius[i]:
            farthest = j
    # Going outwards from the strongest shaking leaves most stretches inside the outline.
    for k in range(2 * max(farthest + 1, n - farthest)):
        j = farthest + k // 2 + 1 if k & 1 else farthest - k // 2
        if 0 <= j < n and stretches[j].radius[i] > outline.least * outline.least:
            path.count = min(CHUNK, steps - j * CHUNK)
            retrace(path, &stretches[j], j * CHUNK)
            for t in range(1, path.count + 1):
                widen(outline, path.z[t][1], path.z[t][3])
            find_least(outline)
    largest = max(sqrt(stretches[farthest].radius[i]), 1e-300)
    for j in range(n if substeps != 1 else 0):
        at = &stretches[j]
        bend = omega * (omega * sqrt(at.size[i]) + at.ground)
        stray = stray_of(bend, bend + at.slope, omega)
        room = outline.least - stray
        if room < 0 or at.radius[i] > room * room:
            path.count = min(CHUNK, steps - j * CHUNK)
            retrace(path, at, j * CHUNK)
            read_between(outline, path, j * CHUNK, s, stray, substeps, largest)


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
        for k in range(PADDED):
            outline.cosine[k] = cos((k % ANGLES) * M_PI / ANGLES)
            outline.sine[k] = sin((k % ANGLES) * M_PI / ANGLES)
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
        path.first, path.second, path.steps = &first[0], &second[0], &c
        for i in range(out.shape[0]):
            memset(outline.peak, 0, sizeof(outline.peak))
            outline.least, path.lane = 0.0, i
            if omega_dt[i] == 0:
                for t in range(steps + 1):
                    widen(&outline, first[t], second[t])
                    if t % (4 * CHUNK) == 0:
                        find_least(&outline)
            else:
                outline_of(&outline, &path, stretches, steps, pole[i], substeps)
                add_free_vibration(&outline, &stretches[n], i, pole[i])
            for k in range(ANGLES):
                out[i, k] = outline.peak[k] / (pole[i].imag or 1.0)
