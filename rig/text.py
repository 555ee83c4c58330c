"""Text for people: phrases that can be translated, and text that is safe to print."""

from collections.abc import Iterable
from functools import cache
from string import Formatter
from typing import Any, TextIO

Templates = dict[str, tuple[str, dict[str, str]]]
"""For the English text of each phrase, its template and its arguments."""
# Phrases nested deeper than this, as by a plan's loop, are kept as plain text.
_DEEPEST = 20
_SEQUENCES = (list, tuple)
_SCALARS = frozenset([str, int, float, bool, type(None)])


class Phrase(str):
    """English text that remembers its template and arguments, so that a page can say it in another language.

    String methods and f-strings give plain text again. Build longer phrases with `phrase` and `joined`.
    """

    template: str
    arguments: dict[str, str]

    def __str__(self) -> str:
        # So that `str(error)` still gives the phrase with which the error was raised.
        return self


def phrase(template: str, /, **arguments: object) -> str:
    """Like ``template.format(**arguments)``, and translatable: ``phrase("took {ms:.0f} ms", ms=12.3)``.

    Each place is a plain name, with one format. A translation is keyed by the template without its formats,
    here ``"took {ms} ms"``. A template with literal braces gives plain text.
    """
    key, formats = _parsed(template)
    texts = {
        name: form.format(arguments[name], **arguments) if form else str(arguments[name])
        for name, form in formats.items()
    }
    text = key.format_map(texts)
    return text if "{{" in key or "}}" in key else _as_phrase(text, key, texts)


def _as_phrase(text: str, template: str, arguments: dict[str, str]) -> Phrase:
    made = Phrase(text)
    made.template, made.arguments = template, arguments
    return made


def joined(parts: Iterable[str], separator: str = " ") -> str:
    """Like ``separator.join(parts)``, without the empty parts. Each part stays translatable."""
    named = {f"part{number}": part for number, part in enumerate(filter(None, parts), 1)}
    if len(named) < 2:
        return next(iter(named.values()), "")
    return phrase(separator.join(f"{{{name}}}" for name in named), **named)


def sentence(text: str) -> str:
    """With a full stop at its end, unless it has one."""
    return text if text.endswith((".", "?", "!")) else phrase("{text}.", text=text)


def capitalised(text: str) -> str:
    upper = text[:1].upper() + text[1:]
    return text if upper == text else _as_phrase(upper, "{text}", {"text": text})


def storable(text: str, longest: int | None = None) -> str:
    """Text that UTF-8 can hold: a file name or a device may bring bytes that are no characters."""
    clean = text[:longest].encode(errors="backslashreplace").decode()
    return text if clean == text else clean


def templates_in(data: object, depth: int = _DEEPEST) -> Templates:
    """The phrases anywhere in nested dicts, lists and tuples, in a form that JSON can hold."""
    found: Templates = {}
    if isinstance(data, Phrase) and depth:
        found[str.__str__(data)] = (data.template, dict(data.arguments))
        data, depth = data.arguments, depth - 1
    for part in data.values() if isinstance(data, dict) else data if isinstance(data, _SEQUENCES) else ():
        if type(part) not in _SCALARS:
            found |= templates_in(part, depth)
    return found


def with_templates(data: Any, templates: Templates, depth: int = _DEEPEST) -> Any:
    """A copy of data read from JSON, in which each text listed in `templates` is a phrase again."""
    if isinstance(data, dict):
        return {key: with_templates(part, templates, depth) for key, part in data.items()}
    if isinstance(data, _SEQUENCES):
        return [with_templates(part, templates, depth) for part in data]
    if not (depth and data and isinstance(data, str) and data in templates):
        return data
    template, arguments = templates[data]
    return _as_phrase(data, template, with_templates(arguments, templates, depth - 1))


def is_one_line(text: str) -> bool:
    """Printable. A Chinese input method's wide space and a pasted no-break space count as spaces."""
    return text.replace("\u00a0", " ").replace("\u3000", " ").isprintable()


def printable(text: str, instead: str = " ") -> str:
    """Without control codes, with which a file, a unit or an instrument could steer the terminal."""
    return "".join(letter if letter.isprintable() else instead for letter in text)


def show(lines: Iterable[str], file: TextIO | None = None, *, instead: str = "?") -> None:
    """Print lines that may hold control codes, with `instead` in their place."""
    for line in lines:
        print(printable(line, instead), file=file, flush=True)


@cache
def _parsed(template: str) -> tuple[str, dict[str, str]]:
    """The template without its formats, and the format of each place that has one."""
    key = ""
    formats: dict[str, str] = {}
    for words, name, spec, conversion in Formatter().parse(template):
        key += words.replace("{", "{{").replace("}", "}}")
        if name is not None:
            key += f"{{{name}}}"
            form = (f"!{conversion}" if conversion else "") + (f":{spec}" if spec else "")
            form = form and f"{{{form}}}"
            if not name.isidentifier() or formats.setdefault(name, form) != form:
                raise ValueError(f"each place of a phrase needs a plain name and one format: {template!r}")
    return key, formats
