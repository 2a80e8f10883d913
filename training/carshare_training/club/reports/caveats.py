"""What a fitted scenario remembers that its fit did not know, in words."""

from collections.abc import Iterable

from carshare_training.reports.terminal import say

_SENTENCES = {
    "assumed_response": "This scenario's response to price was ASSUMED, not measured. Any price "
    "but today's rests on that guess, so do not go by it alone.",
    "no_running_cost": "The cost of driving was not counted, so every hire seems to bring more "
    "than it does, and low prices look too good. Fit again with --cost-per-distance.",
    "doubted": "The fit of this scenario named no best price, and its notes say why. Until that "
    "is settled, do not go by these figures.",
}


def print_caveats(caveats: Iterable[str], but: str = "") -> None:
    """Print each caveat, `but` one that does not bear on what follows."""
    for caveat in caveats:
        if caveat != but:
            say(_SENTENCES[caveat])
