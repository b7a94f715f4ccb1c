"""How people and instruments spell a date, a clock time, a duration and an interval."""

import re

_MONTHS = (
    "jan ene", "feb fev fév", "mar mär mrz", "apr avr abr", "may mai mag", "jun juin giu",
    "jul juil lug", "aug aoû aou ago", "sep set", "oct okt ott", "nov", "dec dez déc dic",
)  # fmt: skip
MONTHS = {stem: number for number, stems in enumerate(_MONTHS, 1) for stem in stems.split()}
_ZONES = {
    0: "z ut utc gmt wet", 1: "west bst cet mez", 2: "cest mesz eet", 3: "eest", 9: "jst",
    10: "aest", 11: "aedt", 12: "nzst", 13: "nzdt", -3: "adt", -4: "ast edt", -5: "est cdt",
    -6: "cst mdt", -7: "mst pdt", -8: "pst akdt", -9: "akst", -10: "hst",
}  # fmt: skip
ZONES = {name: hours for hours, names in _ZONES.items() for name in names.split()}
HALVES = {"am": 0, "pm": 12, "fm": 0, "em": 12, "vorm": 0, "nachm": 12}
_UNITS = {
    86400.0: "d day days", 3600.0: "h hr hrs hour hours std", 1.0: 's sec secs second seconds "',
    60.0: "m mn min mins minute minutes '",
}  # fmt: skip
SECONDS = {name: size for size, names in _UNITS.items() for name in names.split()}

_MONTH = rf"(?:{'|'.join(MONTHS)})[^\W\d_]{{0,7}}\.?"
_NTH = r"\d\d?(?:st|nd|rd|th)?"
_DATE = (
    r"\d{1,4}[-/.]\d\d?[-/.]\d{1,4}|\d\d?\. \d\d?\. \d{4}|(?:19|20)\d{6}(?=[ T_-]\d\d)"
    rf"|(?:\d{{4}}|{_NTH})[- ./]{{0,2}}{_MONTH}[- ,/]{{0,2}}(?:\d{{4}}|\d\d?)"
    rf"|{_MONTH}[- /]{_NTH},?[- /]\d{{4}}"
)
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]{0,6}[.,]? )?"
ZONE = rf"(?:utc|gmt)? ?[-+]\d\d?(?::?\d\d)?|{'|'.join(sorted(ZONES, key=len, reverse=True))}"
_SUFFIX = rf" ?(?P<half>[ap]\.? ?m|[fe]m|vorm|nachm)?\.?(?: ?(?:h|hrs?|uhr))? ?(?P<zone>{ZONE})?"
_FRACTION = r"(?:[.,]\d+)?"

# Both have the groups date, first, second, third, half and zone. Only after a date is a clock
# time without colons safe from being a number.
MOMENT = re.compile(
    rf"{_WEEKDAY}(?:(?P<date>{_DATE})(?:$|,? ?(?:at|[-T_@/ ]) *))?"
    rf"(?:(?P<first>\d{{1,4}}):(?P<second>\d\d?{_FRACTION})(?::(?P<third>\d\d?{_FRACTION}))?"
    rf"{_SUFFIX})?",
    re.I,
)
BARE_MOMENT = re.compile(
    rf"(?P<date>{_DATE}),?[-T_ ]+(?P<first>\d\d|\d(?=[.h]))(?:[.h_]|-(?=\d\d-))?(?P<second>\d\d)"
    rf"(?:[-._]?(?P<third>\d\d{_FRACTION}))?{_SUFFIX}",
    re.I,
)
AMOUNT = re.compile(
    rf"(\d+{_FRACTION}) ?({'|'.join(sorted(SECONDS, key=len, reverse=True))})(?![a-z])", re.I
)
_PART = rf"\d+{_FRACTION}"
# "1 day, 2:00:00", "1.02:00:00", "1:02:00:00" and "-0:05:00"
DAYS_AND_CLOCK = re.compile(
    rf"(?P<sign>[-+])?(?:(?P<days>\d+)(?: ?d(?:ays?)?,? ?\+?|[.: ](?=\d+:\d+:)))?"
    rf"(?P<first>\d+):(?P<second>[0-5]\d)(?::(?P<third>[0-5]\d{_FRACTION}))?",
    re.I,
)
# "1h30m", "1 h 30 min", "10h30", "12'30" and "PT1H30M"
AMOUNTS = re.compile(
    rf"(?P<sign>[-+])?(?:P(?={_PART}D|T)T?)?(?:{AMOUNT.pattern}[,: T]*){{1,4}}"
    r"(?P<rest>(?<!\d)[0-5]\d)?",
    re.I,
)
_TO = re.compile(r" ?(?:--?|[/~\u2014\u2192]|\.\.) ?| (?:to|until|bis|à|a) ", re.I)


def moment(text: str) -> re.Match[str] | None:
    """The match of a date, a clock time or both."""
    match = MOMENT.fullmatch(text) or BARE_MOMENT.fullmatch(text)
    return match if match and (match["date"] or match["first"]) else None


def duration(text: str) -> float | None:
    """The seconds of a duration that states its units, its days or its sign."""
    text = re.sub(r"(?<=\d[dD])T", " ", text)
    if match := DAYS_AND_CLOCK.fullmatch(text):
        days = 86400 * int(match["days"] or 0)
        parts = (match[name] or "0" for name in ("first", "second", "third"))
        clock = sum(
            size * float(part.replace(",", "."))
            for size, part in zip((3600, 60, 1), parts, strict=True)
        )
        # Python and pandas write five minutes early as "-1 day, 23:55:00".
        if match["sign"] == "-":
            return clock - days if re.search(r"days?(,| \+)", text) else -clock - days
        return days + clock
    if not (match := AMOUNTS.fullmatch(text)):
        return None
    amounts = [(float(n.replace(",", ".")), SECONDS[u.lower()]) for n, u in AMOUNT.findall(text)]
    sizes = [size for _, size in amounts]
    if sizes != sorted(set(sizes), reverse=True) or (match["rest"] and sizes[-1] not in (60, 3600)):
        return None
    total = sum(n * size for n, size in amounts) + int(match["rest"] or 0) * sizes[-1] / 60
    return -total if match["sign"] == "-" else total


def interval(text: str) -> tuple[str, str] | None:
    """The two ends of "08:00-08:15" and its like. What follows a hyphen may yet be a UTC offset."""
    for joint in _TO.finditer(text):
        ends = text[: joint.start()], text[joint.end() :]
        if (start := moment(ends[0])) and (end := moment(ends[1])):
            if bool(start["first"]) == bool(end["first"]) and (start["date"] or not end["date"]):
                return ends
        elif all(AMOUNTS.fullmatch(end) for end in ends):
            return ends
    return None
