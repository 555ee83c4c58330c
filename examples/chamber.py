"""A thermal chamber, as a plug-in. Its commands are made up: put in those of your chamber's manual."""

import rig

HOTTEST_C = 125.0


class Chamber(rig.Instrument):
    def open(self, rest_c: float = 23.0) -> None:
        self.rest_c = rest_c

    def identify(self) -> str:
        return self.query("*IDN?")

    def make_safe(self) -> None:
        self.write("OUTP OFF")
        self.write(f"SOUR:TEMP {self.rest_c:.1f}")
        if self.query("OUTP?") != "0":
            raise RuntimeError("the chamber is still running")

    def go_to(self, celsius: float) -> None:
        if not -40 <= celsius <= HOTTEST_C:
            raise ValueError(f"{celsius} °C is outside the chamber's range")
        self.write(f"SOUR:TEMP {celsius:.1f}")
        self.write("OUTP ON")

    def celsius(self) -> float:
        return float(self.query("MEAS:TEMP?"))


def rig_instruments() -> dict[str, type]:
    return {"chamber": Chamber}
