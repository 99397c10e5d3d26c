# One step of central differences, for many storey models side by side.
#
# With w the floors' next increments and p their last, the sum s = w + p is 2 dt times the velocity:
#     (M / dt^2 + C / 2 dt) s = M (2 p / dt^2 - ground) - the storeys' shears.
# All damping is centred, and springs need no iteration. A lane holds only its springs' present
# segments, and the step notes which lanes leave theirs.

from libc.math cimport fabs
from libc.stdint cimport uint64_t

from common.packs cimport PACK, ZERO, pack
from dynamics.lane_masks cimport exceeds, larger_size
from springs.law cimport ABREAST, Curves, Law, Spring

cdef enum:
    MOST_SWEEPS = 5000  # a dashpot that is nearly friction gains only 5% a sweep

cdef extern from * nogil:
    # A dashpot's force may be off by this share of its peak. Most steps do far better.
    const double DASHPOT_TOLERANCE "3e-3"


cdef struct StoreyLanes:
    # Nothing but arrays of lanes, so that a lane can be copied without naming them.
    double[ABREAST] slope  # the shear is spring.force + damper.force + slope * spring.u
    double[ABREAST] low
    double[ABREAST] high
    double[ABREAST] direction
    double[ABREAST] mass
    double[ABREAST] floor_step  # w or p
    double[ABREAST] load
    double[ABREAST] link  # of the factorised matrix: the share of this floor that goes down
    double[ABREAST] per_pivot
    double[ABREAST] peak_drift
    double[ABREAST] peak_displacement
    double[ABREAST] peak_acceleration
    Curves spring  # of a piecewise linear law, the force is its segment's at zero drift
    Curves damper
    double[ABREAST] diagonal  # the floor's own part of the matrix
    double[ABREAST] dashpot  # the storey's constant part
    double[ABREAST] secant  # and the part of a dashpot that is not linear
    double[ABREAST] velocity  # at which that was taken
    double[ABREAST] last_velocity
    double[ABREAST] condensed  # the diagonal, with the floors above
    double[ABREAST] peak_damper_force
    double[ABREAST] p_delta
    double[ABREAST] limit


cdef struct StoreyRow:
    StoreyLanes lanes
    Spring* springs[ABREAST]
    uint64_t left  # the lanes that have left their segments
    const Law* spring_law
    const Law* damper_law  # NULL without a damper, or for a linear one
    double[5] padding  # to a cache line


cdef struct Towers:
    double[ABREAST] ground  # at the record's last sample
    double[ABREAST] rise  # to its next
    double[ABREAST] ahead  # and there
    double[ABREAST] per_dt2
    double[ABREAST] scale
    StoreyRow* storeys
    Py_ssize_t n_storeys
    Py_ssize_t width  # of the lanes that are stepped: whole packs


cdef inline pack* at(double* lanes, Py_ssize_t first) noexcept nogil:
    return <pack*>(lanes + first)


cdef inline void advance(
    Towers* t, double fraction, Py_ssize_t n_storeys, bint plain
) noexcept nogil:
    """Note the peaks of the present instant, and move every floor to the next.

    A ``plain`` storey is alone, and has a piecewise linear spring and at most a linear damper. Its
    increment is its floor's step, and is not stored again.
    """
    cdef Py_ssize_t i = 0, j, width = t.width
    cdef StoreyRow* storeys = t.storeys
    cdef StoreyLanes* s
    cdef pack ground, per_dt2, above, shear, load, total, step, below, floor, u, du, change
    cdef uint64_t left, left_alone = 0
    while i < width:
        ground, per_dt2 = at(t.ground, i)[0], at(t.per_dt2, i)[0]
        ground = ground + at(t.rise, i)[0] * fraction
        above = total = below = floor = load = ZERO
        for j in range(n_storeys - 1, -1, -1):
            s = &storeys[j].lanes
            shear = at(s.spring.force, i)[0]
            if not plain:
                shear = shear + at(s.damper.force, i)[0]
            shear = shear + at(s.slope, i)[0] * at(s.spring.u, i)[0]
            step = at(s.floor_step, i)[0]
            load = at(s.mass, i)[0] * ((step + step) * per_dt2 - ground) - shear
            if n_storeys > 1:
                load = load + above
                at(s.load, i)[0] = load
                above = shear + at(s.link, i)[0] * load
        for j in range(n_storeys):
            s = &storeys[j].lanes
            u = at(s.spring.u, i)[0]
            at(s.peak_drift, i)[0] = larger_size(at(s.peak_drift, i)[0], u)
            if n_storeys > 1:
                total = at(s.load, i)[0] * at(s.per_pivot, i)[0] + at(s.link, i)[0] * total
                floor = floor + u
                at(s.peak_displacement, i)[0] = larger_size(at(s.peak_displacement, i)[0], floor)
            else:
                total = load * at(s.per_pivot, i)[0]
            step = total - at(s.floor_step, i)[0]
            change = (step - at(s.floor_step, i)[0]) * per_dt2 + ground
            at(s.peak_acceleration, i)[0] = larger_size(at(s.peak_acceleration, i)[0], change)
            at(s.floor_step, i)[0] = step
            du = step - below
            below = step
            u = u + du
            if not plain:
                at(s.spring.increment, i)[0] = du
            at(s.spring.u, i)[0] = u
            left = exceeds(u, at(s.high, i)[0]) | exceeds(at(s.low, i)[0], u)
            left = (left | exceeds(ZERO, du * at(s.direction, i)[0])) << i
            if n_storeys > 1:
                storeys[j].left |= left
            else:
                left_alone |= left
        i += PACK
    if n_storeys == 1:
        storeys.left = left_alone


