"""The last step of each example: print the scores, and fail unless training paid off."""

import sys

from carshare_agents import Score


def conclude(tool: str, untrained: Score, trained: Score) -> None:
    print(
        f"{tool}: regret {untrained.regret:.1%} untrained, {trained.regret:.1%} trained "
        f"({trained.method}); the best flat fare has {1 - trained.flat_fare / trained.optimum:.1%}"
    )
    # No fixed price can pass this, so the policy must have learnt from its observations.
    if not trained.gap_closed > 0:
        sys.exit(f"{tool}: the trained policy should earn more than the best flat fare")
