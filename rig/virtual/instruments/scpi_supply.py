"""The commands that SCPI supplies share. A dialect picks from them and adds its own."""

import re
from collections.abc import Callable, Sequence

from rig.virtual.instruments.channel import Channel, Spec
from rig.virtual.instruments.scpi import Call, ScpiDevice, ScpiError
from rig.virtual.instruments.supply import VirtualSupply


class ScpiSupply(VirtualSupply, ScpiDevice):
    measure_s = 0.008
    """What a measurement takes on top of any command."""
    volts_form = "{:.3f}"
    amps_form = "{:.4f}"
    on_off = ("0", "1")
    channel_argument: re.Pattern[str] | None = None
    """How an argument names channels; without one, a command acts on the selected channel."""

    def __init__(self, identity: str, specs: Sequence[Spec], seed: int) -> None:
        super().__init__(identity)
        self._build(specs, seed)
        self._selected = 1
        self._add_commands()
        for output in self._channels.values():
            self._after_reset(output)

    def _add_commands(self) -> None:
        """What every dialect with a SCPI tree has."""
        self._add_common_commands()
        self._add_level("[SOURce#]:VOLTage[:LEVel][:IMMediate][:AMPLitude]", "volts")
        self._add_level("[SOURce#]:CURRent[:LEVel][:IMMediate][:AMPLitude]", "limit_a")
        self._add_level("[SOURce#]:VOLTage:PROTection[:LEVel]", "ovp_v")
        self._add_setting("OUTPut[:STATe]", self._switch, lambda output, _: self.on_off[output.on])
        self._add_query("MEASure[:SCALar][:VOLTage][:DC]?", self._measure_volts)
        self._add_query("MEASure[:SCALar]:CURRent[:DC]?", self._measure_amps)
        self._handlers |= {
            "*RST": self._reset,
            "INSTrument:NSELect": lambda call: self._select(call.word()),
            "INSTrument:NSELect?": lambda _: str(self._selected),
            "INSTrument[:SELect]": lambda call: self._select(call.word()),
        }

    def _add_query(self, notation: str, answer: Callable[[Channel, Call], str]) -> None:
        def handle(call: Call) -> str:
            return ",".join([answer(output, call) for output in self._addressed(call)])

        self._handlers[notation] = handle

    def _add_action(self, notation: str, act: Callable[[Channel, Call], None]) -> None:
        def handle(call: Call) -> None:
            outputs = self._addressed(call)
            arguments = call.arguments
            for output in outputs:
                call.arguments = list(arguments)
                with self._change(output, call.now):
                    act(output, call)

        self._handlers[notation] = handle

    def _add_setting(
        self, notation: str, act: Callable[[Channel, Call], None], answer: Callable[[Channel, Call], str]
    ) -> None:
        self._add_action(notation, act)
        self._add_query(f"{notation}?", answer)

    def _add_level(self, notation: str, name: str) -> None:
        amps = name.endswith("_a")
        headroom = 1.1 if name.startswith("o") else 1.0

        def bounds(spec: Spec) -> tuple[float, float]:
            return (spec.least_a, spec.max_a * headroom) if amps else (0.0, spec.max_v * headroom)

        def act(output: Channel, call: Call) -> None:
            step = output.spec.step_a if amps else output.spec.step_v
            setattr(output, name, round(round(call.number(*bounds(output.spec)) / step) * step, 6))

        def answer(output: Channel, call: Call) -> str:
            value = call.number(*bounds(output.spec)) if call.arguments else getattr(output, name)
            return (self.amps_form if amps else self.volts_form).format(value)

        self._add_setting(notation, act, answer)

    def _add_flag(self, notation: str, name: str) -> None:
        self._add_query(notation, lambda output, _: self.on_off[getattr(output, name)])

    def _add_switch(self, notation: str, name: str) -> None:
        self._add_action(notation, lambda output, call: setattr(output, name, call.boolean()))
        self._add_flag(f"{notation}?", name)

    def _add_condition(self) -> None:
        def condition(output: Channel, call: Call) -> str:
            return "0" if not output.on else "1" if output.point(call.now).limiting else "2"

        self._add_query("STATus:QUEStionable:INSTrument:ISUMmary#:CONDition?", condition)

    def _addressed(self, call: Call) -> list[Channel]:
        numbers = [self._selected if call.suffix is None else call.suffix]
        for argument in call.arguments:
            if match := self.channel_argument and self.channel_argument.fullmatch(argument):
                call.arguments.remove(argument)
                spans = [[int(end) for end in part.split(":")] for part in match[1].split(",")]
                numbers = [number for span in spans for number in range(span[0], span[-1] + 1)]
                break
        if not numbers or not set(numbers) <= set(self._channels):
            raise ScpiError(-224, "Illegal parameter value")
        return [self._channels[number] for number in numbers]

    def _select(self, word: str) -> None:
        match = re.fullmatch(r"(?:CH|OUT|OUTP|OUTPUT)?(\d)", word)
        if not match or int(match[1]) not in self._channels:
            raise ScpiError(-224, "Illegal parameter value")
        self._selected = int(match[1])

    def _switch(self, output: Channel, call: Call) -> None:
        output.on = call.boolean()

    def _reset(self, call: Call) -> None:
        self._selected = 1
        for output in self._channels.values():
            with self._change(output, call.now):
                output.reset()
                self._after_reset(output)

    def _after_reset(self, output: Channel) -> None:
        """A dialect's own defaults."""

    def _measure_volts(self, output: Channel, call: Call) -> str:
        self._spend(self.measure_s)
        return self.volts_form.format(self._measured(output, call.now).read_volts(call.now))

    def _measure_amps(self, output: Channel, call: Call) -> str:
        self._spend(self.measure_s)
        return self.amps_form.format(self._measured(output, call.now).read_amps(call.now))

    def _measure_watts(self, output: Channel, call: Call) -> str:
        return f"{float(self._measure_volts(output, call)) * float(self._measure_amps(output, call)):.3f}"
