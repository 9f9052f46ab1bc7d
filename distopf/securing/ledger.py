"""What is known of each outage so far. With a checkpoint, every entry is kept as soon as it is made."""

from collections.abc import Mapping
from typing import Any

from distopf.engine.backends import Memory
from distopf.securing.checks import Verdict
from distopf.securing.refusals import Refusal
from distopf.securing.stacks import Stack


class Ledger:
    def __init__(self, stack: Stack, memory: Memory | None) -> None:
        self.memory = memory
        self.stack = stack
        self.verdicts: dict[int, Verdict] = {}  # at the stack's dispatch
        self.suspicion: dict[int, float] = {}  # how badly each did when it was last checked
        self.securable: dict[int, float] = {}  # the cost with each as the only outage
        self.refusals: dict[int, Refusal] = {}
        self.dropped: set[int] = set()  # from the stack. That happens to each only once, so the rounds end
        if memory:
            self._recall(memory.recalled())

    def move_to(self, stack: Stack) -> None:
        """A new dispatch, at which nothing has been checked."""
        self.dropped |= set(self.stack.outages) - set(stack.outages)
        self.stack = stack
        self.verdicts = {}
        self._keep_dispatch()

    def judge(self, verdicts: Mapping[int, Verdict], are_final: bool) -> None:
        """A verdict that was not corrected counts only if the outage is survived."""
        self.verdicts |= {number: own for number, own in verdicts.items() if are_final or own.recipe is not None}
        for number, own in verdicts.items():
            # Those that no correction helps come first, then those that needed one.
            self.suspicion[number] = own.violation if own.recipe is None else -1 / (1 + max(own.plain_violation, 0))
        self._keep_dispatch()

    def refuse(self, number: int, refusal: Refusal) -> None:
        self.refusals[number] = refusal
        if self.memory:
            self.memory.keep(f"outage{number}", list(refusal))

    def admit(self, costs: Mapping[int, float]) -> None:
        """These can each be secured alone."""
        self.securable |= costs
        self._keep_dispatch()

    def _keep_dispatch(self) -> None:
        if self.memory:
            listed = {name: list(getattr(self, name).items()) for name in ("verdicts", "suspicion", "securable")}
            self.memory.keep("dispatch", listed | {"stack": self.stack.to_json(), "dropped": sorted(self.dropped)})

    def _recall(self, kept: dict[str, Any]) -> None:
        if dispatch := kept.pop("dispatch", None):
            self.stack = Stack.from_json(dispatch["stack"])
            self.verdicts = {number: Verdict(*own) for number, own in dispatch["verdicts"]}
            self.suspicion = dict(dispatch["suspicion"])
            self.securable = dict(dispatch["securable"])
            self.dropped = set(dispatch["dropped"])
        self.refusals = {int(name.removeprefix("outage")): Refusal(*own) for name, own in kept.items()}
