"""The cases of a proof that are drawn at random: generated defects, and good modules of unseen kinds."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import count

from rig.proof.cases import EVERY_OPT_IN, SEEDS_PER_CAMPAIGN, Case, Kind
from rig.settings import Settings
from rig.virtual.generated import Malfunction, draw, name_of
from rig.virtual.kinds import random_kind

RATES = (1 / 2, 1 / 5, 1 / 20, 1 / 100)
_DEFECTS_PER_RATED_ONE = 10
_MOST_RATED = 25
_FEWEST_KINDS = 10


@dataclass(frozen=True)
class Drawn:
    plans: tuple[str, ...]
    """The first is the one that the good units meet."""
    cases: list[Case]
    hidden: dict[str, Malfunction]
    """By name, the defects that were drawn and passed over because no test could see them."""


def drawn_cases(
    model: str, plan: str | None, settings: Settings | None, defects: int, good: int, seed: int
) -> Drawn:
    plans, first_seed = plans_to_try(plan, settings), seed * SEEDS_PER_CAMPAIGN + 1
    steady = steady_cases(model, plans, defects, first_seed)
    rated = min(_MOST_RATED, -(-defects // _DEFECTS_PER_RATED_ONE))
    kinds = range(first_seed, first_seed + min(defects, max(_FEWEST_KINDS, good // 2)))
    cases = [
        *steady.cases,
        *rated_cases(model, plans, rated, first_seed),
        *(_unseen_kind(model, number, steady.plans[0], plans[steady.plans[0]]) for number in kinds),
    ]
    return Drawn(steady.plans, cases, steady.hidden)


def plans_to_try(plan: str | None = None, settings: Settings | None = None) -> dict[str, Settings]:
    """Regression has every opt-in, unless it is the one plan asked for and settings are given."""
    base = settings or Settings()
    opt_ins = EVERY_OPT_IN.model_dump(exclude_unset=True)
    opted_in = base.model_copy(update={"unit": base.unit.model_copy(update=opt_ins)})
    if plan is None:
        return {"end-of-line": base, "regression": opted_in}
    return {plan: opted_in if plan == "regression" and settings is None else base}


def steady_cases(
    model: str, plans: Mapping[str, Settings], defects: int, first_seed: int, conditions: int = 1
) -> Drawn:
    """That many defects that a test could see, each under each plan."""
    seeds, hidden = _visible(model, defects, first_seed, conditions)
    return Drawn(tuple(plans), _cases("steady", model, plans, seeds, conditions, 1.0), hidden)


def rated_cases(model: str, plans: Mapping[str, Settings], defects: int, first_seed: int) -> list[Case]:
    """The same faults at each rate. They have no condition, so that the figures show what the rate does."""
    seeds, _ = _visible(model, defects, first_seed, 0)
    return [case for rate in RATES for case in _cases("rated", model, plans, seeds, 0, rate)]


def _visible(
    model: str, defects: int, first_seed: int, conditions: int
) -> tuple[list[int], dict[str, Malfunction]]:
    seeds: list[int] = []
    hidden = {}
    candidates = count(first_seed)
    while len(seeds) < defects:
        seed = next(candidates)
        if (defect := draw(model, seed, conditions)).hidden:
            hidden[name_of(seed, conditions)] = defect
        else:
            seeds.append(seed)
    return seeds, hidden


def _cases(
    kind: Kind, model: str, plans: Mapping[str, Settings], seeds: Iterable[int], conditions: int, rate: float
) -> list[Case]:
    """A defect's seed also chooses the good unit that has it."""
    cases = []
    for seed in seeds:
        name, defect = name_of(seed, conditions, rate), draw(model, seed, conditions, rate)
        options = {"defects": (name,), "seed": seed}
        cases += [
            Case(kind, name, f"{defect.words}.", plan, settings, options, malfunction=defect)
            for plan, settings in plans.items()
        ]
    return cases


def _unseen_kind(model: str, seed: int, plan: str, settings: Settings) -> Case:
    points = random_kind(model, seed)
    options = {"seed": seed, "open_points": points, "profile": "", "station_profile": False}
    return Case("kind", f"kind {seed}", f"A good unit with {', '.join(points)}.", plan, settings, options)
