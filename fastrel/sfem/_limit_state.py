"""A frame's response as a limit state, for FORM and the samplers."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from fastrel._checks import FloatArray, flag, number, suggest
from fastrel._errors import InputError
from fastrel._estimation.doubts import Doubt
from fastrel._recording.snapshot import LOAD_CASES, Later, pickled, unrecorded
from fastrel.limit_state import Batch, BatchLimitState, Problem
from fastrel.probability import Normal
from fastrel.probability._internal import as_distribution
from fastrel.sfem._field import RandomField, checked_fields
from fastrel.sfem._frame import Frame, check_frame, require_fixed
from fastrel.sfem._members import LoadCase
from fastrel.sfem._mesh import Loading
from fastrel.sfem._mesh_check import TAIL_TOLERANCE, Load, mesh_doubts
from fastrel.sfem._names import name_list, pairs
from fastrel.sfem._outputs import LoadedMesh, Outputs
from fastrel.sfem._responses import Response, Stress, checked_responses
from fastrel.sfem._sampling import block_size
from fastrel.sfem._solver import BatchSolver, Inputs

_NEGLIGIBLE = 1e-12


def frame_problem(
    frame: Frame,
    response: Response | Sequence[Response],
    limit: Any,
    *,
    variables: Mapping[str, Any] | None = None,
    field: RandomField | Sequence[RandomField] | None = None,
    load_factor: Any = None,
    load_cases: Mapping[str, LoadCase] | None = None,
    spring_factor: Any = None,
    correlation: Mapping[tuple[str, str], float] | None = None,
    two_sided: bool = True,
) -> Problem:
    """Return the problem ``g = limit - |response|``, which every reliability method takes.

    Points are solved in batches by the compiled solver. ``limit``, ``load_factor`` and
    ``spring_factor`` are each the name of one of ``variables``, or a number or distribution, which
    becomes a variable with the argument's name.

    Parameters
    ----------
    frame : Frame
    response : Response or list of them
        With several, the frame fails when any passes its limit.
    limit : number, distribution or name, or a list with one for each response
        With a list, each margin is divided by its limit's median, to make them comparable.
    variables : mapping, optional
        Distributions or constants by name.
    field : RandomField or list of them, optional
        Adds standard normal variables named ``field_1``, ``field_2`` and so on.
    load_factor : number, distribution or name, optional
        Multiplies the frame's own loads.
    load_cases : mapping, optional
        ``name: LoadCase``. Each is multiplied by that variable and added to the frame's loads.
    spring_factor : number, distribution or name, or a mapping, optional
        Multiplies every spring; or ``name: nodes`` for the springs at those nodes.
    correlation : mapping, optional
        Between ``variables``, as for `fastrel.Problem`.
    two_sided : bool
        False gives ``g = limit - response``, for the positive direction alone.

    Examples
    --------
    >>> import fastrel as fr
    >>> from fastrel import sfem
    >>> frame = sfem.Frame(
    ...     nodes={1: (0.0, 3.0), 2: (0.0, 0.0)},
    ...     members={"C1": sfem.Member(2, 1, E=30e9, A=0.09, I=6.75e-4)},
    ...     supports={2: "fixed"},
    ...     loads={1: (1e4, 0.0, 0.0)},
    ... )
    >>> problem = frame_problem(
    ...     frame,
    ...     sfem.Displacement(1, "x"),
    ...     0.01,
    ...     field=sfem.RandomField(cov=0.1, length=3.0, distribution="lognormal", per_member=True),
    ...     load_factor=fr.Lognormal(mean=1.0, cov=0.2),
    ... )
    >>> round(fr.form(problem).beta, 3)
    3.723
    """
    check_frame(frame)
    require_fixed(frame)
    names = _Variables({} if variables is None else variables)
    responses = list(response) if isinstance(response, list | tuple) else [response]
    chosen = checked_responses(frame._mesh, responses)
    if len(chosen) < len(responses):
        raise InputError("a response is listed twice")
    if not isinstance(limit, list | tuple):
        limits, scales = [names.of("limit", limit)] * len(chosen), [1.0] * len(chosen)
    elif len(limit) == len(chosen):
        limits = [names.of(f"limit_{k + 1}", value) for k, value in enumerate(limit)]
        scales = [abs(names.median(name)) or 1.0 for name in limits]
    else:
        raise InputError(f"there are {len(chosen)} responses but {len(limit)} limits")
    if flag("two_sided", two_sided):
        for name in limits:
            number(f"the limit {name!r} on the size of a response", names.median(name), above=0)

    own = None if load_factor is None else names.of("load_factor", load_factor)
    if own is not None and not (frame.loads or frame.member_loads):
        raise InputError("load_factor multiplies the frame's own loads, but it has none")
    loads = [(own, frame._loading)]
    cases = [(own, LoadCase(loads=frame.loads, member_loads=frame.member_loads))]
    for name, case in pairs("load_cases", load_cases or {}):
        if not isinstance(case, LoadCase):
            raise InputError(f"load case {name!r} must be a sfem.LoadCase; got {case!r}")
        checked = frame._checked_case(case.loads, case.member_loads)
        loads.append((names.of("load_cases", str(name)), frame._mesh.loading(checked)))
        cases.append((loads[-1][0], checked))
    fields = () if field is None else checked_fields(frame._mesh, field)
    usual = [
        Load(case, names.median(name), names.spread(name)) if name else Load(case)
        for name, case in loads
    ]
    scatter = dict(zip(chosen, map(names.spread, limits), strict=True))
    springs = _spring_groups(frame, spring_factor, names)
    limit_state = FrameLimitState(
        frame,
        chosen,
        limits=list(zip(limits, scales, strict=True)),
        fields=fields,
        loads=loads,
        springs=springs,
        two_sided=two_sided,
        doubts=mesh_doubts(frame, fields, scatter, usual, TAIL_TOLERANCE),
    )
    limit_state.case = FrameCase(frame, fields, cases, springs)
    if clash := [name for name in limit_state.own_variables() if name in names.all]:
        raise InputError(f"the variable name {clash[0]!r} is taken by the field; choose another")
    return Problem(limit_state, names.all, correlation=correlation)


class _Variables:
    """The user's variables, and those made from arguments that were not names."""

    def __init__(self, given: Any) -> None:
        self.all = dict(pairs("variables", given))

    def of(self, argument: str, value: Any) -> str:
        if isinstance(value, str):
            if value not in self.all:
                advice = suggest(value, self.all) if self.all else "give it in variables="
                raise InputError(f"{argument}: unknown variable {value!r}; {advice}")
            return value
        if argument in self.all:
            raise InputError(f"{argument} is given twice; to use the variable, pass {argument!r}")
        self.all[argument] = as_distribution(value, argument) or number(argument, value)
        return argument

    def median(self, name: str) -> float:
        distribution = as_distribution(self.all[name], name)
        return float(distribution.ppf(0.5)) if distribution else number(name, self.all[name])

    def spread(self, name: str) -> float:
        """Return half the distance from 16% to 84%, which every distribution has."""
        distribution = as_distribution(self.all[name], name)
        return float(np.ptp(distribution.from_standard([-1, 1]))) / 2 if distribution else 0.0

    def check_positive(self, name: str) -> None:
        distribution = as_distribution(self.all[name], name)
        if distribution is None:
            number(f"the spring factor {name!r}", self.all[name], above=0)
        elif (chance := float(distribution.cdf(0.0))) > _NEGLIGIBLE:
            raise InputError(
                f"the spring factor {name!r} is negative with probability {chance:.2g}; "
                "use a Lognormal, or .truncated(low=...)"
            )


