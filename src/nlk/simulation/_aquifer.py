"""The ground that a case describes: its grid, its fields and its wells. No field is read yet."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from nlk import media
from nlk._checks import Array, as_floats, finite, finite_array, one_of
from nlk.errors import InputError
from nlk.flow import Well
from nlk.flow._grid import Grid, check_porosity, check_size, next_along
from nlk.flow._problem import as_medium
from nlk.flow._wells import Screens, check_wells
from nlk.media import Medium
from nlk.media._medium import Formula, check_counts, pick
from nlk.reading import read_array
from nlk.simulation._schema import EVERY_MEDIUM

VELOCITIES = ("vx", "vy", "vz")


@dataclass(frozen=True, eq=False)
class Aquifer:
    """One of `tiles` equal parts of the domain along x. The whole has the lengths `extent`.

    `arrays` holds "conductivity" or else the `VELOCITIES`; and "porosity", "active" and "recharge"
    if they come from `files`. `grid` does not know yet which cells are active.
    """

    grid: Grid
    tiles: int
    extent: tuple[float, ...]
    arrays: dict[str, Medium]
    wells: tuple[Well, ...]
    files: list[Path]

    @property
    def solved(self) -> bool:
        """Whether nlk is to solve for the flow."""
        return "conductivity" in self.arrays


def load_aquifer(settings: dict[str, Any], folder: Path) -> Aquifer:
    """From a case's settings, and the folder in which its paths start."""
    medium, files = settings["medium"], []
    extent = check_size(medium["size"])
    ndim, widths = len(extent), _widths(medium["widths"], len(extent))
    rows = medium["rows"] and one_of("value of rows", medium["rows"], "xyz")
    if ndim == 2 and rows == "z":  # a third axis then holds (Kx, Ky), and must stay last
        rows = "y"

    def read(text: str, dataset: str | None = None) -> Medium:
        name, _, inner = text.partition("::")
        if not name.strip():
            raise InputError(f"{text!r} names no file; leave the key out if there is none")
        files.append(folder / Path(name.replace("\\", "/")).expanduser())
        return read_array(files[-1], dataset or inner or None, rows)

    tiles = 1
    if medium["kind"] == "velocities":
        if (medium["vz"] is None) != (ndim == 2):
            raise InputError("give vz if, and only if, size has three lengths")
        arrays = {name: read(medium[name]) for name in VELOCITIES[:ndim]}
        shape = (arrays["vx"].shape[0] - 1, *arrays["vx"].shape[1:])
        if len(shape) != ndim or not shape[0]:
            raise InputError(f"vx has shape {arrays['vx'].shape}, but size has {ndim} lengths")
    else:
        if medium["kind"] == "file":
            field = read(medium["path"], medium["dataset"])
        else:
            field, tiles = _generate(settings, extent, widths)
        shape = as_medium(field, ndim).shape[:ndim]
        arrays = {"conductivity": _anisotropic(field, medium["anisotropy"], ndim)}
    grid = Grid.checked(shape, (extent[0] / tiles, *extent[1:]), widths, None)

    given = {**medium, "recharge": settings["flow"]["recharge"]}
    named = [name for name in ("porosity", "active", "recharge") if isinstance(given[name], str)]
    arrays |= {name: read(given[name]) for name in named}
    if "porosity" not in arrays:
        check_porosity(given["porosity"], shape)
    if "recharge" not in arrays:
        finite("recharge", given["recharge"])
    _check_shapes(arrays, shape)
    wells = _wells(settings["wells"])
    Screens.of(wells, grid)
    return Aquifer(grid, tiles, extent, arrays, wells, files)


def face_shapes(shape: tuple[int, ...]) -> dict[str, tuple[int, ...]]:
    """The shape of each component of the velocity on a grid."""
    return {VELOCITIES[axis]: next_along(axis, shape) for axis in range(len(shape))}


def _widths(given: dict[str, Any] | None, ndim: int) -> list[Any] | None:
    for axis in given or ():
        one_of(f"axis for widths in {ndim}-D:", axis, "xyz"[:ndim])
    return [given.get(axis) for axis in "xyz"[:ndim]] if given else None


def _generate(
    settings: dict[str, Any], extent: tuple[float, ...], widths: list[Any] | None
) -> tuple[Medium, int]:
    """A medium of nlk's own, and how often it repeats."""
    medium, flow = settings["medium"], settings["flow"]
    for key in medium.keys() & {"cells", "units", "cells_per_unit"}:
        if not isinstance(medium[key], list) or len(medium[key]) != len(extent):
            raise InputError(
                f"size has {len(extent)} lengths, so {key} must have {len(extent)} whole numbers, "
                f"not {medium[key]!r}"
            )
    others = {"kind", "anisotropy", *EVERY_MEDIUM}
    own = {key: value for key, value in medium.items() if key not in others}
    own["widths"] = widths
    if medium["kind"] == "lognormal":
        return media.lognormal(size=extent, **own), 1
    if medium["kind"] == "layers":
        return media.layers(**own), 1
    if (
        own["variance"] or flow["full_grid"] or flow["recharge"] or settings["wells"]
        or medium["active"] or isinstance(medium["porosity"], str) or (widths and widths[0])
    ):  # fmt: skip
        return media.inclusions(**own), 1
    # Equal inclusions are mirror-symmetric, so one column of unit cells gives the exact flow.
    tiles, *across = check_counts("units", own["units"])
    return media.inclusions(**{**own, "units": (1, *across)}), tiles


def _anisotropic(field: Medium, given: Any, ndim: int) -> Medium:
    if given is None:
        return field
    factors = finite_array("anisotropy", given)
    if factors.shape != (ndim,) or factors.min() <= 0:
        raise InputError(
            f"anisotropy must be {ndim} positive factors on the conductivity, one for each axis, "
            f"such as {[1, 1, 0.1][-ndim:]}, not {given!r}"
        )

    def scaled(values: Array) -> Array:
        values = as_floats("conductivity", values)
        return factors * (values[..., None] if values.ndim == ndim else values)

    return Formula(
        (*field.shape[:ndim], ndim),
        lambda start, stop: scaled(field.columns(start, stop)),
        lambda indices: scaled(pick(field, indices)),
    )


def _check_shapes(arrays: dict[str, Medium], shape: tuple[int, ...]) -> None:
    allowed = {name: [faces] for name, faces in face_shapes(shape).items()}
    allowed |= {"porosity": [shape], "active": [shape, shape[:2]], "recharge": [shape[:2]]}
    for name, shapes in allowed.items():
        if name in arrays and arrays[name].shape not in shapes:
            wanted = " or ".join(map(str, dict.fromkeys(shapes)))
            advice = "; the key `rows` gives the order of a file's indices"
            permuted = sorted(arrays[name].shape) in map(sorted, shapes)
            raise InputError(
                f"{name} must have shape {wanted} on this grid, not {arrays[name].shape}"
                + advice * permuted
            )


def _wells(tables: list[dict[str, Any]]) -> tuple[Well, ...]:
    """Every well gets a name, by which its curve is picked."""
    return check_wells(
        Well(**{**table, "name": " ".join((table["name"] or "").split()) or f"W{number}"})
        for number, table in enumerate(tables, 1)
    )
