"""Oscillators and shear buildings with springs of any law, under recorded ground motion."""

from libc.math cimport INFINITY, NAN, fabs, isfinite
from libc.stdint cimport int8_t, int64_t, uint64_t
from libc.string cimport memcpy, memset

from common.scratch cimport scratch
from dynamics.central cimport (
    StoreyLanes, StoreyRow, Towers, advance, factorise, settle_dashpots,
)
from dynamics.lane_masks cimport lowest_lane
from dynamics.static_push cimport Push, push_to
from springs.law cimport ABREAST, CURVE, Law, Spring, law_table, move, slide, start

cdef enum:
    # A storey's columns, then its spring's row and its damper's. A damper's code may be -1.
    MASS, MASS_DAMPING, DASHPOT, P_DELTA, LIMIT, SPRING
    DAMPER = SPRING + 32
    COLUMNS = DAMPER + 8

cdef enum:
    STANDING, COLLAPSED, FAILED

cdef enum:
    DISPLACEMENT, DRIFT, RESIDUAL, ACCELERATION, ENERGY, DEMANDS

cdef enum:
    GROUP = 8  # lanes are stepped in whole groups, so that no loop has a scalar remainder
    PUSH_STRIDES = 1000  # to the furthest roof displacement: finds the peak of a smooth law
    MOST_STRIDES = 100_000  # over a whole path

cdef const Law* laws = law_table()
DAMPER_COLUMN, N_COLUMNS = DAMPER, COLUMNS


cdef struct Job:
    Towers towers
    # The row's distinct records, their last samples, and which of them each lane has.
    const double* records[ABREAST]
    Py_ssize_t[ABREAST] ends
    Py_ssize_t[ABREAST] source
    Py_ssize_t n_records
    Py_ssize_t[ABREAST] analysis
    Py_ssize_t live  # lanes; those that end are replaced by the last
    bint plain  # see advance
    bint has_curves
    bint has_dashpots
    Spring* springs
    double* rows
    double* out  # (demand, analysis, storey)
    int8_t* status
    Py_ssize_t n_analyses
    double* history  # (quantity, analysis, step, storey), or NULL
    Py_ssize_t n_steps


cdef void gather(
    double* row, const double[::1] values, const int64_t[:, :, ::1] places, Py_ssize_t structure,
    Py_ssize_t storey,
) noexcept nogil:
    cdef Py_ssize_t c
    for c in range(COLUMNS):
        row[c] = values[places[0, storey, c] + structure * places[1, storey, c]]


cdef inline void show_segment(StoreyLanes* s, Py_ssize_t i, const Spring* spring) noexcept nogil:
    s.spring.force[i] = spring.force - spring.tangent * spring.u
    s.slope[i] = spring.tangent - s.p_delta[i]
    s.low[i], s.high[i] = max(spring.low, -s.limit[i]), min(spring.high, s.limit[i])
    s.direction[i] = spring.direction


cdef inline void show_curve(StoreyLanes* s, Py_ssize_t i, const Spring* spring) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(CURVE):
        s.spring.own[k][i] = spring.own[k]
    s.direction[i] = spring.direction


cdef void start_storey(
    Job* job, Py_ssize_t i, Py_ssize_t j, const double* row, double dt
) noexcept nogil:
    cdef StoreyRow* storey = &job.towers.storeys[j]
    cdef StoreyLanes* s = &storey.lanes
    cdef Spring* spring = &job.springs[j * ABREAST + i]
    cdef Spring damper
    cdef Py_ssize_t k
    storey.springs[i] = spring
    start(spring, laws, row + SPRING)
    storey.spring_law = spring.law
    s.mass[i], s.p_delta[i], s.limit[i] = row[MASS], row[P_DELTA], row[LIMIT]
    s.diagonal[i] = row[MASS] * (1.0 / dt + 0.5 * row[MASS_DAMPING]) / dt
    s.dashpot[i], s.damper.dt[i] = 0.5 * row[DASHPOT] / dt, dt
    # At rest, with the relative acceleration that balances the ground's.
    s.floor_step[i] = 0.5 * dt * dt * job.towers.ahead[i]
    if spring.law.follow == NULL:
        show_segment(s, i, spring)
    else:
        show_curve(s, i, spring)
        s.slope[i], s.high[i] = -row[P_DELTA], min(row[LIMIT], spring.intact)
        s.low[i] = -s.high[i]
        job.has_curves = True
    if row[DAMPER] >= 0.0:
        start(&damper, laws, row + DAMPER)
        storey.damper_law = damper.law
        for k in range(CURVE):
            s.damper.own[k][i] = damper.own[k]
        job.has_curves = job.has_curves or damper.law.follow != NULL
        job.has_dashpots = job.has_dashpots or damper.law.secant != NULL


