"""What a column's title says: its role, its unit, and perhaps a distance."""

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache

from nlk.reading._cells import NUMBER, shown, ungrouped

_NAMES = {
    "x": "x z distance dist depth position station location abstand entfernung distancia",
    "t": "t time times elapsed datetime timestamp date datum zeit uhrzeit temps tiempo fecha hora "
    "seconds minutes hours days day pv",
    "c": "c conc concentration concentrations konzentration concentracion c/c0 c/co btc tracer "
    "observed conductivity ec",
}
_WORDS = {role: set(words.split()) for role, words in _NAMES.items()}
_NOT_IN_PHRASES = {"station", "location", "depth", "z", "day", "observed"}
_OTHER_THINGS = "sd std stdev sigma error err flag id temp temperature limit"
ROLES = {"x": "distance", "t": "time", "c": "concentration"}
NOTES = "note notes comment comments remark remarks flag status bemerkung kommentar event"
BYSTANDERS = (
    "temp temperature battery batt pressure level stage flow discharge no nr index id sample "
    "bottle weight sd sigma error"
)
STARTS = "start begin beginning from on von beginn anfang debut inicio started"
ENDS = "end stop to until off finish bis ende fin ended"
LENGTHS = r"(?:[kcm]?m|ft)"
TIMES = r"s|secs?|seconds|mins?|minutes|h|hrs?|hours|d|days|y|yr"
UNITS = rf"{LENGTHS}|{TIMES}|pp[mbt]|-|%|[a-zμµ]{{1,4}}[/_ ]?(?:per_)?(?:m?l|m3|cm)(?:-1)?"
_STATION = re.compile(
    rf"(?P<word>[^\d]*?)(?P<x>{NUMBER}) ?(?P<unit>{LENGTHS}\b)?\)?(?: ?[(\[](?P<of_c>.*)[)\]])?",
    re.I,
)


@dataclass(frozen=True)
class Heading:
    """A column's title. `aliases` are its cells in all the rows above the data."""

    index: int
    text: str = ""
    unit: str = ""
    aliases: tuple[str, ...] = ()

    def __str__(self) -> str:
        return shown(self.text) if self.text else f"column {self.index + 1}"

    @property
    def name(self) -> str:
        """The title without its unit, accents or capitals."""
        return _bare(self.text)

    def fit(self, role: str) -> int:
        """2 if the title is a usual name for x, t or c, 1 if it contains one, else 0."""
        degrees = re.fullmatch(r"(?:[°º]|deg\w*\.?) ?[CF]?|[CF]", self.unit)
        return 0 if degrees else fit(self.text, role)

    def has(self, words: str) -> bool:
        """Whether the title holds one of these words, also as in startTime or start_time."""
        spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", self.text[:200])
        return not set(words.split()).isdisjoint(re.split(r"[^a-z]+", key(spaced)))

    def says(self, pattern: str) -> re.Match[str] | None:
        """Search the title, and the cells below and above it that may hold its unit."""
        return re.search(pattern, "\n".join(a for a in self.aliases if len(a) < 60), re.I)

    @property
    def station(self) -> re.Match[str] | None:
        """The match of a title that states a distance: 1400, 1400 m, x=1400 or c_1400."""
        match = _STATION.fullmatch(ungrouped(self.text[:200]))
        word = re.sub(r"[\W_]+", " ", match["word"]).strip().lower() if match else ""
        explicit = match and (match["unit"] or re.search(r"[=@]|\bat\b", match["word"]))
        named = (
            match and word in _WORDS["c"] | {"x"} and (word == "x" or match["word"][-1] in "_ (")
        )
        # EC at 25 is a conductivity at 25 degrees.
        if match and not match["unit"] and match["x"] == "25" and re.match("ec|cond", word):
            return None
        return match if explicit or named or not word else None


def key(text: str) -> str:
    """A form for comparing, without accents, capitals or extra spaces."""
    plain = unicodedata.normalize("NFKD", text).casefold()
    return " ".join("".join(ch for ch in plain if not unicodedata.combining(ch)).split())


@lru_cache(maxsize=4096)
def split_unit(text: str) -> tuple[str, str]:
    """A title's name and unit: "Time (s)", "Time [s]", "Time, s", "Time / s" or "time_s"."""
    match = re.fullmatch(rf"(.+?)(?:, *| */ *|_| in | )({UNITS})(?: \(.*\))?", text, re.I)
    if not match or re.search(r"[(\[]", match[1]):
        match = re.fullmatch(r"(.*?) *[(\[](.*)[)\]]", text)
    if not match and (inner := re.fullmatch(rf"(.+?) *[(\[]({UNITS})[)\]](.+)", text, re.I)):
        return inner[1] + inner[3], inner[2]
    return (match[1], match[2].strip()) if match else (text, "")


@lru_cache(maxsize=4096)
def fit(text: str, role: str) -> int:
    """See `Heading.fit`."""
    name = _bare(text)
    if name in _WORDS[role] or name.replace(" ", "") in _WORDS[role]:
        return 2
    words = set(re.split(r"[^a-z]+", re.sub(r"\b2[05] ?(°|deg)? ?c\b", "", name)))
    if words.intersection(_OTHER_THINGS.split()) or len(name) > 45:
        return 0
    known = _WORDS[role] - _NOT_IN_PHRASES | (
        {"fraction"} if role == "t" and "day" in words else set()
    )
    return int(bool(words & known))


def _bare(text: str) -> str:
    return key(split_unit(text[:200])[0]).strip("#%.:* ")
