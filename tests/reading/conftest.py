import pytest

import nlk


@pytest.fixture
def read(tmp_path):
    """Save text or bytes as a file, and read it."""

    def read(content, name="curves.csv", **options):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return nlk.read_curves(tmp_path / name, **options)

    return read


@pytest.fixture
def case(root):
    """Read a file of tests/cases."""
    return lambda name, **options: nlk.read_curves(root / "tests" / "cases" / name, **options)
