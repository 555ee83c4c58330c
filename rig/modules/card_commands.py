"""Getting one command through to a card: selecting and logging in first, and what a refusal means."""

from abc import abstractmethod
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import ClassVar, TypeVar

from rig.bench.ports import Ports
from rig.interrupts import uninterrupted
from rig.modules import mifare
from rig.modules.errors import CardRefused, NoCard
from rig.modules.selection import IGNORES_REQUEST, ROUNDS, Selection, works
from rig.modules.values import Feature, Key, MadeUpKey
from rig.text import joined

T = TypeVar("T")

_NEEDS_REQUEST = "request_before_each_command"
_NEEDS_IDLE = "command_needs_idle_card"


class CardCommands(Selection):
    key_slots: ClassVar[int] = 0
    login_lasts: ClassVar[bool] = False
    """The datasheet says that one select and one login serve any number of commands."""

    def __init__(self, ports: Ports, *, retries: int = 2) -> None:
        super().__init__(ports, retries=retries)
        self._login: tuple[int, Key] | None = None
        self._good_keys: set[Key | None] = set()
        self._last_read: tuple[int, int] | None = None
        self._refusal: tuple[int, bytes] | None = None

    def _write(self, block: int, key: Key | None, command: Callable[[], None], *, special: bool) -> None:
        """A ``special`` write may change the card for good, and so is never repeated."""

        def whole_write() -> None:
            with uninterrupted():
                command()

        if special:
            self._allow("special")
            self._prepare(block, key, only_try=True)
            self._attempt(whole_write)
        else:
            self._on_card(block, key, whole_write, writes=True)

    def _on_card(self, block: int, key: Key | None, command: Callable[[], T], *, writes: bool = False) -> T:
        """Run a command that is safe to repeat, and repeat it if its refusal may have another cause."""
        followed_request = True

        def once() -> T:
            nonlocal followed_request
            self._prepare(block, key)
            followed_request = self._just_requested
            result = self._attempt(command)
            self._note_success(block, key, followed_request=followed_request)
            return result

        def report_misses(count: int, refusal: tuple[int, bytes] | None) -> None:
            if self.witness is None:
                return
            what = self.link.framing.name(refusal[0]) if refusal else "card command"
            again = partial(works, lambda: self._on_card(block, key, command))
            for _ in range(count):
                self.witness.missed(what, again, block if writes else None)

        try:
            return once()
        except CardRefused:
            if self._bare:
                raise
            refusals, near = [self._refusal], self._place == "near"
            no_request = not (self.login_lasts or followed_request)
            # One more try for each thing that may explain a refusal: a miss, a second miss if the key has
            # worked before, and a request that was lacking.
            causes = [near, near and key in self._good_keys, no_request and self._may_go(_NEEDS_REQUEST)]
            for _ in range(causes.count(True)):
                with suppress(CardRefused):
                    result = once()
                    experiment = partial(self._needs_request, command)
                    explained = no_request and self._confirms(_NEEDS_REQUEST, experiment)
                    if near:
                        report_misses(len(refusals) - 1 if explained else len(refusals), refusals[0])
                    return result
                refusals.append(self._refusal)
            if self._needs_idle_card(command):
                return self._on_card(block, key, command, writes=writes)
            if near and refusals[0] and refusals[0] == refusals[-1]:
                self.behaviour.failed(refusals[0][0], "refused", refusals[0][1])
            raise

    def _note_success(self, block: int, key: Key | None, *, followed_request: bool) -> None:
        def use_again() -> None:
            assert key is not None
            self._forget_card()
            self._log_in(block, key)
            self._read_block(block, key)

        self._use_again = use_again if key else None
        self._good_keys.add(key)
        if not (self._bare or self.login_lasts or self.behaviour.has_gone(_NEEDS_IDLE)):
            self.behaviour.saw(_NEEDS_IDLE, False)
            if not followed_request:
                self.behaviour.saw(_NEEDS_REQUEST, False)

    def _needs_request(self, command: Callable[[], object]) -> bool:
        """The command has just worked after a request. Does it fail each time that it has none?"""
        self._forget_card()
        for _ in range(ROUNDS):
            if works(command):
                return False
            self.select()
            self._forget_card()
            if not works(command):
                return False
        return True

    def _needs_idle_card(self, command: Callable[[], object]) -> bool:
        """The command has failed on a selected card. Does it work only on one that is not?"""

        def experiment() -> bool:
            for _ in range(ROUNDS):
                self.select()
                self._forget_card()
                if works(command) or not works(command):
                    return False
            return True

        if self.login_lasts or _NEEDS_IDLE in self.behaviour.ways or not self._may_go(IGNORES_REQUEST):
            return False
        if self._first_of(lambda: self._select(True), 1):
            return False
        return (works(command) or works(command)) and self._confirms(_NEEDS_IDLE, experiment)

    def _prepare(self, block: int, key: Key | None, *, only_try: bool = False) -> None:
        """Select and log in as needed. An ``only_try`` is never repeated, so it takes no chances."""
        mifare.check_range("block", block, 0, 255)
        if key and key.slot is not None:
            self._check_slot(key.slot)
        elif key:
            self._about_to_send(key)
        if self._bare:
            return
        needs_request = self._may_go(_NEEDS_REQUEST) if only_try else self.behaviour.has_gone(_NEEDS_REQUEST)
        if self._goes(_NEEDS_IDLE) if only_try else self.behaviour.has_gone(_NEEDS_IDLE):
            self._ensure_selected()
            # This is the request that a selected card ignores, and that sends it back to idle.
            self._first_of(lambda: self._select(True), 1)
        elif needs_request and not self.login_lasts and not self._just_requested:
            self.select()
        else:
            self._ensure_selected()
        if key and self._login != (login := (mifare.sector_of(block), key)):
            self._attempt(lambda: self._log_in(block, key))
            self._login = login

    def _attempt(self, command: Callable[[], T]) -> T:
        login, requested, turn = self._login, self._just_requested, self.link.turn
        # Only success keeps the selection: after anything else the card may have fallen silent.
        self._forget_card()
        try:
            result = command()
        except CardRefused as refusal:
            self._refusal = self.link.replies.last_failure
            # Most failure replies do not say whether a card was there. Asking also wakes it again.
            if not self._bare and self.find_card() is None:
                raise NoCard(joined(["No card answers any more.", str(refusal)])) from None
            raise
        sent = self.link.turn != turn
        self._login, self._just_requested = login, requested and not sent
        self._keep_selection(counts=sent)
        return result

    def _about_to_send(self, key: Key) -> None:
        if not isinstance(key, MadeUpKey):
            self._on_secret(key.secret)

    def _check_slot(self, slot: int) -> None:
        self._require(Feature.STORED_KEYS)
        mifare.check_range("key slot", slot, 0, self.key_slots - 1)

    def _forget_card(self) -> None:
        super()._forget_card()
        self._login = self._last_read = None

    def _log_in(self, block: int, key: Key) -> None:
        """Nothing, on a module whose commands carry their key."""

    @abstractmethod
    def _read_block(self, block: int, key: Key) -> bytes: ...
