"""What a column's name says about it, in English and some other European languages."""

import re
import unicodedata

_START = """start started starts starting begin began begins from pickup picked checkout out depart
    departure departed unlock unlocked beginn anfang von abholung abfahrt debut inicio comienzo
    desde salida retiro inizio partenza van vanaf vertrek fra"""
_END = """end ended ends ending stop stopped finish finished to until till return returned dropoff
    dropped checkin in arrival arrived lock locked ende bis ruckgabe rueckgabe ankunft fin retour
    arrivee final hasta llegada arribo fine arrivo fim eind einde tot slutt slut til"""
_TIME = """date time datetime timestamp stamp day at on of de utc gmt local unix epoch ts datum zeit
    uhrzeit zeitpunkt heure fecha hora data ora tijd dato tid"""
_DURATION = """duration length elapsed dauer duree duracion durata duracao duur varighet"""
_PRICE = "price rate tariff fare preis tarif prix precio tarifa prezzo tariffa prijs pris"
_UNITS = {
    "ms": "ms millis milliseconds",
    "seconds": "s sec secs second seconds sek sekunden secondes segundos",
    "minutes": "min mins minute minutes minuten minutos minuti",
    "hours": "h hr hrs hour hours std stunden heures horas ore uur uren",
    "days": "d days tage jours dias",
}
_OTHER = """id no nr number code station location place address lat lng lon latitude longitude km
    mileage miles odometer meter meters metres distance zip postcode fuel battery"""
_STATION = """station stations location site bay hub depot branch pod standort stellplatz estacion
    stazione estacao locatie standplaats stasjon emplacement zone zona area parking garage lot
    parcheggio"""
_VEHICLE = """vehicle car plate licence license registration vin fahrzeug kennzeichen vehicule
    voiture immatriculation vehiculo coche matricula veicolo targa voertuig kenteken bil"""
_PERSON = "member customer user client driver account card kunde mitglied mitgliedsnr socio"
# A car departs and then arrives, but a guest arrives and then departs.
_EITHER_END = """arrival arrived depart departure departed checkin checkout in out pickup dropoff
    ankunft abfahrt arrivee llegada salida arrivo partenza"""
_CARS = """cars vehicles fleet count autos fahrzeuge anzahl voitures vehicules coches vehiculos
    veicoli carros biler aantal"""
# These are parts of words, as German and its neighbours join them: Zeitkosten, Rückgabestation.
CANCELLED = re.compile(r"cancel|storn|annul|anulad|no.?show|avbest")
_MONEY = re.compile(
    r"charges?\b|charged|cost|\bfees?\b|amount|revenue|\bpaid\b|kosten|gebue?hr|betrag|entgelt"
    r"|pauschale|zuschlag|umsatz|\bcouts?\b|frais|montant|\bimport[eo]\b|cuota|bedrag|gebyr|avgift"
    r"|\b(?:eur|euro|gbp|usd|chf)\b|[€£$]"
)
_NO_CHARGE = re.compile(
    r"\b(?:per|pro|je|par|rate|hourly|id|no|nr|code|cent(?:re|er)|vat|tax|mwst|ust|tva|state|soc"
    r"|level|battery|deposit|kaution|balance|saldo|discount|rabatt|iva|btw)\b|stelle|satz"
    r"|^(?:credit|guthaben|gutschrift|refund)"
)
_FOR_TIME = re.compile(r"time|hour|duration|rental|zeit|stunde|dauer|temp[os]|duree|tiempo|tijd")
_FOR_DISTANCE = re.compile(r"km|(?:k|ch)ilomet|mile|distan|strecke|afstand")
_TOTAL = re.compile(r"total|gesamt|\bsumm?e?\b|totaal|brutto|netto|\bgross\b|\bnet\b")
_RETURN = re.compile(r"\b(?:end|ziel|rue?ckgabe|dest|return|drop|retour)")
_IN_STATION = re.compile(r"(?<!^pre)(?<!^atte)station")  # but not in these two French words
_WHEN_BOOKED = re.compile(r"book|creat|made|reserv|order|buch|erstellt|angelegt")

