"""Structures under filtered white noise: peak demands, influence vectors and conditional samples.

A row of lanes holds LANES structures, each with its own noise. Noise variate t acts at step t + 1.
"""

from libc.math cimport INFINITY, fabs, log, sqrt
from libc.stdint cimport int64_t, uint64_t
from libc.string cimport memcpy, memset

from common.categorical cimport choose_outcomes
from common.scratch cimport scratch
from common.streams cimport Generator, normal_rows, start_block, uniform_rows
from common.vecmath cimport LANES, inverse_log_tail, log_of_normal, log_tail, vexp
from common.weights cimport WeightSums, add_weights, clear_weights, weight_totals
from dynamics.ground_filter cimport Filter
from dynamics.passage_building cimport building_backward, building_forward
from dynamics.passage_events cimport place_parameters
from dynamics.passage_noise cimport Noise, later, stride_for
from dynamics.passage_oscillator cimport oscillator_backward, oscillator_crossings, oscillator_peaks
from dynamics.passage_row cimport BUILDING, LINEAR_OSCILLATOR, YIELDING_OSCILLATOR, Row
from dynamics.structures cimport (
    PROPERTIES, Buildings, Storey, set_building, set_oscillator, step_buildings,
)
from sampling.chains cimport accept, propose

# Classes, which a .pxd cannot hold.
include "dynamics/passage_ground.pxi"
include "dynamics/passage_search.pxi"


cdef void step_row(Buildings* b, const double* ground) noexcept nogil:
    step_buildings(b, ground, LANES)


cdef inline void find_peaks(
    Row* r, const double* noise, bint flat, bint yielding, double* out
) noexcept nogil:
    oscillator_peaks(
        &r.oscillators, &r.filter, r.amplitude, r.envelope, r.n_steps, noise, r.side_mask, flat,
        yielding, out,
    )


cdef void find_demands(Row* r, const double* noise, double* out) noexcept nogil:
    cdef double per_limit = r.per_limit[0]
    cdef Py_ssize_t i
    if r.ground != NULL:
        memcpy(r.shaken, noise, r.n_steps * LANES * sizeof(double))
        filter_row(r.ground, r.shaken, r.n_steps, 1)
        noise = r.shaken
    if r.kind == BUILDING:
        building_forward(r, step_row, Noise(noise, r.n_steps, 1), NULL, NULL, False, out)
        return
    if r.kind == YIELDING_OSCILLATOR and r.flat:
        find_peaks(r, noise, True, True, out)
    elif r.kind == YIELDING_OSCILLATOR:
        find_peaks(r, noise, False, True, out)
    elif r.flat:
        find_peaks(r, noise, True, False, out)
    else:
        find_peaks(r, noise, False, False, out)
    for i in range(LANES):
        out[i] *= per_limit


cdef void shake_shifted(Row* r, Noise noise, double* influence, double* shifts) noexcept nogil:
    """Replace ``influence`` by the motion that the shifted noise gives, and clear the shifts."""
    cdef double[LANES] shift, row
    cdef Py_ssize_t t, i, at = 0
    for i in range(LANES):
        shift[i], shifts[i] = shifts[i], 0.0
    for t in range(r.n_steps):
        for i in range(LANES):
            row[i] = noise.rows[at + i]
        if t < r.reach:
            for i in range(LANES):
                row[i] += shift[i] * influence[t * LANES + i]
        for i in range(LANES):
            influence[t * LANES + i] = row[i]
        at = later(&noise, at)
    filter_row(r.ground, influence, r.n_steps, 1)


cdef void carry_to_noise(Row* r, Noise noise, double* influence, double* squares) noexcept nogil:
    """Take influence vectors back through the ground's filters, and measure them again."""
    cdef double[LANES] square, product
    cdef Py_ssize_t t, i, at = 0
    filter_row(r.ground, influence, r.reach, -1)
    for i in range(LANES):
        square[i] = product[i] = 0.0
    for t in range(r.reach):
        for i in range(LANES):
            square[i] += influence[t * LANES + i] * influence[t * LANES + i]
            product[i] += influence[t * LANES + i] * noise.rows[at + i]
        at = later(&noise, at)
    for i in range(LANES):
        squares[i], r.projection[i] = square[i], product[i]


