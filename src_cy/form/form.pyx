"""Search standard normal space for the design points of a limit state.

The search itself is in the .pxd files beside this one, as functions on structs.
"""

cdef extern from *:
    # A .pxd file can hold only inline functions, and setup.py forces those inline for the sake of
    # lane loops. The search is scalar and its large functions call each other from many places, so
    # in this module the compiler decides.
    """
    #undef CYTHON_INLINE
    #define CYTHON_INLINE __inline
    """

cimport cython
from cpython.buffer cimport PyBUF_CONTIG, PyBUF_CONTIG_RO, PyBuffer_Release, PyObject_GetBuffer
from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport INFINITY, NAN

from form.arena cimport Arena, release, take, take_flags
from form.branches cimport follow_branches
from form.descent cimport resolution
from form.g_function cimport GFunction, use_tape
from form.line cimport LineSearch, beyond, f_at_many, narrow, normal_at
from form.multistart cimport (
    NOT_FOUND, Multistart, examine, init_multistart, is_contradicted, orient,
    resolve_contradiction, search_from_origin, search_from_u,
)
from form.parametric cimport ParametricCase, solve_parametric
from form.points cimport SMOOTH_SHAPE, FoundPoints
from form.spheres cimport Sphere, init_probes, look_around
from form.sweep cimport Seeds, solve_case
from form.vectors cimport copy, move, norm, rescale
from tape.api cimport Program, program_of

import numpy as np


cpdef enum Shape:
    SMOOTH = SMOOTH_SHAPE
    CORNER = 1
    JUMP = 2


cdef to_array(const double* values, Py_ssize_t count):
    cdef Py_buffer view
    array = np.empty(count)
    PyObject_GetBuffer(array, &view, PyBUF_CONTIG)
    copy(<double*>view.buf, values, count)
    PyBuffer_Release(&view)
    return array


cdef int from_array(double* out, values, Py_ssize_t count) except -1:
    cdef Py_buffer view
    array = np.ascontiguousarray(values, dtype=np.float64).reshape(count)
    PyObject_GetBuffer(array, &view, PyBUF_CONTIG_RO)
    copy(out, <const double*>view.buf, count)
    PyBuffer_Release(&view)
    return 0


cdef int call_values(GFunction* g, const double* points, Py_ssize_t count, double* out) except -1:
    points_array = to_array(points, count * g.n).reshape(count, g.n)
    return from_array(out, (<object>g.source).values(points_array), count)


cdef int call_gradient(GFunction* g, const double* u, double value, double* out) except -1:
    from_array(out, (<object>g.source).gradient(to_array(u, g.n), value), g.n)
    g.noise = (<object>g.source).noise
    return 0


cdef class Surface:
    """A Python object with the methods ``values(points)`` and ``gradient(point, g)``.

    After a gradient, its ``noise`` is how far noise moves the surface there.
    """

    cdef GFunction g
    cdef object source

    def __init__(self, source, Py_ssize_t n):
        if n < 1:
            raise ValueError("a surface needs a variable")
        self.source, self.g.source, self.g.n = source, <void*>source, n
        self.g.call_values, self.g.call_gradient = call_values, call_gradient

    @property
    def evaluations(self):
        """Those that the source has not counted itself."""
        return self.g.evaluations


@cython.final
cdef class TapeSurface(Surface):
    """A tape. It raises ``exhausted()`` instead of passing ``limit`` evaluations."""

    cdef Arena arena
    cdef object exhausted

    def __init__(self, tape, double limit=INFINITY, exhausted=None):
        cdef const Program* program = program_of(tape)
        Surface.__init__(self, tape, program.n_inputs)
        self.exhausted, self.g.exhausted, self.g.limit = exhausted, <void*>exhausted, limit
        use_tape(&self.g, program, &self.arena)

    def __dealloc__(self):
        release(&self.arena)

    def physical(self, const double[::1] u):
        """Return the variables' values at u, as a list."""
        cdef GFunction* g = &self.g
        cdef Py_ssize_t i
        if u.shape[0] != g.n:
            raise ValueError("u needs an entry for each variable")
        g.last[0] = NAN
        g.program.forward(g.program, &u[0], g.forced, g.nodes)
        return [g.nodes[g.program.physical[i]] for i in range(g.n)]


cdef int call_fallback(void* owner, double* u, double* normal) except -2:
    cdef FormSearch search = <FormSearch>owner
    found = search.fallback(search, to_array(u, search.n))
    if found is None:
        return NOT_FOUND
    from_array(u, found[0], search.n)
    from_array(normal, found[1], search.n)
    return found[2]


