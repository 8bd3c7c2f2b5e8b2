"""Which heading names which column, and in what unit."""

import re
import warnings
from collections.abc import Sequence
from typing import NamedTuple

from fd_env.files.rows import LayoutError, Row

_PUNCTUATION = re.compile(r"[\s_\-()\[\]{}/.,:;*#'\N{MIDDLE DOT}]")
_BRACKETS = re.compile(r"[(\[{](.*?)[)\]}]")
_ERROR_TARGET = re.compile(r"(at|for|@)?[\s_]*(\d+\s*%[\s_]*bler|bler[\s=]*[\d.]+\s*%?)")
_SCALE = re.compile(r"[x*/\N{MULTIPLICATION SIGN}]\s*\d\d|100|1024|\de-?\d|\d\^")


class Column(NamedTuple):
    """A column to look for. The patterns match text in lower case, without punctuation."""

    name: str
    unit: str
    names: str
    """What it may be called."""
    units: str
    """How its unit may be written."""
    extras: str
    """Words that a heading may add without changing its meaning."""
    other_units: str
    """Words that show it to be in some other unit."""

    def is_plain(self, heading: str) -> bool:
        """Whether every part of a heading is understood."""
        extras = f"({self.extras})*"
        pattern = f"{extras}({self.names}){extras}((in)?({self.units}))?{extras}"
        return re.fullmatch(pattern, _squeeze(heading)) is not None

    def is_named(self, heading: str) -> bool:
        """Whether a heading is about this column, whatever else it says."""
        words = _words(heading)
        starts = ("".join(words[:count]) for count in (1, 2))
        pattern = f"({self.extras})?({self.names})"
        return self.is_plain(heading) or any(re.fullmatch(pattern, start) for start in starts)

    def is_unit(self, text: str) -> bool:
        """Whether a text says nothing but this column's unit."""
        pattern = f"({self.extras})*((in)?({self.units}))?({self.extras})*"
        return re.fullmatch(pattern, _squeeze(text)) is not None

    def states_unit(self, heading: str) -> bool:
        """Whether a heading ends in this column's unit, with no number that could scale it."""
        if re.search(r"\d", _squeeze(heading)):
            return False
        words = _words(heading)
        return any(re.fullmatch(self.units, "".join(words[at:])) for at in range(1, len(words)))

    def other_unit(self, text: str) -> str | None:
        """The first word of a text that is known to be another unit."""
        return next((word for word in _words(text) if re.fullmatch(self.other_units, word)), None)


_X = Column(
    name="x",
    unit="metres",
    names="x",
    units="m|met(re|er)s?|米",
    extras="pos|position|coord|coordinates?|loc|location|axis|user|ue|east|north",
    other_units="[kcdm]m|(kilo|centi|milli)met(re|er)s?|ft|feet|foot|inch(es)?|yds?|yards?|mi"
    "|miles?|deg|degrees?|rad|px|pixels?|norm|normali[sz]ed|lat|lon|latitude|longitude",
)
_TIME = Column(
    name="time",
    unit="seconds",
    names="time|t|timestamp|seconds?",
    units="s|secs?|seconds?",
    extras="elapsed|sim|simulation",
    other_units="[mnuµμ]s|[mnu]secs?|(milli|micro|nano)seconds?|millis|min|mins|minutes?|h|hrs?"
    "|hours?|slots?|steps?|frames?|ticks?|idx|index|samples?",
)
_USER = Column(
    name="user",
    unit="names or numbers",
    names="user|ue|id|node|person|track|name",
    units="no|nr",
    extras="id|number|index|idx|name",
    other_units="[xyz]",  # as in user_x
)
_SINR = Column(
    name="sinr",
    unit="dB",
    names="sinr|snr|snir",
    units="db|decibels?",
    extras="threshold|thresh|thr|th|min|minimum|required|req|target",
    other_units="lin|linear|dbm|dbw|m?w|watts?|idx|index",
)
_RATE = Column(
    name="rate",
    unit="bit/s/Hz",
    names="rate|se|efficiency|spec(tral)?eff(iciency)?",
    units="(b|bits?)(per|p)?(s|sec|second)1?(per)?hz1?|bpcu|bits?(per)?(symbol|channeluse)",
    extras="data|achievable|max",
    other_units="[kmg](b|bits?|bps|bytes?)|(kilo|mega|giga)bits?|bps|bytes?|nats?|idx|index",
)
COLUMNS = {c.name: c for c in (_X, _X._replace(name="y", names="y"), _TIME, _USER, _SINR, _RATE)}


def _squeeze(text: str) -> str:
    return _PUNCTUATION.sub("", _ERROR_TARGET.sub("", text.lower()))


def _words(text: str) -> list[str]:
    return re.findall(r"[^\W\d_]+", text.lower())


def is_header(cells: Sequence[str], columns: Sequence[Column]) -> bool:
    """Whether these cells name all the columns."""
    return all(any(map(column.is_named, cells)) for column in columns)


def locate(header: Row, column: Column) -> int:
    """Where a column is in a header that names it."""
    cells = header.cells
    named = [index for index, cell in enumerate(cells) if column.is_named(cell)]
    usable = [index for index in named if not _is_foreign(cells[index], column)]
    if not usable:
        raise wrong_unit(header, f"column {cells[named[0]]!r}", column)

    def rank(index: int) -> tuple[bool, ...]:
        cell = cells[index]
        return column.is_plain(cell), column.states_unit(cell), _words(cell)[0] == column.name

    best, *others = sorted(usable, key=rank, reverse=True)
    if others and (rank(others[0]) == rank(best) or column.is_plain(cells[others[0]])):
        both = f"{header.place}: {cells[best]!r} and {cells[others[0]]!r} could both be"
        if rank(others[0]) == rank(best):
            raise LayoutError(f"{both} {column.name}; keep one of them")
        warnings.warn(f"{both} {column.name}; the first is read, so remove one", stacklevel=2)
    elif not (column.is_plain(cells[best]) or column.states_unit(cells[best])):
        warnings.warn(
            f"{header.place}: column {cells[best]!r} is not fully understood, and is read as "
            f"{column.name} in {column.unit}; if that is right, call it {column.name!r}",
            stacklevel=2,
        )
    return best


def _is_foreign(heading: str, column: Column) -> bool:
    """Whether a heading has another unit, a scale such as x1024, or unknown text in brackets."""
    if column.is_plain(heading):
        return False
    text = _ERROR_TARGET.sub("", heading.lower())
    if (column.other_unit(text) and not column.states_unit(text)) or _SCALE.search(text):
        return True
    return not all(
        column.is_plain(inside) or column.is_unit(inside) or column.is_unit(inside.split()[0])
        for inside in _BRACKETS.findall(text)[-1:]
    )


def wrong_unit(row: Row, what: str, column: Column) -> LayoutError:
    """The refusal of a column in another unit."""
    return LayoutError(
        f"{row.place}: {what} is not known to be in {column.unit}; convert it to {column.unit}, "
        f"and call the column {column.name!r}"
    )
