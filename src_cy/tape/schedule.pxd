# Turn a tape's nodes into instructions for lanes.pxd, in an order that spares memory.
#
# A node is worked out when it is first needed, so that it is still in registers for the node that
# needs it. Only one that has to wait, or that serves twice, is given a row of the work buffer.

from tape.nodes cimport (
    FILL, FROM, MINUS, OTHER, OVER, PLUS, SCALE, SCALE_INPUT, SQUARE, TIMES, UNDER, Instruction,
    Machine, Node, operand, operand_count,
)
from tape.operations cimport ADD, AFFINE, CONSTANT, DIVIDE, INPUT, MULTIPLY, SUBTRACT


cdef struct Plan:  # one for each node
    int height  # the longest chain of operands below it
    int position  # of its instruction; -1 until it has one, and for ever if g does not need it
    int last_read  # the position of the last instruction that reads it from memory, or -1
    int row


cdef inline int put_in_order(
    const Machine* m, Plan* plans, int* waiting, Instruction* instructions
) noexcept nogil:
    """Go depth first from g, the tallest operand first, so that few results wait at a time."""
    cdef int k, j, used, tallest, count = 0, depth = 1
    for k in range(m.program.n_nodes):
        plans[k] = Plan(0, -1, -1, -1)
        for j in range(operand_count(m.nodes[k].op)):
            plans[k].height = max(plans[k].height, plans[operand(m.nodes[k], j)].height + 1)
    waiting[0] = m.output
    while depth:
        k, tallest = waiting[depth - 1], -1
        for j in range(operand_count(m.nodes[k].op)):
            used = operand(m.nodes[k], j)
            if plans[used].position < 0:
                if tallest < 0 or plans[used].height > plans[tallest].height:
                    tallest = used
        if tallest < 0:
            plans[k].position, instructions[count].node = count, k
            count, depth = count + 1, depth - 1
        else:
            waiting[depth] = tallest
            depth += 1
    return count


cdef inline Instruction instruction_of(const Machine* m, int k, int held) noexcept nogil:
    """Its operands are still named by their nodes. ``held`` is the node in registers, or -1."""
    cdef Node node = m.nodes[k]
    cdef Instruction made = Instruction(
        OTHER, k, -1, -1, -1, -1, m.numbers[2 * k], m.numbers[2 * k + 1]
    )
    cdef bint swapped = ADD <= node.op <= DIVIDE and node.b == held
    cdef int count = operand_count(node.op)
    made.first = -1 if count < 1 else node.b if swapped else node.a
    made.second = -1 if count < 2 else node.a if swapped else node.b
    made.third = -1 if count < 3 else node.c
    if node.op == CONSTANT:
        made.action = FILL
    elif node.op == INPUT and node.b == 1:
        made.action, made.scale = SCALE_INPUT, m.data[node.c]
    elif node.op == AFFINE:
        made.action = SCALE
    elif node.op == ADD:
        made.action = PLUS
    elif node.op == SUBTRACT:
        made.action = FROM if swapped else MINUS
    elif node.op == MULTIPLY and node.a == node.b:
        made.action, made.second = SQUARE, -1
    elif node.op == MULTIPLY:
        made.action = TIMES
    elif node.op == DIVIDE:
        made.action = UNDER if swapped else OVER
    if made.action != OTHER and made.first == held:
        made.first = -1
    return made


cdef inline int* source(Instruction* now, int which) noexcept nogil:
    return &now.first if which == 0 else &now.second if which == 1 else &now.third


cdef inline int schedule(
    Machine* m, Plan* plans, int* stack, Instruction* instructions
) noexcept nogil:
    """Write the instructions, and return how many rows they use. Each array has a place a node."""
    cdef int at, j, used, held = -1, n_rows = 0, n_free = 0
    cdef Instruction* now
    m.instructions, m.n_instructions = instructions, put_in_order(m, plans, stack, instructions)
    for at in range(m.n_instructions):
        now = &instructions[at]
        now[0] = instruction_of(m, now.node, held)
        held = -1 if now.action == OTHER else now.node
        for j in range(3):
            used = source(now, j)[0]
            if used >= 0:
                plans[used].last_read = at
    plans[m.output].last_read = m.n_instructions
    for at in range(m.n_instructions):
        now = &instructions[at]
        if plans[now.node].last_read >= 0:  # it takes its row before its operands give up theirs
            if n_free:
                n_free -= 1
                now.store = stack[n_free]
            else:
                now.store = n_rows
                n_rows += 1
            plans[now.node].row = now.store
        for j in range(3):
            used = source(now, j)[0]
            if used >= 0:
                source(now, j)[0] = plans[used].row
                if plans[used].last_read == at:
                    plans[used].last_read, stack[n_free] = -1, plans[used].row
                    n_free += 1
    return n_rows
