"""What the doctor checks of the computer itself. It only reads."""

import os
import re
import shutil
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from rig.bench import Slot
from rig.bringup.findings import Findings, Level
from rig.errors import RigError
from rig.runner.calendar import clock_synchronised
from rig.store import ClockFault, Store
from rig.store.local.archive import DATABASE_FILE
from rig.store.local.clock import check_clock_in
from rig.store.local.faults import closed_to_the_station, rights_remedy

LEAST_FREE_MB = 50
LOW_FREE_MB = 1000
_CONFIG = "/boot/firmware/config.txt"


@dataclass(frozen=True)
class Host:
    root: Path = Path("/")
    synchronised: Callable[[], bool | None] = clock_synchronised
    free_bytes: Callable[[Path], int] = lambda folder: shutil.disk_usage(folder).free
    may_write: Callable[[Path], bool] = lambda path: os.access(path, os.R_OK | os.W_OK)

    def path(self, absolute: str) -> Path:
        return self.root / absolute.lstrip("/")

    def text(self, path: Path | str) -> str:
        with suppress(OSError):
            return (self.path(path) if isinstance(path, str) else path).read_text(errors="replace")
        return ""

    def device_name(self, port: str) -> str:
        return self.path(port).resolve().name

    def kind_of_pi(self) -> Literal["5", "earlier", ""]:
        """The 500 and the Compute Module 5 count as a 5. Empty for another computer."""
        model = self.text("/proc/device-tree/model")
        if "Raspberry Pi" not in model:
            return ""
        return "5" if re.search(r"(Pi|Module) 5", model) else "earlier"


def check_clock_and_disk(host: Host, results: Path, findings: Findings) -> None:
    _check_clock(host, results, findings)
    _check_disk(host, results, findings)
    with findings.checking("store"):
        _check_store(results, findings)


def _check_clock(host: Host, results: Path, findings: Findings) -> None:
    try:
        check_clock_in(results)
    except ClockFault as fault:
        return findings.add("problem", "clock", str(fault))
    except (RigError, OSError):
        pass  # A store that cannot be read has a finding of its own.
    if host.synchronised():
        return findings.add("ok", "clock", "Synchronised.")
    return findings.add(
        "warning",
        "clock",
        "It is not synchronised, and records will say so. Run `sudo timedatectl set-ntp true`.",
    )


def _check_store(results: Path, findings: Findings) -> None:
    if closed := next(closed_to_the_station(results.absolute()), None):
        remedy = rights_remedy(closed, results.absolute())
        findings.add("problem", "store", f"The station cannot use all of its results folder. {remedy}")
    elif (results / DATABASE_FILE).exists():
        with Store(results) as store:
            store.check_ready()
        findings.add("ok", "store", "It can take records.")


def _check_disk(host: Host, results: Path, findings: Findings) -> None:
    folder = next(each for each in (results.absolute(), *results.absolute().parents) if os.path.lexists(each))
    free_mb = host.free_bytes(folder) // 10**6 if folder.exists() else 0
    if not folder.is_dir() or not host.may_write(folder):
        findings.add(
            "problem", "disk", f"Results cannot be written in {folder}. Check its rights, or --results."
        )
    elif free_mb < LOW_FREE_MB:
        level: Level = "problem" if free_mb < LEAST_FREE_MB else "warning"
        findings.add(
            level, "disk", f"Only {free_mb} MB are free in {folder}. Make room, or use a larger disk."
        )
    else:
        findings.add("ok", "disk", f"{free_mb / 1000:.0f} GB free in {folder}.")


def check_system(host: Host, slot: Slot, findings: Findings) -> None:
    """The operating system's settings, as far as this slot's devices depend on them."""
    ports = [port for port in slot.serial_ports().values() if port.startswith("/dev/")]
    for port in ports:
        _check_rights(host, host.path(port), "dialout", findings)
        _check_console(host, port, findings)
        _check_header_uart(host, port, findings)
    if slot.i2c and isinstance(slot.i2c.bus, int):
        _check_rights(host, host.path(f"/dev/i2c-{slot.i2c.bus}"), "i2c", findings)
    if any("/serial/" in port or re.match("tty(USB|ACM)", host.device_name(port)) for port in ports):
        _check_modem_manager(host, findings)
    if slot.lines.wired() and not (slot.lines.from_plugin or slot.lines.backend.startswith("unix:")):
        for chip in sorted(host.path("/dev").glob("gpiochip*"))[:1]:
            _check_rights(host, chip, "gpio", findings)
        _check_strict_gpiod(host, findings)


