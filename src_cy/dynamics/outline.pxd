# The peak, along each whole degree, of a path in the plane.
#
# A short piece of the path can raise the peaks of only a few neighbouring directions. So they are
# found once for the piece, as an Arc, and its points are compared with those alone. A state is
# four numbers, of which the second and the fourth are its point.

from libc.math cimport INFINITY, M_PI, cos, sin
from libc.stdint cimport uint64_t

from common.packs cimport PACK, ZERO, pack
from common.vecmath cimport LANES
from dynamics.lane_masks cimport exceeds, larger_size, lowest_lane

cdef enum:
    ANGLES = 180
    PADDED = 192  # whole vectors; the angles past 179 repeat the first
    SECTOR = 8  # neighbouring angles: a whole number of packs
    SECTORS = PADDED // SECTOR

cdef extern from * nogil:
    const double HALF_SECTOR "0.0611"  # the sine of 3.5 degrees, rounded up


cdef struct Arc:
    Py_ssize_t count
    int[PADDED + 1] firsts  # of each of its packs of angles


cdef struct Outline:
    double[PADDED] cosine
    double[PADDED] sine
    double[PADDED] peak
    double least  # of the peaks, when it was last looked for: a nearer point raises none
    Arc whole
    # The middle of each sector, and the least of its peaks when that was last looked for.
    double[SECTORS] middle_cosine
    double[SECTORS] middle_sine
    double[SECTORS] lowest


cdef inline void set_directions(Outline* outline) noexcept nogil:
    cdef int k
    for k in range(PADDED):  # scalar: set-up
        outline.cosine[k] = cos((k % ANGLES) * M_PI / ANGLES)
        outline.sine[k] = sin((k % ANGLES) * M_PI / ANGLES)
    for k in range(SECTORS):  # scalar: set-up
        outline.middle_cosine[k] = cos((SECTOR * k + 0.5 * (SECTOR - 1)) * M_PI / ANGLES)
        outline.middle_sine[k] = sin((SECTOR * k + 0.5 * (SECTOR - 1)) * M_PI / ANGLES)
    outline.whole.count = (ANGLES + PACK - 1) // PACK
    for k in range(outline.whole.count):
        outline.whole.firsts[k] = k * PACK


cdef inline pack along(const Outline* outline, int first, double x, double y) noexcept nogil:
    return (<const pack*>&outline.cosine[first])[0] * x + (<const pack*>&outline.sine[first])[0] * y


cdef inline bint is_inside(const Outline* outline, double x, double y, double stray) noexcept nogil:
    """Whether every point within ``stray`` of this one is nearer than all the peaks."""
    cdef double room = outline.least - stray
    return room >= 0 and x * x + y * y <= room * room


cdef inline void widen(Outline* outline, const Arc* arc, double x, double y) noexcept nogil:
    cdef Py_ssize_t k
    cdef pack* peak
    if not is_inside(outline, x, y, 0.0):
        for k in range(arc.count):
            peak = <pack*>&outline.peak[arc.firsts[k]]
            peak[0] = larger_size(peak[0], along(outline, arc.firsts[k], x, y))


cdef inline uint64_t widen_along(
    Outline* outline, const Arc* arc, const double* states, Py_ssize_t count, double stray
) noexcept nogil:
    """Take in up to 64 states. Return a bit for each that is then within ``stray`` of a peak."""
    cdef Py_ssize_t k, t
    cdef uint64_t near = 0
    cdef int first
    cdef pack peak, reach
    for k in range(arc.count):
        first = arc.firsts[k]
        peak = (<pack*>&outline.peak[first])[0]
        for t in range(count):
            peak = larger_size(peak, along(outline, first, states[4 * t + 1], states[4 * t + 3]))
        (<pack*>&outline.peak[first])[0] = peak
        peak = peak - stray
        for t in range(count):
            reach = larger_size(ZERO, along(outline, first, states[4 * t + 1], states[4 * t + 3]))
            near |= <uint64_t>(exceeds(reach, peak) != 0) << t
    return near


cdef inline bint narrow_arc(
    const Outline* outline, const Arc* arc, const double* a, const double* b, double stray, Arc* out
) noexcept nogil:
    """Keep the directions in which a point within ``stray`` of a chord could raise the peak.

    The chord runs between two states. Returns whether there are any such directions.
    """
    cdef Py_ssize_t k, count = 0
    cdef int first
    cdef pack reach
    if is_inside(outline, a[1], a[3], stray) and is_inside(outline, b[1], b[3], stray):
        return False
    for k in range(arc.count):
        first = arc.firsts[k]
        reach = larger_size(ZERO, along(outline, first, a[1], a[3]))
        reach = larger_size(reach, along(outline, first, b[1], b[3])) + stray
        out.firsts[count] = first
        count += exceeds(reach, (<const pack*>&outline.peak[first])[0]) != 0
    out.count = count
    return count != 0


cdef inline pack sector_reach(
    const Outline* outline, Py_ssize_t first, double x, double y
) noexcept nogil:
    """A bound on a point's distance along any angle of each sector."""
    cdef pack cosine = (<const pack*>&outline.middle_cosine[first])[0]
    cdef pack sine = (<const pack*>&outline.middle_sine[first])[0]
    cdef pack ahead = cosine * x + sine * y, aside = (cosine * y - sine * x) * HALF_SECTOR
    return larger_size(larger_size(ZERO, ahead + aside), ahead - aside)


cdef inline bint arc_of(
    const Outline* outline, const double* a, const double* b, double stray, Arc* out
) noexcept nogil:
    """As ``narrow_arc`` from all the directions, but it first rules out whole sectors."""
    cdef Py_ssize_t k, first = 0
    cdef uint64_t sectors = 0
    cdef pack reach
    if is_inside(outline, a[1], a[3], stray) and is_inside(outline, b[1], b[3], stray):
        return False
    while first < SECTORS:
        reach = sector_reach(outline, first, a[1], a[3])
        reach = larger_size(reach, sector_reach(outline, first, b[1], b[3])) + stray
        sectors |= exceeds(reach, (<const pack*>&outline.lowest[first])[0]) << first
        first += PACK
    out.count = 0
    while sectors:
        first = SECTOR * lowest_lane(sectors)
        sectors &= sectors - 1
        for k in range(SECTOR // PACK):
            out.firsts[out.count] = <int>(first + k * PACK)
            out.count += 1
    return narrow_arc(outline, out, a, b, stray, out)


cdef inline void find_sectors(Outline* outline) noexcept nogil:
    cdef Py_ssize_t i, k
    for k in range(SECTORS):  # scalar: once for a period
        outline.lowest[k] = INFINITY
        for i in range(k * SECTOR, min((k + 1) * SECTOR, ANGLES)):  # scalar: the same
            outline.lowest[k] = min(outline.lowest[k], outline.peak[i])


cdef inline void find_least(Outline* outline) noexcept nogil:
    cdef double[LANES] least
    cdef Py_ssize_t i, k
    for k in range(ANGLES, PADDED):
        outline.peak[k] = outline.peak[k - ANGLES]
    for i in range(LANES):
        least[i] = outline.peak[i]
        for k in range(1, PADDED // LANES):
            least[i] = min(least[i], outline.peak[k * LANES + i])
    outline.least = least[0]
    for k in range(1, LANES):
        outline.least = min(outline.least, least[k])
