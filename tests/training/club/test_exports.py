"""The command that a bare first run proposes, for made-up exports of many shapes and languages."""

import datetime
import random
import shlex
from itertools import islice

import pytest

from carshare_env import CarShareError
from carshare_env.trips import fit_trips

# By field: English, German, French, Spanish and Italian.
HEADERS = {
    "number": "Booking no|Buchungsnummer|N° de réservation|Nº reserva|Prenotazione",
    "start": "Start|Beginn|Début|Inicio|Inizio",
    "end": "End|Ende|Fin|Fin|Fine",
    "created": "Created|Gebucht am|Réservé le|Creada|Creata il",
    "place": "Home bay|Stationsname|Emplacement|Estación|Parcheggio",
    "car": "Number plate|Kennzeichen|Immatriculation|Matrícula|Targa",
    "model": "Make|Fahrzeugtyp|Modèle|Modelo|Modello",
    "member": "Member|Mitgliedsnr|Abonné|Socio|Socio",
    "status": "Status|Status|Statut|Estado|Stato",
    "minutes": "Minutes|Minuten|Durée|Duración|Durata",
    "km": "Miles|KM|Kilomètres|Kilómetros|Chilometri",
    "meter": "Odometer|Kilometerstand|Compteur|Cuentakilómetros|Contachilometri",
    "time": "Time charge|Zeitkosten|Coût horaire|Coste tiempo|Costo orario",
    "day": "Daytime charge|Zeitkosten Tag|Coût jour|Coste día|Costo diurno",
    "night": "Night-time charge|Zeitkosten Nacht|Coût nuit|Coste noche|Costo notturno",
    "distance": "Mileage charge|KM_Kosten|Coût km|Coste km|Costo km",
    "distance less": "Miles net|KM_Kosten_nach_Guthaben|Coût km net|Coste km neto|Costo km net",
    "fee": "Booking fee|Buchungsgebühr|Frais de dossier|Cuota|Commissione",
    "late": "Late fee|Verspätungszuschlag|Pénalité|Recargo|Penale",
    "total": "Total|Fahrtkosten|Montant total|Importe total|Totale",
    "credit": "Credit used|Guthaben|Avoir|Saldo usado|Credito",
    "total less": "Amount due|Fahrtkosten_nach_Guthaben|Reste à payer|A pagar|Da pagare",
    "tax": "VAT|MwSt|TVA|IVA|IVA",
    "gross": "Gross|Brutto|TTC|Total con IVA|Totale lordo",
}
CANCELLED = ["cancelled", "storniert", "annulée", "cancelada", "annullata", "cancelled"]
PLACES = ["Nord", "Markt", "Gare", "Plaza Mayor", "Porto", "Mill Lane", "Ost", "Lido"]
LANGUAGES = 6  # the last has no name that helps


def made_up_export(seed, bookings):
    """The fields of an export in their order, its rows, and each field's name."""
    draw, language = random.Random(seed), seed % LANGUAGES
    rows = bookings(
        seed,
        [draw.choice([1, 1, 2, 3]) for _ in range(draw.randint(2, 8))],
        draw.choice([60, 120]),
        a_day=draw.uniform(0.5, 2),
        night_rate=draw.choice([1, 0.25]),
        cap_hours=draw.choice([24, 10]),
        tariffs=draw.choice([(2.5,), (2, 3, 4)]),
        spread=draw.choice([0.4, 0.8]),
    )[0]

    def some(chance, *fields):
        return list(fields) if draw.random() < chance else []

    parts = (some(0.15, "day", "night") or ["time"]) + some(0.9, "distance") + some(0.7, "fee")
    parts += some(0.3, "late")
    sums = some(0.6, "total") + some(0.4, "total less") + some(0.2, "credit")
    sums += some(0.3, "distance less") if "distance" in parts else []
    sums += some(0.2, "tax", "gross") if "total" in sums else []
    others = some(0.8, "place") + some(0.8, "car") + some(0.3, "model") + some(0.7, "member")
    others += some(0.5, "number") + some(0.7, "km") + some(0.2, "meter") + some(0.3, "minutes")
    fields = ["start", "end", *some(0.3, "created"), *some(0.4, "status"), *others, *parts, *sums]
    draw.shuffle(fields)
    meters = {}
    for number, row in enumerate(rows):
        row["late"] = draw.choice([0] * 19 + [20])
        total, credit = sum(row[part] for part in parts), draw.choice([0] * 6 + [15])
        meters[row["car"]] = meters.get(row["car"], draw.randint(5000, 90000)) + row["km"]
        row |= {
            "number": 50000 + number,
            "created": row["start"] - datetime.timedelta(hours=draw.expovariate(1 / 40)),
            "place": PLACES[row["station"]],
            "model": ["Corsa", "Zoe", "Kangoo"][int(row["car"][3:5]) % 3],
            "status": "ok",
            "minutes": round((row["end"] - row["start"]).total_seconds() / 60),
            "meter": meters[row["car"]],
            "total": total,
            "credit": min(credit, total),
            "total less": max(total - credit, 0),
            "distance less": max(row["distance"] - credit, 0),
            "tax": 0.19 * total,
            "gross": 1.19 * total,
        }
    if "status" in fields:
        unpaid = dict.fromkeys(parts + sums, 0.0) | {"status": CANCELLED[language]}
        rows += [row | unpaid | {"number": -row["number"]} for row in rows[::12]]
    names = {
        field: HEADERS[field].split("|")[language] if language < 5 else f"F{place:02}"
        for place, field in enumerate(fields)
    }
    return fields, sorted(rows, key=lambda row: row["start"]), names


