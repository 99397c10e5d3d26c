# The costly operations of a tape, on rows of lanes. A quarter of a logarithm's or an exponential's
# work is for special values, so rows that have none take a shorter way to the same bits.

from libc.float cimport DBL_MAX

from common.vecmath cimport (
    EXP_POLY, LANES, LN2_HIGH, LN2_LOW, ROUNDER, horner, log_of_normal, power_of_two, vcos, vexp,
    vexpm1, vlog, vlog1p, vlog_ndtr, vndtr, vndtri, vsin,
)
from tape.nodes cimport Machine
from tape.operations cimport COS, EXP, EXPM1, LOG, LOG1P, LOG_NDTR, NDTR, NDTRI, POWER, SIN, TANH

cdef extern from * nogil:
    const double ORDINARY_EXPONENT "700.0"  # its exponential is neither subnormal nor infinite
    const double LEAST_ORDINARY "1e-300"  # below it, vlog scales its argument

ctypedef double (*Function)(double) noexcept nogil


cdef inline void each(Function f, const double* a, double* out, Py_ssize_t width) noexcept nogil:
    cdef double[LANES] row
    cdef Py_ssize_t i, _row
    for _row in range(width // LANES):
        for i in range(LANES):
            row[i] = f(a[i])
        for i in range(LANES):
            out[i] = row[i]
        a, out = a + LANES, out + LANES


cdef inline bint all_within(
    const double* a, Py_ssize_t width, double low, double high
) noexcept nogil:
    cdef Py_ssize_t i, row, inside = 0
    for row in range(width // LANES):
        for i in range(LANES):
            inside += (a[row * LANES + i] >= low) & (a[row * LANES + i] <= high)
    return inside == width


cdef inline double ordinary_exp(double x) noexcept nogil:
    cdef double n = (x * 1.4426950408889634 + ROUNDER) - ROUNDER
    cdef double r = (x - n * LN2_HIGH) + (0.0 - n * LN2_LOW)
    return (1.0 + (r + r * r * horner(EXP_POLY, 11, r))) * power_of_two(n)


cdef inline double vtanh(double x) noexcept nogil:
    cdef double t = vexpm1(2.0 * (20.0 if x > 20.0 else x))
    return t / (t + 2.0)


cdef inline void function_rows(
    const Machine* m, int op, const double* a, const double* b, double* out, Py_ssize_t width
) noexcept nogil:
    """Apply an operation to ``width`` values, in whole rows. ``out`` is neither operand."""
    cdef Py_ssize_t i, awkward = 0
    if op == EXP and all_within(a, width, -ORDINARY_EXPONENT, ORDINARY_EXPONENT):
        each(ordinary_exp, a, out, width)
    elif op == LOG and all_within(a, width, LEAST_ORDINARY, DBL_MAX):
        each(log_of_normal, a, out, width)
    elif op == EXP:
        each(vexp, a, out, width)
    elif op == EXPM1:
        each(vexpm1, a, out, width)
    elif op == LOG:
        each(vlog, a, out, width)
    elif op == LOG1P:
        each(vlog1p, a, out, width)
    elif op == TANH:
        each(vtanh, a, out, width)
    elif op == NDTR:
        each(vndtr, a, out, width)
    elif op == LOG_NDTR:
        each(vlog_ndtr, a, out, width)
    elif op == NDTRI:
        each(vndtri, a, out, width)
    elif op == SIN:
        each(vsin, a, out, width)
    elif op == COS:
        each(vcos, a, out, width)
    elif op == POWER:
        m.function_rows(m, LOG, a, a, out, width)
        for i in range(width):
            out[i] *= b[i]
        m.function_rows(m, EXP, out, out, out, width)
    else:
        for i in range(width):  # scalar: rare functions, from libm
            out[i] = m.apply(op, a[i], b[i])
    if op == SIN or op == COS or op == POWER:
        # Huge angles and negative bases give NaN above, where libm may know better.
        for i in range(width):
            awkward += out[i] != out[i]
        if awkward:
            for i in range(width):  # scalar: rare arguments, from libm
                if out[i] != out[i]:
                    out[i] = m.apply(op, a[i], b[i])
