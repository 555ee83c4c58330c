import os

import pytest

from rig.errors import StationError
from rig.record.events import Checking, Traced
from rig.record.journal import Follower, Journal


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
