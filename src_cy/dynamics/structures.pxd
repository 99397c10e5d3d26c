# One Newmark step of LANES oscillators or shear buildings side by side.
#
# A bilinear spring is a linear one in parallel with an elastic-perfectly-plastic one. Structures
# arrive as an array of (property, structure, storey), in the order of the enum below.

from libc.math cimport fabs

from common.vecmath cimport LANES

cdef enum:
    MASS, STIFFNESS, YIELD_FORCE, HARDENING, MASS_DAMPING, STIFFNESS_DAMPING, PROPERTIES


cdef struct Oscillators:
    # Unit mass, average acceleration. Equilibrium removes the acceleration from the state.
    double[LANES] twice_k_linear
    double[LANES] plastic_share  # of an unbalanced load, while the plastic spring is elastic
    double[LANES] strength
    double[LANES] flexibility
    double[LANES] momentum_gain
    double[LANES] u
    double[LANES] momentum  # 4 v / dt
    double[LANES] plastic_force


cdef struct Storey:
    double[LANES] mass
    double[LANES] step_mass  # with the step's share of mass-proportional damping
    double[LANES] k_linear
    double[LANES] k_plastic
    double[LANES] strength
    double[LANES] dashpot
    double[LANES] drift
    double[LANES] rate
    double[LANES] acceleration  # of the drift
    double[LANES] plastic_force
    double[LANES] side  # -1 or 1 while yielding, else 0
    # Within a step:
    double[LANES] load
    double[LANES] shear
    double[LANES] offset
    double[LANES] slope


cdef struct Buildings:
    double[LANES] dt
    double[LANES] gamma_dt
    double[LANES] beta_dt2
    double[LANES] mass_damping
    Storey* storeys
    Py_ssize_t n_storeys
    bint yielding
    bint unsettled  # some step did not find which storeys yield


cdef inline double clip(double x, double bound) noexcept nogil:
    x = x if x < bound else bound
    return x if x > -bound else -bound


cdef inline double plastic_strength(double yield_force, double hardening) noexcept nogil:
    return (1.0 - hardening) * yield_force if yield_force < 1e300 else 1e300


cdef inline void set_oscillator(
    Oscillators* o, Py_ssize_t i, const double* p, Py_ssize_t stride, double dt
) noexcept nogil:
    """Put a structure whose properties lie ``stride`` apart, at rest, in lane ``i``."""
    cdef double per_mass = 1.0 / p[MASS * stride], rate = 2.0 / dt
    cdef double k = p[STIFFNESS * stride] * per_mass, k_linear = k * p[HARDENING * stride]
    cdef double damping = p[MASS_DAMPING * stride] + k * p[STIFFNESS_DAMPING * stride]
    cdef double k_step = rate * (rate + damping)
    cdef double strength = plastic_strength(p[YIELD_FORCE * stride], p[HARDENING * stride])
    k_linear = k if strength == 1e300 else k_linear
    o.twice_k_linear[i] = 2.0 * k_linear
    o.plastic_share[i] = (k - k_linear) / (k_step + k)
    o.strength[i] = strength * per_mass
    o.flexibility[i] = 1.0 / (k_step + k_linear)
    o.momentum_gain[i] = 2.0 * rate * rate * o.flexibility[i]
    o.u[i] = o.momentum[i] = o.plastic_force[i] = 0.0


cdef inline void step_oscillator(Oscillators* o, Py_ssize_t i, double ground_sum) noexcept nogil:
    """Advance lane ``i``; ``ground_sum`` adds the ground acceleration at both ends of the step.

    The spring is piecewise linear, so clipping the elastic trial force solves the step exactly.
    """
    cdef double force = o.plastic_force[i], share = o.plastic_share[i]
    # A step waits for the one before, so what needs only the force is kept apart from the load.
    cdef double load = (o.momentum[i] - o.twice_k_linear[i] * o.u[i]) - (force + ground_sum)
    o.plastic_force[i] = clip((force - share * force) + share * load, o.strength[i])
    load -= o.plastic_force[i]
    o.u[i] += o.flexibility[i] * load
    o.momentum[i] = o.momentum_gain[i] * load - o.momentum[i]


cdef inline void set_building(
    Buildings* b, Py_ssize_t i, const double[:, :, ::1] p, Py_ssize_t index, double dt,
    double gamma, double beta, double first_ground,
) noexcept nogil:
    """Put structure ``index`` in lane ``i``, at rest and in equilibrium with the ground."""
    cdef Py_ssize_t j
    cdef Storey* s
    b.dt[i] = dt
    b.gamma_dt[i] = gamma * dt
    b.beta_dt2[i] = beta * dt * dt
    b.mass_damping[i] = p[MASS_DAMPING, index, 0]
    for j in range(b.n_storeys):
        s = &b.storeys[j]
        s.mass[i] = p[MASS, index, j]
        s.step_mass[i] = s.mass[i] * (1.0 + b.gamma_dt[i] * b.mass_damping[i])
        s.k_linear[i] = p[STIFFNESS, index, j] * p[HARDENING, index, j]
        s.k_plastic[i] = p[STIFFNESS, index, j] - s.k_linear[i]
        s.strength[i] = plastic_strength(p[YIELD_FORCE, index, j], p[HARDENING, index, j])
        s.dashpot[i] = p[STIFFNESS, index, j] * p[STIFFNESS_DAMPING, index, j]
        s.drift[i] = s.rate[i] = s.plastic_force[i] = s.side[i] = 0.0
        s.acceleration[i] = -first_ground if j == 0 else 0.0
        b.yielding = b.yielding or s.strength[i] < 1e300


