"""Channel names: the unit that one may carry, and matching the names a user asks for."""

import re
import unicodedata
from collections.abc import Iterable, Sequence

from echolet_codegen.errors import InputError

_BRACKETED = re.compile(r"(.*?\S)\s*(?:\(([^()]{1,24})\)|\[([^\[\]]{1,24})\])", re.DOTALL)
_UNIT_WORD = (
    r"(?:[pnuµμmckM]?(?:v|volts?|a|s|m|g|t|n|nm|pa|hz|ohms?|Ω|w|l|gauss)|sec|secs|seconds?|min|h|deg|degrees?"
    r"|rad|radians?|°|º|[°º]\s?[cf]|deg\s?[cf]|celsius|k|m?dps|rpm|bpm|mmhg|cmh2o|hpa|m?bar|lux|lx|db|%|lsb"
    r"|counts?|adu|a\.?u\.?|kg|kcal|cal)(?:\^?-?[23]|[²³])?"
)
_UNIT = re.compile(rf"(?:1/|{_UNIT_WORD}\s?[/·*. ]\s?){{0,3}}{_UNIT_WORD}", re.IGNORECASE)


def is_unit(text: str) -> bool:
    return _UNIT.fullmatch(text) is not None


def split_unit(name: str) -> tuple[str, str]:
    """'acc x (m/s^2)' gives ('acc x', 'm/s^2'). Brackets that hold no unit, as in 'EMG (left)', stay."""
    match = _BRACKETED.fullmatch(name) if name.endswith((")", "]")) and len(name) < 300 else None
    if match and is_unit(unit := (match[2] or match[3]).strip()):
        return match[1], unit
    return name, ""


def folded(name: str) -> str:
    """The name without its letter case, stray spaces and Unicode form."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def unit_key(unit: str) -> str:
    """One spelling for the many of a unit, for comparing two."""
    key = folded(unit).replace("μ", "u").replace("^", "").replace(" ", "")
    key = re.sub(r"degrees?|[°º]", "deg", key).replace("dps", "deg/s").replace("volts", "v")
    return re.sub(r"/s/s|[.*·]?s-2", "/s2", key.replace("sec", "s"))


def quoted(text: str) -> str:
    return repr(text if len(text) <= 60 else text[:57] + "...")


def listed(names: Iterable[str], most: int = 12) -> str:
    names = list(names)
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(map(quoted, names[:most])) + more


def distinct(names: Sequence[str]) -> list[str]:
    """Name the nameless ch1, ch2... by position, and number repeats: 'knee', 'knee #2'."""
    taken: dict[str, None] = {}
    counts: dict[str, int] = {}
    for position, name in enumerate(names, 1):
        name = candidate = name or f"ch{position}"
        while candidate in taken:
            counts[name] = counts.get(name, 1) + 1
            candidate = f"{name} #{counts[name]}"
        taken[candidate] = None
    return list(taken)


def match_channels(file: str, available: Sequence[str], wanted: Sequence[str]) -> list[int]:
    """Positions of the wanted names: exact, else ignoring case, stray spaces and a unit in brackets."""
    wanted = [wanted] if isinstance(wanted, str) else list(wanted)
    if not wanted or not all(isinstance(name, str) for name in wanted):
        raise InputError(f"{file}: choose channels by name, at least one; it has {listed(available)}")
    if wanted == list(available):
        return list(range(len(wanted)))
    keys = (str, folded, lambda name: folded(split_unit(name.strip())[0]))
    indexes: list[dict[str, list[int]]] = [{} for _ in keys]
    for key, index in zip(keys, indexes, strict=True):
        for position, name in enumerate(available):
            index.setdefault(key(name), []).append(position)
    positions, missing = [], []
    for name in wanted:
        found = next((ix[key(name)] for key, ix in zip(keys, indexes, strict=True) if key(name) in ix), [])
        if len(found) > 1:
            raise InputError(
                f"{file}: the channel {quoted(name)} could be any of {listed(available[i] for i in found)}"
            )
        positions += found
        missing += [] if found else [name]
    if missing:
        raise InputError(f"{file}: no channel named {listed(missing)}; it has {listed(available, 40)}")
    if len(set(positions)) < len(positions):
        twice = next(i for i in positions if positions.count(i) > 1)
        raise InputError(f"{file}: the channel {quoted(available[twice])} is chosen twice")
    return positions
