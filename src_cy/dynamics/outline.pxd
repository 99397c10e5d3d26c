# The peak, along each whole degree, of a path in the plane.
#
# A short piece of the path can raise the peaks of only a few neighbouring directions. So they are
# found once for the piece, as an Arc, and its points are compared with those alone.

from libc.math cimport M_PI, cos, sin

from common.packs cimport PACK, ZERO, pack
from common.vecmath cimport LANES
from dynamics.lane_masks cimport exceeds, larger_size

cdef enum:
    ANGLES = 180
    PADDED = 192  # whole vectors; the angles past 179 repeat the first


cdef struct Arc:
    Py_ssize_t count
    int[PADDED + 1] firsts  # of each of its packs of angles


cdef struct Outline:
    double[PADDED] cosine
    double[PADDED] sine
    double[PADDED] peak
    double least  # of the peaks, when it was last looked for: a nearer point raises none
    Arc whole


cdef inline void set_directions(Outline* outline) noexcept nogil:
    cdef int k
    for k in range(PADDED):  # scalar: set-up
        outline.cosine[k] = cos((k % ANGLES) * M_PI / ANGLES)
        outline.sine[k] = sin((k % ANGLES) * M_PI / ANGLES)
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


cdef inline bint narrow_arc(
    const Outline* outline, const Arc* arc, const double* a, const double* b, double stray, Arc* out
) noexcept nogil:
    """Keep the directions in which a point within ``stray`` of a chord could raise the peak.

    The chord runs between two states, whose displacements are their second and fourth numbers.
    Returns whether there are any.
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
