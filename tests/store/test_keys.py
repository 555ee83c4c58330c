from concurrent.futures import ThreadPoolExecutor

import pytest

from rig.errors import InputError, StationError
from rig.store.keys import StationKey, load_public_key, load_public_keys, trusted_keys


def test_racing_first_uses_get_one_key_that_only_its_owner_reads(tmp_path):
    with ThreadPoolExecutor(8) as pool:
        keys = list(pool.map(lambda _: StationKey.of(tmp_path), range(8)))
    assert {key.public for key in keys} == set(trusted_keys(tmp_path))
    assert len(trusted_keys(tmp_path)) == 1
    assert (tmp_path / "keys/station.key").stat().st_mode & 0o777 == 0o600


def test_a_signature_holds_only_for_its_data_and_key():
    key = StationKey.generate()
    signature = key.sign(b"PASS")
    assert key.public.verify(b"PASS", signature)
    assert not key.public.verify(b"FAIL", signature)
    assert not key.public.verify(b"PASS", signature[:-1])
    assert not StationKey.generate().public.verify(b"PASS", signature)


def test_a_key_that_others_could_read_is_closed_again(tmp_path):
    StationKey.of(tmp_path)
    (tmp_path / "keys/station.key").chmod(0o644)
    StationKey.of(tmp_path)
    assert (tmp_path / "keys/station.key").stat().st_mode & 0o777 == 0o600


def test_a_damaged_key_is_never_replaced_silently(tmp_path):
    StationKey.of(tmp_path)
    (tmp_path / "keys/station.key").write_text("nonsense")
    with pytest.raises(StationError, match="damaged"):
        StationKey.of(tmp_path)


def test_a_new_key_keeps_the_former_public_one(tmp_path):
    former = StationKey.of(tmp_path)
    (tmp_path / "keys/station.key").unlink()
    present = StationKey.of(tmp_path)
    assert set(trusted_keys(tmp_path)) == {former.public, present.public}
    assert load_public_key(tmp_path / "keys/station.pub") == present.public


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_public_key_survives_mail_and_notepad(tmp_path, encoding):
    key = StationKey.generate().public
    (tmp_path / "a.pub").write_bytes(f"Our key:\n{key.pem}".replace("\n", " \r\n\r\n  ").encode(encoding))
    assert load_public_keys(tmp_path) == [key]


@pytest.mark.parametrize(
    ("name", "said"),
    [("keys/station.key", "private key"), ("absent", "does not exist"), ("other", "not an Ed")],
)
def test_what_is_no_public_key_is_named(tmp_path, name, said):
    StationKey.of(tmp_path)
    (tmp_path / "other").write_text("hello")
    with pytest.raises(InputError, match=said):
        load_public_key(tmp_path / name)