cdef void count_crossings(
    Row* r, Noise noise, double* influence, double* shift, double* out
) noexcept nogil:
    cdef double[LANES] limit
    cdef Py_ssize_t i
    if r.ground != NULL:
        shake_shifted(r, noise, influence, shift)
        noise = Noise(influence, r.n_steps, 1)
    if r.kind == BUILDING:
        building_forward(r, step_row, noise, influence, shift, True, out)
        return
    for i in range(LANES):  # the noise is symmetric, so the unit's sign changes nothing
        limit[i] = 1.0 / (fabs(r.unit[i]) * r.per_limit[0])
    if r.flat:
        oscillator_crossings(
            &r.oscillators, &r.filter, NULL, noise, influence, r.reach, shift, limit, r.side_mask,
            True, out,
        )
    else:
        oscillator_crossings(
            &r.oscillators, &r.filter, r.envelope, noise, influence, r.reach, shift, limit,
            r.side_mask, False, out,
        )


cdef void find_influence(
    Row* r, const int64_t* steps, const int64_t* storeys, Py_ssize_t used, Noise noise,
    double* influence,
) noexcept nogil:
    """Write how each variate moves a linear structure's drift at each lane's step and storey.

    The structure and the filter do not change with time, so the transpose of "filter, envelope,
    structure" is "structure, envelope, filter" run from a pulse at that step towards time 0.
    """
    cdef double[LANES] step, storey, squares
    cdef Py_ssize_t i, earliest = r.n_steps
    r.reach = 0
    for i in range(LANES):  # scalar: a look-up in each lane
        step[i], storey[i] = steps[min(i, used - 1)], storeys[min(i, used - 1)]
        r.reach = max(r.reach, steps[min(i, used - 1)])
        earliest = min(earliest, steps[min(i, used - 1)])
    if r.kind == BUILDING:
        building_backward(r, step_row, step, storey, noise, influence, squares)
    elif r.flat:
        oscillator_backward(
            &r.oscillators, &r.filter, NULL, step, earliest, r.reach, noise, True, influence,
            squares, r.projection,
        )
    else:
        oscillator_backward(
            &r.oscillators, &r.filter, r.envelope, step, earliest, r.reach, noise, False,
            influence, squares, r.projection,
        )
    if r.ground != NULL:
        carry_to_noise(r, noise, influence, squares)
    for i in range(LANES):
        r.sigma[i] = sqrt(squares[i])
        r.unit[i] = r.amplitude[i] * r.filter.b0 * r.oscillators.flexibility[i]
        r.unit[i] = 1.0 if r.kind == BUILDING else r.unit[i]


cdef void draw_noise(Generator* generator, double* noise, Py_ssize_t n_steps) noexcept nogil:
    normal_rows(generator, noise, n_steps)


cdef void condition(
    Row* r, const int64_t* storeys, const double* uniform, double* shift, double* log_probability
) noexcept nogil:
    """Find the multiple of the influence vector that puts each lane's drift beyond its limit."""
    cdef double[LANES] level, log_p
    cdef double multiple, log_chance
    cdef Py_ssize_t i
    for i in range(LANES):
        level[i] = r.per_limit[storeys[i]] * fabs(r.unit[i])
    for i in range(LANES):
        log_p[i] = log_tail(1.0 / (r.sigma[i] * level[i]))
    for i in range(LANES):
        level[i] = log_p[i] + log_of_normal(uniform[i])
    for i in range(LANES):
        level[i] = inverse_log_tail(level[i])
    for i in range(LANES):  # a drift that can hardly move never fails
        multiple, log_chance = (level[i] - r.projection[i] / r.sigma[i]) / r.sigma[i], log_p[i]
        shift[i] = multiple if level[i] < 1e9 else 0.0
        log_probability[i] = log_chance if level[i] < 1e9 else -INFINITY


cdef void add_group_means(
    WeightSums* sums, const double* scores, Py_ssize_t members, Py_ssize_t used
) noexcept nogil:
    """Add each lane's mean over ``members`` rows of log scores."""
    cdef double[LANES] top, total
    cdef Py_ssize_t k, i
    for i in range(LANES):
        top[i], total[i] = -1e300, 0.0
    for k in range(members):
        for i in range(LANES):
            top[i] = max(top[i], scores[k * LANES + i])
    for k in range(members):
        for i in range(LANES):
            total[i] += vexp(scores[k * LANES + i] - top[i])
    for i in range(LANES):
        top[i] = top[i] + log_of_normal(total[i] / members) if total[i] != 0.0 else -INFINITY
    add_weights(sums, top, used)


