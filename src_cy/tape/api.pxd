# How other kernels run a traced limit state. A Program is read-only, so threads may share it;
# each needs its own work buffer.

from cpython.pycapsule cimport PyCapsule_GetPointer

from common.vecmath cimport LANES


cdef struct Program:
    Py_ssize_t n_inputs
    Py_ssize_t work_size  # doubles, at any alignment

    # Call once for each work buffer.
    void (*prepare)(const Program* program, double* work) noexcept nogil

    # u holds n_inputs rows of LANES standard normal values. Returns a row of g, inside work.
    const double* (*run)(const Program* program, const double* u, double* work) noexcept nogil

    # The same for `span` such sets of rows, one after the other, whose rows of g adjoin. It is
    # quicker, gives the same bits, and needs a work buffer of span * work_size doubles.
    Py_ssize_t span
    const double* (*run_span)(const Program* program, const double* u, double* work) noexcept nogil

    # The rest serves the search for design points, one point at a time.
    Py_ssize_t n_nodes
    Py_ssize_t n_parameters
    Py_ssize_t n_branches

    # Give the swept constants these values, in a work buffer and in an array of node values.
    # NULL gives them the tape's own.
    void (*set_parameters)(
        const Program* program, const double* parameters, double* work, double* nodes
    ) noexcept nogil

    # Returns g and leaves every node's value in nodes.
    double (*forward)(
        const Program* program, const double* u, const char* forced, double* nodes
    ) noexcept nogil

    # Writes dg/du at the point of the last forward pass. scratch holds n_nodes doubles.
    void (*reverse)(
        const Program* program, const char* forced, const double* nodes, double* scratch,
        double* gradient,
    ) noexcept nogil

    # Fill forced (n_nodes) so that g follows one operand of a minimum, maximum, abs or where
    # everywhere. A negative branch frees them all. False if the branch repeats another.
    bint (*force)(const Program* program, Py_ssize_t branch, char* forced) noexcept nogil

    const int* physical  # the node that holds each variable's physical value


cdef inline const Program* program_of(object tape) except NULL:
    """The program of a Tape, valid for as long as the Tape lives."""
    return <const Program*>PyCapsule_GetPointer(tape.capsule, "fastrel.Program")


cdef inline void gather(const double* values, Py_ssize_t stride, double* out) noexcept nogil:
    """Fill a row with whole vectors: a vector load has to wait for scalar stores to finish."""
    cdef double[LANES] row
    cdef Py_ssize_t i
    for i in range(LANES):  # scalar: a transposition
        row[i] = values[i * stride]
    for i in range(LANES):
        out[i] = row[i]


cdef inline void run_points(
    const Program* program, const double* points, Py_ssize_t count, double* u, double* work,
    double* g,
) noexcept nogil:
    """Evaluate points that lie one after the other. u is scratch for n_inputs rows of LANES."""
    cdef Py_ssize_t row, used, i, j, n = program.n_inputs
    cdef const double* point
    cdef const double* values
    for row in range((count + LANES - 1) // LANES):
        used = min(count - row * LANES, <Py_ssize_t>LANES)
        point = points + row * LANES * n
        for j in range(n):
            if used == LANES:
                gather(point + j, n, u + j * LANES)
            else:
                for i in range(LANES):  # scalar: the last row, whose spare lanes repeat a point
                    u[j * LANES + i] = point[min(i, used - 1) * n + j]
        values = program.run(program, u, work)
        for i in range(used):
            g[row * LANES + i] = values[i]