cdef void park(Job* job, Py_ssize_t i) noexcept nogil:
    """Bring a lane that is not in use to rest for good."""
    cdef StoreyLanes* s
    cdef Py_ssize_t j
    job.towers.ground[i] = job.towers.rise[i] = job.towers.ahead[i] = job.towers.scale[i] = 0.0
    for j in range(job.towers.n_storeys):
        s = &job.towers.storeys[j].lanes
        s.floor_step[i] = s.slope[i] = s.direction[i] = s.last_velocity[i] = 0.0
        s.spring.increment[i] = s.spring.force[i] = s.damper.force[i] = s.spring.u[i] = 0.0
        s.low[i], s.high[i] = -INFINITY, INFINITY
        s.diagonal[i], s.per_pivot[i] = 1e300, 0.0


cdef void report(Job* job, Py_ssize_t i, int status) noexcept nogil:
    """Write the demands of a lane, whose floors are a step past the end of its record."""
    cdef Py_ssize_t j, k, n = job.towers.n_storeys, stride = job.n_analyses * n
    cdef double* out = job.out + job.analysis[i] * n
    cdef StoreyLanes* s
    cdef Spring* spring
    for j in range(n if status == STANDING else 0):
        s, spring = &job.towers.storeys[j].lanes, job.towers.storeys[j].springs[i]
        catch_up(s, i, spring, job.plain)
        out[DISPLACEMENT * stride + j] = s.peak_displacement[i] if n > 1 else s.peak_drift[i]
        out[DRIFT * stride + j] = s.peak_drift[i]
        out[RESIDUAL * stride + j] = spring.u
        out[ACCELERATION * stride + j] = s.peak_acceleration[i]
        out[ENERGY * stride + j] = dissipated(spring)
        if not isfinite(spring.work + s.peak_acceleration[i]):
            status = FAILED
    for k in range(0 if status == STANDING else DEMANDS):
        for j in range(n):
            out[k * stride + j] = INFINITY if status == COLLAPSED else NAN
    job.status[job.analysis[i]] = status


cdef inline double dissipated(const Spring* spring) noexcept nogil:
    """The work that unloading at the first stiffness would not give back, less rounding."""
    cdef double stored = 0.5 * spring.force * spring.force / spring.stiffness
    return spring.work - stored if spring.work - stored > 1e-12 * stored else 0.0


cdef inline void catch_up(
    const StoreyLanes* s, Py_ssize_t i, Spring* spring, bint plain
) noexcept nogil:
    """Bring a spring to where its lane was before the last increment."""
    cdef double u = s.spring.u[i] - (s.floor_step[i] if plain else s.spring.increment[i])
    if plain or spring.law.follow == NULL:
        slide(spring, u)
    else:
        spring.u, spring.force, spring.work = u, s.spring.force[i], s.spring.work[i]