def _spring_groups(frame: Frame, given: Any, names: _Variables) -> dict[str, FloatArray]:
    """Return, for each variable, which of the frame's springs it multiplies."""
    if given is None:
        return {}
    nodes = frame._mesh.spring_freedoms // 3
    if not len(nodes):
        raise InputError("spring_factor multiplies springs, but the frame has none")
    groups, taken = {}, np.zeros(len(nodes), dtype=bool)
    for factor, listed in given.items() if isinstance(given, Mapping) else [(given, None)]:
        name = names.of("spring_factor", factor)
        names.check_positive(name)
        groups[name] = np.full(len(nodes), listed is None)
        for node in name_list(f"spring_factor {name!r}", listed) or ():
            here = nodes == frame._node_names.position(node, "spring_factor")
            if not here.any():
                raise InputError(f"spring_factor: node {node!r} has no spring")
            groups[name] |= here
        if (twice := nodes[taken & groups[name]]).size:
            raise InputError(
                f"spring_factor: {frame._mesh.describe_node(twice[0])} has two factors"
            )
        taken |= groups[name]
    return groups


class FrameCase(NamedTuple):
    """A frame, and what its problem's variables multiply."""

    frame: Frame
    fields: Sequence[RandomField]
    loads: Sequence[tuple[str | None, LoadCase]]
    springs: Mapping[str, Any]


