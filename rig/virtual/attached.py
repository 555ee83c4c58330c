"""Runs a virtual instrument on the timeline, and carries bytes between it and its ports."""

import itertools
import math
from functools import partial

from rig.virtual.instruments import Device
from rig.virtual.timeline import Timeline
from rig.virtual.uart import Port


class Attached:
    def __init__(self, timeline: Timeline, device: Device) -> None:
        self._timeline, self.device = timeline, device
        self._ports: dict[int, Port] = {}
        self._links = itertools.count(1)
        self._wakes_at = math.inf
        self.serial = self._join(0) if device.serial_port else None
        """Its serial device, if it is not on the network."""

    def connect(self) -> Port | None:
        """A new network connection; None if it is refused."""
        link = next(self._links)
        return self._join(link) if self.device.connect(link) else None

    def hang_up(self) -> None:
        self.device.hung_up = True
        for port in self._ports.values():
            port.set_present(False)

    def pump(self) -> None:
        """Deliver the output that is due, and schedule the rest. Call it after any change to the device."""
        now = self._timeline.now
        if self._wakes_at <= now:
            self._wakes_at = math.inf
        for link, port in self._ports.items():
            port.receive(self.device.output(now, link))
        if not self._ports:
            self.device.output(now)
        if (due := self.device.next_due()) < self._wakes_at:
            self._wakes_at = max(due, now + 1e-6)
            self._timeline.at(self._wakes_at, self.pump)

    def _join(self, link: int) -> Port:
        port = self._ports[link] = Port()
        port.write = partial(self._write, link)
        if self.device.serial_port:
            port.opened = self._opened
        else:
            port.closed = partial(self._leave, link)
        return port

    def _opened(self) -> None:
        self.device.connect()
        self.pump()

    def _write(self, link: int, data: bytes) -> None:
        self.device.receive(data, self._timeline.now, link)
        self.pump()

    def _leave(self, link: int) -> None:
        self._ports.pop(link, None)
        self.device.disconnect(link)
