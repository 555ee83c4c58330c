"""A virtual instrument whose replies the fuzzer's input changes.

The input is a list of edits, parted by the byte 1E. An edit is a reply's number (modulo 128), a byte of
flags, and the bytes that are sent in that reply's place. Mere bytes seldom make a well-formed reply with an
absurd value, so one flag keeps the reply, and lets two bytes pick a number in it and its replacement.
"""

import re
from collections import defaultdict, deque
from types import SimpleNamespace

from rig.bench.instruments.visa import _MAX_REPLY_BYTES, VisaLink
from tests.bench.instruments.rack import Port, Rack

SEPARATOR = b"\x1e"
NUMBERS = [
    *b"9.9E37 -9.9E37 9.91E37 nan inf 1E+29 1E-99 0 -0.5 0.00001 9.999 99.99 -900.0 900.0 1.0e9".split(),
    *(b"9" * 60 + b".0", b"-" + b"9" * 60 + b".0", b"9" * 400),
]
_FROM_THEN_ON, _THEN_THE_TRUTH, _ONE_NUMBER = 1, 2, 4
_NUMBER = re.compile(rb"(?<![$\d])[-+]?\d+\.?\d*(E[-+]\d+)?")
_LONGEST_S = 3600


class GarbledRack(Rack):
    """Replies come whole, or in pieces of ``piece`` bytes."""

    def __init__(self, device, data, piece=None):
        super().__init__(device)
        self.truths = []
        """Each query, with the reply that the instrument meant to give."""
        self.garbled = []
        self._edits = {edit[0] % 128: (edit[1], edit[2:]) for edit in data.split(SEPARATOR) if edit[1:]}
        self._lasting = defaultdict(deque)
        self._piece = piece
        self._send, device._reply = device._reply, self._reply

    def sleep(self, seconds):
        super().sleep(seconds)
        assert self.time < _LONGEST_S, "the driver waits for more than an hour"

    def visa(self, address):
        """The real link, with a stand-in for PyVISA's resource."""
        self.opened += 1
        port, unread = Port(self, self.opened), bytearray()

        def read_bytes(count, break_on_termchar):
            unread.extend(b"" if unread else port.read(1.0))
            line = bytes(unread[: unread.find(b"\n") + 1 or count][:count])
            del unread[: len(line)]
            return line

        link = VisaLink.__new__(VisaLink)
        link._address, link._most_bytes = address, _MAX_REPLY_BYTES
        link._resource = SimpleNamespace(
            resource_class="SOCKET",
            write=lambda line: port.write(line.encode() + b"\n"),
            read_bytes=read_bytes,
            close=port.close,
        )
        return link

    def _reply(self, truth, due, link=0):
        """Lasting edits of the replies to one query take turns."""
        query = b"".join(self.sent[-1:])
        lasting, reply = self._lasting[query], truth
        if edit := self._edits.get(len(self.truths)):
            if edit[0] & _FROM_THEN_ON:
                lasting.append(edit)
        elif lasting:
            edit = lasting[0]
            lasting.rotate(-1)
        if edit:
            self.garbled.append(reply := _edited(truth, *edit))
        self.truths.append((query, truth))
        size = self._piece or len(reply) or 1
        for at in range(0, len(reply), size):
            self._send(reply[at : at + size], due + at * 1e-6, link)


def _edited(truth, flags, data):
    if flags & _ONE_NUMBER and len(data) > 1 and (numbers := list(_NUMBER.finditer(truth))):
        start, end = numbers[data[0] % len(numbers)].span()
        return truth[:start] + NUMBERS[data[1] % len(NUMBERS)] + truth[end:]
    return data + truth if flags & _THEN_THE_TRUTH else data


def edits_of(rack, *, every=False):
    """For each query's last reply, or every reply: an edit that changes nothing, and one of a number."""
    last = {query: number for number, (query, _) in enumerate(rack.truths)}
    for number in range(len(rack.truths)) if every else last.values():
        yield bytes([128 + number, 0]) + rack.truths[number][1]
        yield bytes([128 + number, _ONE_NUMBER, 0, 0])
