"""Search standard normal space for the design points of a limit state."""

cimport cython
from cpython.exc cimport PyErr_CheckSignals
from cpython.mem cimport PyMem_Calloc, PyMem_Free
from libc.math cimport INFINITY, NAN, copysign, fabs, isfinite, log, sqrt
from libc.string cimport memcmp, memmove, memset

from tape_api cimport Program, program_of, run_points
from vecmath cimport LANES, scaled_tail, vexp, vlog_ndtr

import numpy as np

include "form_surface.pxi"
include "form_line.pxi"
include "form_descent.pxi"
include "form_curvature.pxi"

cpdef enum Shape:
    SMOOTH = 0
    CORNER = 1
    JUMP = 2

cdef double[10] SHELLS = [1.0, 2.0, 3.0, 4.5, 6.0, 8.0, 12.0, 18.0, 26.0, 37.0]
cdef Py_ssize_t WIDE_PROBES = 32
cdef double MARGIN = 10.0  # a point with beta**2 larger by this adds under 1% to pf
cdef double BRANCH_WORK = 2e7  # node evaluations to spend on following a tape's branches


@cython.final
cdef class Search(Bending):
    """One search, and the design points that it has found.

    ``directions`` are unit vectors along which to look for other failure regions. ``fallback``
    is called as ``fallback(search, u)`` where the local search stalls on the surface; it returns
    None, or a design point, its normal and its Shape.
    """

    cdef const double[:, ::1] directions
    cdef object fallback
    cdef double f_origin
    cdef double* normals
    cdef double[MOST_POINTS] rates, factors
    cdef int[MOST_POINTS] shapes
    cdef char* skipped
    cdef readonly bint troubled  # a search stalled, lost its way or ended at a saddle

    def __init__(self, Surface surface, double tolerance, const double[:, ::1] directions, fallback):
        Bending.__init__(self, surface, tolerance, directions.shape[0])
        if directions.shape[1] != self.n or directions.shape[0] == 0:
            raise ValueError("directions need a column for each variable")
        self.directions, self.fallback = directions, fallback
        self.normals = self.memory.take(MOST_POINTS * self.n)
        self.skipped = <char*>self.memory.take(directions.shape[0] // 8 + 1)

    def start(self):
        """Search from the origin. Returns False if g is NaN there."""
        if not self.orient():
            return False
        self.f_u = self.f_origin
        if not self.settle(self.reach()):
            self.troubled = True
        return True

    cdef bint orient(self) except -1:
        """Put u at the origin, and find out which side of the surface that is."""
        memset(self.u, 0, self.n * sizeof(double))
        self.sign, self.watching = 1.0, False
        cdef double g = self.at(self.u)
        self.undefined_radius, self.witness_radius, self.watching = INFINITY, INFINITY, True
        if g < 0.0 or (g == 0.0 and self.normal_at(self.u, g, self.normal) == 0.0):
            self.sign = -1.0
        self.f_origin = self.sign * g
        return g == g

    def start_at(self, point):
        """Search from a point."""
        from_array(self.u, point, self.n)
        self.resume()

    cdef bint resume(self) except -1:
        self.f_u = self.at(self.u)
        if self.reach():
            return self.settle(True)
        return self.settle(
            self.beyond(self.f_u) and norm(self.u, self.n) > 0.0 and self.pull_in(self.f_origin)
        )

    cdef bint settle(self, bint on_surface) except -1:
        """Descend from u, and keep the point. Returns whether it is a new one."""
        cdef int outcome = self.descend(self.f_origin) if on_surface else LOST
        PyErr_CheckSignals()
        if outcome == STALLED:
            self.troubled = True
            if self.known_near(self.u, 0.15) >= 0 and norm(self.u, self.n) > self.nearest():
                return False
            if norm(self.u, self.n) ** 2 > 1.5 * (self.nearest() ** 2 + MARGIN):
                return False
            return self.fall_back()
        return outcome == CONVERGED and self.keep(SMOOTH)

    cdef bint fall_back(self) except -1:
        found = self.fallback and self.fallback(self, to_array(self.u, self.n))
        if found is None:
            return False
        from_array(self.u, found[0], self.n)
        from_array(self.normal, found[1], self.n)
        self.rate = self.normal_at(self.u, NAN, self.trial) if found[2] == SMOOTH else 0.0
        return self.keep(found[2])

    cpdef bint is_contradicted(self) noexcept:
        """Whether a point beyond the surface has been seen nearer than every design point."""
        return self.witness_radius < self.nearest() - max(2.0 * self.tolerance, 1e-3)

    def answer_witness(self):
        """Search from such a point, and if that does not help, hand it to the fallback."""
        for attempt in range(4):
            if not self.is_contradicted():
                return
            self.troubled = True
            copy(self.u, self.witness, self.n)
            self.f_u = self.at(self.u)
            if not self.pull_in(self.f_origin):
                return
            if attempt % 2:
                self.fall_back()
            else:
                self.settle(True)

    cdef bint keep(self, int shape) noexcept:
        cdef Py_ssize_t n = self.n, k = self.known_near(self.u, 0.15)
        cdef double radius = norm(self.u, n)
        cdef bint new = k < 0
        if new and self.count < MOST_POINTS:
            k = self.count
            self.count += 1
        else:
            k = self.ranked(-1.0) if new else k
            if radius >= self.radii[k]:
                return False
        copy(self.points + k * n, self.u, n)
        copy(self.normals + k * n, self.normal, n)
        if radius > 1e-3:
            rescale(self.normals + k * n, 1.0 / radius, self.u, n)
        self.radii[k], self.rates[k], self.shapes[k], self.factors[k] = radius, self.rate, shape, NAN
        return new

    cdef void discard(self, Py_ssize_t k) noexcept:
        self.count -= 1
        cdef Py_ssize_t n = self.n, last = self.count
        copy(self.points + k * n, self.points + last * n, n)
        copy(self.normals + k * n, self.normals + last * n, n)
        self.radii[k], self.rates[k] = self.radii[last], self.rates[last]
        self.shapes[k], self.factors[k] = self.shapes[last], self.factors[last]

    cdef Py_ssize_t ranked(self, double order) noexcept:
        """The nearest point, or with a negative order the farthest."""
        cdef Py_ssize_t k, best = 0
        for k in range(1, self.count):
            if order * (self.radii[k] - self.radii[best]) < -1e-9:
                best = k
        return best

    cdef double nearest(self) noexcept:
        return self.radii[self.ranked(1.0)] if self.count else INFINITY

    cpdef follow_branches(self):
        """Start from the design point of each operand of a minimum, maximum, abs or where."""
        cdef Py_ssize_t branch, n = self.n, count = self.count
        cdef double f_origin, work = 0.0
        cdef TapeSurface tape = self.surface
        if tape.program.n_branches == 0:
            return
        starts = []
        for branch in range(tape.program.n_branches):
            work += 10.0 * tape.program.n_nodes
            if work > BRANCH_WORK:
                break
            tape.follow(branch)
            self.count, self.watching = 0, False  # a branch is another surface
            try:
                memset(self.u, 0, n * sizeof(double))
                self.f_u = f_origin = self.at(self.u)
                if not self.beyond(f_origin) and self.reach() and self.descend(f_origin) != LOST:
                    starts.append((norm(self.u, n), branch, to_array(self.u, n)))
            finally:
                self.count, self.watching = count, True
                tape.follow(-1)
        for radius, _, point in sorted(starts)[: 2 * MOST_POINTS]:
            from_array(self.u, point, n)
            if radius**2 < self.nearest() ** 2 + 2.0 * MARGIN and self.known_near(self.u, 0.01) < 0:
                self.resume()

    cdef Py_ssize_t probe(self, double radius, Py_ssize_t most) except -1:
        """Evaluate f on a sphere, wherever the design points so far do not predict the far side."""
        cdef Py_ssize_t i, used = 0, n = self.n
        for i in range(min(self.directions.shape[0], most)):
            rescale(self.probes + used * n, radius, &self.directions[i, 0], n)
            self.skipped[used] = False
            used += not self.explained(self.probes + used * n)
        self.at_many(self.probes, used, self.probe_values)
        return used

    cdef bint explained(self, const double* u) noexcept:
        cdef Py_ssize_t k
        for k in range(self.count):
            if dot(u, self.normals + k * self.n, self.n) >= self.radii[k]:
                return True
        return False

    cdef int explore(self, double radius, int misses, int hunches, Py_ssize_t most=1 << 30) except -1:
        """Search from the points of a sphere that lie beyond the surface, until ``misses`` have
        led to nothing new; then from the ``hunches`` points that come closest to it."""
        cdef Py_ssize_t i, best, n = self.n, used = self.probe(radius, most)
        cdef double score, lowest
        cdef double* point
        while misses > 0:
            best, lowest = -1, INFINITY
            for i in range(used):
                score = self.probe_values[i]
                if not self.skipped[i] and score < lowest and (hunches or self.beyond(score)):
                    if self.explained(self.probes + i * n):
                        self.skipped[i] = True
                    else:
                        best, lowest = i, score
            if best < 0:
                break
            point = self.probes + best * n
            copy(self.u, point, n)
            self.f_u = lowest
            if self.beyond(lowest):
                misses -= not self.settle(self.pull_in(self.f_origin))
            else:
                hunches -= not self.settle(self.reach())
            for i in range(used):
                if dot(point, self.probes + i * n, n) > 0.9 * radius * radius:
                    self.skipped[i] = True
        return 0

    def look_around(self, bint thorough):
        """Probe spheres for failure regions that the points so far do not account for."""
        cdef double beta, outer
        cdef int k
        for k in range(10):
            if self.count == 0:
                self.explore(SHELLS[k], 3, 1 + thorough)
        for k in range(5):
            beta = self.nearest()
            if not beta < FARTHEST:
                break
            outer = min(sqrt(beta * beta + MARGIN), FARTHEST - 0.5)
            if thorough and beta > 1e-3:
                self.explore(0.6 * beta, 4, 0)
                self.explore(0.999 * beta, 4, 0)
            self.explore(outer, 4 if thorough else 2, 2 * thorough)
            # In many dimensions a random direction is nearly square to any given one.
            outer = min(outer * sqrt(self.n / 4.0), FARTHEST - 0.5)
            if thorough and self.n > 4:
                self.explore(outer, 4, 2)
            elif self.n >= 8:
                self.explore(outer, 1, 0, WIDE_PROBES)
            if self.nearest() > beta - 0.01:
                break

    def examine(self, const double[:, ::1] mixing, int sides, double spacing):
        """Measure the bending at each point that matters, and leave those that are saddles.

        ``mixing`` is None or an orthogonal matrix; ``spacing`` is that of the Hessian's
        differences, or 0 to do without it.
        """
        cdef Py_ssize_t k, i, n = self.n
        cdef double factor, other, radius
        cdef int side
        cdef bint lower
        cdef double* saddle = self.memory.take(n)
        cdef const double* rows = NULL
        if mixing is not None:
            if mixing.shape[0] != n or mixing.shape[1] != n:
                raise ValueError("mixing must be square")
            rows = &mixing[0, 0]
        if not 1 <= sides <= 2:
            raise ValueError("a tangent has two sides")
        for _ in range(4 + 400 // n):
            k, radius = -1, sqrt(self.nearest() ** 2 + MARGIN)
            for i in range(self.count):
                if self.factors[i] != self.factors[i] and self.rates[i] and self.radii[i] < radius:
                    k, radius = i, self.radii[i]
            if k < 0:
                return
            copy(saddle, self.points + k * n, n)
            factor = self.secant_factor(saddle, self.normals + k * n, self.rates[k], rows, sides)
            other = 1.0
            if spacing:
                other = self.hessian_factor(saddle, self.normals + k * n, self.rates[k], spacing)
            self.factors[k] = other if fabs(log(other)) > fabs(log(factor)) else factor
            if not self.has_downhill:
                continue
            self.troubled, lower = True, False
            for side in range(2):
                move(self.u, saddle, (0.5 - side) * (1.0 if other == INFINITY else 2.0), self.downhill, n)
                self.resume()
                lower |= norm(self.u, n) < radius - 1e-6
            k = self.known_near(saddle, 1e-9)
            if other == INFINITY and lower and k >= 0 and self.nearest() < radius - 1e-6:
                self.discard(k)

    def found(self):
        """Return (radii, rows of u and of unit normals, shapes, bending factors), nearest first."""
        cdef Py_ssize_t k, i, n = self.n
        order = sorted([(<long long>(1e8 * self.radii[k] + 0.5), k) for k in range(self.count)])
        vectors = np.empty((2, self.count, n))
        cdef double[:, :, ::1] view = vectors
        radii, shapes, factors = [], [], []
        for i in range(self.count):
            k = order[i][1]
            copy(&view[0, i, 0], self.points + k * n, n)
            copy(&view[1, i, 0], self.normals + k * n, n)
            radii.append(self.radii[k])
            shapes.append(self.shapes[k])
            factors.append(self.factors[k])
        return radii, vectors, shapes, factors

    def undefined_point(self):
        """Return the nearest point at which g was NaN."""
        return to_array(self.undefined, self.n)

    def last_point(self):
        """Return where the last local search ended."""
        return to_array(self.u, self.n)

    # For the fallback:

    def values(self, const double[:, ::1] points):
        """Return f at each point, and whether each is beyond the surface."""
        if points.shape[1] != self.n or points.shape[0] == 0:
            raise ValueError("points need a column for each variable")
        result = np.empty(points.shape[0])
        cdef double[::1] f = result
        self.at_many(&points[0, 0], points.shape[0], &f[0])
        return result, (result <= 0 if self.sign > 0 else result < 0)

    def slope(self, point, double f):
        """Return the rate at which f falls at a point, and the direction; the rate is 0 if none."""
        from_array(self.trial, point, self.n)
        return self.normal_at(self.trial, f, self.step), to_array(self.step, self.n)

    def boundary(self, near, double f_near, far, double f_far, double tolerance):
        """Return the point just short of the surface between a point and one beyond it."""
        from_array(self.trial, near, self.n)
        from_array(self.step, far - near, self.n)
        cdef double length = norm(self.step, self.n)
        if length <= tolerance:
            return near
        rescale(self.step, 1.0 / length, self.step, self.n)
        if not self.narrow(self.trial, self.step, 0.0, f_near, length, f_far, -1.0, tolerance):
            return None
        move(self.spot, self.trial, self.other_t if self.beyond(self.f) else self.t, self.step, self.n)
        return to_array(self.spot, self.n)

    def sweep(self, const double[:, ::1] parameters, double[:, ::1] seeds, double[:, ::1] out):
        """Track the design points ``seeds`` through many values of a tape's parameters.

        Each row of ``out`` gets beta, the bending factor, the other points' share of pf, alpha,
        and the physical design point. Beta is NaN where a whole search is needed.
        """
        cdef TapeSurface tape = self.surface
        cdef Py_ssize_t case, k, i, best, n = self.n
        cdef double share
        cdef double* row
        # A seed that leads nowhere is costly. Where neighbouring cases hardly differ, it rests.
        cdef Py_ssize_t rest = parameters.shape[0] // 16 if parameters.shape[1] == 1 else 0
        cdef double* resting = self.memory.take(seeds.shape[0])
        cdef double* drift = self.memory.take(seeds.shape[0] * n)
        if parameters.shape[1] != tape.program.n_parameters or parameters.shape[1] == 0:
            raise ValueError("parameters need a column for each of the tape's")
        if seeds.shape[1] != n or out.shape[0] != parameters.shape[0] or out.shape[1] != 3 + 2 * n:
            raise ValueError("seeds or out has the wrong shape")
        for case in range(parameters.shape[0]):
            PyErr_CheckSignals()
            tape.set_parameters(&parameters[case, 0])
            row = &out[case, 0]
            row[0] = NAN
            if not self.track(seeds, drift, resting, rest):
                continue
            best = self.ranked(1.0)
            row[1] = self.secant_factor(
                self.points + best * n, self.normals + best * n, self.rates[best], NULL, 2
            )
            if self.has_downhill or self.undefined_radius < self.radii[best]:
                continue
            share = -1.0
            for k in range(self.count):
                share += vexp(vlog_ndtr(-self.radii[k]) - vlog_ndtr(-self.radii[best]))
            row[0], row[2] = self.sign * self.radii[best], share
            rescale(row + 3, -self.sign, self.normals + best * n, n)
            tape.value(self.points + best * n)
            for i in range(n):
                row[3 + n + i] = tape.nodes[tape.program.physical[i]]

    cdef bint track(
        self, double[:, ::1] seeds, double* drift, double* resting, Py_ssize_t rest
    ) except -1:
        """Refine each seed, after moving it as far as it moved last time if that was not far.

        False if one stalls, or a probe shows a nearer region.
        """
        cdef Py_ssize_t k, n = self.n
        cdef int outcome
        self.count, self.troubled = 0, False
        if not self.orient():
            return False
        for k in range(seeds.shape[0]):
            if resting[k]:
                resting[k] -= 1
                continue
            move(self.u, &seeds[k, 0], norm(drift + k * n, n) < 0.05, drift + k * n, n)
            self.f_u = self.at(self.u)
            outcome = self.descend(self.f_origin)
            if outcome == STALLED:
                return False
            if outcome == CONVERGED and self.keep(SMOOTH):
                move(drift + k * n, self.u, -1.0, &seeds[k, 0], n)
                copy(&seeds[k, 0], self.u, n)
            elif self.count:
                resting[k] = rest
        self.follow_branches()
        if self.count == 0 or self.troubled:
            return False
        self.probe(self.nearest() - 2e-3, LANES)
        return not self.is_contradicted()
