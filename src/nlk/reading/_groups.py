"""Several experiments in one table: keep the rows of one, and never pool them unasked."""

import shlex
from typing import Any

import numpy as np

from nlk._checks import Array, is_number
from nlk.errors import InputError
from nlk.reading._cells import as_label, is_quantity, is_word, shown, tidy
from nlk.reading._samples import Source
from nlk.reading._shape import refuse_slipped_labels
from nlk.reading._table import Table
from nlk.reading._titles import Heading, key

_GROUPING = (
    "experiment exp expt run test trial column core well borehole piezometer site station location "
    "port probe sensor logger channel replicate rep repeat group series set case scenario "
    "treatment batch injection tracer solute species analyte parameter variable substance dye ion "
    "unit units type id versuch messstelle"
)
_POOL = "or read them as one curve (--pool)"


def select(table: Table, where: list[tuple[Any, Any]]) -> tuple[Table, list[str]]:
    """The rows that hold, in each of the named columns, one of the values given for it."""
    wanted: dict[Heading, list[Any]] = {}
    for name, value in where:
        wanted.setdefault(table.find(name), []).append(value)
    keep, notes = np.ones(len(table.rows), bool), []
    for heading, values in wanted.items():
        refuse_slipped_labels(table, heading)
        texts = _labels(table, heading, fill="" not in map(tidy, values))
        distinct = list(dict.fromkeys(texts))
        chosen = set()
        for value in values:
            if not (matches := _matching(distinct, tidy(value))):
                raise InputError(
                    f"no row has {shown(value)} in {heading}, only {_listed(distinct)} (--where)"
                )
            chosen.update(matches)
        keep &= [text in chosen for text in texts]
        notes.append(f"{heading} is {' or '.join(map(shown, sorted(chosen)))}")
    if not keep.any():
        raise InputError(f"there is no row where {' and '.join(notes)} (--where)")
    told = f"kept the {keep.sum():,} of {len(keep):,} rows where {' and '.join(notes)}"
    return table.take(np.flatnonzero(keep)), [told]


def refuse_pooling(source: Source, x: Array, t: Array, c: Array) -> None:
    """Stop if a station's samples, given in the order of the file, are several curves."""
    order = np.argsort(x, kind="stable")
    x, t, c, rows = x[order], t[order], c[order], source.rows[order]
    restarts = np.flatnonzero((x[1:] == x[:-1]) & (t[1:] < t[:-1])) + 1
    tangled = bool(restarts.size or ((x[1:] == x[:-1]) & (t[1:] == t[:-1])).any())
    table = source.table
    kinds = {h: (h.has(_GROUPING), table.holds_words(h)) for h in source.spare}
    for heading in sorted(kinds, key=kinds.__getitem__, reverse=True):
        titled, words = kinds[heading]
        some = table.some(heading)
        if not (titled or words or tangled) or len(set(map(tidy, some))) > len(some) / 2 + 1:
            continue
        texts = _labels(table, heading, fill=titled or tangled)
        codes = {text: k for k, text in enumerate(dict.fromkeys(texts))}
        group = np.array(list(map(codes.__getitem__, texts)))[rows]
        mixed = heading.has("unit units") and len(np.unique(group[group != codes.get("")])) > 1
        if mixed or _divides(group, x, t, c, restarts, heading, words):
            labels = np.array(list(codes), object)[np.unique(group)].tolist()
            name = heading.text or heading.index + 1
            example = shlex.quote(f"{name}={next(filter(None, labels), '')}")
            raise InputError(
                f"{source.name}: {heading} divides the samples into "
                f"{_listed(labels)}; keep one (--where {example}), {_POOL}"
            )
    if (at := _second_run(table, rows, x, t, c, restarts)) is not None:
        raise InputError(
            f"{source.line(order[at])} goes back in time, and starts what seems another curve at "
            f"x = {x[at]:g}; put each in its own file, label them and keep one (--where), {_POOL}"
        )


def _labels(table: Table, heading: Heading, fill: bool) -> list[str]:
    """A column's text. A label that is written once, at the top of its block, holds below it."""
    texts = list(map(as_label, table.cells(heading)))
    written = list(filter(None, texts))
    if fill and texts[0] and len(set(written)) == len(written) < len(texts) / 2:
        for k in range(1, len(texts)):
            texts[k] = texts[k] or texts[k - 1]
    return texts


