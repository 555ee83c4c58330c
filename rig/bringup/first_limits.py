"""A first limits file for a module that comes with none."""

import tomlkit

from rig.modules import Feature, Reader
from rig.runner.applied_limits import built_in_limits

_RULES = (
    *("current_no_short", "link_answers", "startup_low_supply", "startup_failures", "startup_stable"),
    *("link_steady", "card_absent", "card_gone", "card_uid", "card_data", "card_addressing", "card_keys"),
    *("card_wrong_key", "card_refusals", "card_supply_corners", "purse_arithmetic", "purse_not_a_value"),
    "link_errors",
)
"""What every reader must do, whatever its datasheet says."""
_NUMBERS = ("startup_time", "current_field_on", "read_distance", "write_distance", "reply_time")
_LACKS = {
    Feature.I2C: "Port switch: no SPS pin and no I2C",
    Feature.ICC: "Card-present output: no ICC pin",
    Feature.BAUD_CHANGE: "Baud rate change: no such command",
    Feature.BACKUP_VALUE: "Purse backup: no such command",
    Feature.FIRMWARE: "Firmware text: no such command",
}
_HEAD = """\
# Limits of the module {model}. The format is in docs/reference/limits-file.md.
# These are only the rules that every reader must keep. A check with no limit here is not made.
"""
_TO_DO = "\n# Give these the module's own numbers, and remove the # before each line.\n"


def first_limits(driver: type[Reader]) -> str:
    ours = built_in_limits("sum1356m")
    rules = {
        name: ours[name].model_dump(include={"title", "high", "equals", "hint"}, exclude_defaults=True)
        | {"source": "house"}
        for name in _RULES
    }
    lacks = [line for feature, line in _LACKS.items() if not driver.has(feature)]
    text = tomlkit.dumps({"revision": "A", "not_applicable": lacks, "limits": rules}) + _TO_DO
    for name in _NUMBERS:
        limit = ours[name]
        ends = [f"{end} = FILL-IN" for end in ("low", "high") if getattr(limit, end) is not None]
        lines = [f"[limits.{name}]", f'title = "{limit.title}"', f'unit = "{limit.unit}"', *ends]
        text += "".join(f"# {line}\n" for line in (*lines, 'source = "house"')) + "\n"
    return _HEAD.format(model=driver.model) + text.rstrip() + "\n"
