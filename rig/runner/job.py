"""What to test and with what, checked in full before anything is powered."""

import hashlib
import platform
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import KW_ONLY, dataclass, field
from datetime import datetime
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any, Self

from rig.bench import Fixture
from rig.errors import InputError
from rig.modules import driver_for
from rig.profile.file import ProfileFile, load_profile, profile_beside
from rig.record.events import Start
from rig.record.limits import Limits, limits_path, load_limits
from rig.record.record import Kind, ProductUsed, Record, Verdict
from rig.resources import CONDITIONS_FILE, data_folder, plan_files
from rig.runner import product as products
from rig.runner.applied_limits import applied, doubts, limits_folder
from rig.runner.calendar import clock_synchronised
from rig.runner.checklist import all_checks, checks_of, has_built_in_tests, require_fitting
from rig.runner.coverage import Coverage
from rig.runner.datasheet import beyond_datasheet, not_in_datasheet
from rig.scan import read_serial
from rig.settings import Settings
from rig.settings.product import Configuration, ProductFile
from rig.text import is_one_line, phrase, storable
from rig.version import __version__

VIRTUAL = "virtual"
MAX_LABEL = 100


@dataclass(frozen=True)
class Job:
    model: str
    fixture: str = VIRTUAL
    """A fixture file's path, or "virtual"."""
    _: KW_ONLY
    plan: str = "end-of-line"
    testplans: Path | None = None
    results: Path = Path("results")
    settings: Settings = field(default_factory=Settings)
    pytest_args: tuple[str, ...] = ()
    slots: tuple[int, ...] = (1,)
    defects: tuple[str, ...] = ()
    seed: int | None = None
    profile: Path | bool = True
    """The module's profile: a file, the one that goes with the fixture, or none."""
    bursts: bool = True
    """Whether a missed exchange is followed by a burst of repeats, or only counted."""
    cards: Path | None = None
    """Where the cards' wear is kept; by default in the results folder."""
    stop_at_first_failure: bool = False
    """Applies to every plan, unlike the setting of the same name, which `regression` ignores."""
    product: ProductFile | None = None
    """Its module is `model`."""
    made_up_keys: bool = False
    """A proof needs none of the product's secrets."""
    hooks: bool = True
    """Whether the recorder calls the plug-ins' `rig_admit` and `rig_record_stored`."""
    releases: bool = True
    """Whether the recorder holds each run against the release in force, and obeys `require_release`."""

    @property
    def folder(self) -> Path:
        """The plans given, or the product's, or the station's own beside its fixture file, or ours."""
        beside = Path(self.fixture).parent / "testplans"
        own = beside if self.fixture != VIRTUAL and (beside / "limits").is_dir() else None
        of_product = self.product and self.product.testplans
        return (self.testplans or of_product or own or data_folder("testplans")).resolve()

    def limits(self) -> Limits:
        driver_for(self.model)
        if not self.folder.is_dir():
            raise InputError(
                phrase("There is no folder of plans at {path}. Check --testplans.", path=self.testplans)
            )
        folder = limits_folder(self.folder, self.model)
        learnt, limits = self.learnt(), load_limits(folder, self.model, self.plan)
        if self.has_built_in_tests():
            require_fitting(limits.file, limits_path(folder, self.model))
        return applied(limits, self.model, learnt.profile if learnt else None)

    def product_used(self) -> ProductUsed | None:
        if self.product is None:
            return None
        product = self.product.product
        return ProductUsed(
            part_number=product.part_number,
            revision=product.revision,
            sha256=self.product.sha256,
            plan=product.plan,
        )

    @property
    def part_number(self) -> str:
        """Empty for a bare module, as in the store."""
        return self.product.product.part_number if self.product else ""

    @property
    def title(self) -> str:
        """What is tested, as an operator knows it."""
        used = self.product_used()
        return f"{used.part_number} {used.revision}" if used else driver_for(self.model).title

    def configures(self, kind: Kind) -> bool:
        """Whether a unit that passes gets the product's shipping state."""
        return (
            bool(self.product)
            and kind != "reference"
            and not self.limits().file.is_write_protected(self.plan)
        )

    def configuration(self, serial: str = "", kind: Kind = "production") -> Configuration | None:
        """InputError if a secret is missing, or if the serial number does not fit the product."""
        if self.product is None:
            return None
        return products.configuration_of(
            self.product.product, serial, configures=self.configures(kind), made_up_keys=self.made_up_keys
        )

    def has_built_in_tests(self) -> bool:
        with _reading_plans():
            return has_built_in_tests(self.folder)

    def learnt(self, *, simulated: bool = True) -> ProfileFile | None:
        """The profile, read afresh. One from a virtual unit needs a fixture that is ``simulated``."""
        if isinstance(self.profile, Path):
            return load_profile(self.profile, self.model)
        if not self.profile:
            return None
        if self.fixture != VIRTUAL:
            return profile_beside(Path(self.fixture), self.model, simulated=simulated)
        from rig.virtual import MODELS
        from rig.virtual.kinds import twin_profile

        return twin_profile(self.model) if self.model in MODELS else None