START, END, TIME, DURATION, PRICE, NOT_TIME = (
    frozenset(words.split()) for words in (_START, _END, _TIME, _DURATION, _PRICE, _OTHER)
)
UNITS = {word: unit for unit, words in _UNITS.items() for word in words.split()}
_IDENTIFIER = {"id", "no", "nr", "number", "ref", "reference", "uuid", "booking", "nummer"}
_STATUS = {"status", "state", "statut", "estado", "stato", "cancelled", "canceled", "storniert"}
_KIND = {"type", "kind", "category", "purpose", "reason", "usage", "typ", "art", "buchungsart"}
_BOOKKEEPING = {"created", "updated", "modified", "paid", "invoiced", "exported", "cancelled"}
_HIRE = "trip ride hire rental booking actual planned buchungs fahrt fahrten miet reservierungs"
_KNOWN = START | END | TIME | DURATION | PRICE | {"id", "status", "nummer", *_HIRE.split()}
_SPELT_OUT = str.maketrans({"æ": "ae", "ø": "oe", "œ": "oe"})
_TWO_WORDS = re.compile(r"\b(pick|drop|check)(?:ed)? (up|off|out|in)\b")


def plain(text: str) -> str:
    """Text without the differences that people do not see: case, spacing, how accents are kept."""
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())


def folded(name: str) -> str:
    """The same for `Buchungs-Gebühr`, `buchungsgebuehr` and `Buchungsgebuhr`."""
    bare = _without_accents(plain(name).translate(_SPELT_OUT))
    return re.sub(r"(?<=[aou])e|(?<=a)a|[\s_-]", "", bare)


def words(name: str) -> list[str]:
    """The words of `startedAt`, `Start_Time`, `starttime` or `Début`."""
    bare = _without_accents(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).casefold())
    found = _TWO_WORDS.sub(r"\1\2", " ".join(re.findall(r"[^\W_]+", bare))).split()
    return [part for word in found for part in _split_compound(word)]


def role(name: str) -> str | None:
    """'start' or 'end', if the name says one and not the other."""
    found = set(words(name))
    # "Start time in UTC" is a start: small words count only where nothing else does.
    for said in (found - {"in", "out", "to", "from", "final", "van"}, found):
        if bool(said & START) != bool(said & END):
            return "start" if said & START else "end"
    return None


def qualifier(name: str) -> frozenset[str]:
    """What is left of a name without its role: `booked` in `booked_start_time`."""
    return frozenset(words(name)) - START - END - TIME


def unit(name: str) -> str | None:
    """The unit of time that a column's name gives, if it gives just one."""
    found = {UNITS[word] for word in words(name) if word in UNITS}
    return found.pop() if len(found) == 1 else None


def is_duration(name: str) -> bool:
    """Whether a column's name suggests the length of a hire."""
    found = set(words(name))
    if found & (PRICE | NOT_TIME):
        return False
    general = {"time", "total", "in", *_HIRE.split(), *UNITS}
    timed = "time" in found and bool(found & {"trip", "ride", "total"})
    return bool(found & DURATION) or (found <= general and (timed or unit(name) is not None))


def is_price(name: str) -> bool:
    """Whether a column's name suggests a price."""
    found = set(words(name))
    return bool(found & PRICE) and not found & (NOT_TIME | {"total", "mile", "min", "minute"})


def charge_kind(name: str) -> str | None:
    """'time', 'other' or 'total', if a column's name suggests what a hire paid."""
    text = " ".join(words(name) + re.findall("[€£$]", name))
    is_per_unit = re.search(r"/ ?(?:h|km|mi|std)|stundenpreis|hour price", plain(name))
    if is_per_unit or _NO_CHARGE.search(text):
        return None
    for_time, for_distance = _FOR_TIME.search(text), _FOR_DISTANCE.search(text)
    is_priced = re.search(r"(?:price|preis|prix|prijs)\b", text)
    total = _TOTAL.search(text)
    if not (_MONEY.search(text) or (is_priced and (for_time or for_distance or total))):
        return "total" if _TOTAL.fullmatch(text) else None
    if for_distance or for_time:
        return "other" if for_distance else "time"
    is_bare = re.fullmatch(r"(?:trip |hire |fahrt ?)?(?:charge|cost|amount|kosten|betrag)s?", text)
    return (
        "total" if total or is_bare or re.search("revenue|paid|umsatz|rechnung", text) else "other"
    )


def is_for_distance(name: str) -> bool:
    """Whether a column's name speaks of distance, or of a charge for it."""
    return bool(_FOR_DISTANCE.search(" ".join(words(name))))


def is_distance(name: str) -> bool:
    """Whether a column's name suggests how far a hire went, and not a meter's reading or a rate."""
    is_other = charge_kind(name) or role(name) or _NO_CHARGE.search(" ".join(words(name)))
    is_reading = re.search("odo|stand$|stand |free|frei|incl", plain(name).removeprefix("afstand"))
    return is_for_distance(name) and not (is_other or is_reading)


