"""Causal convolution of many signals: recursive for a second-order filter, direct for any."""

from libc.string cimport memcpy, memset

from packs cimport PACK, ZERO, pack
from scratch cimport scratch

cdef enum:
    ABREAST = 4  # signals, to hide the recursion's latency
    SUMS = 8  # packs of outputs
    TAPS = 4  # terms of the response, a pack apart, so that they share their loads


cdef void recur(
    const double* c, const double* x, double* y, Py_ssize_t first, Py_ssize_t end
) noexcept nogil:
    """Filter from ``first`` to ``end``, a point at a time. Before point 0 all is at rest."""
    cdef Py_ssize_t t
    for t in range(first, end):
        y[t] = c[0] * x[t]
        if t > 0:
            y[t] += c[1] * x[t - 1] + c[2] * y[t - 1] + (c[3] * y[t - 2] if t > 1 else 0.0)


def recursive(const double[::1] coefficients, const double[:, ::1] signals, double[:, ::1] out):
    """Filter each row of ``signals`` into ``out``; ``coefficients`` are b0, b1, a1 and a2.

    A pack of outputs is linear in its own inputs, the one before them and the two outputs before
    them. So the lanes run along time, and nothing has to be transposed.
    """
    cdef double[10] inputs, outputs  # room for the widest pack
    cdef pack[11] effect
    cdef pack total
    cdef const double* x
    cdef double* y
    cdef Py_ssize_t group, row, t, k, n = signals.shape[1], count = signals.shape[0]
    cdef Py_ssize_t head = min(n, 8), end = head + (n - head) // PACK * PACK
    with nogil:
        for k in range(PACK + 3):
            for t in range(PACK + 2):
                inputs[t], outputs[t] = t == k + 1, t == k - PACK - 1
            recur(&coefficients[0], inputs, outputs, 2, PACK + 2)
            memcpy(&effect[k], &outputs[2], sizeof(pack))
        for group in range((count + ABREAST - 1) // ABREAST if n else 0):
            for row in range(group * ABREAST, min((group + 1) * ABREAST, count)):
                recur(&coefficients[0], &signals[row, 0], &out[row, 0], 0, head)
            for t in range(head // PACK, end // PACK):
                for row in range(group * ABREAST, min((group + 1) * ABREAST, count)):
                    x, y = &signals[row, t * PACK - 1], &out[row, t * PACK - 2]
                    total = x[0] * effect[0]
                    for k in range(1, PACK + 1):
                        total += x[k] * effect[k]
                    (<pack*>(y + 2))[0] = total + y[0] * effect[PACK + 1] + y[1] * effect[PACK + 2]
            for row in range(group * ABREAST, min((group + 1) * ABREAST, count)):
                recur(&coefficients[0], &signals[row, 0], &out[row, 0], end, n)


cdef inline void sum_tile(
    const double* response, Py_ssize_t groups, const double* signal, pack* out
) noexcept nogil:
    """Write SUMS packs of outputs from ``groups`` times TAPS packs of the response."""
    cdef pack[SUMS] total
    cdef const pack* shifted
    cdef Py_ssize_t group, k, tap, p
    for p in range(SUMS):
        total[p] = ZERO
    for group in range(groups):
        for k in range(group * TAPS * PACK, (group * TAPS + 1) * PACK):
            shifted = <const pack*>(signal - k)
            for tap in range(TAPS):
                for p in range(SUMS):
                    total[p] += response[k + tap * PACK] * shifted[p - tap]
    for p in range(SUMS):
        out[p] = total[p]


def direct(const double[::1] response, const double[:, ::1] signals, double[:, ::1] out):
    """Write ``sum(response[k] * signals[row, t - k])`` to ``out[row, t]``.

    Outputs do not depend on each other, so here the lanes run along time.
    """
    cdef Py_ssize_t n = signals.shape[1], terms = response.shape[0], width = SUMS * PACK
    cdef Py_ssize_t row, tile, first, groups
    cdef pack[SUMS] sums
    cdef list owner = []
    cdef double* padded = <double*>scratch(owner, (n + terms + 3 * width) * sizeof(double))
    cdef double* taps = padded + n + 2 * width
    with nogil:
        memset(padded, 0, (n + terms + 3 * width) * sizeof(double))
        memcpy(taps, &response[0], terms * sizeof(double))
        for row in range(signals.shape[0]):
            memcpy(padded + width, &signals[row, 0], n * sizeof(double))
            for tile in range((n + width - 1) // width):
                first = tile * width
                groups = (min(terms, first + width) + TAPS * PACK - 1) // (TAPS * PACK)
                sum_tile(taps, groups, padded + width + first, sums)
                memcpy(&out[row, first], sums, min(width, n - first) * sizeof(double))