@dataclass(frozen=True)
class Unit:
    serial: str
    slot: int = 1
    operator: str = ""
    lot: str | None = None
    work_order: str | None = None
    firmware: str | None = None
    """A label for the build, in place of the unit's own version text."""
    kind: Kind = "production"
    conditions: dict[str, str] = field(default_factory=dict)
    id: str = field(default_factory=lambda: str(uuid.uuid4()))

    @classmethod
    def scanned(cls, raw: str, settings: Settings, **more: Any) -> Self:
        """From a serial number as it was typed or scanned, which the record keeps too."""
        scan = read_serial(raw, settings.serial)
        seen = {
            "scanned": scan.raw if scan.raw.strip() != scan.serial else "",
            "part": scan.part,
            "batch": scan.lot,
        }
        return cls(scan.serial, conditions={key: text for key, text in seen.items() if text}, **more)

    def __post_init__(self) -> None:
        object.__setattr__(self, "work_order", (self.work_order or "").strip() or None)
        labels = ("firmware label", self.firmware or ""), ("work order", self.work_order or "")
        for what, text in (("operator's name", self.operator), *labels):
            if len(text) > MAX_LABEL or not is_one_line(text):
                raise InputError(
                    phrase(
                        "The {what} may have up to {count} printable characters. Type it again.",
                        what=what,
                        count=MAX_LABEL,
                    )
                )


def start_of(job: Job, unit: Unit, fixture: Fixture, plan_digest: str) -> Start:
    """What the job requires of this unit, from the limits file and the profile as they are now."""
    limits, driver = job.limits(), driver_for(job.model)
    learnt = job.learnt(simulated=fixture.is_simulated)
    conditions = {key: storable(text) for key, text in unit.conditions.items()}
    if learnt:
        conditions["profile"] = f"SHA-256 {learnt.sha256[:16]}, {learnt.profile.learnt_on}"
    built_in_tests = job.has_built_in_tests()
    product, configuration = job.product_used(), job.configuration(unit.serial, unit.kind)
    if job.product and product and configuration:
        configures = job.configures(unit.kind)
        limits = products.with_product(limits, job.product.product, configures=configures)
        state = tuple(products.in_words(job.product.product, configuration)) if configures else ()
        product = product.model_copy(update={"state": state})
    beyond = beyond_datasheet(limits.file.limits, job.model)
    coverage = Coverage(
        limits.file,
        checks_of(job.model) if built_in_tests else {},
        job.folder,
        job.plan,
        opted_in=lambda name: bool(learnt if name == "profile" else getattr(job.settings.unit, name)),
        waiver_of=fixture.waiver,
        not_the_datasheets={*beyond, *not_in_datasheet(job.model)},
    )
    if product:
        products.take_over(coverage)
    record = Record(
        id=unit.id,
        station=job.settings.station.name,
        slot=unit.slot,
        kind=unit.kind,
        serial=unit.serial,
        model=job.model,
        model_title=driver.title,
        product=product,
        plan=job.plan,
        lot=unit.lot,
        work_order=unit.work_order,
        firmware=unit.firmware,
        operator=unit.operator,
        verdict=Verdict.INCOMPLETE,
        simulated=fixture.is_simulated,
        started_at=datetime.now().astimezone(),
        duration_s=0.0,
        clock_synchronised=clock_synchronised(),
        measurements=tuple(coverage.required.values()),
        waivers=tuple(coverage.waivers),
        not_applicable=tuple(limits.file.not_applicable),
        not_tested=(*driver.not_tested, *coverage.not_tested),
        conditions=conditions,
        limits=limits.used,
        beyond_datasheet={name: text for name, text in beyond.items() if name in coverage.required},
        profile=learnt.sha256 if learnt else "",
        software={**_versions(), "plan": plan_digest[:16]},
    )
    hints = {name: limit.hint for name, limit in limits.file.limits.items() if limit.hint}
    allowed = {name: limit.allowed for name, limit in limits.file.limits.items() if limit.allowed}
    return Start(
        record=record,
        unwanted=tuple(coverage.unwanted),
        test_units={name: check.unit for name, check in all_checks().items()} if built_in_tests else {},
        hints=hints,
        doubts=doubts(limits, job.model),
        allowed={name: (low, high) for name, (low, high) in allowed.items()},
        unit=job.settings.unit,
        bursts=job.bursts,
        write_protected=limits.file.is_write_protected(job.plan),
        stop_at_first_failure=job.stop_at_first_failure
        or (job.settings.line.stop_at_first_failure and job.plan != "regression"),
        profile=learnt.profile if learnt else None,
        configuration=configuration,
    )


def digest_of(folder: Path) -> str:
    """A hash of the plan's code and conditions. Records name it, and a new one makes the plan load again."""
    digest = hashlib.sha256()
    with _reading_plans():
        for path in [*plan_files(folder, "*.py"), *plan_files(folder, CONDITIONS_FILE)]:
            digest.update(
                f"{path.relative_to(folder)}\0".encode(errors="replace") + path.read_bytes() + b"\0"
            )
    return digest.hexdigest()


@contextmanager
def _reading_plans() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(
            phrase(
                "{path} cannot be read: {cause}. Check its rights.", path=error.filename, cause=error.strerror
            )
        ) from None


@cache
def _versions() -> dict[str, str]:
    return {"rig": __version__, "python": platform.python_version(), "pytest": version("pytest")}