class FrameLimitState(BatchLimitState):
    """The smallest margin of a frame's responses. `frame_problem` makes one."""

    thread_safe = True
    case: FrameCase | None = None
    _responses: Sequence[Response] = ()

    def __init__(
        self,
        frame: Frame,
        responses: Sequence[Response],
        *,
        limits: Sequence[tuple[str, float]],
        fields: Sequence[RandomField],
        loads: Sequence[tuple[str | None, Loading]],
        springs: Mapping[str, Any],
        two_sided: bool,
        doubts: Sequence[Doubt] = (),
    ) -> None:
        mesh = frame._mesh
        scalars = list(dict.fromkeys([*(name for name, _ in loads if name), *springs]))
        rows = {None: 0} | {name: 1 + k for k, name in enumerate(scalars)}
        inputs = Inputs(mesh, [field._on_mesh(mesh) for field in fields], len(scalars))
        for name, which in springs.items():
            inputs.springs[which] = rows[name]
        loadings = [(rows[name], loading) for name, loading in loads]
        outputs = Outputs(LoadedMesh(mesh, loadings), responses, table=False)
        self._solver = BatchSolver(frame._stiffness, inputs, outputs)
        self._chosen, self._limits, self._two_sided = outputs.chosen, limits, two_sided
        self._responses = tuple(responses)
        self._normals = [f"field_{k + 1}" for k in range(inputs.normals)]
        self._inputs, self._springs = [*scalars, *self._normals], list(springs)
        self._doubts = (*frame._stiffness.warnings, *(d for f in fields for d in f._doubts()))
        self._doubts += tuple(doubts)
        if Stress() in responses and not mesh.has_stress.all():
            name = mesh.member_names.names[mesh.member[np.argmin(mesh.has_stress)]]
            self._doubts += (
                Doubt(
                    "members_without_stress",
                    f"the limit on stress leaves out members without Z, such as {name!r}",
                    "give them Z, or name the members that count in Stress([...])",
                ),
            )
        self._label = ", ".join(map(str, responses))
        self.batch_size = block_size(self._solver)

    def __repr__(self) -> str:
        return f"<limit on a frame's {self._label}>"

    def _as_input(self) -> dict[str, Any]:
        margin = "limit - |response|" if self._two_sided else "limit - response"
        if len(self._limits) > 1:
            margin = f"the least of ({margin}) / scale, over the responses"
        if (case := self.case) is None or not self._responses:  # stored by an earlier release
            return {"g": margin, "frame": unrecorded("the frame, its loads and its responses")}
        limits = {
            str(response): limit if len(self._limits) == 1 else f"{limit} (scale {scale:g})"
            for response, (limit, scale) in zip(self._responses, self._limits, strict=True)
        }
        stated: dict[str, Any] = {
            "g": margin,
            "limit on each response": limits,
            "frame": case.frame,
        }
        stated |= {f"loads times {name}" if name else "loads": one for name, one in case.loads}
        if multiplied := [(name, one) for name, one in case.loads[1:] if name]:
            stated[LOAD_CASES] = Later(pickled, multiplied)
        for name, which in case.springs.items():
            nodes, sprung = list(case.frame.nodes), case.frame._mesh.spring_freedoms[which] // 3
            stated[f"nodes whose springs {name} multiplies"] = [nodes[k] for k in np.unique(sprung)]
        return stated | {"fields": case.fields}

    def own_variables(self) -> Mapping[str, Any]:
        return dict.fromkeys(self._normals, Normal(mean=0.0, std=1.0))

    def arguments(self, available: Sequence[str]) -> Sequence[str]:
        return list(dict.fromkeys([*self._inputs, *(name for name, _ in self._limits)]))

    def evaluate(self, batch: Batch) -> FloatArray:
        columns = {name: k for k, name in enumerate(batch.names)}

        def values(name: str) -> Any:
            return batch.x[:, columns[name]] if name in columns else batch.constants[name]

        inputs = batch.x[:, : len(self._inputs)]
        if batch.names[: len(self._inputs)] != tuple(self._inputs):  # some are constants
            inputs = np.empty((len(batch), len(self._inputs)), order="F")
            for k, name in enumerate(self._inputs):
                inputs[:, k] = values(name)
        responses = self._solver.evaluate(inputs)[self._chosen]
        g = np.full(len(batch), np.inf)
        for (name, scale), response in zip(self._limits, responses, strict=True):
            size = np.abs(response) if self._two_sided else response
            g = np.minimum(g, (values(name) - size) / scale)
        for name in self._springs:
            g = np.where(values(name) > 0, g, np.nan)
        return g

    def warnings(self, counts: Counter[str]) -> Sequence[str]:
        return self._doubts
