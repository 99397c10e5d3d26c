# Run a tape on rows of LANES points. The work buffer holds the parameters and then, aligned to
# a cache line, the rows. Arithmetic hands its result to the next instruction in registers. Every
# other operation has a local row of its own, which spares the compiler a check for aliasing.

from libc.math cimport fabs, sqrt
from libc.stdint cimport uintptr_t

from common.packs cimport ROW, ZERO, pack
from common.vecmath cimport LANES
from tape.api cimport Program
from tape.functions cimport each
from tape.nodes cimport (
    FILL, FROM, MINUS, OTHER, OVER, PLUS, SCALE, SCALE_INPUT, SQUARE, TIMES, UNDER, Instruction,
    Machine, Node,
)
from tape.operations cimport (
    ABS, EQUAL, INPUT, LESS, LESS_EQUAL, MAXIMUM, MINIMUM, PARAMETER, PIECEWISE, QUANTILE, SQRT,
    WHERE,
)

cdef extern from * nogil:
    enum:
        # The rows that fill half of AVX-512's registers. At the other levels one row does.
        SPAN "(FR_PACK == 8 ? 4 : 1)"

ctypedef double (*Pair)(double, double) noexcept nogil


cdef inline void each_pair(Pair f, const double* a, const double* b, double* out) noexcept nogil:
    cdef double[LANES] row
    cdef Py_ssize_t i
    for i in range(LANES):
        row[i] = f(a[i], b[i])
    for i in range(LANES):
        out[i] = row[i]


cdef inline void where_row(
    const double* condition, const double* a, const double* b, double* out
) noexcept nogil:
    cdef double[LANES] row
    cdef Py_ssize_t i
    cdef double x, y
    for i in range(LANES):
        x, y = a[i], b[i]
        row[i] = x if condition[i] != 0.0 else y
    for i in range(LANES):
        out[i] = row[i]


cdef inline double less(double a, double b) noexcept nogil:
    return 1.0 if a < b else 0.0


cdef inline double less_equal(double a, double b) noexcept nogil:
    return 1.0 if a <= b else 0.0


cdef inline double equal(double a, double b) noexcept nogil:
    return 1.0 if a == b else 0.0


cdef inline double minimum(double a, double b) noexcept nogil:
    b = a if a < b else b
    return b if a == a else a


cdef inline double maximum(double a, double b) noexcept nogil:
    b = a if a > b else b
    return b if a == a else a


cdef inline double root(double a) noexcept nogil:
    return sqrt(a)


cdef inline double magnitude(double a) noexcept nogil:
    return fabs(a)


cdef inline void input_row(
    const double* weights, const double* u, int count, double offset, double* out
) noexcept nogil:
    cdef double[LANES] row
    cdef Py_ssize_t i, j
    for i in range(LANES):
        row[i] = offset + weights[0] * u[i]
    for j in range(1, count):
        u += LANES
        for i in range(LANES):
            row[i] += weights[j] * u[i]
    for i in range(LANES):
        out[i] = row[i]


cdef inline void other_rows(
    const Machine* m, const Instruction* now, const double* u, const double* work, double* rows,
    Py_ssize_t span,
) noexcept nogil:
    """Run a node that is not plain arithmetic, from memory to memory."""
    cdef Node node = m.nodes[now.node]
    cdef Py_ssize_t i, _row, size = span * LANES
    cdef double* out = rows + now.store * size
    cdef const double* a = rows + max(now.first, 0) * size
    cdef const double* b = a if now.second < 0 else rows + now.second * size
    cdef const double* c = rows + max(now.third, 0) * size
    cdef double value
    for _row in range(span):
        if node.op == SQRT:
            each(root, a, out, LANES)
        elif node.op == INPUT:
            input_row(m.data + node.c, u + node.a * LANES, node.b, now.offset, out)
        elif node.op == PARAMETER:
            value = work[node.a]
            for i in range(LANES):
                out[i] = value
        elif node.op == MINIMUM:
            each_pair(minimum, a, b, out)
        elif node.op == MAXIMUM:
            each_pair(maximum, a, b, out)
        elif node.op == LESS:
            each_pair(less, a, b, out)
        elif node.op == LESS_EQUAL:
            each_pair(less_equal, a, b, out)
        elif node.op == EQUAL:
            each_pair(equal, a, b, out)
        elif node.op == ABS:
            each(magnitude, a, out, LANES)
        elif node.op == WHERE:
            where_row(c, a, b, out)
        elif node.op == QUANTILE:
            if m.quantile_row(m.data + node.c, a, out):
                m.exact_quantiles(m, node.b, a, out, LANES)
        elif node.op == PIECEWISE:
            if m.piecewise_row(m.data + node.c, a, out):
                m.exact_quantiles(m, node.b, a, out, LANES)
        else:
            m.function_rows(m, node.op, a, b, out, size)  # takes every row at once
            return
        a, b, c, out = a + LANES, b + LANES, c + LANES, out + LANES
        u += m.program.n_inputs * LANES