def cell(value):
    if isinstance(value, datetime.datetime):
        return f"{value:%d.%m.%Y %H:%M}"
    return f"{value:.2f}".replace(".", ",") if isinstance(value, float) else value


def judge(seed, bookings, write):
    """What the proposed command gets wrong, and the doubts that come with it."""
    fields, rows, names = made_up_export(seed, bookings)
    log = write(
        ",".join(names.values()), [[cell(r[f]) for f in fields] for r in rows], delimiter=";"
    )
    with pytest.raises(CarShareError) as refusal:
        fit_trips(log)
    said, _, line = str(refusal.value).partition("carshare fit ")
    assert line, said
    words, field_of = shlex.split(line)[1:], {name: field for field, name in names.items()}

    def given(flag):
        values = [value for key, value in zip(words[::2], words[1::2], strict=True) if key == flag]
        return {field_of[part] for value in values for part in value.split("+")}

    there, wrong = set(fields), set()
    if given("--start") - {"start"} or given("--end") - {"end"}:
        wrong.add("times")
    if "status" in there and "--where" not in words:
        wrong.add("rows")
    charges = there & {"time", "day", "night"}, there & {"distance", "fee", "late"}
    if (given("--time-charge"), given("--other-charge")) != charges:
        wrong.add("charges")
    # Where each station has one car, either column serves as either.
    is_one_each = len({row["car"] for row in rows}) == len({row["place"] for row in rows})
    places = {"place", "car"} if is_one_each else {"place"}
    if given("--station") - places or ("place" in there and not given("--station")):
        wrong.add("station")
    if given("--vehicle") - {"car", *(places if is_one_each else ())}:
        wrong.add("station")
    signs = {"times": ["holds the"], "charges": ["paid", "total"], "station": ["stations"]}
    doubts = [each for each in said.split("; ") if "cannot tell" in each]
    return wrong, {kind for kind in signs if any(s in d for s in signs[kind] for d in doubts)}


@pytest.mark.parametrize(
    "seed",
    [*range(12), 1000, 1093, *(pytest.param(n, marks=pytest.mark.slow) for n in range(12, 120))],
)
def test_the_proposed_command_is_right_or_says_what_it_cannot_tell(seed, bookings, write):
    wrong, doubted = judge(seed, bookings, write)
    assert wrong <= doubted


@pytest.mark.parametrize("language", range(LANGUAGES))
def test_a_bill_with_a_total_is_told_apart_whatever_its_names(language, bookings, write):
    """A doubt about everything would pass the test above."""
    seeds = range(language, 600, LANGUAGES)
    full = (
        n for n in seeds if {"total", "time", "distance"} <= set(made_up_export(n, bookings)[0])
    )
    for seed in islice(full, 3):
        assert "charges" not in judge(seed, bookings, write)[0]
