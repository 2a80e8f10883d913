"""The account of a fit: rows left out and why, and what the user should know."""

from collections.abc import Sequence
from dataclasses import dataclass, field

NO_END, OUTSIDE = "no end", "outside --since and --until"
# A note's stake is roughly the share of the takings that it may put wrong or lets the club gain.
SMALL_STAKE = 0.01  # notes below this are shown only on request
UNKNOWN_STAKE = 0.05
LARGE_STAKE = 0.3  # notes from this on put the main figures in doubt


@dataclass
class Account:
    """How many rows were read, how many were left out and why, and the notes for the user."""

    rows_read: int = 0
    left_out: dict[str, int] = field(default_factory=dict)
    notes: dict[str, str] = field(default_factory=dict)  # by topic, so that each is said once
    guesses: dict[str, object] = field(default_factory=dict)  # the keywords that notes propose
    doubts: list[str] = field(default_factory=list)  # the notes that rule out a best price
    stakes: dict[str, float] = field(default_factory=dict)  # by the text of each note
    unclear: dict[str, str] = field(default_factory=dict)  # by keyword, the doubt about a guess
    distance_without_cost: str | None = None  # a column of distances, if no running cost is given

    def leave_out(self, reason: str, rows: int) -> None:
        if rows:
            self.left_out[reason] = self.left_out.get(reason, 0) + int(rows)

    def note(self, topic: str, text: str, stake: float = UNKNOWN_STAKE) -> None:
        self.stakes.setdefault(self.notes.setdefault(topic, text), float(stake))

    def share(self, rows: float) -> float:
        """So many rows as a stake."""
        return rows / max(self.rows_read, 1)

    def doubt(self, topic: str, text: str) -> None:
        """Note something that would make any advice on the price unsafe."""
        self.doubts.append(f"No best price is named. {text}")
        self.note(topic, self.doubts[-1], stake=1.0)

    def note_missing_ends(self, used: int) -> None:
        missing = self.left_out.get(NO_END, 0)
        if missing > 0.02 * (used + missing):
            self.note(
                NO_END,
                f"{missing / (used + missing):.0%} of bookings have no end. If they were real "
                "hires and not cancellations, demand and sell-outs are understated.",
                stake=missing / (used + missing),
            )


def some_names(names: Sequence[str], most: int = 8) -> str:
    """The first few names in quotes, and how many more there are."""
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(f"{name!r:.60}" for name in names[:most]) + more


def counted(number: int, noun: str) -> str:
    """A number with its noun, in the plural if need be."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
