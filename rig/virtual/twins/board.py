"""What the modules have in common: supply, start-up, watchdog, the UART, and one command at a time."""

import math
import random
from collections import Counter
from collections.abc import Callable, Collection
from dataclasses import dataclass
from enum import Enum, auto
from typing import ClassVar

from rig.virtual.cards import Card, Refused, trailer_of
from rig.virtual.flawed_radio import FlawedRadio
from rig.virtual.radio import Air, NoCard, Radio, Steps
from rig.virtual.timeline import Busy, Timeline
from rig.virtual.traits import Traits, current_factor
from rig.virtual.uart import Arrival, Wire

HANG_COMMAND = 0x7E
DECODE_S = 0.0005
EEPROM_WRITE_S = 0.01
EMPTY_V = 1.0
"""Once the supply pin has been below this, the next start is a cold one."""
OFF_OHM = 2500.0
"""The load of a unit that does not run."""
_BACK_POWERED_V = 2.2
WARM_BOOT_SHARE = 0.6
_BOOT_JITTER_S = 0.001
_OVERRUN_BYTES = 8


class State(Enum):
    OFF = auto()
    STARTING = auto()
    RUNNING = auto()
    HUNG = auto()
    ASLEEP = auto()


@dataclass
class Socket:
    """What a unit is plugged into."""

    timeline: Timeline
    busy: Busy
    air: Air
    tx: Wire
    abuse: Callable[[str, str], None]
    usb: Callable[[bool], None] = lambda present: None


