import json
import os
from pathlib import Path

import pytest

from rig.errors import StationError
from rig.record.events import Checking, Noted, Traced
from rig.record.journal import Follower, Journal
from rig.record.record import Record
from rig.record.verdict import build_record
from rig.text import phrase

FORMAT_1 = Path(__file__).with_name("format1")


def test_a_line_torn_by_a_full_disk_does_not_cost_the_next(tmp_path, monkeypatch):
    def fill_up(descriptor, line, write=os.write):
        write(descriptor, line[:9])
        raise OSError(28, "No space left on device")

    with Journal(tmp_path / "run.jsonl") as journal:
        with monkeypatch.context() as patch:
            patch.setattr(os, "write", fill_up)
            with pytest.raises(StationError, match="No space"):
                journal.append(Traced(rows=[]))
        journal.append(Checking())
        assert Follower(journal.descriptor).poll() == [Checking()]


def events_in(path):
    with path.open("rb") as file:
        return Follower(file.fileno()).poll()


def test_a_journal_of_the_first_release_gives_the_record_that_it_gave_then():
    record = build_record(events_in(FORMAT_1 / "journal.jsonl"))
    then = Record.model_validate_json((FORMAT_1 / "record.json").read_bytes())
    assert record.model_copy(update={"phrases": {}}) == then


def test_events_are_written_as_the_first_release_wrote_them(tmp_path):
    with Journal(tmp_path / "run.jsonl") as journal:
        for event in events_in(FORMAT_1 / "journal.jsonl"):
            journal.append(event)
    then, now = (path.read_text().splitlines() for path in (FORMAT_1 / "journal.jsonl", journal.path))
    assert list(map(json.loads, now)) == list(map(json.loads, then))


def test_a_whole_line_that_is_no_event_is_not_passed_over(tmp_path):
    (path := tmp_path / "run.jsonl").write_text('{"event":"problem","reason":{"verdict":"FAIL"}}\n')
    with pytest.raises(ValueError, match="text"):
        events_in(path)


def test_a_phrase_keeps_its_template_through_the_journal(tmp_path):
    with Journal(tmp_path / "run.jsonl") as journal:
        journal.append(Noted(text=phrase("{low} or more", low=4)))
    (noted,) = events_in(journal.path)
    assert (noted.text, noted.text.template, noted.text.arguments) == (
        "4 or more",
        "{low} or more",
        {"low": "4"},
    )
