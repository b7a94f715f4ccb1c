"""Log-normal fields, as sums of random waves.

A wave separates on a grid, even an uneven one, which turns thousands of sines a cell into a matrix
product. Any columns can be made without their neighbours.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from nlk._checks import Array, finite_array, one_of, positive, whole
from nlk.errors import InputError
from nlk.media._medium import Formula, Medium, centres, check_counts
from nlk.parallel import one_blas_thread

COVARIANCES = ("exponential", "gaussian")
_WAVES_2D, _WAVES_3D = 1000, 2048
_ROWS, _COLUMNS = 512, 2048  # of one product
_PLASTIC = 1.324717957244746  # multiples of its inverse powers fill a square most evenly
# Two factors that are whole numbers up to this, summed over _WAVES_3D waves, stay below 2**53.
_UNIT = 2.0**20


def lognormal(
    cells: Any,
    size: Any,
    *,
    variance: float,
    length_scale: Any,
    geometric_mean: float = 1.0,
    covariance: str = "exponential",
    seed: int = 0,
    widths: Any = None,
) -> Medium:
    """A log-normal random field at the cell centres. In 2-D it needs GSTools: the `random` extra.

    Parameters
    ----------
    cells, size
        The number of cells and the length along each axis.
    variance, geometric_mean
        Of ln K, and of K.
    length_scale, covariance
        The integral scale of ln K, one length or one for each axis; "exponential" or "gaussian".
    seed
        It fixes the field as a function of place, so another grid samples the same aquifer.
    widths
        For each axis None, or its cells' widths, which sum to its size.
    """
    grid = check_counts("cells", cells)
    size = _lengths("size", size, len(grid))
    scales = _lengths("length_scale", length_scale, len(grid))
    variance = positive("variance", variance, or_zero=True)
    geometric_mean = positive("geometric_mean", geometric_mean)
    one_of("covariance", covariance, COVARIANCES)
    if whole("seed", seed, 0) >= 2**32:
        raise InputError(f"the seed of a random field must be below 2**32, not {seed}")
    places = centres(grid, widths, size)
    draw, add_up = (_draw_2d, _sum_2d) if len(grid) == 2 else (_draw_3d, _sum_3d)
    waves, phasors = draw(covariance, seed)
    waves *= (size / grid / scales)[:, None]

    def values(at: Sequence[Array], wanted: range) -> Array:
        field = add_up(waves, phasors, variance, at, wanted)
        with np.errstate(over="ignore"):  # the solver names a cell that is not finite
            return np.multiply(geometric_mean, np.exp(field, out=field), out=field)

    def some(indices: Sequence[Array]) -> Array:
        at = [place[index] for place, index in zip(places, indices, strict=True)]
        return values(at, range(len(at[0])))

    return Formula(grid, lambda start, stop: values(places, range(start, stop)), some)


def _draw_2d(covariance: str, seed: int) -> tuple[Array, Array]:
    """The wave vectors and the complex amplitudes of gstools.SRF."""
    try:
        import gstools
    except ImportError:
        raise InputError(
            "log-normal fields in 2-D need GSTools: install nlk's `random` extra, or run "
            "`pip install gstools`"
        ) from None
    model, rng = getattr(gstools, covariance.title())(dim=2), gstools.random.RNG(seed)
    phasors = rng.random.normal(size=_WAVES_2D) - 1j * rng.random.normal(size=_WAVES_2D)
    direction = rng.sample_sphere(2, _WAVES_2D)
    pdf, cdf, ppf = model.dist_func
    return rng.sample_dist(size=_WAVES_2D, pdf=pdf, cdf=cdf, ppf=ppf, a=0) * direction, phasors


def _sum_2d(
    waves: Array, phasors: Array, variance: float, places: Sequence[Array], wanted: range
) -> Array:
    """BLAS rounds by its threads and by a row's place in a product, so neither may vary."""
    (x, y), amplitudes = places, np.sqrt(variance / _WAVES_2D) * phasors
    first = wanted.start - wanted.start % _ROWS
    field = np.empty((len(wanted), len(y)))
    for j in range(0, len(y), _COLUMNS):
        up = np.exp(1j * np.outer(waves[1], y[j : j + _COLUMNS]))
        up = np.vstack([up.real, -up.imag])
        for i in range(first, wanted.stop, _ROWS):
            along = np.exp(1j * np.outer(x[i : i + _ROWS], waves[0])) * amplitudes
            with one_blas_thread():
                block = np.hstack([along.real, along.imag]) @ up
            kept = block[max(wanted.start - i, 0) : wanted.stop - i]
            field[max(i - wanted.start, 0) :][: len(kept), j : j + _COLUMNS] = kept
    return field