class Board:
    max_v = 5.5
    _rarest_baud: ClassVar[int] = 0
    _card_commands: ClassVar[Collection[int]]
    _greeting: ClassVar[bytes] = b"Ready\r\n"

    def __init__(self, socket: Socket, traits: Traits, noise: random.Random) -> None:
        self.socket, self.traits, self.flaws, self._noise = socket, traits, traits.flaws, noise
        self._timeline = socket.timeline
        self.radio = (FlawedRadio if traits.flaws else Radio)(socket.timeline, socket.air, traits, noise)
        self.state = State.OFF
        self.baud = traits.baud
        self.commands: Counter[int] = Counter()
        """How often each framed command was taken."""
        self.eeprom_writes = 0
        self._volts = 0.0
        self._charged_until = -math.inf
        self._listening_since = math.inf
        self._task: Steps[None] | None = None
        self._life = 0
        """Grows whenever the firmware stops, which cancels its timers."""
        self._stray_bytes = 0
        self._command = b""
        self._unanswered_purse_command = b""
        self._has_written = self._reply_is_lost = False
        self._has_started = self._just_requested = False
        self._reply_delay_s = 0.0
        self._last_reply_at = -math.inf

    @property
    def as_shipped(self) -> bool:
        """Nothing in its non-volatile memory differs from the maker's defaults."""
        raise NotImplementedError

    @property
    def line_baud(self) -> float:
        wrong = "baud_table_wrong" in self.flaws and self.baud == self._rarest_baud
        return self.baud * self.traits.clock * (8 / 9 if wrong else 1)

    def current_ma(self, volts: float) -> float:
        if "supply_open" in self.flaws:
            return 0.0
        traits = self.traits
        faults_ma = 1000 * (volts / traits.leak_ohm + max(0.0, volts - traits.clamp_v) / 5)
        if self.state is State.OFF:
            return faults_ma + 1000 * volts / OFF_OHM
        own_ma = traits.sleep_ma if self.state is State.ASLEEP else traits.idle_ma
        return faults_ma + (own_ma + traits.field_ma * self.radio.on) * current_factor(volts)

    def supply(self, volts: float, *, back_powered: bool = False, drain_ohm: float = math.inf) -> None:
        """The voltage at the pin has changed, or the signal lines have begun or ceased to feed the unit.

        With no supply, the unit's capacitor empties through its own load and the fixture's ``drain_ohm``.
        """
        if "supply_open" in self.flaws:
            return
        was_v, self._volts, now = self._volts, volts, self._timeline.now
        run_v = self.traits.run_v
        if volts >= run_v:
            self.radio.volts = volts
        if self.state is not State.OFF:
            if volts < run_v <= was_v:
                load_ohm = 1000 * was_v / self.current_ma(was_v)
                self._timeline.after(self._fall_s(was_v, run_v, load_ohm, drain_ohm), self._brown_out)
        elif volts >= self.traits.start_v:
            self._power_up(warm=now < self._charged_until)
        # A unit that has run stays charged while its pin is held up, and starts to empty when that ends.
        has_charge = self.state is not State.OFF or now < self._charged_until
        if back_powered or (has_charge and volts >= EMPTY_V):
            self._charged_until = math.inf
        elif self._charged_until == math.inf:
            from_v = was_v if was_v >= EMPTY_V else _BACK_POWERED_V
            self._charged_until = now + self._fall_s(from_v, EMPTY_V, OFF_OHM, drain_ohm)

    def hear(self, arrival: Arrival) -> None:
        """One byte from the host. Whatever comes while the unit starts or works is lost."""
        if "rx_tx_bridged" in self.flaws:
            self.socket.tx.send(arrival.data, self.line_baud)
        elif "rx_open" in self.flaws:
            return
        elif self.state is State.RUNNING and arrival.began >= self._listening_since:
            self._hear(arrival)

    def set_sps(self, level: bool) -> None:
        """Only one model has the pin."""

    def set_reset(self, held: bool) -> None:
        """Only one model has the pin."""

    def part_usb(self, parted: bool) -> None:
        """Only one model has the port."""

    def icc_low(self) -> bool:
        return False

    def i2c_write(self, address: int, data: bytes) -> bool:
        return False

    def i2c_read(self, address: int, count: int) -> bytes | None:
        return None

    def i2c_stretching(self) -> bool:
        return False

    def unplug(self) -> None:
        self._volts = 0.0
        self._brown_out()

    def _begin(self, *, cold: bool) -> None:
        """The firmware starts, with its volatile settings at their defaults."""
        raise NotImplementedError

    def _hear(self, arrival: Arrival) -> None:
        raise NotImplementedError

    def _goes(self, open_point: str) -> bool:
        """Whether this unit goes the other way."""
        return open_point in self.traits.open_points

    def _power_up(self, *, warm: bool) -> None:
        self.socket.busy.end("discharging")
        self._restart(self.traits.boot_s * (WARM_BOOT_SHARE if warm else 1), cold=not warm)
        first, self._has_started = not self._has_started, True
        if (warm and "no_brown_out_reset" in self.flaws) or (first and "first_start_hangs" in self.flaws):
            self._stop(State.HUNG)
        elif warm:
            self._upset("hang_after_dip")

    def _brown_out(self) -> None:
        if self._volts < self.traits.run_v and self.state is not State.OFF:
            self._stop(State.OFF)
            if self._volts >= EMPTY_V:
                self.socket.busy.begin("discharging")

    def _fall_s(self, from_v: float, to_v: float, *loads_ohm: float) -> float:
        return self.traits.supply_f / sum(1 / ohm for ohm in loads_ohm) * math.log(from_v / to_v)

    def _stop(self, state: State) -> None:
        self.state = state
        self._life += 1
        self._stray_bytes = 0
        task, self._task = self._task, None
        if task and not task.gi_running:  # type: ignore[attr-defined]
            task.close()
        self.socket.busy.end("executing", "starting", "waiting")
        if state is not State.HUNG:
            self.radio.power_down()
            self.socket.tx.cut()

    def _restart(self, boot_s: float, *, cold: bool = False) -> None:
        self._stop(State.STARTING)
        if "never_starts" not in self.flaws:
            boot_s += self._noise.triangular(-_BOOT_JITTER_S, _BOOT_JITTER_S)
            self.socket.busy.begin("starting", boot_s)
            self._later(boot_s, lambda: self._started(cold=cold))

    def _started(self, *, cold: bool) -> None:
        self.state, self._listening_since = State.RUNNING, self._timeline.now
        self._begin(cold=cold)
        if self._goes("greets_at_start"):
            self.socket.tx.send(self._greeting, self.line_baud)
        if "reset_loop" in self.flaws:
            self._later(0.002, lambda: self._restart(self.traits.boot_s))
        if "watchdog_not_fed" in self.flaws:
            self._later(self.traits.watchdog_s, lambda: self._restart(self.traits.boot_s))
        if "hang_after_hours" in self.flaws:
            self._later(2**24 / 1000, self._hang, quiet=True)

    def _hang(self) -> None:
        self._stop(State.HUNG)
        if math.isfinite(self.traits.watchdog_s):
            self.socket.busy.begin("waiting")
            self._later(self.traits.watchdog_s, lambda: self._restart(self.traits.boot_s))

    def _upset(self, flaw: str) -> None:
        if flaw in self.flaws:
            self._hang()

    def _stray_byte(self) -> None:
        self._stray_bytes += 1
        if self._stray_bytes >= _OVERRUN_BYTES:
            self._upset("hang_on_noise")

    def _later(self, delay_s: float, action: Callable[[], None], *, quiet: bool = False) -> None:
        life = self._life
        self._timeline.after(delay_s, lambda: action() if life == self._life else None, quiet=quiet)

    def _take(self, command: bytes, steps: Steps[None], *, changes_purse: bool = False) -> None:
        """Begin a command (its code and data) whose frame was sound."""
        if command[0] == HANG_COMMAND and len(command) == 1 and "no_hang_command" not in self.flaws:
            self._hang()
            return
        self.commands[command[0]] += 1
        self._stray_bytes = 0
        if changes_purse and command == self._unanswered_purse_command:
            self.socket.abuse("purse_repeated", f"{command.hex(' ')} came again after its reply was lost")
        self._command = command if changes_purse else b""
        if changes_purse:
            self._unanswered_purse_command = b""
        self._run(steps, self._lag_s(command[0]))

    def _lag_s(self, code: int) -> float:
        lag_s = self.traits.reply_lag_s + dict(self.traits.command_lag_s).get(code, 0.0)
        if code in self._card_commands:
            self.radio.begin_command()
            lag_s += self.traits.card_lag_s
        return lag_s

    def _queues(self) -> bool:
        """The lag is then in the reply's way, and the firmware goes on to the next command meanwhile."""
        return self._goes("queues_commands")

    def _run(self, steps: Steps[None], lag_s: float) -> None:
        self._task = steps
        self._reply_delay_s = lag_s if self._queues() else 0.0
        self.socket.busy.begin("executing")
        self._later(DECODE_S + lag_s - self._reply_delay_s, lambda: self._step(steps))

    def _step(self, task: Steps[None]) -> None:
        """A task that another has replaced is not resumed."""
        if self._task is not task:
            return
        seconds = next(task, None)
        if self._task is not task:
            return
        if seconds is None:
            self._task = None
            self.socket.busy.end("executing")
        elif "resets_under_rf_load" in self.flaws and self.radio.card:
            self._restart(self.traits.boot_s)
        else:
            self._later(seconds, lambda: self._step(task))

    def _send(self, frame: bytes) -> None:
        if "tx_open" in self.flaws:
            return
        if "tx_weak_low" in self.flaws:
            frame = b"\xff" * len(frame)
        data, baud, now = self._spoiled(frame), self.line_baud, self._timeline.now

        def transmit() -> None:
            self.socket.tx.send(data, baud)
            if self._goes("deaf_after_reply"):
                self._listening_since = self.socket.tx.free_at + self.traits.deaf_s

        if self._reply_delay_s or self._last_reply_at > now:
            self._last_reply_at = max(self._last_reply_at + 1e-6, now + self._reply_delay_s)
            self._later(self._last_reply_at - now, transmit)
        else:
            transmit()

    def _send_frame(self, frame: bytes) -> None:
        self._send(frame + b"\r\n" if self._goes("bytes_after_reply") else frame)

    def _spare(self, code: int) -> bytes:
        """What follows the data of a success."""
        return b"\x08\x04\x00".ljust(16, b"\0")[: dict(self.traits.spare_bytes).get(code, 0)]

    def _failure(self, code: int, why: Exception | None, usual: bytes) -> bytes:
        """The code and data of a failure."""
        situation = "refused" if isinstance(why, Refused) else "no_card" if self.radio.on else "field_off"
        return dict(self.traits.failures).get((code, situation), usual)

    def _request(self, *, wake: bool = True) -> Steps[Card]:
        self._just_requested = False
        card = yield from self.radio.request(wake=wake)
        self._just_requested = True
        return card

    def _reach_card(self, *, wake: bool) -> Steps[None]:
        """What a card command that carries its key does before it logs in."""
        requested, self._just_requested = self._just_requested, False
        if self._goes("request_before_each_command") and not requested:
            raise NoCard
        if self._goes("command_needs_idle_card"):
            yield from self.radio.request(wake=wake)
        elif wake:
            yield from self.radio.select()

    def _spoiled(self, frame: bytes) -> bytes:
        """A reply as a flaky link leaves it."""
        sent = frame
        if self._reply_is_lost or ("reply_lost" in self.flaws and self._noise.random() < 0.1):
            self._reply_is_lost = False
            sent = b""
        elif "reply_corrupted" in self.flaws and self._noise.random() < 0.1:
            place = self._noise.randrange(len(frame))
            sent = frame[:place] + bytes([frame[place] ^ 1 << self._noise.randrange(8)]) + frame[place + 1 :]
        elif "long_reply_cut" in self.flaws:
            sent = frame[:16]
        if not sent:
            self._unanswered_purse_command = self._command
        return sent

    def _write_block(self, block: int, data: bytes) -> Steps[None]:
        self._watch_trailer(block)
        self._reply_is_lost = "first_write_reply_lost" in self.flaws and not self._has_written
        self._has_written = True
        yield from self.radio.write(block, data)

    def _write_value(self, block: int, value: bytes) -> Steps[None]:
        self._watch_trailer(block)
        yield from self.radio.write_value(block, int.from_bytes(value, "little", signed=True))

    def _read_value(self, block: int) -> Steps[bytes | None]:
        self._unanswered_purse_command = b""
        value = yield from self.radio.read_value(block)
        return None if value is None else (value & 0xFFFFFFFF).to_bytes(4, "little")

    def _watch_trailer(self, block: int) -> None:
        card = self.radio.card
        if card and card.prepared and block == trailer_of(block):
            self.socket.abuse(
                "trailer_written", f"block {block} of the prepared card {card.uid.hex().upper()}"
            )

    def _cut_off(self, code: int) -> None:
        """A frame that would have written was left unfinished. A flawed unit may just have misheard it."""
        if not self.flaws and abs(self.traits.clock - 1) < 0.03:
            self.socket.abuse("write_cut_off", f"command {code:02X} was left unfinished")

    def _takes_up(self, *, default: bool) -> bool:
        """Whether a change of the baud rate, to the default or to another, is carried out."""
        return "baud_not_changed" not in self.flaws and not (default and "baud_no_way_back" in self.flaws)

    def _stored_key(self, key: bytes) -> bytes:
        """What the key store keeps of a key."""
        self.eeprom_writes += 1
        return key[:3] + bytes([key[3] | 0x10]) + key[4:] if "key_cell_stuck" in self.flaws else key
