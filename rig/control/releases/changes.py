"""What has changed between two sets of a release's files, in an engineer's words."""

import ast
import json
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from rig.control.releases.making import paths_of
from rig.errors import InputError
from rig.files import parse_toml
from rig.record.limits import Limit, LimitsFile
from rig.record.wording import plain, range_text, title_from
from rig.runner import Job, content
from rig.runner.datasheet import beyond_datasheet

_MOST_FOR_A_FILE = 100
_LONGEST_VALUE = 80
_ENDS = {"low": "lower limit", "high": "upper limit", "equals": "required value"}
_WORDING = ("title", "hint", "note")
_ONLY_LOOKS = "only comments or layout changed"


def built_in_files(model: str) -> dict[str, bytes]:
    """What a first release is compared with."""
    return content.read_files(paths_of(Job(model)))


def changes(before: Mapping[str, bytes], after: Mapping[str, bytes], model: str) -> list[str]:
    """The limits come first."""
    limits = content.limits_name(model)
    lines: list[str] = []
    for name in sorted({*before, *after}, key=lambda name: (name != limits, name)):
        old, new = (content.as_read(files[name]) if name in files else None for files in (before, after))
        if old == new:
            continue
        label = {content.PROFILE: "Profile", content.PRODUCT: "Product file", limits: "Limits file"}.get(
            name, name.removeprefix(f"{content.PLANS}/")
        )
        found = [f"{label}: {'added' if old is None else 'removed' if new is None else 'changed'}"]
        # A file that cannot be parsed has just "changed".
        with suppress(ValueError, SyntaxError, RecursionError, InputError):
            if old is not None and new is not None:
                if name == limits:
                    found = list(_limits(old.decode(), new.decode(), model)) or [f"{label}: {_ONLY_LOOKS}"]
                elif name.endswith((".toml", ".py")):
                    details = _code(old, new) if name.endswith(".py") else _tables(old.decode(), new.decode())
                    found = [f"{label}: {each}" for each in details or [_ONLY_LOOKS]]
        more = len(found) - _MOST_FOR_A_FILE
        lines += [*found[:_MOST_FOR_A_FILE], *([f"{label}: {more} more changes"] if more > 0 else [])]
    return lines


def _limits(old_text: str, new_text: str, model: str) -> Iterator[str]:
    old, new = (parse_toml(text, LimitsFile, Path()) for text in (old_text, new_text))
    was_beyond, beyond = (beyond_datasheet(file.limits, model) for file in (old, new))
    for name, limit in (old.limits | new.limits).items():
        title = limit.title or title_from(name)
        if name not in new.limits:
            yield f"{title}: removed"
        elif words := list(_limit(old.limits.get(name), limit)):
            if name in beyond:
                words.append(f"{'still' if name in was_beyond else 'now'} beyond the datasheet")
            elif name in was_beyond and not limit.record_only:
                words.append("now within the datasheet")
            yield f"{title}: {', '.join(words)}"
    heads = (file.model_dump(exclude={"limits"}, exclude_defaults=True) for file in (old, new))
    yield from (f"Limits file: {each}" for each in _keys(*heads))
    if [name for name in old.limits if name in new.limits] != [n for n in new.limits if n in old.limits]:
        yield "Limits file: the limits are in another order"


def _limit(old: Limit | None, new: Limit) -> Iterator[str]:
    if old is None:
        needs = range_text(new.low, new.high, new.unit) or ("" if new.equals is None else plain(new.equals))
        yield f"added ({needs})" if needs else "added"
        return
    for key, words in _ENDS.items():
        was, now = getattr(old, key), getattr(new, key)
        if was is None and now is not None:
            yield f"{words} of {_amount(now, new)} added"
        elif was is not None and now is None:
            yield f"{words} of {_amount(was, old)} removed"
        elif was is not None and (was, old.unit) != (now, new.unit):
            yield f"{words} {plain(was) if old.unit == new.unit else _amount(was, old)} → {_amount(now, new)}"
    yield from _keys(*(limit.model_dump(exclude={*_ENDS, *_WORDING}) for limit in (old, new)))
    yield from (f"{key} reworded" for key in _WORDING if getattr(old, key) != getattr(new, key))


def _amount(value: Any, limit: Limit) -> str:
    return f"{plain(value)} {limit.unit}".rstrip()


def _tables(old: str, new: str) -> list[str]:
    return list(_keys(tomllib.loads(old), tomllib.loads(new)))


def _keys(old: Mapping[str, Any], new: Mapping[str, Any], *, within: str = "") -> Iterator[str]:
    for key in {**old, **new}:
        was, now, place = old.get(key), new.get(key), f"{within}{key}"
        if was == now:
            continue
        if isinstance(was, dict | None) and isinstance(now, dict | None) and (was or now):
            yield from _keys(was or {}, now or {}, within=f"{place}.")
        elif was is None or now is None:
            yield f"{place} = {_shown(now)} added" if was is None else f"{place} = {_shown(was)} removed"
        elif isinstance(was, list) and isinstance(now, list) and (members := _members(was, now)):
            yield f"{place} {members}"
        else:
            yield f"{place} {_shown(was)} → {_shown(now)}"


def _members(was: list[Any], now: list[Any]) -> str:
    """Empty where the whole lists say it better."""
    lost, gained = ([each for each in one if each not in other] for one, other in ((was, now), (now, was)))
    if bool(lost) == bool(gained):
        return ""
    return f"{'loses' if lost else 'gains'} {_shown(lost or gained)}"


def _shown(value: object) -> str:
    text = json.dumps(value, ensure_ascii=False, default=str)
    return text if len(text) <= _LONGEST_VALUE else f"{text[:_LONGEST_VALUE]}…"


def _code(old_source: bytes, new_source: bytes) -> list[str]:
    old, new = _definitions(old_source), _definitions(new_source)
    return [
        f"{name} {'added' if name not in old else 'removed' if name not in new else 'changed'}"
        for name in old | new
        if old.get(name) != new.get(name)
    ] or (["its tests are in another order"] if list(old) != list(new) else [])


def _definitions(source: bytes) -> dict[str, str]:
    rest = "the code outside its functions"
    found = {rest: ""}
    for node in ast.parse(source).body:
        name = node.name if isinstance(node, ast.FunctionDef | ast.ClassDef) else rest
        found[name] = found.get(name, "") + ast.dump(node)
    return found