def _draw_3d(covariance: str, seed: int) -> tuple[Array, Array]:
    """Waves of equal strength and random phase, which cover the spectrum evenly.

    Macrodispersion comes from the few waves that are long along x. Drawn independently, their
    number would vary it by a fifth from seed to seed, however large the aquifer. So each wave has
    its own quantile of kx, and a randomly shifted lattice spreads them in the other directions.
    """
    from scipy.special import ndtri

    rng, index = np.random.default_rng(seed), np.arange(_WAVES_3D)
    quantile = (index + rng.random(_WAVES_3D)) / _WAVES_3D
    outward, turn = (np.outer([1 / _PLASTIC, 1 / _PLASTIC**2], index) + rng.random((2, 1))) % 1
    if covariance == "exponential":  # its spectrum is Cauchy's distribution
        along = np.tan(np.pi / 2 * quantile)
        across = np.sqrt((1 + along**2) * outward / (1 - outward))
    else:
        along = -np.sqrt(np.pi / 2) * ndtri((1 - quantile) / 2)
        across = np.sqrt(-np.pi * np.log1p(-outward))
    waves = np.array([along, across * np.cos(2 * np.pi * turn), across * np.sin(2 * np.pi * turn)])
    return waves, np.exp(2j * np.pi * rng.random(_WAVES_3D))


def _sum_3d(
    waves: Array, phasors: Array, variance: float, places: Sequence[Array], wanted: range
) -> Array:
    """The factors are rounded to whole numbers, so that the sum is exact in any order.

    The field then depends neither on how it is cut up, nor on BLAS and its threads.
    """
    x = places[0][wanted.start : wanted.stop]
    field = np.empty((len(x), len(places[1]), len(places[2])))
    short, long = (2, 1) if field.shape[2] <= field.shape[1] else (1, 2)
    turned = field.transpose(0, short, long)

    def factors(axis: int, at: Array) -> Array:
        return np.exp(1j * np.outer(at, waves[axis]))

    for k in range(0, len(places[long]), _COLUMNS):
        right = np.rint(_UNIT * factors(long, -places[long][k : k + _COLUMNS]).view(float))
        for j in range(0, len(places[short]), _ROWS):
            middle = factors(short, places[short][j : j + _ROWS]) * (_UNIT * phasors)
            step = _ROWS // len(middle)
            for i in range(0, len(x), step):
                left = (factors(0, x[i : i + step])[:, None] * middle).view(float)
                block = np.rint(left, out=left).reshape(-1, 2 * _WAVES_3D) @ right.T
                part = turned[i : i + step, j : j + _ROWS, k : k + _COLUMNS]
                part[:] = block.reshape(part.shape)
    field *= np.sqrt(2 * variance / _WAVES_3D) / _UNIT**2
    return field


def _lengths(name: str, value: Any, ndim: int) -> Array:
    lengths = finite_array(name, value)
    if lengths.shape not in ((), (ndim,)) or lengths.min() <= 0:
        raise InputError(
            f"{name} must be a positive length, or one for each of the {ndim} axes, not {value!r}"
        )
    return np.broadcast_to(lengths, ndim)
