"""A plan with a value that has no limit, a sweep and cases. Each test runs the code that it is given."""

LIMITS = """
revision = "A"

[limits.warmth]
unit = "°C"
record_only = true

[limits.gain]
unit = "dB"
source = "house"
x_axis = { title = "Frequency", unit = "kHz", start = 10, stop = 70, points = 5 }
mask = [
  { start = 10, stop = 20, low = -1, high = 1 },
  { start = 25, stop = 30, high = 0 },
  { start = 40, stop = 70, high = [-10, -20] },
]

[limits.ripple]
unit = "mV"
low = 5
high = 50
source = "house"
"""
CURVE = [(10, 0.2), (20, -0.5), (30, -3), (35, -6), (50, -15), (70, -30)]
PLAN = f"""
from pathlib import Path
import pytest
import rig

CURVE = {CURVE}

def obey(name, **names):
    exec(Path(__file__).with_name(name).read_text(), {{**globals(), **names}})

def test_value(measure):
    obey("value", measure=measure)

def test_sweep(measure):
    obey("sweep", measure=measure)

@pytest.mark.parametrize("volts", [4, 5, 6], ids="{{}}V".format)
def test_case(measure, volts):
    obey("case", measure=measure, volts=volts)
"""
USUAL = {
    "value": "assert measure('warmth', 23.5)",
    "sweep": "for x, y in CURVE: assert measure('gain', y, uncertainty=0.1, x=x)",
    "case": "measure('ripple', {4: 10, 5: 20, 6: 30}[volts])",
}
