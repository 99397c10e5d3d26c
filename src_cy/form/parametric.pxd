# The thorough search of a tape at given values of its parameters, and the slopes of beta.
#
# It takes the steps of design_points.py in the same order, so it finds the same point, but it
# cannot call Python: where that search would need the fallback, this one gives no answer.

from libc.math cimport INFINITY, NAN, isfinite
from libc.string cimport memset

from form.arena cimport release, take
from form.branches cimport follow_branches
from form.g_function cimport GFunction, g_gradient, set_parameters, use_tape
from form.multistart cimport (
    NOT_FOUND, Multistart, examine, init_multistart, is_contradicted, resolve_contradiction,
    search_from_origin,
)
from form.points cimport ranked
from form.spheres cimport Sphere, init_probes, look_around
from form.vectors cimport norm
from tape.api cimport Program


cdef struct ParametricCase:
    const Program* program
    const double* directions  # of the probes
    Py_ssize_t n_directions
    const Py_ssize_t* columns  # the place of each of the tape's parameters among all the values
    double spacing  # of the Hessian's differences


cdef inline int note_stall(void* stalled, double* u, double* normal) except -2:
    (<bint*>stalled)[0] = True
    return NOT_FOUND


cdef inline bint search_thoroughly(Multistart* s, const ParametricCase* case) except -1:
    """Returns whether the nearest point found is the design point."""
    cdef Sphere probes
    cdef bint stalled = False
    init_probes(&probes, case.directions, case.n_directions, s.n, &s.arena)
    s.owner, s.fallback = &stalled, note_stall
    if not search_from_origin(s) or stalled:
        return False
    follow_branches(s)
    look_around(s, &probes, True)
    resolve_contradiction(s)
    examine(s, NULL, 2, case.spacing)
    resolve_contradiction(s)
    return s.points.count > 0 and not stalled and not is_contradicted(s)


cdef inline Py_ssize_t solve_parametric(
    const ParametricCase* case, double tolerance, const double* values, double* beta, double* slopes
) except -1:
    """Write beta, or NaN, and its slopes. Returns the number of evaluations.

    A parameter moves the surface by ``dg / |grad g|`` at the design point, and the reverse pass
    that gives the gradient leaves dg / d parameter among its adjoints.
    """
    cdef GFunction g
    cdef Multistart s
    cdef Py_ssize_t k, best, count = case.program.n_parameters
    cdef double steepness
    cdef double* own
    memset(&g, 0, sizeof(g))
    memset(&s, 0, sizeof(s))
    g.limit, beta[0] = INFINITY, NAN
    try:
        use_tape(&g, case.program, &s.arena)
        own = take(&s.arena, count)
        for k in range(count):
            own[k] = values[case.columns[k]]
        set_parameters(&g, own)
        init_multistart(&s, &g, tolerance)
        if not search_thoroughly(&s, case):
            return g.evaluations
        best = ranked(&s.points, 1.0)
        g_gradient(&g, s.points.u + best * s.n, NAN, s.local.step)
        steepness = norm(s.local.step, s.n)
        for k in range(count):
            slopes[case.columns[k]] = g.adjoints[k] / steepness
            if not isfinite(slopes[case.columns[k]]):
                return g.evaluations
        beta[0] = s.line.sign * s.points.radii[best] + 0.0
        return g.evaluations
    finally:
        release(&s.arena)
