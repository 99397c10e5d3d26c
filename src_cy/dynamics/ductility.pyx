"""The ductility of bilinear oscillators, followed only for as long as it can still change.

With unit mass and a dashpot c, the ground adds energy at the rate -a v - c v**2, which is at most
a**2 / (4 c); Newmark's average acceleration keeps that balance step by step. So the rest of a
record can supply only so much, and once that would not carry a spring to a new peak, nothing will.
Displacements are in units of that at yield.
"""

from libc.math cimport fabs, sqrt

from common.vecmath cimport LANES
from dynamics.structures cimport (
    HARDENING, MASS, MASS_DAMPING, PROPERTIES, STIFFNESS, STIFFNESS_DAMPING, YIELD_FORCE,
    Oscillators, set_oscillator, step_oscillator,
)

cdef enum:
    STEPS_BETWEEN_LOOKS = 128  # a look costs about as much as five steps


cdef struct Trials:
    Oscillators oscillators
    double[LANES] scale
    double[LANES] peak
    double[LANES] aim
    double[LANES] dashpot
    double dt


cdef void shake(
    Trials* trials, const double* ground, Py_ssize_t samples, Py_ssize_t substeps
) noexcept nogil:
    cdef Oscillators o = trials.oscillators  # a local copy lets the compiler use registers
    cdef double[LANES] peak, scale
    cdef Py_ssize_t t, part, i
    cdef double total, rise
    for i in range(LANES):
        peak[i], scale[i] = trials.peak[i], trials.scale[i]
    for t in range(samples):
        rise = (ground[t + 1] - ground[t]) / substeps
        for part in range(substeps):
            total = 2.0 * ground[t] + (2 * part + 1) * rise
            for i in range(LANES):
                step_oscillator(&o, i, scale[i] * total)
                peak[i] = peak[i] if peak[i] > fabs(o.u[i]) else fabs(o.u[i])
    trials.oscillators = o
    for i in range(LANES):
        trials.peak[i] = peak[i]


cdef bint is_decided(const Trials* trials, double to_come) noexcept nogil:
    """Whether each lane has reached its aim, or can pass neither that nor its own peak."""
    cdef const Oscillators* o = &trials.oscillators
    cdef Py_ssize_t i, undecided = 0
    cdef double v, energy, goal, way, elastic, stored, friction, supply
    cdef bint reached, spent
    for i in range(LANES):
        # The plastic spring yields at a stretch of 1, so its strength is its stiffness too.
        v, way = 0.25 * trials.dt * o.momentum[i], o.plastic_force[i] / o.strength[i]
        energy = 0.5 * (v * v + 0.5 * o.twice_k_linear[i] * o.u[i] ** 2 + o.strength[i] * way * way)
        goal = trials.aim[i] if trials.aim[i] > trials.peak[i] else trials.peak[i]
        way = goal - fabs(o.u[i] - way)  # from its rest to the nearer side's goal
        elastic = way if way < 1.0 else 1.0
        stored = 0.25 * o.twice_k_linear[i] * goal * goal + 0.5 * o.strength[i] * elastic * elastic
        friction = o.strength[i] * (way - elastic)
        # A step in which yielding begins works against the mean of its two forces.
        v = 1.0 - 0.5 * trials.dt * sqrt(2.0 * (stored + friction))
        friction *= v
        supply = trials.scale[i] * trials.scale[i] * to_come
        reached = (trials.aim[i] > 0.0) & (trials.peak[i] >= trials.aim[i])
        spent = (v > 0.0) & (supply < 4.0 * trials.dashpot[i] * (stored + friction - energy))
        undecided += not (reached | spent)
    return undecided == 0


def peaks(
    const double[::1] ground,
    const double[::1] to_come,
    double dt,
    Py_ssize_t substeps,
    double damping,
    double hardening,
    const double[::1] omega,
    const double[::1] scale,
    const double[::1] aim,
    double[::1] out,
):
    """Write the ductility of each oscillator under its ``scale`` of the ground.

    ``to_come[t]`` is at least the integral of the ground's square from sample t on. Where ``aim``
    is not 0, only the side of it on which the result lies is right.
    """
    cdef Py_ssize_t n = out.shape[0], last = ground.shape[0] - 1, first = 0, i, k, t
    cdef Py_ssize_t stride = max(STEPS_BETWEEN_LOOKS // max(substeps, 1), 1)
    cdef double[PROPERTIES] p
    cdef Trials trials
    if not omega.shape[0] == scale.shape[0] == aim.shape[0] == n or to_come.shape[0] <= last:
        raise ValueError("the shapes do not match")
    p[<int>MASS], p[<int>HARDENING], p[<int>STIFFNESS_DAMPING] = 1.0, hardening, 0.0
    trials.dt = dt / substeps
    with nogil:
        while first < n:
            for i in range(LANES):  # scalar: set-up, once for an analysis
                k = min(first + i, n - 1)
                p[<int>STIFFNESS] = p[<int>YIELD_FORCE] = omega[k] * omega[k]
                p[<int>MASS_DAMPING] = trials.dashpot[i] = 2.0 * damping * omega[k]
                set_oscillator(&trials.oscillators, i, p, 1, trials.dt)
                trials.scale[i], trials.aim[i], trials.peak[i] = scale[k], aim[k], 0.0
            t = 0
            while t < last and not is_decided(&trials, to_come[t]):
                shake(&trials, &ground[t], min(stride, last - t), substeps)
                t += stride
            for i in range(min(LANES, n - first)):  # scalar: part of a row
                out[first + i] = trials.peak[i]
            first += LANES
