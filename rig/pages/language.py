"""Translations, keyed by the English text or by a phrase's template. What has none stays English.

Every ``locale/<language>/*.toml`` of ``reports/`` is loaded, and then those of the station's own folder::

    "Serial number" = "序列号"
    "{count} units" = "{count} 件"          # for phrase("{count} units", count=3), and for t() in a page

    [patterns]                              # also matched against plain text, such as an older record's
    "{title} was not measured." = "未测量{title}。"
"""

import functools
import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from pydantic import ConfigDict

from rig.errors import InputError
from rig.files import Table, load_toml
from rig.resources import data_folder
from rig.text import Phrase, sentence

Translate = Callable[[str], str]

# Matching a pattern takes more than linear time, and part of the text may be a unit's or a user's.
_LONGEST_MATCHED = 400
_PLACE = re.compile(r"\{(\w+)\}")
_SENTENCE_END = re.compile(r"(?<=[.?!]) +(?=[A-Z`])")


class _File(Table):
    model_config = ConfigDict(extra="allow")
    patterns: dict[str, str] = {}  # noqa: RUF012


@dataclass(frozen=True)
class _Pattern:
    longest_words: str
    english: re.Pattern[str]
    translated: str


@dataclass(frozen=True)
class _Catalogue:
    texts: dict[str, str]
    patterns: list[_Pattern]

    def look_up(self, text: str) -> str:
        """Plain text: whole, or else sentence by sentence and by the patterns."""
        if text in self.texts:
            return self.texts[text]
        sentences = _SENTENCE_END.split(text)
        if len(sentences) == 1:
            return self._sentence(text)
        parts = [self.look_up(sentence) for sentence in sentences]
        if parts == sentences:
            return self._match(text)
        return "".join(part if part.endswith(("。", "？", "！")) else part + " " for part in parts).rstrip()

    def _sentence(self, text: str) -> str:
        if (matched := self._match(text)) != text:
            return matched
        # Reasons are put together as "Title: cause", and turn a reading's detail into a sentence.
        title, colon, rest = text.partition(": ")
        if colon and title in self.texts and len(text) <= _LONGEST_MATCHED:
            return f"{self.texts[title]}：{self.look_up(rest)}"
        if text.endswith("."):
            clause = text[:1].lower() + text[1:-1]
            if (found := self.texts.get(clause) or self._match(clause)) != clause:
                return found + "。"
        return text

    def _match(self, text: str) -> str:
        for pattern in self.patterns if len(text) <= _LONGEST_MATCHED else ():
            if pattern.longest_words in text and (found := pattern.english.fullmatch(text)):
                parts = {name: self.look_up(part) for name, part in found.groupdict().items()}
                return fill(pattern.translated, **parts)
        return text


def translator(language: str, templates: str = "") -> Translate:
    return functools.partial(translate, language=language, templates=templates)


def translate(text: str, language: str, templates: str = "") -> str:
    """The text in that language, as far as there is a translation."""
    texts = _catalogue(language, templates).texts
    if not texts:
        return text
    if not isinstance(text, Phrase):
        return _translate_plain(text, language, templates)
    if text in texts:
        return texts[text]
    arguments = {name: translate(each, language, templates) for name, each in text.arguments.items()}
    if text.template in texts:
        return fill(texts[text.template], **arguments)
    # A template with no entry, such as "{a} or {b}", is translated piece by piece.
    pieces = _PLACE.split(text.template)
    if arguments == text.arguments and not any(piece.strip().isalpha() for piece in pieces[::2]):
        return text  # English text keeps its English punctuation.
    parts = (arguments[piece] if odd % 2 else texts.get(piece, piece) for odd, piece in enumerate(pieces))
    return re.sub("(?<=[。？！]) +", "", "".join(parts))


@functools.lru_cache(maxsize=4096)
def _translate_plain(text: str, language: str, templates: str) -> str:
    catalogue = _catalogue(language, templates)
    found, whole = catalogue.look_up(text), sentence(text)
    if found != text or whole == text or " " not in text:
        return found
    # A reason adds a full stop to a plan's words, and a station's own catalogue may list them with it.
    found = catalogue.look_up(whole)
    return text if found == whole else found.removesuffix("。")


def fill(text: str, /, **places: object) -> str:
    """Unlike ``str.format``, it leaves alone any braces that name no place."""
    return _PLACE.sub(lambda place: str(places.get(place[1], place[0])), text)


@functools.cache
def _catalogue(language: str, templates: str) -> _Catalogue:
    texts: dict[str, str] = {}
    patterns: dict[str, str] = {}
    for folder in [data_folder("reports"), *([Path(templates)] if templates else [])]:
        for path in sorted((folder / "locale" / language).glob("*.toml")):
            file = load_toml(path, _File)
            texts |= _checked(path, file.model_extra or {})
            patterns |= _checked(path, file.patterns)
    wordiest_first = sorted(patterns, key=lambda english: -len(_PLACE.sub("", english)))
    return _Catalogue(patterns | texts, [_compile(english, patterns[english]) for english in wordiest_first])


def _checked(path: Path, entries: dict[str, str]) -> dict[str, str]:
    for english, translated in entries.items():
        if not isinstance(translated, str):
            raise InputError(
                f'{path}: `{english}` is not text. Write each line as "English" = "translation".'
            )
        places = _PLACE.findall(english)
        if set(places) != set(_PLACE.findall(translated)) or len(set(places)) < len(places):
            raise InputError(
                f"{path}: `{english}` and its translation must name the same {{places}}, each once."
            )
        if not _PLACE.sub("", english):
            raise InputError(f"{path}: `{english}` has no words to match. Remove it.")
    return entries


def _compile(english: str, translated: str) -> _Pattern:
    pieces = _PLACE.split(english)
    expression = "".join(
        f"(?P<{piece}>.+?)" if odd % 2 else re.escape(piece) for odd, piece in enumerate(pieces)
    )
    return _Pattern(max(pieces[::2], key=len), re.compile(expression), translated)
