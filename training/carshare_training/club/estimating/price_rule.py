"""Whether a hire paid the price of the day on which it started, or of the day it was booked.

Only hires that were booked under one price and started under another can tell. If the log has
their charges, those follow one of the two prices. If not, their numbers do: more people book
where the price that counts is the lower one.
"""

import numpy as np
from scipy import stats

from carshare_env.support.errors import CarShareError
from carshare_env.support.files import shell_word
from carshare_training.club.formats.stamps import Floats
from carshare_training.club.options import FitOptions
from carshare_training.club.reading.account import Account
from carshare_training.club.reading.log import Log
from carshare_training.club.reading.tariffs import Tariffs

# Under the right rule the evidence leans the other way, so a false alarm is far rarer than this.
_CHANCE = 0.05
_FEWEST_TELLING = 20
_LEADS, _STARTS = 200, 2000  # the grid on which hires that ignore the price are laid out


def deciding_times(log: Log, rule: str) -> Floats:
    """The moment whose price each hire pays. One with no time of booking goes by its start."""
    return np.fmin(log.booked, log.start) if rule == "booking" else log.start


def usual_leads(log: Log) -> Floats:
    """Equally likely times from booking to start, in seconds."""
    leads = log.start - deciding_times(log, "booking")
    return np.quantile(leads, (np.arange(_LEADS) + 0.5) / _LEADS)


def settle_rule(log: Log, tariffs: Tariffs, options: FitOptions, account: Account) -> str:
    """The rule by the flag, or else by the log, or else by the file of prices."""
    rule = options.priced_by or tariffs.priced_by or ("booking" if options.booked else "hire")
    if np.isnan(log.booked).mean() > 0.5:
        if rule == "booking":
            raise CarShareError(
                "prices go by the day of booking, but most hires have no time of booking; name its "
                "column with --booked, or pass --priced-by hire"
            )
        return rule
    shown = _rule_shown(log, tariffs)
    if shown in (None, rule):
        return rule
    column = next(file["booked"] for file in log.files if "booked" in file)
    finding = (
        f"The log shows that prices went by the day of {shown}, not of {rule}, going by the hires "
        "that were booked under one price and started under another "
        f"(--booked {shell_word(column)})."
    )
    if options.priced_by:
        account.doubt("rule", f"{finding} Check that, and pass --priced-by {shown}.")
        return rule
    account.note("rule", f"{finding} So it was fitted as with --priced-by {shown}.")
    return str(shown)


def _rule_shown(log: Log, tariffs: Tariffs) -> str | None:
    rises = tariffs.at(log.start) - tariffs.at(deciding_times(log, "booking"))
    rose, fell = rises > 0, rises < 0
    if (rose | fell).sum() < _FEWEST_TELLING:
        return None
    hourly = log.price if log.time_charge is None else log.time_charge / log.hours
    known = hourly > 0
    if (rose & known).any() and (fell & known).any():
        ranks = stats.mannwhitneyu(hourly[rose & known], hourly[fell & known])
        if ranks.pvalue < _CHANCE / 50:
            is_dearer = ranks.statistic > (rose & known).sum() * (fell & known).sum() / 2
            return "hire" if is_dearer else "booking"
    starts = np.linspace(log.start[0], log.start[-1], _STARTS)[:, None]
    indifferent = tariffs.at(starts) - tariffs.at(starts - usual_leads(log))
    share = (indifferent < 0).sum() / max((abs(indifferent) > 0).sum(), 1)
    falls = stats.binom((rose | fell).sum(), share)
    if falls.sf(fell.sum() - 1) < _CHANCE:
        return "hire"
    return "booking" if falls.cdf(fell.sum()) < _CHANCE else None