@cython.final
cdef class FormSearch:
    """One search, and the design points that it has found.

    ``directions`` are unit vectors along which to look for other failure regions. ``fallback``
    is called as ``fallback(search, u)`` where the local search stalls on the surface; it returns
    None, or a design point, its normal and its Shape.
    """

    cdef Multistart state
    cdef Sphere probes
    cdef Py_ssize_t n
    # The structs point into these.
    cdef Surface surface
    cdef const double[:, ::1] directions
    cdef object fallback

    def __init__(
        self, Surface surface not None, double tolerance, const double[:, ::1] directions, fallback
    ):
        if surface.g.n < 1:
            raise ValueError("the surface has not been initialised")
        if directions.shape[1] != surface.g.n or directions.shape[0] == 0:
            raise ValueError("directions need a column for each variable")
        self.surface, self.directions, self.fallback = surface, directions, fallback
        self.n = surface.g.n
        init_multistart(&self.state, &surface.g, tolerance)
        init_probes(&self.probes, &directions[0, 0], directions.shape[0], self.n, &self.state.arena)
        self.state.owner, self.state.fallback = <void*>self, NULL
        if fallback is not None:
            self.state.fallback = call_fallback

    def __dealloc__(self):
        release(&self.state.arena)

    cdef const Program* program(self) except NULL:
        if self.surface.g.program == NULL:
            raise TypeError("this needs a TapeSurface")
        return self.surface.g.program

    # The stages of a search:

    def start(self):
        """Search from the origin. Returns False if g is NaN there."""
        return search_from_origin(&self.state)

    def orient(self):
        """Do as ``start``, but leave the searching to ``start_at``."""
        return orient(&self.state)

    def start_at(self, point):
        """Search from a point."""
        from_array(self.state.local.u, point, self.n)
        search_from_u(&self.state)

    def follow_branches(self):
        """Start from the design point of each operand of a minimum, maximum, abs or where."""
        self.program()
        follow_branches(&self.state)

    def look_around(self, bint thorough):
        """Probe spheres for failure regions that the points so far do not account for."""
        look_around(&self.state, &self.probes, thorough)

    def is_contradicted(self):
        """Whether a point beyond the surface has been seen nearer than every design point."""
        return is_contradicted(&self.state)

    def resolve_contradiction(self):
        """Search from such a point, and if that does not help, hand it to the fallback."""
        resolve_contradiction(&self.state)

    def examine(self, const double[:, ::1] mixing, int sides, double spacing):
        """Measure the bending at each point that matters, and leave those that are saddles.

        ``mixing`` is None or an orthogonal matrix; ``spacing`` is that of the Hessian's
        differences, or 0 to do without it.
        """
        cdef const double* rows = NULL
        if mixing is not None:
            if mixing.shape[0] != self.n or mixing.shape[1] != self.n:
                raise ValueError("mixing must be square")
            rows = &mixing[0, 0]
        if not 1 <= sides <= 2:
            raise ValueError("a tangent has two sides")
        examine(&self.state, rows, sides, spacing)

    def sweep(self, const double[:, ::1] parameters, double[:, ::1] seeds, double[:, ::1] out):
        """Track the design points ``seeds`` through many values of a tape's parameters.

        Each row of ``out`` gets beta, the bending factor, the other points' share of pf, alpha,
        and the physical design point. Beta is NaN where a whole search is needed.
        """
        cdef Py_ssize_t case, n = self.n
        cdef Seeds tracked
        if parameters.shape[1] != self.program().n_parameters or parameters.shape[1] == 0:
            raise ValueError("parameters need a column for each of the tape's")
        if seeds.shape[1] != n or out.shape[0] != parameters.shape[0] or out.shape[1] != 3 + 2 * n:
            raise ValueError("seeds or out has the wrong shape")
        tracked.count = seeds.shape[0]
        tracked.u = &seeds[0, 0] if tracked.count else NULL
        tracked.drift = take(&self.state.arena, tracked.count * n)
        tracked.resting = take(&self.state.arena, tracked.count)
        # A seed that leads nowhere is costly. Where neighbouring cases hardly differ, it rests.
        tracked.rest = parameters.shape[0] // 16 if parameters.shape[1] == 1 else 0
        for case in range(parameters.shape[0]):
            PyErr_CheckSignals()
            solve_case(&self.state, &self.probes, &tracked, &parameters[case, 0], &out[case, 0])

    # Its results:

    @property
    def sign(self):
        """That of g at the origin."""
        return self.state.line.sign

    @property
    def count(self):
        return self.state.points.count

    @property
    def iterations(self):
        return self.state.local.iterations

    @property
    def resolution(self):
        """The tolerance, or as much of it as the noise allows."""
        return resolution(&self.state.local)

    @property
    def troubled(self):
        """Whether a local search stalled, lost its way or ended at a saddle."""
        return self.state.troubled

    @property
    def undefined_radius(self):
        return self.state.line.undefined_radius

    @property
    def beyond_radius(self):
        return self.state.line.beyond_radius

    def found(self):
        """Return (radii, rows of u and of unit normals, shapes, bending factors), nearest first."""
        cdef FoundPoints* points = &self.state.points
        cdef Py_ssize_t k, i, n = self.n
        order = sorted([(<long long>(1e8 * points.radii[k] + 0.5), k) for k in range(points.count)])
        vectors = np.empty((2, points.count, n))
        cdef double[:, :, ::1] view = vectors
        radii, shapes, factors = [], [], []
        for i in range(points.count):
            k = order[i][1]
            copy(&view[0, i, 0], points.u + k * n, n)
            copy(&view[1, i, 0], points.normals + k * n, n)
            radii.append(points.radii[k])
            shapes.append(points.shapes[k])
            factors.append(points.factors[k])
        return radii, vectors, shapes, factors

    def undefined_point(self):
        """Return the nearest point at which g was NaN."""
        return to_array(self.state.line.undefined_point, self.n)

    def beyond_point(self):
        """Return the nearest point seen beyond the surface, if ``beyond_radius`` is finite."""
        return to_array(self.state.line.beyond_point, self.n)

    def last_point(self):
        """Return where the last local search ended."""
        return to_array(self.state.local.u, self.n)

    # For the fallback, which may use the local search's trial point and step as scratch:

    def values(self, const double[:, ::1] points):
        """Return f at each point, and whether each is beyond the surface."""
        if points.shape[1] != self.n or points.shape[0] == 0:
            raise ValueError("points need a column for each variable")
        result = np.empty(points.shape[0])
        cdef double[::1] f = result
        f_at_many(&self.state.line, &points[0, 0], points.shape[0], &f[0])
        return result, (result <= 0 if self.state.line.sign > 0 else result < 0)

    def slope(self, point, double f):
        """Return the rate at which f falls at a point, and the direction; the rate is 0 if none."""
        cdef double* u = self.state.local.trial
        cdef double* normal = self.state.local.step
        from_array(u, point, self.n)
        return normal_at(&self.state.line, u, f, normal), to_array(normal, self.n)

    def boundary(self, near, double f_near, far, double f_far, double tolerance):
        """Return the point just short of the surface between a point and one beyond it."""
        cdef LineSearch* line = &self.state.line
        cdef double* start = self.state.local.trial
        cdef double* direction = self.state.local.step
        from_array(start, near, self.n)
        from_array(direction, far - near, self.n)
        cdef double length = norm(direction, self.n)
        if length <= tolerance:
            return near
        rescale(direction, 1.0 / length, direction, self.n)
        if not narrow(line, start, direction, 0.0, f_near, length, f_far, -1.0, tolerance):
            return None
        length = line.other_t if beyond(line, line.f) else line.t
        move(line.spot, start, length, direction, self.n)
        return to_array(line.spot, self.n)


