"""Two people with badges, and the settings that list them."""

from functools import cache

from rig.control.people import new_badge
from rig.settings.people import Person

OPERATOR, LEADER = "OP-7731-QX", "LL-2290-ZK"


@cache
def people():
    operator = Person(name="day operator", badge=new_badge(OPERATOR, []))
    return [operator, Person(name="line leader", role="supervisor", badge=new_badge(LEADER, [operator]))]


def listed():
    return "".join(
        f'[[people]]\nname = "{each.name}"\nrole = "{each.role}"\nbadge = "{each.badge}"\n'
        for each in people()
    )


def files_with_a_code(folder):
    codes = [code.lower().encode() for code in (OPERATOR, LEADER)]
    files = (path for path in folder.rglob("*") if path.is_file())
    return [path for path in files if any(code in path.read_bytes().lower() for code in codes)]
