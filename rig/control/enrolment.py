"""Writes a person into the settings file, and keeps the rest of that file as it is."""

from pathlib import Path

import tomlkit
from tomlkit.items import AoT

from rig.control.people import new_badge, owner_of
from rig.control.words import LONGEST_NAME, tidied
from rig.errors import InputError
from rig.files import failing_as, parse_toml, read_text, write_atomically
from rig.settings import Settings
from rig.settings.people import Person


def enrol(settings_file: Path, name: str, code: str, *, supervisor: bool) -> Person:
    """Someone who is listed gets the new badge and role, and their old badge no longer works."""
    text, name = read_text(settings_file), tidied("The name", name, LONGEST_NAME)
    people = parse_toml(text, Settings, settings_file).people
    if (owner := owner_of(code, people)) and owner.name != name:
        raise InputError(f"This badge is {owner.name}'s. Give each person their own.")
    person = Person(name=name, role="supervisor" if supervisor else "operator", badge=new_badge(code, people))
    document, names = tomlkit.parse(text), [each.name for each in people]
    tables = document.setdefault("people", tomlkit.aot())
    if name in names:
        tables[names.index(name)].update(person.model_dump())
    else:
        table = tomlkit.table() if isinstance(tables, AoT) else tomlkit.inline_table()
        table.update(person.model_dump())
        tables.append(table)
    changed = tomlkit.dumps(document)
    parse_toml(changed, Settings, settings_file)
    with failing_as(InputError, f"{settings_file} cannot be written", "Check its rights."):
        # The file may be a link, and may be closed to others because it holds a password.
        target = settings_file.resolve()
        write_atomically(target, changed.encode(), mode=target.stat().st_mode & 0o777)
    return person
