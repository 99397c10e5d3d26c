"""A problem's parts, and the one tape that replaces them when all of them are traced."""

from collections.abc import Mapping, Sequence
from typing import Any

from fastrel._estimation.streams import RngLike, seed_from
from fastrel._kernels.tape import Tape
from fastrel.limit_state._parts import BatchLeaf, Binder, Leaf, ViewLeaf
from fastrel.limit_state._space import Space
from fastrel.limit_state._tracing.builder import Trace


class Compiled:
    """A limit state bound to variables. The ``swept`` constants become the tape's parameters."""

    def __init__(
        self, source: Any, space: Space, variables: Mapping[str, Any], swept: Sequence[str] = ()
    ) -> None:
        binder = Binder(space, variables, swept)
        self.root = binder.bind(source)
        self.leaves = [part for part in binder.bound.values() if isinstance(part, Leaf)]
        behind = (leaf.solver if isinstance(leaf, ViewLeaf) else leaf for leaf in self.leaves)
        self.batch_leaves = [leaf for leaf in dict.fromkeys(behind) if isinstance(leaf, BatchLeaf)]
        self.costly = any(leaf.costly for leaf in self.leaves)
        self._space = space
        self._swept = {name: variables[name] for name in swept}
        self._built: tuple[list[Trace | None], Tape | None] = [], None

    def tape(self) -> Tape | None:
        """Return the tape from standard normal space to g as it is now, if there can be one."""
        for leaf in self.leaves:
            leaf.refresh()
        traces = [leaf.trace for leaf in self.leaves]
        if self._space.conditionals:
            traces += self._space.refresh()
        if traces != self._built[0]:
            traced = None not in traces and not self._space.obstacle
            self._built = traces, self.build({}) if traced else None
        return self._built[1]

    def seed(self, rng: RngLike) -> int:
        """Return an analysis' seed. Without ``rng``, a journal may remember an earlier one."""
        seed = seed_from(rng)
        for leaf in self.batch_leaves if rng is None else ():
            seed = leaf.source.remember_seed(seed, leaf.arguments)
        return seed

    def build(self, weights: Mapping[int, float], *, exact: bool = False) -> Tape:
        """Return a new tape, on which the leaves with these numbers are scaled.

        An ``exact`` one keeps every division, as any tape with a parameter does.
        """
        builder, physical = self._space.start_tape([*self._swept.values(), *[0.0] * exact])
        names = (*self._space.names, *self._swept)
        nodes: dict[Any, int] = dict(zip(names, physical + builder.parameters, strict=False))
        for leaf in self.leaves:
            if leaf.number in weights:
                nodes[leaf] = builder.affine(leaf.emit(builder, nodes), weights[leaf.number])
        return builder.tape(physical, self.root.emit(builder, nodes))