def _check_rights(host: Host, device: Path, group: str, findings: Findings) -> None:
    if device.exists() and not host.may_write(device):
        findings.add(
            "problem",
            "rights",
            f"/{device.relative_to(host.root)} may not be opened. "
            f"Run `sudo adduser $USER {group}` and log in again.",
        )


def _check_console(host: Host, port: str, findings: Findings) -> None:
    name = host.device_name(port)
    consoles = re.findall(r"\bconsole=([^\s,]+)", host.text("/proc/cmdline"))
    login = host.path(f"/etc/systemd/system/getty.target.wants/serial-getty@{name}.service")
    if name in {host.device_name(f"/dev/{each}") for each in consoles} or login.is_symlink():
        findings.add(
            "problem",
            "console",
            f"{port} carries the serial console, which would talk to the unit. "
            "Run `sudo raspi-config nonint do_serial_cons 1` and reboot.",
        )


def _check_header_uart(host: Host, port: str, findings: Findings) -> None:
    name, pi = host.device_name(port), host.kind_of_pi()
    if not pi:
        return
    # Where there is a serial1, it is the UART of the Bluetooth chip.
    if name == "ttyAMA0" and (not host.path(port).exists() or host.device_name("/dev/serial1") == name):
        overlay = "uart0-pi5" if pi == "5" else "disable-bt"
        findings.add(
            "problem",
            "uart",
            f"{port} is not on the header. Run `sudo raspi-config nonint do_serial_hw 0`, "
            f"add `dtoverlay={overlay}` to {_CONFIG}, and reboot.",
        )
    elif name == "ttyAMA10":
        findings.add(
            "problem",
            "uart",
            f"{port} is the debug connector of a Pi 5. Add `dtoverlay=uart0-pi5` to {_CONFIG}, "
            "reboot, and use /dev/ttyAMA0.",
        )
    elif name == "ttyS0":
        findings.add(
            "warning",
            "uart",
            f"{port} is the mini UART, whose rate follows the core clock. Add `dtoverlay=disable-bt` to "
            f"{_CONFIG}, reboot, and use /dev/ttyAMA0.",
        )


def _check_modem_manager(host: Host, findings: Findings) -> None:
    running = any(
        host.text(comm).strip() == "ModemManager" for comm in host.path("/proc").glob("[0-9]*/comm")
    )
    rules = host.path("/etc/udev/rules.d").glob("*.rules")
    if not running:
        findings.add("ok", "modem", "ModemManager is not running.")
    elif any(re.search(r"^[^#\n]*ID_MM_DEVICE_IGNORE", host.text(path), re.MULTILINE) for path in rules):
        findings.add(
            "warning", "modem", "ModemManager is running. Make sure that your udev rule covers every port."
        )
    else:
        findings.add(
            "problem",
            "modem",
            "ModemManager is running, and sends AT commands to new USB ports. "
            "Run `sudo systemctl mask --now ModemManager`.",
        )


def _check_strict_gpiod(host: Host, findings: Findings) -> None:
    """A Pi's kernel may have the drivers of every model, and `strict_gpiod` sets only the header's own."""
    driver = {"": "*", "5": "rp1", "earlier": "bcm2835"}[host.kind_of_pi()]
    settings = host.path("/sys/module").glob(f"pinctrl_{driver}/parameters/persist_gpio_outputs")
    persists = {host.text(setting).strip() for setting in settings}
    if persists == {"N"}:
        findings.add("ok", "gpio", "strict_gpiod is set.")
    elif persists:
        findings.add(
            "warning",
            "gpio",
            "A killed process would leave the unit powered. "
            f"Add `dtparam=strict_gpiod` to {_CONFIG} and reboot.",
        )
