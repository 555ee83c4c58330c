"""Text for people: phrases that can be translated, and text that is safe to print."""

from collections.abc import Iterable
from functools import cache
from string import Formatter
from typing import Any, TextIO

Templates = dict[str, tuple[str, dict[str, str]]]
"""For the English text of each phrase, its template and its arguments."""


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

    A translation is keyed by the template without its formats, here ``"took {ms} ms"``.
    """
    key, formats = _parsed(template)
    texts = {
        name: form.format(arguments[name]) if form else str(arguments[name]) for name, form in formats.items()
    }
    return as_phrase(key.format_map(texts), key, texts)


def as_phrase(text: str, template: str, arguments: dict[str, str]) -> Phrase:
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
    return text if upper == text else as_phrase(upper, "{text}", {"text": text})


def storable(text: str, longest: int | None = None) -> str:
    """Text that UTF-8 can hold: a file name or a device may bring bytes that are no characters."""
    clean = text[:longest].encode(errors="backslashreplace").decode()
    return text if clean == text else clean


def templates_in(data: object) -> Templates:
    """The phrases anywhere in nested dicts, lists and tuples, in a form that JSON can hold."""
    found: Templates = {}
    if isinstance(data, Phrase):
        found[str.__str__(data)] = (data.template, dict(data.arguments))
        data = data.arguments
    for part in data.values() if isinstance(data, dict) else data if isinstance(data, list | tuple) else ():
        found |= templates_in(part)
    return found


def with_templates(data: Any, templates: Templates) -> Any:
    """Undoes what JSON does: a copy of the data in which each text of `templates` is a phrase again."""
    if isinstance(data, dict):
        return {key: with_templates(part, templates) for key, part in data.items()}
    if isinstance(data, list | tuple):
        return [with_templates(part, templates) for part in data]
    if not isinstance(data, str) or data not in templates:
        return data
    template, arguments = templates[data]
    # An argument may read the same as its phrase, and must not lead back to it.
    others = {text: each for text, each in templates.items() if text != data}
    return as_phrase(data, template, with_templates(arguments, others))


def printable(text: str, instead: str = " ") -> str:
    """Without control codes, with which a file, a unit or an instrument could steer the terminal."""
    return "".join(letter if letter.isprintable() else instead for letter in text)


def show(lines: Iterable[str], file: TextIO | None = None) -> None:
    """Print lines that may hold text from outside."""
    for line in lines:
        print(printable(line, "?"), file=file, flush=True)


@cache
def _parsed(template: str) -> tuple[str, dict[str, str]]:
    """The template without its formats, and the format of each place that has one."""
    key, formats = "", {}
    for words, name, spec, conversion in Formatter().parse(template):
        key += words.replace("{", "{{").replace("}", "}}")
        if name is not None:
            key += f"{{{name}}}"
            form = (f"!{conversion}" if conversion else "") + (f":{spec}" if spec else "")
            formats[name] = form and f"{{{form}}}"
    return key, formats
