"""A GRBL 1.1h controller with one axis, built to home X alone."""

import math
import re
from collections import deque
from collections.abc import Callable

from rig.virtual.instruments.device import Device
from rig.virtual.instruments.motion import Motion

_BYTE_S = 10 / 115200
_LINE_S = 0.001
_BOOT_S = 1.5
_MAX_LINE = 79
_HOMED_TOOL = 77  # what a station leaves selected after homing
_WORD = re.compile(r"([A-Z])([-+]?(?:\d+\.?\d*|\.\d+))?")
# The order is that of the reply to $$. The homing rate ($25) and the axes ($100 on) depend on the stage.
_SETTINGS = {
    0: 10, 1: 255, 2: 0, 3: 0, 4: 0, 5: 0, 6: 0, 10: 1, 11: 0.01, 12: 0.002, 13: 0,
    20: 1, 21: 0, 22: 1, 23: 0, 24: 120, 25: 0, 26: 25, 27: 1, 30: 1000, 31: 0, 32: 0,
}  # fmt: skip
_WHOLE_NUMBERS = {0, 1, 2, 3, 4, 5, 6, 10, 13, 20, 21, 22, 23, 26, 30, 31, 32}


class _Refused(Exception):
    """Carries the number for ``error:``."""


class Grbl(Device):
    """``position_mm`` is the true machine position. What it reports differs until it is homed."""

    serial_port = True

    def __init__(
        self,
        speed_mm_s: float = 50.0,
        travel_mm: float = 200.0,
        homed_at_mm: float | None = None,
        *,
        resets_on_open: bool = False,
        acceleration_mm_s2: float = 1000.0,
    ) -> None:
        super().__init__()
        self.settings: dict[int, float] = {**_SETTINGS, 25: speed_mm_s * 60}
        for base, value in ((100, 250), (110, speed_mm_s * 60), (120, acceleration_mm_s2), (130, travel_mm)):
            self.settings |= dict.fromkeys(range(base, base + 3), value)
        self.eeprom_writes = 0
        self.homings = 0
        self.homing_fails = False
        """Fault: the limit switch is never found."""
        self.resets_on_open = resets_on_open
        """As most Arduino boards do. The reset happens at the first byte after ``connect``."""
        self.on_change: Callable[[float], None] = lambda now: None
        """Called with the time just before the motion changes."""
        self.moving_s = 0.0
        self._motion = Motion(-travel_mm / 4 if homed_at_mm is None else homed_at_mm, acceleration_mm_s2)
        self._origin_mm = self._motion.end_mm if homed_at_mm is None else 0.0
        self._mode = "Alarm" if homed_at_mm is None else "Idle"
        self._tool = 0 if homed_at_mm is None else _HOMED_TOOL
        self._relative = False
        self._feed_mm_min = 0.0
        self._lines: deque[str] = deque()
        self._blocked: tuple[float, Callable[[float], None]] | None = None
        self._resume: tuple[float, float] | None = None
        self._speed_mm_s = speed_mm_s
        self._sent_at = -math.inf
        self._open = False
        self._reboot = False

    def position_mm(self, now: float) -> float:
        return self._motion.at(now)[0]

    def moving_until(self) -> float | None:
        """When the last motion ends or ended; None if it has never moved."""
        return None if self._motion.ends_at == -math.inf else self._motion.ends_at

    def alarm(self, now: float, code: int = 1) -> None:
        """Fault: a limit switch closes. From then on it answers nothing but a reset."""
        self._advance(now)
        self._halt(now, abruptly=True)
        self._mode, self._blocked = "Critical", None
        self._say(now, f"ALARM:{code}", "[MSG:Reset to continue]")

    def power_cycle(self, now: float) -> None:
        """Fault: it restarts, deaf for a while, and has lost its position."""
        self._halt(now, abruptly=True)
        self._origin_mm, self._mode = self._motion.end_mm, "Boot"
        self._blocked = (now + _BOOT_S, lambda then: self._restart(then, locked=bool(self.settings[22])))

    def connect(self, link: int = 0) -> bool:
        if not self._open:
            self._open, self._reboot = True, self.resets_on_open
        return super().connect(link)

    def disconnect(self, link: int = 0) -> None:
        self._open = False

    def next_due(self) -> float:
        return min(super().next_due(), self._blocked[0] if self._blocked else math.inf)

    def output(self, now: float, link: int = 0) -> bytes:
        self._advance(now)
        return super().output(now, link)

    def _take(self, data: bytes, now: float, link: int) -> None:
        if self._reboot:
            self._reboot = False
            self.power_cycle(now)
        self._advance(now)
        partial = self._connections[link].partial
        for byte in data:
            if self._mode == "Boot" or (self._mode == "Critical" and byte != 0x18):
                continue
            if byte in b"?!~\x18" or byte > 0x7F:
                self._realtime(byte, now)
            elif byte in b"\r\n":
                if not self._drops_command():
                    self._lines.append(partial.decode().upper())
                partial.clear()
                self._advance(now)
            elif byte > 0x20 and len(partial) <= _MAX_LINE:
                partial.append(byte)

    def _advance(self, now: float) -> None:
        while self._blocked and self._blocked[0] <= now:
            (due, finish), self._blocked = self._blocked, None
            finish(due)
            self._run_lines(due)
        self._run_lines(now)

    def _run_lines(self, now: float) -> None:
        while self._lines and not self._blocked and self._mode != "Critical":
            line = self._lines.popleft()
            try:
                if len(line) > _MAX_LINE:
                    raise _Refused(11)
                if line:
                    (self._system if line.startswith("$") else self._gcode)(line, now)
            except _Refused as refusal:
                self._say(now, f"error:{refusal}")
            else:
                if not self._blocked and self._mode != "Critical":
                    self._say(now, "ok")

    def _state(self, now: float) -> str:
        if self._mode in ("Run", "Jog") and now >= self._motion.ends_at:
            self._mode = "Idle"
        return self._mode

    def _realtime(self, byte: int, now: float) -> None:
        state = self._state(now)
        if byte == 0x18:
            self._reset(state, now)
        elif byte == ord("?") and state != "Home":
            x_mm, speed_mm_s = self._motion.at(now)
            shown = f"Hold:{int(now < self._motion.ends_at)}" if state == "Hold" else state
            x = (x_mm - self._origin_mm) / (25.4 if self.settings[13] else 1)
            frame = "MPos" if int(self.settings[10]) & 1 else "WPos"
            self._say(now, f"<{shown}|{frame}:{x:.3f},0.000,0.000|FS:{abs(speed_mm_s) * 60:.0f},0>")
        elif byte in (0x85, ord("!")) and state == "Jog":
            self._halt(now)
        elif byte == ord("!") and state in ("Idle", "Run"):
            self._mode, self._resume = "Hold", (self._motion.end_mm, self._speed_mm_s)
            self._halt(now)
        elif byte == ord("~") and state == "Hold" and self._resume:
            self._mode = "Run"
            self._travel(*self._resume, now)

    def _reset(self, state: str, now: float) -> None:
        moving = now < self._motion.ends_at
        if moving:
            self._halt(now, abruptly=True)
            self._say(now, "ALARM:6" if state == "Home" else "ALARM:3")
        if state in ("Home", "Critical"):
            self._say(now, "ok")
        self._restart(now, locked=moving or state in ("Alarm", "Critical", "Home"))

    def _restart(self, now: float, *, locked: bool) -> None:
        self._mode = "Alarm" if locked else "Idle"
        self._tool, self._relative, self._feed_mm_min, self._blocked = 0, False, 0.0, None
        self._lines.clear()
        for connection in self._connections.values():
            connection.partial.clear()
        self._say(now, "", "Grbl 1.1h ['$' for help]", *(["[MSG:'$H'|'$X' to unlock]"] if locked else []))

    def _system(self, line: str, now: float) -> None:
        state = self._state(now)
        if line.startswith("$J="):
            if state not in ("Idle", "Jog"):
                raise _Refused(8)
            self._jog(line[3:], now)
        elif line == "$G":
            mode = f"G{90 + self._relative} G94 M5 M9 T{self._tool} F{self._feed_mm_min:g} S0"
            self._say(now, f"[GC:G0 G54 G17 G21 {mode}]")
        elif line == "$$" and state not in ("Run", "Hold"):
            form = {number: ".0f" if number in _WHOLE_NUMBERS else ".3f" for number in self.settings}
            self._say(now, *(f"${number}={value:{form[number]}}" for number, value in self.settings.items()))
        elif state not in ("Idle", "Alarm"):
            raise _Refused(8)
        else:
            self._idle_only(line, now)

    def _idle_only(self, line: str, now: float) -> None:
        setting = re.fullmatch(r"\$(\d+)=(\d+\.?\d*)", line)
        if line == "$H":
            self._home(now)
        elif line == "$X":
            if self._mode == "Alarm":
                self._mode = "Idle"
                self._say(now, "[MSG:Caution: Unlocked]")
        elif line == "$I":
            self._say(now, "[VER:1.1h.20190825:]", "[OPT:V,15,128]")
        elif setting and int(setting[1]) in self.settings:
            if not float(setting[2]) and (int(setting[1]) in (24, 25) or int(setting[1]) >= 100):
                raise _Refused(4)  # the real one takes a rate of zero and then hangs
            self.settings[int(setting[1])] = float(setting[2])
            self.eeprom_writes += 1
        else:
            raise _Refused(3)

    def _home(self, now: float) -> None:
        settings = self.settings
        if not settings[22]:
            raise _Refused(5)
        self._mode = "Home"
        self.homings += 1
        switch_mm, inward = (-settings[130], 1) if int(settings[23]) & 1 else (0.0, -1)
        rest_mm = switch_mm + inward * settings[27]
        fails = self.homing_fails
        self._travel(switch_mm, settings[25] / 60, now)
        if not fails:
            for x_mm, rate in ((rest_mm, 25), (switch_mm, 24), (rest_mm, 25)):
                self._travel(x_mm, settings[rate] / 60, now)

        def finish(then: float) -> None:
            if fails:
                self._say(then, "ALARM:9", "ok")
                self._restart(then, locked=True)
            else:
                self._mode, self._origin_mm = "Idle", 0.0
                self._say(then, "ok")

        ends_at = now + 1.5 * settings[130] / settings[25] * 60 if fails else self._motion.ends_at
        self._blocked = (ends_at, finish)

    def _jog(self, text: str, now: float) -> None:
        codes, words = _parse(text, codes={21, 53, 90, 91}, letters="XF", otherwise=16)
        if words.get("F", 0) <= 0:
            raise _Refused(22)
        x_mm = self._target(words, relative=91 in codes or (self._relative and not codes & {53, 90}))
        if not self._inside(x_mm):
            raise _Refused(15)
        self._mode = "Jog"
        self._travel(x_mm, words["F"] / 60, now)

    def _gcode(self, line: str, now: float) -> None:
        if self._state(now) in ("Alarm", "Jog"):
            raise _Refused(9)
        codes, words = _parse(line, codes={0, 1, 4, 17, 21, 53, 54, 90, 91, 94}, letters="XFPT", otherwise=20)
        feed_mm_min = words.get("F", self._feed_mm_min)
        if 1 in codes and "X" in words and feed_mm_min <= 0:
            raise _Refused(22)
        self._feed_mm_min, self._tool = feed_mm_min, int(words.get("T", self._tool))
        self._relative = 91 in codes or (self._relative and 90 not in codes)
        if 4 in codes:
            dwell_ends_at = max(now, self._motion.ends_at) + words.get("P", 0)
            self._blocked = (dwell_ends_at, lambda then: self._say(then, "ok"))
        elif "X" in words:
            x_mm = self._target(words, relative=self._relative and 53 not in codes)
            if not self._inside(x_mm):
                self.alarm(now, 2)
            elif self._mode == "Hold":
                self._resume = (x_mm, self._speed_mm_s)
            else:
                self._mode = "Run"
                self._travel(x_mm, math.inf if 0 in codes or not feed_mm_min else feed_mm_min / 60, now)

    def _target(self, words: dict[str, float], *, relative: bool) -> float:
        if "X" not in words:
            return self._motion.end_mm
        x_mm = round(words["X"] * self.settings[100]) / self.settings[100]
        return x_mm + (self._motion.end_mm if relative else self._origin_mm)

    def _inside(self, x_mm: float) -> bool:
        return not self.settings[20] or -self.settings[130] <= x_mm - self._origin_mm <= 0

    def _travel(self, x_mm: float, speed_mm_s: float, now: float) -> None:
        self.on_change(now)
        self._speed_mm_s = min(speed_mm_s, self.settings[110] / 60)
        self._motion.acceleration_mm_s2 = self.settings[120]
        begins_at = max(now, self._motion.ends_at)
        self._motion.move(x_mm, self._speed_mm_s, now)
        self.moving_s += self._motion.ends_at - begins_at
        self._log_busy(now, self._motion.ends_at)

    def _halt(self, now: float, *, abruptly: bool = False) -> None:
        if now < self._motion.ends_at:
            self.on_change(now)
            planned_end = self._motion.ends_at
            self._motion.stop(now, abruptly=abruptly)
            end = self._motion.ends_at
            self.moving_s += end - planned_end
            self.busy[:] = [(start, min(stop, end)) for start, stop in self.busy if start < end]

    def _say(self, now: float, *lines: str) -> None:
        data = "".join(f"{line}\r\n" for line in lines).encode()
        start = max(now + _LINE_S, self._sent_at)
        self._sent_at = start + len(data) * _BYTE_S
        self._log_busy(now, self._sent_at)
        self._reply(data, self._sent_at)


def _parse(text: str, codes: set[int], letters: str, otherwise: int) -> tuple[set[int], dict[str, float]]:
    found: set[int] = set()
    words: dict[str, float] = {}
    text = re.sub(r"\(.*?\)|;.*", "", text)
    if _WORD.sub("", text):
        raise _Refused(1)
    for letter, number in _WORD.findall(text):
        if not number:
            raise _Refused(2)
        if letter == "G" and float(number) in codes:
            found.add(int(float(number)))
        elif letter in letters:
            words[letter] = float(number)
        else:
            raise _Refused(otherwise)
    return found, words
