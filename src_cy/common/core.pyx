"""Vector maths, random numbers and weight sums, for callers that hold arrays."""

from libc.math cimport cos, fabs, sin
from libc.stdint cimport uint64_t
from libc.string cimport memcpy

from common.streams cimport Generator, next_bits, normal_rows, start_block, uniform_rows
from common.vecmath cimport (
    LANES, SINCOS_RANGE, vcos, vexp, vexpm1, vlog, vlog1p, vlog_ndtr, vndtr, vndtri, vndtri_exp,
    vsin,
)
from common.weights cimport WeightSums, add_weights, clear_weights, weight_totals

LANE_COUNT = LANES

ctypedef double (*Function)(double) noexcept nogil


cdef inline void each(Function f, const double[::1] x, double[::1] out) noexcept nogil:
    cdef double[LANES] row
    cdef Py_ssize_t i, first = 0, n = x.shape[0]
    while first < n:
        if n - first >= LANES:
            for i in range(LANES):
                row[i] = x[first + i]
        else:
            for i in range(LANES):
                row[i] = x[min(first + i, n - 1)]
        for i in range(LANES):
            row[i] = f(row[i])
        if n - first >= LANES:
            for i in range(LANES):
                out[first + i] = row[i]
        else:
            for i in range(n - first):
                out[first + i] = row[i]
        first += LANES


def apply(str name, const double[::1] x, double[::1] out):
    """Write the named function of ``x`` to ``out``, which is another array of the same size."""
    cdef Py_ssize_t i
    if out.shape[0] != x.shape[0]:
        raise ValueError("x and out differ in size")
    if name == "exp":
        each(vexp, x, out)
    elif name == "expm1":
        each(vexpm1, x, out)
    elif name == "log":
        each(vlog, x, out)
    elif name == "log1p":
        each(vlog1p, x, out)
    elif name == "sin":
        each(vsin, x, out)
    elif name == "cos":
        each(vcos, x, out)
    elif name == "ndtr":
        each(vndtr, x, out)
    elif name == "log_ndtr":
        each(vlog_ndtr, x, out)
    elif name == "ndtri":
        each(vndtri, x, out)
    elif name == "ndtri_exp":
        each(vndtri_exp, x, out)
    else:
        raise ValueError(f"no function {name}")
    if name == "sin" or name == "cos":
        for i in range(x.shape[0]):
            if fabs(x[i]) > SINCOS_RANGE:
                out[i] = sin(x[i]) if name == "sin" else cos(x[i])


def ndtr(double x):
    """Phi(x)."""
    return vndtr(x)


def ndtri(double p):
    """The inverse of Phi."""
    return vndtri(p)


def ndtri_exp(double log_p):
    """The inverse of log Phi."""
    return vndtri_exp(log_p)


def fill_bits(const uint64_t[::1] key, uint64_t block, uint64_t[:, ::1] out):
    """Write each lane's raw output to a column of ``out``."""
    cdef Generator g
    cdef Py_ssize_t row, i
    if key.shape[0] != 4 or out.shape[1] != LANES:
        raise ValueError("the key needs four words and out a column per lane")
    start_block(&g, &key[0], block)
    for row in range(out.shape[0]):
        for i in range(LANES):
            out[row, i] = next_bits(&g, i)


def fill_variates(const uint64_t[::1] key, uint64_t block, bint normal, double[::1] out):
    """Fill ``out`` with standard normal or uniform variates; a shorter one gets a prefix."""
    cdef Generator g
    cdef double[2 * LANES] last
    cdef Py_ssize_t rows = out.shape[0] // (2 * LANES) * 2, rest = out.shape[0] - rows * LANES
    if key.shape[0] != 4:
        raise ValueError("the key needs four words")
    if out.shape[0] == 0:
        return
    with nogil:
        start_block(&g, &key[0], block)
        if normal:
            normal_rows(&g, &out[0], rows)
            normal_rows(&g, last, 2)
        else:
            uniform_rows(&g, &out[0], rows)
            uniform_rows(&g, last, 2)
        if rest:
            memcpy(&out[rows * LANES], last, rest * sizeof(double))


def sum_weights(const double[::1] log_weights):
    """Return (hits, log_scale, total, squares) of the weights."""
    cdef WeightSums sums
    cdef double[LANES] last
    cdef Py_ssize_t row, i, n = log_weights.shape[0], whole = n // LANES * LANES
    with nogil:
        clear_weights(&sums)
        for row in range(n // LANES):
            add_weights(&sums, &log_weights[row * LANES], LANES)
        for i in range(LANES):  # scalar: once, and NEON has no masked load
            last[i] = log_weights[whole + i] if whole + i < n else 0.0
        add_weights(&sums, last, n - whole)
    return weight_totals(&sums)
