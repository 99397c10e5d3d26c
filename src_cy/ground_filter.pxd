# Convolution with a damped sinusoid, as a second-order recursion in lanes:
# y[t] = b0 x[t] + b1 x[t - 1] + a1 y[t - 1] + a2 y[t - 2].

from vecmath cimport LANES


cdef struct Filter:
    double[LANES] carry1
    double[LANES] carry2
    double b0, b1, a1, a2


cdef inline void start_filter(Filter* f, const double* coefficients) noexcept nogil:
    """Put the filter at rest; ``coefficients`` are b0, b1, a1 and a2."""
    cdef Py_ssize_t i
    f.b0, f.b1, f.a1, f.a2 = coefficients[0], coefficients[1], coefficients[2], coefficients[3]
    for i in range(LANES):
        f.carry1[i] = f.carry2[i] = 0.0


cdef inline double filter_step(Filter* f, Py_ssize_t i, double x) noexcept nogil:
    cdef double y = f.b0 * x + f.carry1[i]
    f.carry1[i] = (f.b1 * x + f.carry2[i]) + f.a1 * y
    f.carry2[i] = f.a2 * y
    return y
