# The exact step of a linear oscillator, for ground motion that is linear between samples.
#
# With s = omega (-zeta + i sqrt(1 - zeta**2)), the complex state z' = s z + ground has
# displacement -Im(z) / Im(s). Over a time h in which the ground goes from p to q,
# z becomes exp(s h) z + h (phi1 - phi2) p + h phi2 q, where phi1 = (exp(s h) - 1) / (s h) and
# phi2 = (phi1 - 1) / (s h). Time is counted in steps of the record.

from libc.math cimport M_PI, atan2, cos, exp, fabs, fmod, hypot, sin


cdef struct Exponentials:
    double complex growth
    double complex phi1
    double complex phi2


cdef inline Exponentials exponentials(double complex x) noexcept nogil:
    cdef Exponentials e
    cdef int k
    if hypot(x.real, x.imag) < 0.5:  # the closed forms cancel at long periods
        e.phi2 = 1.0
        for k in range(16, 2, -1):
            e.phi2 = 1.0 + e.phi2 * x * (1.0 / k)
        e.phi2 = 0.5 * e.phi2
        e.phi1 = 1.0 + x * e.phi2
        e.growth = 1.0 + x * e.phi1
    else:
        e.growth = exp(x.real) * (cos(x.imag) + 1j * sin(x.imag))
        e.phi1 = (e.growth - 1.0) / x
        e.phi2 = (e.phi1 - 1.0) / x
    return e


cdef inline double free_peak(double complex z, double complex s) noexcept nogil:
    """|Im(z)| at the first turning point of free vibration; later ones are no larger."""
    cdef double complex rate = s * z
    cdef double angle = fmod(2.0 * M_PI - atan2(rate.imag, rate.real), M_PI)
    return exp(s.real * angle / s.imag) * fabs(z.imag * cos(angle) + z.real * sin(angle))
