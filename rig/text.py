"""Text for people: phrases that can be translated, and text that is safe to print."""

from collections.abc import Iterable, Mapping
from functools import cache
from string import Formatter


class Phrase(str):
    """English text that remembers its template and arguments, so that a page can say it in another language.

    String methods and f-strings give plain text again. Build longer phrases with `phrase` and `joined`.
    """

    template: str
    arguments: Mapping[str, str]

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


def as_phrase(text: str, template: str, arguments: Mapping[str, str]) -> Phrase:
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


def printable(text: str, instead: str = " ") -> str:
    """Without control codes, with which a file, a unit or an instrument could steer the terminal."""
    return "".join(letter if letter.isprintable() else instead for letter in text)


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
