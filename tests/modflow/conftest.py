import shutil
from pathlib import Path

import pytest

import nlk

MODELS = Path(__file__).with_name("models")
POROSITY = {"valley": (0.3, 0.1, 0.2), "strip": 0.25}


@pytest.fixture(scope="session")
def flopy():
    return pytest.importorskip("flopy")


@pytest.fixture(scope="session")
def models(flopy):
    """The folder of small MODFLOW results that make_models.py wrote."""
    return MODELS


@pytest.fixture(scope="session")
def read(models):
    """read(name) reads one of them as MODPATH was told to; read(name, source) a copy of it."""

    def read(name, source=None, **options):
        iface = {"RCH": 6} | ({"ET": 6} if name in ("classic", "full", "lake") else {})
        options = {"porosity": POROSITY.get(name, (0.3, 0.1)), "iface": iface, **options}
        return nlk.read_modflow(source or models / name, **options)

    return read


@pytest.fixture
def copy(models, tmp_path):
    """copy(name, file, old, new) copies a model, and replaces some text in one of its files."""

    def copy(name, file=None, old=None, new=None):
        folder = Path(shutil.copytree(models / name, tmp_path / name))
        if file:
            text = (folder / file).read_text()
            assert old in text
            (folder / file).write_text(text.replace(old, new))
        return folder

    return copy
