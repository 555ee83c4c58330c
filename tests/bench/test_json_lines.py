import socket
from contextlib import closing

import pytest

from rig.json_lines import Connection, short_address


@pytest.fixture
def ends(tmp_path):
    path = tmp_path / ("long " * 30) / "peer.sock"
    path.parent.mkdir()
    with socket.socket(socket.AF_UNIX) as listener, short_address(path) as address:
        listener.bind(address)
        listener.listen()
        with closing(Connection(path, 0.05)) as connection, listener.accept()[0] as peer:
            yield connection, peer


def test_a_request_and_its_reply_are_one_line_each(ends):
    connection, peer = ends
    peer.sendall(b'{"level": true}\n')
    assert connection.ask({"op": "get"}) == {"level": True}
    assert peer.recv(99) == b'{"op": "get"}\n'


def test_a_late_reply_never_answers_the_next_request(ends):
    connection, peer = ends
    with pytest.raises(TimeoutError):
        connection.ask({})
    assert [peer.recv(99), peer.recv(99)] == [b"{}\n", b""]
    with pytest.raises(OSError, match="Bad file descriptor"):
        connection.ask({})


def test_a_peer_that_hangs_up_is_a_connection_error(ends):
    connection, peer = ends
    peer.shutdown(socket.SHUT_WR)
    with pytest.raises(ConnectionError, match="it closed the connection"):
        connection.ask({})


def test_a_reply_beyond_the_limit_is_refused(ends):
    connection, peer = ends
    peer.sendall(b'{"data": "0123456789"}\n')
    with pytest.raises(ValueError, match="Unterminated"):
        connection.ask({}, 16)
