"""Causal convolution of many signals: recursive for a second-order filter, direct for any."""

from libc.string cimport memcpy, memset

from ground_filter cimport Filter, filter_step, start_filter
from scratch cimport scratch
from vecmath cimport LANES

cdef enum:
    CHUNK = 32
    TILE = 2 * LANES  # outputs summed side by side


def recursive(const double[::1] coefficients, const double[:, ::1] signals, double[:, ::1] out):
    """Filter each row of ``signals`` into ``out``; ``coefficients`` are b0, b1, a1 and a2."""
    cdef double[CHUNK * LANES] rows
    cdef Filter f
    cdef Py_ssize_t group, chunk, used, count, t, i, n = signals.shape[1]
    with nogil:
        for group in range((signals.shape[0] + LANES - 1) // LANES):
            used = min(LANES, signals.shape[0] - group * LANES)
            start_filter(&f, &coefficients[0])
            memset(rows, 0, sizeof(rows))
            for chunk in range((n + CHUNK - 1) // CHUNK):
                count = min(CHUNK, n - chunk * CHUNK)
                for i in range(used):
                    for t in range(count):
                        rows[t * LANES + i] = signals[group * LANES + i, chunk * CHUNK + t]
                for t in range(count):
                    for i in range(LANES):
                        rows[t * LANES + i] = filter_step(&f, i, rows[t * LANES + i])
                for i in range(used):
                    for t in range(count):
                        out[group * LANES + i, chunk * CHUNK + t] = rows[t * LANES + i]


def direct(const double[::1] response, const double[:, ::1] signals, double[:, ::1] out):
    """Write ``sum(response[k] * signals[row, t - k])`` to ``out[row, t]``.

    Outputs do not depend on each other, so here the lanes run along time.
    """
    cdef Py_ssize_t row, tile, first, k, i, n = signals.shape[1]
    cdef double[TILE] total
    cdef const double* shifted
    cdef list owner = []
    cdef double* padded = <double*>scratch(owner, (n + 2 * TILE) * sizeof(double))
    with nogil:
        memset(padded, 0, (n + 2 * TILE) * sizeof(double))
        for row in range(signals.shape[0]):
            memcpy(padded + TILE, &signals[row, 0], n * sizeof(double))
            for tile in range((n + TILE - 1) // TILE):
                first = tile * TILE
                for i in range(TILE):
                    total[i] = 0.0
                for k in range(min(response.shape[0], first + TILE)):
                    shifted = padded + TILE + first - k
                    for i in range(TILE):
                        total[i] += response[k] * shifted[i]
                for i in range(min(TILE, n - first)):
                    out[row, first + i] = total[i]
