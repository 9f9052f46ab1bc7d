"""What `verify` answers."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Check:
    """One claim of a result, whether it holds, and the figures or the reason."""

    claim: str
    holds: bool
    detail: str


@dataclass(frozen=True)
class Verification:
    """True when the result claims something, and every claim holds. `conclusion` then says what is proved.

    `unchecked` names the result's fields that were not checked, as in "bus.lam_p".
    """

    checks: tuple[Check, ...]
    conclusion: str = ""
    unchecked: tuple[str, ...] = ()

    @property
    def ok(self) -> bool:
        return all(check.holds for check in self.checks)

    def with_check(self, check: Check) -> "Verification":
        return Verification((*self.checks, check), self.conclusion if check.holds else "", self.unchecked)

    def __bool__(self) -> bool:
        return self.ok

    def __str__(self) -> str:
        lines = [f"{'holds' if check.holds else 'FAILS'}  {check.claim}: {check.detail}" for check in self.checks]
        if self.unchecked:
            lines.append(f"not checked: {', '.join(self.unchecked)}")
        failed = [check.claim for check in self.checks if not check.holds]
        return "\n".join([*lines, f"rejected: {', '.join(failed)}" if failed else f"verified: {self.conclusion}"])
