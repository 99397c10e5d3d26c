"""A mixture of normal densities, each moved along an excitation that comes at one time.

An excitation is linear between a few knots, so its product with the noise is a short sum over the
noise's double integral, however many steps there are. A point is its parameters, then its noise.
"""

from libc.stdint cimport uint64_t
from libc.string cimport memcpy, memset

from common.categorical cimport choose_outcomes
from common.scratch cimport scratch
from common.streams cimport Generator, normal_rows, start_block, uniform_rows
from common.vecmath cimport LANES, vexp

cdef double LEAST_EXPONENT = -200.0  # adds nothing, and keeps clear of slow subnormal numbers


cdef class Components:
    """Excitation j has ``knots[firsts[j]:firsts[j + 1]]``, ascending, and ``offsets[j]`` on the
    parameters. At lag l it is the sum of ``bends * max(knots - l, 0)``.

    Component k is excitation ``kinds[k]`` with lag 0 at noise variate ``times[k]``, which
    ``per_length[k]`` makes a unit vector. Along that, a point has the excitation's ``centres`` and
    ``spreads`` in place of 0 and 1. With ``two_sided`` the noise then takes either sign.
    """

    cdef const Py_ssize_t[::1] firsts, knots, kinds, times
    cdef const double[::1] bends, centres, spreads, per_length, shares, ends
    cdef const double[:, ::1] offsets
    cdef Py_ssize_t n_steps
    cdef bint two_sided

    def __init__(
        self, firsts, knots, bends, offsets, centres, spreads, kinds, times, per_length, shares,
        n_steps, two_sided,
    ):
        self.firsts, self.knots, self.bends, self.offsets = firsts, knots, bends, offsets
        self.centres, self.spreads, self.kinds, self.times = centres, spreads, kinds, times
        self.per_length, self.shares, self.ends = per_length, shares, shares.cumsum()
        self.n_steps, self.two_sided = n_steps, two_sided

    cdef void move_row(self, Generator* generator, double* u, double* shape) noexcept nogil:
        """Give each lane of standard normal ``u`` a component. ``shape`` is zero, and left so."""
        cdef double[2 * LANES] uniform
        cdef double[LANES] slope, value, along, sign, row
        cdef Py_ssize_t[LANES] chosen
        cdef Py_ssize_t i, j, k, t, kind, n = self.n_steps, d = self.offsets.shape[1]
        cdef double* noise = u + d * LANES
        cdef double unit
        uniform_rows(generator, uniform, 2)
        choose_outcomes(&self.ends[0], self.ends.shape[0], uniform, chosen)
        for i in range(LANES):  # scalar: each lane has knots of its own
            kind, slope[i], value[i], along[i] = self.kinds[chosen[i]], 0.0, 0.0, 0.0
            for k in range(self.firsts[kind], self.firsts[kind + 1]):
                t = self.times[chosen[i]] + self.knots[k]
                if t > n:
                    slope[i] += self.bends[k]
                    value[i] += self.bends[k] * (t - n)
                elif t > 0:
                    shape[(t - 1) * LANES + i] = self.bends[k]
            for j in range(d):
                along[i] += self.offsets[kind, j] * u[j * LANES + i]
        for t in range(n - 1, -1, -1):
            for i in range(LANES):
                slope[i] += shape[t * LANES + i]
                value[i] += slope[i]
                along[i] += value[i] * noise[t * LANES + i]
            for i in range(LANES):
                shape[t * LANES + i] = value[i]
        for i in range(LANES):  # scalar: look-ups
            kind, unit = self.kinds[chosen[i]], self.per_length[chosen[i]]
            sign[i] = -1.0 if self.two_sided and uniform[LANES + i] < 0.5 else 1.0
            along[i] = (self.centres[kind] + (self.spreads[kind] - 1.0) * along[i] * unit) * unit
            for j in range(d):
                u[j * LANES + i] += along[i] * self.offsets[kind, j]
        for t in range(n):
            for i in range(LANES):
                row[i] = sign[i] * (noise[t * LANES + i] + along[i] * shape[t * LANES + i])
            for i in range(LANES):
                noise[t * LANES + i] = row[i]
            for i in range(LANES):
                shape[t * LANES + i] = 0.0

    def draw(self, const uint64_t[::1] key, uint64_t block, double[:, :, ::1] u):
        """Fill rows of lanes with points."""
        cdef list owner = []
        cdef Py_ssize_t row, size = self.n_steps * LANES * sizeof(double)
        cdef double* shape = <double*>scratch(owner, size)
        cdef Generator generator
        if u.shape[1] != self.offsets.shape[1] + self.n_steps or u.shape[2] != LANES:
            raise ValueError("the arrays' sizes do not match")
        with nogil:
            memset(shape, 0, size)
            start_block(&generator, &key[0], block)
            for row in range(u.shape[0]):
                normal_rows(&generator, &u[row, 0, 0], u.shape[1])
                self.move_row(&generator, &u[row, 0, 0], shape)

    cdef void project(self, Py_ssize_t k, const double* table, double* out) noexcept nogil:
        """Write a row of distances along component k for each sign, from ``integrate``'s table."""
        cdef double[LANES] total, fixed
        cdef Py_ssize_t i, j, t, kind = self.kinds[k], n = self.n_steps, d = self.offsets.shape[1]
        cdef Py_ssize_t first = self.firsts[kind], end = self.firsts[kind + 1]
        cdef const double* ramps = table + d * LANES
        cdef double factor, slope = 0.0, value = 0.0
        while first < end and self.times[k] + self.knots[first] <= 0:
            first += 1
        while first < end and self.times[k] + self.knots[end - 1] > n:
            end -= 1
            slope += self.bends[end]
            value += self.bends[end] * (self.times[k] + self.knots[end] - n)
        for i in range(LANES):
            total[i] = slope * ramps[(n - 1) * LANES + i] + value * ramps[n * LANES + i]
            fixed[i] = 0.0
        for j in range(d):
            factor = self.offsets[kind, j]
            for i in range(LANES):
                fixed[i] += factor * table[j * LANES + i]
        for j in range(first, end):
            factor, t = self.bends[j], self.times[k] + self.knots[j] - 1
            for i in range(LANES):
                total[i] += factor * ramps[t * LANES + i]
        factor = self.per_length[k]
        for i in range(LANES):
            out[i] = factor * (fixed[i] + total[i])
            out[LANES + i] = factor * (fixed[i] - total[i])

    cdef void weigh(self, Py_ssize_t k, const double* along, double* sums) noexcept nogil:
        """Add the density of one sign of component k, over the standard normal one."""
        cdef double[LANES] exponent
        cdef double x, spread = self.spreads[self.kinds[k]], centre = self.centres[self.kinds[k]]
        cdef double share = self.shares[k] / (spread * (1 + self.two_sided))
        cdef double sharp = 0.5 / (spread * spread)
        cdef Py_ssize_t i
        for i in range(LANES):
            x = 0.5 * along[i] * along[i] - sharp * (along[i] - centre) * (along[i] - centre)
            exponent[i] = x if x > LEAST_EXPONENT else LEAST_EXPONENT
        for i in range(LANES):
            exponent[i] = vexp(exponent[i])
        for i in range(LANES):
            sums[i] += share * exponent[i]

    def ratios(
        self,
        const double[:, :, ::1] u,
        const Py_ssize_t[::1] states,
        double[::1] out,
        const double[::1] uniform=None,
        Py_ssize_t[::1] chosen=None,
        double[::1] along=None,
    ):
        """Write the mixture's density over the standard normal one. State s is the point
        ``u[s // width, :, s % width]``.

        With a ``uniform`` variate for each, also choose where it came from, by the odds: write
        twice the component, plus 1 if the noise was turned over, and the distance ``along`` it.
        """
        cdef list owner = []
        cdef Py_ssize_t first, used, i, k, row, side, d = self.offsets.shape[1], width = u.shape[2]
        cdef Py_ssize_t count = self.kinds.shape[0], kept = 0 if uniform is None else 2 * count
        cdef double* table = <double*>scratch(owner, (u.shape[1] + 1) * LANES * sizeof(double))
        cdef double* running = <double*>scratch(owner, 2 * kept * LANES * sizeof(double))
        cdef double* distances = running + kept * LANES
        cdef double[LANES] sums
        cdef double[2 * LANES] both
        cdef Py_ssize_t[LANES] starts
        if u.shape[1] != d + self.n_steps or out.shape[0] != states.shape[0]:
            raise ValueError("the arrays' sizes do not match")
        with nogil:
            for row in range((states.shape[0] + LANES - 1) // LANES):
                first = row * LANES
                used = min(LANES, states.shape[0] - first)
                for i in range(LANES):  # scalar: spare lanes repeat the last state
                    k = states[first + min(i, used - 1)]
                    starts[i], sums[i] = k // width * width * u.shape[1] + k % width, 0.0
                integrate(&u[0, 0, 0], starts, width, d, self.n_steps, table)
                for k in range(count):
                    self.project(k, table, both)
                    for side in range(2):
                        if side <= self.two_sided:
                            self.weigh(k, &both[side * LANES], sums)
                        if kept:
                            memcpy(running + (2 * k + side) * LANES, sums, sizeof(sums))
                    if kept:
                        memcpy(distances + 2 * k * LANES, both, sizeof(both))
                memcpy(&out[first], sums, used * sizeof(double))
                for i in range(used if kept else 0):
                    k = 0
                    while running[k * LANES + i] < uniform[first + i] * sums[i]:
                        k += 1
                    chosen[first + i], along[first + i] = k, distances[k * LANES + i]


cdef void integrate(
    const double* u, const Py_ssize_t* starts, Py_ssize_t stride, Py_ssize_t d, Py_ssize_t n,
    double* table,
) noexcept nogil:
    """Write rows of the d parameters, of the noise's running sums summed again, and of its sum."""
    cdef double[LANES] once, twice
    cdef Py_ssize_t t, i
    for t in range(d + n):
        for i in range(LANES):  # scalar: a gather
            table[t * LANES + i] = u[starts[i] + t * stride]
    for i in range(LANES):
        once[i] = twice[i] = 0.0
    for t in range(d, d + n):
        for i in range(LANES):
            once[i] += table[t * LANES + i]
            twice[i] += once[i]
            table[t * LANES + i] = twice[i]
    for i in range(LANES):
        table[(d + n) * LANES + i] = once[i]


def add_aligned(
    const double[:, ::1] points,
    const Py_ssize_t[::1] rows,
    const Py_ssize_t[::1] times,
    const double[::1] factors,
    double[::1] by_lag,
):
    """Add multiples of the n variates that end some points to ``by_lag``, which has the lags from
    -n to n after each one's time."""
    cdef Py_ssize_t k, t, n = by_lag.shape[0] // 2
    cdef const double* noise
    cdef double* sums
    cdef double factor
    with nogil:
        for k in range(rows.shape[0]):
            noise, sums = &points[rows[k], points.shape[1] - n], &by_lag[n - times[k]]
            factor = factors[k]
            for t in range(n):
                sums[t] += factor * noise[t]
