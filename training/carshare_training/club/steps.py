"""The steps from a trip log to a scenario: read, clean, estimate and build."""

from collections.abc import Sequence
from pathlib import Path

from carshare_training.club.estimating import scenarios, variation
from carshare_training.club.estimating.accounts import (
    compare_prices,
    draw_up_accounts,
    fees_of,
    takings_of,
)
from carshare_training.club.estimating.kinds import kind_of_fit
from carshare_training.club.estimating.pricing import settle_pricing
from carshare_training.club.estimating.willingness import Hires, settle_willingness, stated_response
from carshare_training.club.formats.options import DAY, MissingFlagError
from carshare_training.club.options import FitOptions
from carshare_training.club.reading.account import Account
from carshare_training.club.reading.cleaning import clean
from carshare_training.club.reading.log import read_log
from carshare_training.club.result import TripFit, ranked


def fit_log(paths: Sequence[Path], options: FitOptions) -> TripFit:
    """Fit the files. Raises `MissingFlagError` at the first thing that a flag must settle."""
    if lacking := what_is_lacking(options):
        raise MissingFlagError("; ".join(lacking.values()))
    if options.price:  # a mistake in these need not wait for a long log
        scenarios.given_keys(options, options.price, options.fee_per_hire)
        stated_response(options, options.price)

    account = Account()
    log = read_log(paths, options, account)
    cleaned = clean(log, options, account)
    log = cleaned.log
    kind = kind_of_fit(cleaned, options, account)

    pricing = settle_pricing(log, options, account)
    accounts = draw_up_accounts(cleaned, pricing, options, account)
    comparison = compare_prices(cleaned, pricing, options, account)
    hires = Hires(log, kind.hours_wanted(), fees_of(log, options))
    stated = stated_response(options, pricing.today)
    will = settle_willingness(kind.exposure_by(pricing), hires, pricing, stated, account)

    keys = scenarios.shared_keys(options, will, accounts.fee_per_hire)
    fitted = kind.fit(will, pricing, keys)
    days_vary = variation.compare_days(fitted.days, kind.cycle, account)
    variation.point_out_seasons(fitted.days, kind.used, account)
    account.note_missing_ends(len(kind.used.start))
    caveats = {
        "assumed_response": not will.measured,
        "no_running_cost": account.distance_without_cost,
        "doubted": account.doubts,
    }
    return TripFit(
        scenario=fitted.scenario.model_copy(
            update={"caveats": tuple(filter(caveats.get, caveats))}
        ),
        files=log.files,
        rows_read=account.rows_read,
        rows_used=len(kind.used.start),
        left_out=account.left_out,
        begins=log.clock.text(cleaned.stretches[0][0]),
        ends=log.clock.text(cleaned.stretches[-1][1]),
        days=sum(last - first for first, last in cleaned.stretches) / DAY,
        most_on_hire=kind.exposure.peak,
        sold_out=fitted.sold_out,
        demand=fitted.demand,
        lengths=fitted.lengths,
        willingness=will,
        notes=ranked(account.stakes),
        stations=fitted.stations,
        stations_left_out=fitted.stations_left_out,
        accounts=accounts if options.time_charge else None,
        priced_by=pricing.rule if pricing.tariffs else None,
        comparison=comparison,
        doubts=account.doubts,
        flags=options.flags(),
        stakes=account.stakes,
        takings=takings_of(cleaned, pricing, options),
        days_by_cars={name: (time / DAY).tolist() for name, time in kind.time_by_cars.items()},
        variation=days_vary,
    )


def what_is_lacking(options: FitOptions) -> dict[str, str]:
    """What every fit must be told, and this one was not: by keyword, how to say it."""
    lacking = {}
    if options.station is None and options.cars is None and options.vehicle is None:
        lacking["cars"] = (
            "pass --cars with the size of the fleet, or --station or --vehicle with a column"
        )
    if options.price is None and options.time_charge is None:
        lacking["price"] = (
            "pass --price with today's price per hour, or --time-charge with a column"
        )
    return lacking
