"""Groups of options that several commands share. Typer knows only a function's own parameters."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import is_dataclass
from typing import Any, get_args


class Without:
    """``Annotated[Group, Without("slot")]``: the command does not offer these fields of the group."""

    def __init__(self, *names: str) -> None:
        self.names = names


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Each parameter whose type is a dataclass shows as that class's fields, and arrives as an instance."""
    groups: dict[str, tuple[Callable[..., object], list[str]]] = {}
    shown: list[inspect.Parameter] = []
    for parameter in inspect.signature(command).parameters.values():
        group, *remarks = get_args(parameter.annotation) or [parameter.annotation]
        if isinstance(group, type) and is_dataclass(group):
            left_out = [name for remark in remarks for name in remark.names]
            offered = inspect.signature(group).parameters.items()
            fields = {name: field for name, field in offered if name not in left_out}
            groups[parameter.name] = group, list(fields)
            shown += fields.values()
        else:
            shown.append(parameter)

    @functools.wraps(command)
    def spread(**given: Any) -> None:
        made = {
            name: group(**{field: given.pop(field) for field in fields})
            for name, (group, fields) in groups.items()
        }
        command(**given, **made)

    vars(spread)["__signature__"] = inspect.Signature([one.replace(kind=one.KEYWORD_ONLY) for one in shown])
    spread.__annotations__ = {one.name: one.annotation for one in shown}
    return spread