cdef inline void factorise(Towers* t) noexcept nogil:
    """Condense the tridiagonal matrix from the roof down."""
    cdef double[ABREAST] above
    cdef Py_ssize_t i, j, width = min(t.width, ABREAST)
    cdef StoreyLanes* s
    cdef double own, coupling
    for i in range(width):
        above[i] = 0.0
    for j in range(t.n_storeys - 1, -1, -1):
        s = &t.storeys[j].lanes
        for i in range(width):
            own, coupling = s.diagonal[i] + above[i], s.dashpot[i] + s.secant[i]
            s.per_pivot[i] = 1.0 / (own + coupling)
            s.link[i] = coupling * s.per_pivot[i]
            s.condensed[i] = own
            above[i] = own * s.link[i]


cdef inline bint try_dashpots(Towers* t, double fraction, double* unsettled) noexcept nogil:
    """Solve the step at the present secants. True if a lane's velocities ask for other ones."""
    cdef double[ABREAST] carried
    cdef Py_ssize_t i, j, width = min(t.width, ABREAST)
    cdef StoreyLanes* s
    cdef double shear, inertia, total, force, error
    cdef long long any_left = 0
    for i in range(width):
        carried[i] = 0.0
    for j in range(t.n_storeys - 1, -1, -1):
        s = &t.storeys[j].lanes
        for i in range(width):
            shear = s.spring.force[i] + s.damper.force[i] + s.slope[i] * s.spring.u[i]
            inertia = t.ground[i] + t.rise[i] * fraction
            inertia = 2.0 * s.floor_step[i] * t.per_dt2[i] - inertia
            s.load[i] = s.mass[i] * inertia - shear + carried[i]
            carried[i] = shear + s.link[i] * s.load[i]
    for i in range(width):
        carried[i] = unsettled[i] = 0.0
    for j in range(t.n_storeys):
        s = &t.storeys[j].lanes
        for i in range(width):
            # Written so that a stuck dashpot's tiny velocity is not a difference of large ones.
            total = (s.load[i] - s.condensed[i] * carried[i]) * s.per_pivot[i]
            carried[i] += total
            force = s.secant[i] * fabs(total)
            error = s.secant[i] * fabs(total - 2.0 * s.damper.dt[i] * s.velocity[i])
            force = force if force > s.peak_damper_force[i] else s.peak_damper_force[i]
            unsettled[i] += 1.0 if error > DASHPOT_TOLERANCE * force else 0.0
            s.load[i] = total
    for i in range(width):
        any_left |= unsettled[i] > 0.0
    return any_left != 0


cdef inline uint64_t settle_dashpots(Towers* t, double fraction) noexcept nogil:
    """Factorise with each power-law dashpot at its secant; return the lanes where that fails.

    A secant always dissipates, and iterating on it converges for exponents from 0 to 2, where
    Newton's method stalls at the infinite slope at rest. A settled lane keeps its secants, so the
    sweeps that its neighbours need do not change it.
    """
    cdef double[ABREAST] unsettled
    cdef Py_ssize_t i, j, sweep, width = min(t.width, ABREAST)
    cdef StoreyLanes* s
    cdef double per_2dt
    cdef uint64_t failed = 0
    for sweep in range(MOST_SWEEPS):
        for j in range(t.n_storeys):
            if t.storeys[j].damper_law == NULL or t.storeys[j].damper_law.secant == NULL:
                continue
            s = &t.storeys[j].lanes
            if sweep == 0:
                for i in range(width):
                    per_2dt = 0.5 * s.damper.dt[i] * t.per_dt2[i]
                    s.velocity[i] = 4.0 * s.spring.increment[i] * per_2dt - s.last_velocity[i]
            else:
                for i in range(width):
                    per_2dt = s.load[i] * (0.5 * s.damper.dt[i] * t.per_dt2[i])
                    s.velocity[i] = per_2dt if unsettled[i] > 0.0 else s.velocity[i]
            t.storeys[j].damper_law.secant(&s.damper, s.velocity, s.secant, width)
            for i in range(width):
                s.secant[i] *= 0.5 * s.damper.dt[i] * t.per_dt2[i]
        factorise(t)
        if not try_dashpots(t, fraction, unsettled):
            break
    else:
        for i in range(t.width):
            failed |= <uint64_t>(unsettled[i] > 0.0) << i
    for j in range(t.n_storeys):
        s = &t.storeys[j].lanes
        for i in range(width):
            s.last_velocity[i] = s.load[i] * (0.5 * s.damper.dt[i] * t.per_dt2[i])
            s.peak_damper_force[i] = max(s.peak_damper_force[i], s.secant[i] * fabs(s.load[i]))
    return failed