@cython.final
cdef class ParametricSearches:
    """Tapes whose parameters are among one list of ``n_values`` values.

    Each of ``cases`` is None, or a tape, the place of each of its parameters in that list, the
    directions of its probes, and the spacing of its Hessian's differences.
    """

    cdef Arena arena
    cdef ParametricCase* cases
    cdef Py_ssize_t count, n_values
    cdef double tolerance
    cdef tuple sources  # the structs point into these
    cdef readonly Py_ssize_t evaluations

    def __init__(self, cases, Py_ssize_t n_values, double tolerance):
        cdef const double[:, ::1] directions
        cdef ParametricCase* case
        cdef Py_ssize_t* columns
        cdef Py_ssize_t i, k
        self.count, self.sources = 0, tuple(cases)
        self.n_values, self.tolerance = n_values, tolerance
        self.cases = <ParametricCase*>take_flags(
            &self.arena, len(self.sources) * sizeof(ParametricCase)
        )
        for i in range(len(self.sources)):
            if self.sources[i] is None:
                continue
            case = self.cases + i
            tape, places, directions, case.spacing = <tuple?>self.sources[i]
            case.program = program_of(tape)
            if directions.shape[1] != case.program.n_inputs or directions.shape[0] == 0:
                raise ValueError("directions need a column for each variable")
            if len(places) != case.program.n_parameters:
                raise ValueError("each of the tape's parameters needs a place")
            columns = <Py_ssize_t*>take(&self.arena, len(places))
            for k in range(len(places)):
                columns[k] = places[k]
                if not 0 <= columns[k] < n_values:
                    raise ValueError("a parameter's place is not among the values")
            case.columns = columns
            case.directions, case.n_directions = &directions[0, 0], directions.shape[0]
        self.count = len(self.sources)

    def __dealloc__(self):
        release(&self.arena)

    def solve(self, const double[::1] values):
        """Return each case's beta, a row of its slopes, and a list of those with no answer."""
        cdef Py_ssize_t i, n = self.n_values
        cdef Arena scratch = Arena(NULL)
        if values.shape[0] != n or n == 0:
            raise ValueError("values has the wrong length")
        cdef double* betas = take(&scratch, self.count * (n + 1))
        cdef double* slopes = betas + self.count
        try:
            for i in range(self.count):
                betas[i] = NAN
                if self.cases[i].program != NULL:
                    self.evaluations += solve_parametric(
                        self.cases + i, self.tolerance, &values[0], betas + i, slopes + i * n
                    )
            unsolved = [i for i in range(self.count) if betas[i] != betas[i]]
            rows = to_array(slopes, self.count * n).reshape(self.count, n)
            return to_array(betas, self.count), rows, unsolved
        finally:
            release(&scratch)