def _matching(texts: list[str], value: str) -> list[str]:
    """Those equal as numbers, or else as written, or else but for case."""
    if is_number(value):
        plain = {text: text.replace(",", ".") for text in texts}
        if found := [t for t in texts if is_number(plain[t]) and float(plain[t]) == float(value)]:
            # 1.1 and 1.10 may be two labels.
            return [value] if value in found and len(found) > 1 and "." in value else found
    return [t for t in texts if t == value] or [t for t in texts if key(t) == key(value)]


def _listed(labels: list[str]) -> str:
    return ", ".join(map(shown, labels[:8])) + ", ..." * (len(labels) > 8)


def _divides(
    group: Array, x: Array, t: Array, c: Array, restarts: Array, heading: Heading, words: bool
) -> bool:
    """Whether a column tells curves apart, and is no note or reading. x is sorted."""
    n, same = len(x), x[1:] == x[:-1]
    changes = (same & (group[1:] != group[:-1])).sum()
    if not changes or len(np.unique(group)) > n / 2:
        return False
    pooled, apart = np.lexsort((t, x)), np.lexsort((t, group, x))
    within = same & (np.diff(group[apart]) == 0)
    new_time = np.diff(t[apart]) > 0
    if heading.has(_GROUPING):
        curve = np.cumsum(~within)
        stations = x[1:][np.unique(curve, return_index=True)[1]]
        times = np.bincount(curve[within & new_time], minlength=curve[-1] + 1)[curve[0] :] + 1
        if (np.diff(stations[times >= 3]) == 0).any():
            return True
    # It tells apart the samples that share a time, with no more numbers than that takes.
    shared = same & (np.diff(t[pooled]) == 0)
    repeats, most = shared.sum(), np.diff(np.flatnonzero(np.r_[True, ~shared, True])).max()
    needed = words or (~within).sum() + 1 <= most * ((~same).sum() + 1)
    if needed and repeats >= max(2, n / 10) and (within & ~new_time).sum() <= repeats / 10:
        return True
    # It changes just where time starts again, and the runs overlap.
    switches = (same & (np.diff(group[pooled]) != 0)).sum()
    with_restart = (group[restarts] != group[restarts - 1]).all()
    if with_restart and changes <= 2 * len(restarts) <= n / 2 and switches > 2 * changes:
        return True
    # Its labels take turns, and each has a much smoother curve than all together.
    rough = abs(np.diff(c[pooled]))[same].mean()
    smooth = abs(np.diff(c[apart]))[within].mean() if within.any() else np.inf
    return bool(words and n >= 12 and switches > n / 4 and rough > 2 * smooth)


def _second_run(
    table: Table, rows: Array, x: Array, t: Array, c: Array, restarts: Array
) -> int | None:
    """Where time starts again under a new caption, or with a curve unlike the one before."""
    if not 0 < len(restarts) <= len(x) / 4:
        return None
    edges = np.union1d(restarts, np.r_[0, np.flatnonzero(np.diff(x)) + 1, len(x)])
    for k in np.searchsorted(edges, restarts[:500]).tolist():
        runs = [slice(*edges[k - 1 : k + 1]), slice(*edges[k : k + 2])]
        low, high = max(t[run][0] for run in runs), min(t[run][-1] for run in runs)
        inside = [(t[run] >= low) & (t[run] <= high) for run in runs]
        counts = [shared.sum() for shared in inside]
        if min(counts) < 3 or min(len(shared) for shared in inside) < 4:
            continue
        gap = table.rows.take(slice(rows[edges[k] - 1] + 1, rows[edges[k]]))
        if any(any(map(is_word, row)) and sum(map(is_quantity, row)) < 2 for row in gap):
            return int(edges[k])
        sparse = int(counts[1] < counts[0])
        few, many, shared = runs[sparse], runs[1 - sparse], inside[sparse]
        misfit = c[few][shared] - np.interp(t[few][shared], t[many], c[many])
        if np.sqrt(np.mean(misfit**2)) > 0.15 * np.ptp(c[edges[k - 1] : edges[k + 1]]):
            return int(edges[k])
    return None