cdef inline void predict(Buildings* b, const double* ground, Py_ssize_t width) noexcept nogil:
    """Advance every storey as if its acceleration at the end of the step were zero."""
    cdef double[LANES] per_mass, dt, rate_gain, drift_gain, mass_damping
    cdef Py_ssize_t i, j
    cdef Storey* s
    cdef double increment
    for i in range(width):
        per_mass[i] = -ground[i]
        dt[i] = b.dt[i]
        rate_gain[i] = b.dt[i] - b.gamma_dt[i]
        drift_gain[i] = 0.5 * b.dt[i] * b.dt[i] - b.beta_dt2[i]
        mass_damping[i] = b.mass_damping[i]
    for j in range(b.n_storeys):
        s = &b.storeys[j]
        for i in range(width):
            increment = dt[i] * s.rate[i] + drift_gain[i] * s.acceleration[i]
            s.rate[i] += rate_gain[i] * s.acceleration[i]
            s.drift[i] += increment
            s.plastic_force[i] += s.k_plastic[i] * increment
            per_mass[i] -= mass_damping[i] * s.rate[i]
            s.load[i] = s.mass[i] * per_mass[i]
            s.shear[i] = s.k_linear[i] * s.drift[i] + s.dashpot[i] * s.rate[i]


cdef inline bint solve(
    Buildings* b, const double* gamma_dt, const double* beta_dt2, Py_ssize_t width
) noexcept nogil:
    """Solve for the accelerations with the yielding storeys assumed; True if that has to change.

    The tridiagonal system is condensed from the roof down. A yielding storey may only return to
    elastic, never jump to the other side: plain Newton iteration can cycle on that jump.
    """
    cdef double[LANES] mass_above, load_above, below, changes
    cdef Py_ssize_t i, j
    cdef Storey* s
    cdef double mass, load, force, tangent, pivot, a, side, kept
    cdef long long changed = 0
    for i in range(width):
        mass_above[i] = load_above[i] = below[i] = changes[i] = 0.0
    for j in range(b.n_storeys - 1, -1, -1):
        s = &b.storeys[j]
        for i in range(width):
            kept = 1.0 - fabs(s.side[i])
            force = kept * s.plastic_force[i] + s.side[i] * s.strength[i]
            tangent = s.k_linear[i] + kept * s.k_plastic[i]
            tangent = gamma_dt[i] * s.dashpot[i] + beta_dt2[i] * tangent
            mass = s.step_mass[i] + mass_above[i]
            load = s.load[i] + load_above[i]
            pivot = 1.0 / (mass + tangent)
            s.offset[i] = (load - s.shear[i] - force) * pivot
            s.slope[i] = tangent * pivot
            load_above[i] = load - mass * s.offset[i]
            mass_above[i] = mass * s.slope[i]
    for j in range(b.n_storeys):
        s = &b.storeys[j]
        for i in range(width):
            a = s.offset[i] + s.slope[i] * below[i]
            s.acceleration[i] = a - below[i]
            below[i] = a
            force = s.plastic_force[i] + s.k_plastic[i] * beta_dt2[i] * s.acceleration[i]
            # The margins keep rounding from flipping a storey that sits on its yield point.
            side = 1.0 if force > 0.0 else -1.0
            side = side if fabs(force) > s.strength[i] * (1.0 + 1e-11) else 0.0
            kept = s.side[i] if s.side[i] * force >= s.strength[i] * (1.0 - 1e-11) else 0.0
            side = side if s.side[i] == 0.0 else kept
            changes[i] += fabs(side - s.side[i])
            s.side[i] = side
    if b.yielding:
        for i in range(width):
            changed += changes[i] > 0.0
    return changed != 0


cdef inline void step_buildings(
    Buildings* b, const double* ground, Py_ssize_t width
) noexcept nogil:
    """Advance the first ``width`` lanes to a row of ground accelerations."""
    cdef double[LANES] gamma_dt, beta_dt2
    cdef Py_ssize_t i, j, tries = 0
    cdef Storey* s
    cdef double increment
    for i in range(width):
        gamma_dt[i] = b.gamma_dt[i]
        beta_dt2[i] = b.beta_dt2[i]
    predict(b, ground, width)
    while solve(b, gamma_dt, beta_dt2, width):
        tries += 1
        if b.unsettled or tries > 50 + 4 * b.n_storeys:
            b.unsettled = True
            break
    for j in range(b.n_storeys):
        s = &b.storeys[j]
        for i in range(width):
            increment = beta_dt2[i] * s.acceleration[i]
            s.drift[i] += increment
            s.rate[i] += gamma_dt[i] * s.acceleration[i]
            increment = s.plastic_force[i] + s.k_plastic[i] * increment
            s.plastic_force[i] = clip(increment, s.strength[i])