cdef class RandomVibration:
    """A batch of structures under one ground model. An instance serves one thread.

    ``amplitude`` multiplies each structure's noise, ``envelope`` has a value for each step from
    the first, and ``per_limit`` is one over each storey's limit on drift. With ``ground``,
    the noise passes its filters first.
    """

    cdef const double[:, :, ::1] properties
    cdef const double[::1] amplitude
    cdef const double[::1] per_limit
    cdef const double[::1] envelope
    cdef GroundFilters ground
    cdef double dt
    cdef list owner
    cdef Row* row

    def __init__(
        self,
        const double[:, :, ::1] properties,
        const double[::1] amplitude,
        const double[::1] coefficients,
        const double[::1] envelope,
        double dt,
        const double[::1] per_limit,
        bint two_sided,
        bint linear,
        GroundFilters ground=None,
    ):
        cdef Py_ssize_t t, n = properties.shape[2]
        if amplitude.shape[0] != properties.shape[1] or per_limit.shape[0] != n:
            raise ValueError("the arrays' sizes do not match")
        self.properties, self.amplitude, self.dt = properties, amplitude, dt
        self.envelope, self.per_limit, self.owner = envelope, per_limit, []
        self.row = <Row*>scratch(self.owner, sizeof(Row))
        memset(self.row, 0, sizeof(Row))
        self.row.buildings.storeys = <Storey*>scratch(self.owner, n * sizeof(Storey))
        self.row.buildings.n_storeys = n
        self.row.envelope, self.row.per_limit = &envelope[0], &per_limit[0]
        self.row.n_steps = envelope.shape[0]
        self.row.side_mask = 0x7FFFFFFFFFFFFFFFULL if two_sided else 0xFFFFFFFFFFFFFFFFULL
        self.row.kind = BUILDING if n > 1 else LINEAR_OSCILLATOR if linear else YIELDING_OSCILLATOR
        self.row.flat = True
        for t in range(envelope.shape[0]):
            self.row.flat &= envelope[t] == 1.0
        self.row.filter = Filter(coefficients[0], coefficients[1], coefficients[2], coefficients[3])
        if ground is not None:
            self.ground, self.row.ground = ground, &ground.row
            self.row.shaken = self.rows_for_steps()

    @property
    def settled(self):
        """Whether every step so far found which storeys yield."""
        return not self.row.buildings.unsettled

    cdef double* rows_for_steps(self) except NULL:
        return <double*>scratch(self.owner, self.row.n_steps * LANES * sizeof(double))

    cdef inline Py_ssize_t n_rows(self) noexcept nogil:
        return (self.amplitude.shape[0] + LANES - 1) // LANES

    cdef Py_ssize_t load(self, Py_ssize_t row) noexcept nogil:
        """Put a row of structures at rest in the lanes, and return how many there are."""
        cdef double[PROPERTIES * LANES] p
        cdef Py_ssize_t i, j, k, used = min(LANES, self.amplitude.shape[0] - row * LANES)
        cdef double dt = self.dt
        cdef Row* r = self.row
        if r.ground != NULL:
            self.ground.load(row * LANES, used)
        for i in range(LANES):  # scalar: spare lanes repeat the last structure
            k = row * LANES + min(i, used - 1)
            r.amplitude[i] = self.amplitude[k]
            if r.kind == BUILDING:
                set_building(&r.buildings, i, self.properties, k, dt, 0.5, 0.25, 0.0)
                continue
            for j in range(PROPERTIES):
                p[j * LANES + i] = self.properties[j, k, 0]
        if r.kind != BUILDING:
            for i in range(LANES):
                set_oscillator(&r.oscillators, i, &p[i], LANES, dt)
        return used

    def demands(self, const uint64_t[::1] key, uint64_t block, double[::1] out):
        """Write each structure's largest drift over limit under noise of its own."""
        cdef double* noise = self.rows_for_steps()
        cdef double[LANES] demand
        cdef Py_ssize_t row, used, i
        with nogil:
            start_block(&self.row.generator, &key[0], block)
            for row in range(self.n_rows()):
                used = self.load(row)
                draw_noise(&self.row.generator, noise, self.row.n_steps)
                find_demands(self.row, noise, demand)
                for i in range(used):
                    out[row * LANES + i] = demand[i]

    def demands_under(self, const double[:, :] signals, double[::1] out):
        """Write each structure's largest drift over limit under its row of ``signals``."""
        cdef double* noise = self.rows_for_steps()
        cdef double[LANES] demand
        cdef Py_ssize_t row, used, t, i
        if signals.shape[0] != self.amplitude.shape[0] or signals.shape[1] != self.row.n_steps:
            raise ValueError("the arrays' sizes do not match")
        with nogil:
            for row in range(self.n_rows()):
                used = self.load(row)
                for t in range(self.row.n_steps):
                    for i in range(LANES):  # scalar: a transpose
                        noise[t * LANES + i] = signals[row * LANES + min(i, used - 1), t]
                find_demands(self.row, noise, demand)
                for i in range(used):
                    out[row * LANES + i] = demand[i]

    def influence(
        self,
        const int64_t[::1] steps,
        const int64_t[::1] storeys,
        double[::1] sigma,
        double[:, :] vectors=None,
    ):
        """Write the deviation of each linear structure's drift at its step and storey.

        A row of ``vectors`` gets that drift's derivative with respect to each noise variate.
        """
        cdef double* influence = self.rows_for_steps()
        cdef Noise unused = Noise(influence, self.row.n_steps, 1)  # any finite numbers will do
        cdef double value
        cdef Py_ssize_t row, first, used, i, t, kept = 0 if vectors is None else self.row.n_steps
        with nogil:
            memset(influence, 0, self.row.n_steps * LANES * sizeof(double))
            for row in range(self.n_rows()):
                first, used = row * LANES, self.load(row)
                find_influence(self.row, &steps[first], &storeys[first], used, unused, influence)
                for i in range(used):
                    sigma[first + i] = self.row.sigma[i] * fabs(self.row.unit[i])
                    for t in range(kept):
                        value = influence[t * LANES + i] if t < self.row.reach else 0.0
                        vectors[first + i, t] = value * self.row.unit[i]

    def conditional(
        self,
        const uint64_t[::1] key,
        uint64_t block,
        const int64_t[::1] steps,
        const int64_t[::1] storeys,
        const double[::1] log_weight,
        Py_ssize_t members,
        Py_ssize_t groups,
    ):
        """Shake each linear structure with noise that fails it, upwards, at its step and storey.

        A sample scores its weight times that event's probability over the number of events that
        occur. Returns the sums of the first ``groups`` groups' mean scores, as ``weight_totals``.
        """
        cdef double* drawn = self.rows_for_steps()
        cdef Noise noise = Noise(drawn, self.row.n_steps, 1)
        cdef double* influence = self.rows_for_steps()
        cdef double* scores = <double*>scratch(self.owner, members * LANES * sizeof(double))
        cdef double[LANES] excess, shift, score, crossings
        cdef Py_ssize_t row, first, member, i
        cdef WeightSums sums
        cdef Row* r = self.row
        # By symmetry, the downward events add as much as the upward ones.
        cdef double log_sides = 0.0 if r.side_mask >> 63 else log(2.0)
        with nogil:
            start_block(&r.generator, &key[0], block)
            clear_weights(&sums)
            for row in range(self.amplitude.shape[0] // LANES):
                first, member = row * LANES, row % members
                if member == 0:
                    draw_noise(&r.generator, drawn, r.n_steps)
                    uniform_rows(&r.generator, excess, 1)
                noise.stride = stride_for(member, r.n_steps)
                for i in range(LANES):  # members pass the limit by evenly spread amounts
                    excess[i] -= 1.0 / members
                    excess[i] += 1.0 if excess[i] <= 0.0 else 0.0
                self.load(row)
                find_influence(r, &steps[first], &storeys[first], LANES, noise, influence)
                condition(r, &storeys[first], excess, shift, score)
                if r.kind == BUILDING:
                    self.load(row)  # oscillators were stepped on a copy
                count_crossings(r, noise, influence, shift, crossings)
                for i in range(LANES):  # the chosen event occurs even where rounding hides it
                    score[i] += log_sides - log_of_normal(max(crossings[i], 1.0))
                for i in range(LANES):
                    scores[member * LANES + i] = score[i] + log_weight[first + i]
                if member == members - 1:
                    add_group_means(&sums, scores, members, groups - row // members * LANES)
        return weight_totals(&sums)

    def margins(self, const double[:, :, ::1] u, double[:, ::1] g):
        """Write 1 - demand to ``g``, under the noise that ends each row of ``u``."""
        cdef Py_ssize_t row, i, skip = u.shape[1] - self.row.n_steps
        with nogil:
            for row in range(u.shape[0]):
                self.load(row)
                find_demands(self.row, &u[row, skip, 0], &g[row, 0])
                for i in range(LANES):
                    g[row, i] = 1.0 - g[row, i]

    def start_chains(
        self, const uint64_t[::1] key, uint64_t block, double[:, :, ::1] u, double[:, ::1] g
    ):
        """Draw the noise, which ends each row of ``u``, and write 1 - demand to ``g``."""
        cdef Py_ssize_t row, i, skip = u.shape[1] - self.row.n_steps
        with nogil:
            start_block(&self.row.generator, &key[0], block)
            for row in range(u.shape[0]):
                self.load(row)
                draw_noise(&self.row.generator, &u[row, skip, 0], self.row.n_steps)
                find_demands(self.row, &u[row, skip, 0], &g[row, 0])
                for i in range(LANES):
                    g[row, i] = 1.0 - g[row, i]

    def advance_chains(
        self,
        const uint64_t[::1] key,
        uint64_t block,
        Py_ssize_t used,
        double threshold,
        double sigma,
        const double[:, :, ::1] u,
        const double[:, ::1] g,
        double[:, :, ::1] u_next,
        double[:, ::1] g_next,
    ):
        """Propose noise to go with the parameters in ``u_next``; return how many chains moved."""
        cdef Py_ssize_t n = self.row.n_steps, skip = u.shape[1] - n, row, i, moved = 0
        with nogil:
            start_block(&self.row.generator, &key[0], block)
            for row in range(u.shape[0]):
                self.load(row)
                propose(&self.row.generator, n, sigma, &u[row, skip, 0], &u_next[row, skip, 0])
                find_demands(self.row, &u_next[row, skip, 0], &g_next[row, 0])
                for i in range(LANES):
                    g_next[row, i] = 1.0 - g_next[row, i]
                moved += accept(
                    u.shape[1], threshold, used - row * LANES, &u[row, 0, 0], &g[row, 0],
                    &u_next[row, 0, 0], &g_next[row, 0],
                )
        return moved


def choose_events(
    const uint64_t[::1] key,
    uint64_t block,
    const double[::1] cumulative,
    const double[::1] log_share,
    const double[:, ::1] centres,
    double wide_share,
    Py_ssize_t members,
    int64_t[::1] steps,
    int64_t[::1] storeys,
    double[:, ::1] v,
    double[::1] log_weight,
):
    """Draw whole groups of events, numbered storey by storey, with their parameters and weights.

    ``cumulative`` is the share of the events before each.
    """
    cdef Py_ssize_t d = centres.shape[0], n_steps = log_share.shape[0] // centres.shape[1]
    cdef Py_ssize_t row, first, i
    cdef double[2 * LANES] uniform
    cdef Py_ssize_t[LANES] event
    cdef Generator generator
    cdef list owner = []
    cdef double* offsets = <double*>scratch(owner, d * LANES * sizeof(double))
    with nogil:
        start_block(&generator, &key[0], block)
        for row in range(steps.shape[0] // LANES):
            first = row * LANES
            uniform_rows(&generator, uniform, 2)
            for i in range(LANES):
                uniform[i] = (uniform[i] + row % members) / members
            choose_outcomes(&cumulative[0] + 1, log_share.shape[0], uniform, event)
            for i in range(LANES):  # scalar: integer division and a look-up
                storeys[first + i] = <unsigned>event[i] // <unsigned>n_steps
                steps[first + i] = event[i] - storeys[first + i] * n_steps + 1
                log_weight[first + i] = -log_share[event[i]]
            if d > 0:
                if row % members % 2 == 0:
                    draw_noise(&generator, offsets, d)
                place_parameters(
                    centres, &storeys[first], offsets, 1 - 2 * (row % members % 2), &uniform[LANES],
                    wide_share, &v[0, first], v.shape[1], &log_weight[first],
                )
