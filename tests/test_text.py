import json
import pickle

import pytest

from rig import UnitError, phrase
from rig.pages import translate
from rig.text import capitalised, joined, printable, sentence, templates_in, with_templates


def test_a_phrase_reads_as_format_gives_it():
    template = "{name!r} took {ms:.{digits}f} ms, {count:02X} times"
    said = phrase(template, name="{x}", ms=12.34, count=171, digits=0)
    assert said == template.format(name="{x}", ms=12.34, count=171, digits=0)
    assert said.arguments == {"name": "'{x}'", "ms": "12", "count": "AB"}


@pytest.mark.parametrize("template", ["{v:.1f} V, exactly {v:.4f}", "{v.real}", "{}"])
def test_a_place_that_no_translation_could_fill_is_refused(template):
    with pytest.raises(ValueError, match="a plain name and one format"):
        phrase(template, v=1.23456)


def test_a_phrase_survives_an_error_and_a_pipe():
    said = pickle.loads(pickle.dumps(str(UnitError(phrase("{low:g} or more", low=4.0)))))
    assert (said, translate(said, "zh")) == ("4 or more", "不小于 4")


def test_a_phrase_survives_json():
    data = {"said": [phrase("{text}", text=sentence(phrase("{low} or more", low=4))), "no value", 4]}
    plain, templates = json.loads(json.dumps([data, templates_in(data)]))
    assert with_templates(plain, templates) == data
    assert translate(with_templates(plain, templates)["said"][0], "zh") == "不小于 4。"


def test_phrases_nest():
    said = sentence(capitalised(joined([phrase("at least {value}", value=3), "", "no value"], "; ")))
    assert (said, translate(said, "zh")) == ("At least 3; no value.", "至少 3；无测量值。")


def test_a_phrase_with_no_translation_stays_as_it_is():
    said = sentence(capitalised(phrase("our lid is {gap} mm open", gap=3)))
    assert translate(said, "zh") == translate(said, "en") == "Our lid is 3 mm open."


def test_control_codes_are_replaced():
    assert printable("a\x1b[2J\n读", "?") == "a?[2J?读"