cdef void retire(Job* job, uint64_t ended, uint64_t failed, int status) noexcept nogil:
    """Report these lanes and close their gaps, so that they cost nothing more."""
    cdef Towers* t = &job.towers
    cdef Py_ssize_t i, j, k, last
    cdef double* lanes
    for i in range(job.live - 1, -1, -1):
        if not (ended | failed) >> i & 1:
            continue
        report(job, i, FAILED if failed >> i & 1 else status)
        job.live = last = job.live - 1
        job.source[i], job.analysis[i] = job.source[last], job.analysis[last]
        t.scale[i], t.per_dt2[i] = t.scale[last], t.per_dt2[last]
        t.ground[i], t.rise[i], t.ahead[i] = t.ground[last], t.rise[last], t.ahead[last]
        for j in range(t.n_storeys):
            lanes = <double*>&t.storeys[j].lanes
            for k in range(<Py_ssize_t>(sizeof(StoreyLanes) // sizeof(double[ABREAST]))):
                lanes[k * ABREAST + i] = lanes[k * ABREAST + last]
            t.storeys[j].springs[i] = t.storeys[j].springs[last]
            t.storeys[j].left &= ~(<uint64_t>1 << i)
            t.storeys[j].left |= (t.storeys[j].left >> last & 1) << i
            t.storeys[j].left &= ~(<uint64_t>1 << last)
        park(job, last)
    t.width = (job.live + GROUP - 1) // GROUP * GROUP


cdef inline void change_segments(Job* job, Py_ssize_t n_storeys, bint plain) noexcept nogil:
    """Hand each lane that has left its segment to the law, and end those that have collapsed."""
    cdef uint64_t left, collapsed = 0, failed = 0
    cdef Py_ssize_t i, j
    cdef StoreyRow* storey
    cdef StoreyLanes* s
    cdef Spring* spring
    cdef double u
    for j in range(n_storeys):
        storey = &job.towers.storeys[j]
        s, left = &storey.lanes, storey.left
        storey.left = 0
        while left:
            i = lowest_lane(left)
            left &= left - 1
            u, spring = s.spring.u[i], storey.springs[i]
            if not fabs(u) < min(s.limit[i], spring.intact):
                collapsed |= <uint64_t>1 << i
                failed |= <uint64_t>(not isfinite(u)) << i
                continue
            catch_up(s, i, spring, plain)
            if plain or storey.spring_law.follow == NULL:
                move(spring, u)
                show_segment(s, i, spring)
                collapsed |= <uint64_t>spring.failed << i
            else:
                spring.law.branch(spring, -spring.direction)
                show_curve(s, i, spring)
    if collapsed:
        retire(job, collapsed, failed, COLLAPSED)


cdef void follow_curves(Towers* t) noexcept nogil:
    cdef StoreyRow* storey
    cdef Py_ssize_t j
    for j in range(t.n_storeys):
        storey = &t.storeys[j]
        if storey.spring_law.follow != NULL:
            storey.spring_law.follow(&storey.lanes.spring, t.width)
        if storey.damper_law != NULL and storey.damper_law.follow != NULL:
            memcpy(storey.lanes.damper.increment, storey.lanes.spring.increment, 8 * t.width)
            storey.damper_law.follow(&storey.lanes.damper, t.width)


cdef void balance_dashpots(Job* job, double fraction) noexcept nogil:
    cdef uint64_t failed = settle_dashpots(&job.towers, fraction)
    if failed:
        retire(job, 0, failed, FAILED)


cdef void write_history(Job* job, Py_ssize_t step) noexcept nogil:
    """Write drift, its next increment, the spring's force and energy, and the damper's force."""
    cdef Py_ssize_t i, j, n = job.towers.n_storeys, stride = job.n_analyses * job.n_steps * n
    cdef StoreyLanes* s
    cdef Spring spring
    cdef double* out
    for i in range(job.live):
        for j in range(n):
            s, spring = &job.towers.storeys[j].lanes, job.towers.storeys[j].springs[i][0]
            catch_up(s, i, &spring, False)
            out = job.history + (job.analysis[i] * job.n_steps + step) * n + j
            out[0], out[stride], out[2 * stride] = spring.u, s.spring.increment[i], spring.force
            out[3 * stride] = dissipated(&spring)
            out[4 * stride] = s.damper.force[i] + (
                2.0 * s.damper.dt[i] * s.secant[i] * s.last_velocity[i]
            )


cdef inline void read_ground(Job* job, Py_ssize_t sample) noexcept nogil:
    """Move on to this sample of the records, and look at the next."""
    cdef Towers* t = &job.towers
    cdef Py_ssize_t i, k, width = min(t.width, ABREAST), n = job.n_records
    cdef double[ABREAST] samples
    for k in range(n):  # scalar: one value from each record
        samples[k] = job.records[k][min(sample + 1, job.ends[k])]
    if n == 1:
        for i in range(width):
            move_on(t, i, samples[0])
    else:
        for i in range(width):
            move_on(t, i, samples[job.source[i]])


cdef inline void move_on(Towers* t, Py_ssize_t i, double sample) noexcept nogil:
    t.ground[i] = t.ahead[i]
    t.ahead[i] = t.scale[i] * sample
    t.rise[i] = t.ahead[i] - t.ground[i]


cdef inline void shake_storeys(
    Job* job, Py_ssize_t substeps, Py_ssize_t n_storeys, bint plain
) noexcept nogil:
    cdef Py_ssize_t i, part, sample = 0, first_end = -1
    cdef double fraction, per_substep = 1.0 / substeps
    cdef uint64_t ended
    while job.live:
        if sample > first_end:
            first_end = job.ends[job.source[0]]
            for i in range(job.live):
                first_end = min(first_end, job.ends[job.source[i]])
        read_ground(job, sample)
        for part in range(substeps):
            fraction = part * per_substep
            change_segments(job, n_storeys, plain)
            if not plain and job.has_curves:
                follow_curves(&job.towers)
            if not plain and job.has_dashpots:
                balance_dashpots(job, fraction)
            advance(&job.towers, fraction, n_storeys, plain)
            if not plain and job.history != NULL:
                write_history(job, sample * substeps + part)
            if sample == first_end and part == 0:
                ended = 0
                for i in range(job.live):
                    ended |= <uint64_t>(job.ends[job.source[i]] == sample) << i
                retire(job, ended, 0, STANDING)
        sample += 1


cdef void shake(Job* job, Py_ssize_t substeps) noexcept nogil:
    cdef Py_ssize_t n = job.towers.n_storeys
    job.plain = n == 1 and not (job.has_curves or job.has_dashpots or job.history != NULL)
    if job.plain:
        shake_storeys(job, substeps, 1, True)
    elif n == 1:
        shake_storeys(job, substeps, 1, False)
    else:
        shake_storeys(job, substeps, max(n, 2), False)


def run(
    const double[::1] values,
    const int64_t[:, :, ::1] places,
    const double[::1] ground,
    const int64_t[::1] starts,
    const double[::1] dt,
    const int64_t[::1] structure,
    const int64_t[::1] record,
    const double[::1] scale,
    Py_ssize_t substeps,
    double[:, :, ::1] out,
    int8_t[::1] status,
    double[:, :, :, ::1] history=None,
):
    """Run analysis k on ``structure[k]``, ``record[k]`` and ``scale[k]``.

    Column c of storey j of structure b is ``values[places[0, j, c] + b * places[1, j, c]]``.
    Record r is ``ground[starts[r]:starts[r + 1]]``. ``out`` is (demand, analysis, storey).
    """
    cdef Py_ssize_t n = places.shape[1], first = 0, i, j, k, r
    cdef list owner = []
    cdef Job* job = <Job*>scratch(owner, sizeof(Job))
    cdef Towers* t = &job.towers
    cdef double* rows = NULL
    memset(job, 0, sizeof(Job))
    t.n_storeys, t.storeys = n, <StoreyRow*>scratch(owner, n * sizeof(StoreyRow))
    job.springs = <Spring*>scratch(owner, n * ABREAST * sizeof(Spring))
    job.rows = <double*>scratch(owner, n * ABREAST * COLUMNS * sizeof(double))
    job.out, job.status, job.n_analyses = &out[0, 0, 0], &status[0], scale.shape[0]
    if history is not None:
        job.history, job.n_steps = &history[0, 0, 0, 0], history.shape[2]
    with nogil:
        while first < job.n_analyses:
            job.live, job.n_records = min(ABREAST, job.n_analyses - first), 0
            t.width = (job.live + GROUP - 1) // GROUP * GROUP
            memset(t.storeys, 0, n * sizeof(StoreyRow))
            for i in range(t.width):
                k = first + min(i, job.live - 1)
                r = record[k]
                if i == 0 or r != record[job.analysis[i - 1]]:
                    job.records[job.n_records] = &ground[starts[r]]
                    job.ends[job.n_records] = starts[r + 1] - starts[r] - 1
                    job.n_records += 1
                job.analysis[i], job.source[i] = k, job.n_records - 1
                t.scale[i], t.ahead[i] = scale[k], scale[k] * ground[starts[r]]
                t.per_dt2[i] = (substeps / dt[r]) * (substeps / dt[r])
                if i == 0 or structure[k] != structure[job.analysis[i - 1]]:
                    rows = job.rows + i * n * COLUMNS
                    for j in range(n):
                        gather(rows + j * COLUMNS, values, places, structure[k], j)
                for j in range(n):
                    start_storey(job, i, j, rows + j * COLUMNS, dt[r] / substeps)
            factorise(t)
            for i in range(job.live, t.width):
                park(job, i)
            shake(job, substeps)
            first += ABREAST


def toppling_drifts(const double[::1] values, const int64_t[:, :, ::1] places, double[:, ::1] out):
    """Find where each storey, pushed from new, has no shear left; at most its limit.

    Of the two sides it takes the later, since a storey that falls on the other passes that too.
    """
    cdef double[COLUMNS] row
    cdef Py_ssize_t b, j
    with nogil:
        for b in range(out.shape[0]):
            for j in range(out.shape[1]):
                gather(row, values, places, b, j)
                out[b, j] = max(toppling_drift(row, 1.0), toppling_drift(row, -1.0))


cdef double toppling_drift(const double* row, double way) noexcept nogil:
    cdef Spring standing, trial
    cdef double x = 1e-6, fallen = INFINITY, limit = row[LIMIT]
    start(&standing, laws, row + SPRING)
    if standing.law.follow != NULL and row[P_DELTA] == 0.0:  # a smooth law does not soften
        return limit
    while fallen - x > 1e-4 * x and x < 1e6:
        trial = standing
        move(&trial, way * x)
        if way * trial.force <= row[P_DELTA] * x:
            fallen = x
        elif x >= limit:
            break
        else:
            standing = trial
        x = 4.0 * x if fallen == INFINITY else 0.5 * (fabs(standing.u) + fallen)
    return min(fallen, limit)


def push(
    const double[::1] values,
    const int64_t[:, :, ::1] places,
    const double[::1] share,
    const double[::1] roof,
    double[:, ::1] drift,
    double[::1] base_shear,
):
    """Push the first structure through the roof's displacements; return how many it reached."""
    cdef Py_ssize_t n = places.shape[1], j, k
    cdef list owner = []
    cdef double* rows = <double*>scratch(owner, n * (COLUMNS + 1) * sizeof(double))
    cdef double reach = 0.0, travel = 0.0
    cdef Push p
    p.springs = <Spring*>scratch(owner, n * sizeof(Spring))
    p.trial = <Spring*>scratch(owner, n * sizeof(Spring))
    p.p_delta = rows + n * COLUMNS
    p.share = &share[0]
    p.n, p.driver, p.base_shear = n, 0, 0.0
    for j in range(n):
        gather(rows + j * COLUMNS, values, places, 0, j)
        start(&p.springs[j], laws, rows + j * COLUMNS + SPRING)
        rows[n * COLUMNS + j] = rows[j * COLUMNS + P_DELTA]
    for k in range(roof.shape[0]):
        reach = max(reach, fabs(roof[k]))
        travel += fabs(roof[k] - (roof[k - 1] if k else 0.0))
    p.nudge = 1e-13 * reach
    for k in range(roof.shape[0]):
        if not push_to(&p, roof[k], max(reach / PUSH_STRIDES, travel / MOST_STRIDES)):
            return k
        base_shear[k] = p.base_shear
        for j in range(n):
            drift[k, j] = p.springs[j].u
    return roof.shape[0]