def is_rate(name: str) -> bool:
    """Whether a column's name suggests a price for each hour or day, or else what that came to."""
    found = set(words(name))
    return bool(found & (PRICE | {"hourly"})) and not (charge_kind(name) or found & NOT_TIME)


def is_deposit(name: str) -> bool:
    """Whether a column's name suggests money that a member gets back."""
    return bool(re.search("deposit|caution|kaution|cauzione|fianza|borg", folded(name)))


def is_in_cents(name: str) -> bool:
    """Whether a column's name says that its amounts are in hundredths."""
    return bool(set(words(name)) & {"cent", "cents", "ct", "pence", "centimes", "rappen"})


def is_no_charge(name: str) -> bool:
    """Whether a column's name says that its numbers are not what a hire paid."""
    found = set(words(name))
    said = found & (NOT_TIME | PRICE | _IDENTIFIER | {*_PERSON.split(), *_VEHICLE.split()})
    is_other = (
        said or is_distance(name) or is_station(name) or _NO_CHARGE.search(" ".join(words(name)))
    )
    return charge_kind(name) is None and bool(is_other)


def is_no_place(name: str) -> bool:
    """Whether a column's name says that it holds something else than stations."""
    found = set(words(name))
    said = found & (_KIND | _STATUS | PRICE | {*_PERSON.split(), *_VEHICLE.split()})
    return bool(said) or any(
        re.search("^(model|class|klasse|make$)|type?$", word) for word in found
    )


def is_cancellation(name: str) -> bool:
    """Whether a column's name speaks of cancelling."""
    return bool(CANCELLED.search(plain(name)))


def is_booking_time(name: str) -> bool:
    """Whether the name of a column of times suggests when a booking was made."""
    return bool(_WHEN_BOOKED.search(plain(name)))


def is_vehicle(name: str) -> bool:
    """Whether a column's name suggests which car was hired."""
    found = set(words(name))
    return bool(found & set(_VEHICLE.split())) and found <= {
        *_VEHICLE.split(),
        *_IDENTIFIER,
        "name",
    }


def is_return_place(name: str) -> bool:
    """Whether a column's name allows that it says where a hire ended."""
    return role(name) == "end" or bool(_RETURN.search(" ".join(words(name))))


def is_bare_end(name: str) -> bool:
    """Whether a name says no more than an end, as `Ziel-Nr` does and `end_battery` does not."""
    rest = qualifier(name) - _IDENTIFIER - {"code", "place", "point", "ort"}
    return all(map(_RETURN.search, rest))


def is_identifier(name: str) -> bool:
    """Whether a column's name suggests a number or code that identifies a trip."""
    found = set(words(name))
    of_another = found & {*_PERSON.split(), *_VEHICLE.split()} and not is_about_the_hire(name)
    return bool(found & _IDENTIFIER) and not of_another


def is_about_the_hire(name: str) -> bool:
    """Whether a column's name has a word such as booking or trip."""
    return bool(set(words(name)) & {"reservation", *_HIRE.split()})


def is_either_end(name: str) -> bool:
    """Whether a column's name can mean the start of a hire as well as its end."""
    return set(words(name)) & (START | END) <= set(_EITHER_END.split())


def is_kind(name: str) -> bool:
    """Whether a column's name suggests the kind of a booking, such as a hire or a repair."""
    found = set(words(name))
    is_group = any(word.endswith(("group", "gruppe")) for word in found)
    return bool(found & _KIND or is_group) and not found & set(_VEHICLE.split())


def is_bookkeeping(name: str) -> bool:
    """Whether a column's name suggests a stamp of the booking system, and not of the trip."""
    return bool(set(words(name)) & _BOOKKEEPING)


def is_status(name: str) -> bool:
    """Whether a column's name suggests the status of a booking."""
    return bool(set(words(name)) & _STATUS)


def is_station(name: str) -> bool:
    """Whether a column's name suggests a station."""
    found = set(words(name))
    other = {"lat", "lng", "lon", "latitude", "longitude", "type", "status", "time", "date"}
    is_named = found & set(_STATION.split()) or any(map(_IN_STATION.search, found))
    return bool(is_named) and not found & (other | PRICE)


def is_car_count(name: str) -> bool:
    """Whether a column's name suggests a number of cars."""
    return bool(set(words(name)) & set(_CARS.split()))


def _without_accents(text: str) -> str:
    letters = unicodedata.normalize("NFKD", text)
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


def _split_compound(word: str) -> list[str]:
    if word not in _KNOWN and len(word) < 30:
        for cut in range(2, len(word) - 1):
            if word[:cut] in _KNOWN and word[cut:] in _KNOWN:
                return [word[:cut], word[cut:]]
    return [word]
