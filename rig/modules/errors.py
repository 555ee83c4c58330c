"""What a driver raises. A LinkError is a reply gone wrong; a Declined is a proper reply that says no."""

from rig.errors import CannotMeasure, RigError, UnitError
from rig.text import phrase


class LinkError(UnitError):
    """The module gave no proper reply. Each one is counted in the reader's statistics."""


class NoReply(LinkError):
    """Silence, or only the FF bytes of an idle line."""


class NotOffered(NoReply, CannotMeasure):
    """No reply to a command that the datasheet says cannot be used: no fault of the unit, and not counted."""


class BadReply(LinkError):
    """A wrong checksum, length or command code, or bytes that are no frame."""


class Echo(BadReply):
    """What was sent came back."""


class TruncatedReply(LinkError):
    """A reply began and did not end."""


class Restarted(LinkError):
    """The module announced a restart that nobody had asked for."""


class Declined(UnitError):
    """The module answered properly that it could not carry out the command."""


class NoCard(Declined):
    """No card answers."""


class FieldOff(NoCard):
    """No card can answer, because the module says that its field is off."""


class CardRefused(Declined):
    """A card is there, and refused: a wrong key, no right, no value block or an overflow."""


class Unsupported(RigError):
    """The caller asked for something that this module does not have: no fault of the unit."""


def bad_reply(what: str, why: str) -> BadReply:
    return BadReply(phrase("Bad reply to {what}: {why}.", what=what, why=why))


def wrong_bytes(what: str, expected: str, got: str) -> BadReply:
    return bad_reply(what, phrase("expected {expected}, and got {got}", expected=expected, got=got))