cdef inline const double* run_rows(
    const Machine* m, const double* u, double* work, Py_ssize_t span
) noexcept nogil:
    """``span`` has to be a constant, or nothing stays in registers."""
    cdef pack* rows = <pack*>((<uintptr_t>(work + m.program.n_parameters) + 63) & ~<uintptr_t>63)
    cdef pack[SPAN * ROW] held
    cdef pack* row
    cdef const pack* other
    cdef const Instruction* now = m.instructions
    cdef const Instruction* end = now + m.n_instructions
    cdef Py_ssize_t p, packs = span * ROW, stride = m.program.n_inputs * ROW
    while now != end:
        if now.action == OTHER:
            other_rows(m, now, u, work, <double*>rows, span)
            now += 1
            continue
        for p in range(packs):
            held[p] = ZERO
        # A run of arithmetic has its own loop, so that no register has to outlive a call.
        while now != end and now.action != OTHER:
            other = rows + max(now.second, 0) * packs
            if now.first >= 0:
                row = rows + now.first * packs
                for p in range(packs):
                    held[p] = row[p]
            if now.action == TIMES:
                for p in range(packs):
                    held[p] = held[p] * other[p]
            elif now.action == SCALE:
                for p in range(packs):
                    held[p] = now.scale * held[p] + now.offset
            elif now.action == SCALE_INPUT:
                other = <const pack*>u + <Py_ssize_t>m.nodes[now.node].a * ROW
                for p in range(packs):
                    held[p] = now.scale * other[p // ROW * stride + p % ROW] + now.offset
            elif now.action == PLUS:
                for p in range(packs):
                    held[p] = held[p] + other[p]
            elif now.action == MINUS:
                for p in range(packs):
                    held[p] = held[p] - other[p]
            elif now.action == FROM:
                for p in range(packs):
                    held[p] = other[p] - held[p]
            elif now.action == OVER:
                for p in range(packs):
                    held[p] = held[p] / other[p]
            elif now.action == UNDER:
                for p in range(packs):
                    held[p] = other[p] / held[p]
            elif now.action == SQUARE:
                for p in range(packs):
                    held[p] = held[p] * held[p]
            elif now.action == FILL:
                for p in range(packs):
                    held[p] = now.offset - ZERO  # a sum would lose the sign of a zero
            if now.store >= 0:
                row = rows + now.store * packs
                for p in range(packs):
                    row[p] = held[p]
            now += 1
    return <double*>(rows + (end - 1).store * packs)


cdef inline const double* run(const Program* program, const double* u, double* work) noexcept nogil:
    return run_rows(<const Machine*>program, u, work, 1)


cdef inline const double* run_span(
    const Program* program, const double* u, double* work
) noexcept nogil:
    return run_rows(<const Machine*>program, u, work, SPAN)


cdef inline void prepare(const Program* program, double* work) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(program.n_parameters):
        work[i] = (<const Machine*>program).parameters[i]


cdef inline void set_parameters(
    const Program* program, const double* parameters, double* work, double* v
) noexcept nogil:
    cdef const Machine* m = <const Machine*>program
    cdef Py_ssize_t i
    for i in range(program.n_parameters):  # they are the first nodes
        work[i] = v[i] = m.parameters[i] if parameters == NULL else parameters[i]
