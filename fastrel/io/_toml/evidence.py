"""The evidence of a problem file: one ``[[given]]`` table for each item."""

from collections.abc import Callable
from typing import Any

from fastrel._errors import InputError
from fastrel.io._toml.document import check_keys
from fastrel.limit_state import BaseEvidence, Likelihood, Measured, Observed

# By the key that holds the formula: the class, and the other keys that it needs and may have.
_KINDS: dict[str, tuple[Callable[..., BaseEvidence], tuple[str, ...], tuple[str, ...]]] = {
    "observed": (Observed, (), ("year",)),
    "measured": (Measured, ("values", "error_std"), ("year",)),
    "likelihood": (Likelihood, (), ("log", "year")),
}
_KEYS = (*_KINDS, "values", "error_std", "log", "year")


def evidence_from(tables: Any, read_limit_state: Callable[[Any, str], Any]) -> list[BaseEvidence]:
    """Return the item of ``[given]``, or one for each ``[[given]]``."""
    items = []
    for place, table in enumerate(tables if isinstance(tables, list) else [tables], 1):
        where = f"[[given]] {place}"
        kinds = [key for key in check_keys(table, where, optional=_KEYS) if key in _KINDS]
        if len(kinds) != 1:
            raise InputError(f"{where} needs exactly one of observed, measured and likelihood")
        kind, required, optional = _KINDS[kinds[0]]
        options = dict(check_keys(table, where, required=(*kinds, *required), optional=optional))
        quantity = read_limit_state(options.pop(kinds[0]), f"{kinds[0]} in {where}")
        try:
            items.append(kind(quantity, **options))
        except InputError as error:
            raise InputError(f"{where}: {error}") from None
    return items
