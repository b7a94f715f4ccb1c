"""Results that would give wrong paths are refused, by their cause."""

import shutil

import numpy as np
import pytest

import nlk

pytestmark = pytest.mark.filterwarnings("ignore:::flopy")


@pytest.fixture
def refused(read):
    def read_all(folder, **options):
        flow = read(folder.name, folder, **options)
        for index in range(len(flow.step_times) - 1):
            flow._step(index)

    def refused(folder, message, **options):
        with pytest.raises(nlk.InputError, match=message):
            read_all(folder, **options)

    return refused


@pytest.fixture
def drop(flopy):
    """drop(file, test) removes the records whose header passes a test."""

    def drop(path, test):
        heads = path.suffix == ".hds"
        reader = flopy.utils.HeadFile if heads else flopy.utils.CellBudgetFile
        with reader(path, precision="single" if path.stem == "classic" else "double") as file:
            starts = file.iposarray - file.header_dtype.itemsize if heads else file.iposheader
            records = np.split(np.fromfile(path, np.uint8), starts[1:])
            kept = [
                r for r, header in zip(records, file.recordarray, strict=True) if not test(header)
            ]
        assert len(kept) < len(records)
        path.write_bytes(b"".join(map(bytes, kept)))

    return drop


@pytest.mark.parametrize("name", ["seasons", "classic"])
@pytest.mark.parametrize(("suffix", "what"), [("hds", "heads"), ("cbc", "flows")])
def test_a_step_that_is_not_saved(copy, drop, refused, name, suffix, what):
    folder = copy(name)
    drop(folder / f"{name}.{suffix}", lambda header: (header["kper"], header["kstp"]) == (2, 2))
    refused(folder, f"{what} are not saved at every time step.*stress period 2, step 2;")


def test_a_run_that_stopped_early(copy, drop, refused):
    folder = copy("seasons")
    for suffix in ("hds", "cbc"):
        drop(folder / f"seasons.{suffix}", lambda header: header["kper"] == 3)
    refused(folder, "period 3, step 1 and 1 more.*stopped early")


def test_a_layer_that_is_not_saved(copy, drop, refused):
    folder = copy("classic")
    drop(folder / "classic.hds", lambda header: header["ilay"] == 2)
    refused(folder, "only 1 of 2 layers")


@pytest.mark.parametrize(
    ("name", "field", "value", "message"),
    [
        (
            "valley",
            "paknam2",
            b"FARMS",
            "do not balance.*layer 3, row 8, column 3.*no term for WEL",
        ),
        ("valley", "paknam2", b"RAIN", "do not balance.*no term for RCH"),
        ("seasons", "text", b"STO-S", "period 2, step 1 the cells do not balance.*no term for STO"),
        ("classic", "text", b"DRAINS", "do not balance.*no term for DRN"),
        ("classic", "text", b"CONSTANT HEAD", "do not balance.*A budget term is missing"),
        ("valley", "text", b"FLOW-JA-FACE", "flows between cells are not saved.*SAVE_FLOWS"),
        ("classic", "text", b"FLOW FRONT FACE", "has no FLOW FRONT FACE"),
    ],
)
def test_a_missing_term(copy, drop, refused, name, field, value, message):
    folder = copy(name)
    drop(folder / f"{name}.cbc", lambda header: value in header[field])
    refused(folder, message)


def test_an_iface_on_an_inner_face(models, read, refused):
    refused(
        models / "valley", "SUPPLY has IFACE 2 on an inner face: the east of", iface={"supply": 2}
    )
    with pytest.warns(nlk.NlkWarning, match="inner face"):
        lenient = read("valley", iface={"RCH": 6, "supply": 2}, strict=False)
    np.testing.assert_array_equal(lenient._step(0).sinks, read("valley")._step(0).sinks)


def test_a_face_beyond_a_pass_through_cell_is_inner(models, refused):
    """Of 104 columns of cells, 10 are wet only in the lowest layer, and 6 have a gap below."""
    refused(models / "valley", "so do 93 more", iface={"EVT": 5})


@pytest.mark.parametrize(
    ("source", "target", "message"),
    [
        ("valley/earlier.hds", "valley.hds", "flows against the heads"),
        ("strip/strip.hds", "valley.hds", "3 rows and 41 columns, but the grid is 3 x 9 x 12"),
        ("strip/strip.cbc", "valley.cbc", "connections between cells"),
        ("strip/strip.dis.grb", "valley.dis.grb", "but the grid is 1 x 3 x 41"),
    ],
)
def test_files_of_different_runs(models, copy, refused, source, target, message):
    folder = copy("valley")
    shutil.copy(models / source, folder / target)
    refused(folder, f"{message}.*different runs")


@pytest.mark.parametrize(
    "file", ["valley.hds", "valley.cbc", "valley.dis.grb", "full.cbc", "full.hds"]
)
@pytest.mark.parametrize("kept", [0.01, 0.37, 0.999])
def test_a_file_that_is_cut_off(copy, refused, file, kept):
    path = copy(file.partition(".")[0]) / file
    path.write_bytes(path.read_bytes()[: int(kept * path.stat().st_size)])
    refused(path.parent, "cut off")


@pytest.mark.parametrize(
    ("name", "file", "old", "new", "message"),
    [
        ("valley", "valley.nam", "DIS6", "DISV6", r"unstructured grid \(DISV\)"),
        ("valley", "valley.nam", "DIS6", "DISU6", r"unstructured grid \(DISU\)"),
        ("classic", "classic.nam", "DIS ", "DISU ", "unstructured grid.*MODFLOW-USG"),
        ("valley", "valley.oc", "HEAD  FILEOUT", "#", "heads are not saved"),
        ("valley", "valley.oc", "valley.cbc", "other.cbc", "does not exist; run MODFLOW"),
        ("seasons", "sim.tdis", "1500.0", "1600.0", "but the model at.*different runs"),
        ("seasons", "sim.tdis", "1500.0", "long", "PERLEN"),
        ("classic", "classic.oc", "HEAD SAVE UNIT", "HEAD SAVE FORMAT (9G9.3)\n#", "as text"),
        ("classic", "classic.dis", "E+01", "E+0x", "DIS or BAS6 package that cannot be read"),
        ("classic", "classic.bas", "FREE", "FREE XSECTION", "XSECTION"),
    ],
)
def test_faults_in_the_input(copy, refused, name, file, old, new, message):
    refused(copy(name, file, old, new), message)


def test_a_particle_that_cycles(copy, read, flopy):
    """XT3D may let water flow uphill, so only tracking finds this eddy among four cells."""
    folder = copy("strip", "strip.npf", "END options", "  XT3D\nEND options")
    grid = flopy.mf6.utils.MfGrdFile(folder / "strip.dis.grb")
    with flopy.utils.CellBudgetFile(folder / "strip.cbc", precision="double") as file:
        flows = np.memmap(file.filename, float, "r+", file.iposarray[0], grid.nja)
    ring = [20, 21, 62, 61]
    for cell, onward in zip(ring, np.roll(ring, -1), strict=True):
        for a, b, rate in ((cell, onward, -1e4), (onward, cell, 1e4)):
            flows[grid.ia[a] + grid.ja[grid.ia[a] : grid.ia[a + 1]].tolist().index(b)] += rate
    flows.flush()
    with pytest.raises(nlk.InputError, match=r"particle 1, now in layer 1, row [12], .* cycles"):
        nlk.track(read("strip", folder), [[15, 5, 5], [207, 23, 5]], [np.inf])


def test_a_budget_with_record_markers(copy, refused):
    budget = copy("classic") / "classic.cbc"
    data, marker = budget.read_bytes(), np.int32(36).tobytes()
    budget.write_bytes(marker + data[:36] + marker + data[36:])
    refused(budget.parent, "record markers.*STREAM")


def test_a_confining_bed(copy, refused):
    folder = copy("classic", "classic.dis", "\n  0  0\n", "\n  1  0\n")
    lines = (folder / "classic.dis").read_text().splitlines()
    (folder / "classic.dis").write_text("\n".join([*lines[:-3], "CONSTANT -20", *lines[-3:], ""]))
    refused(folder, r"quasi-3D confining bed \(LAYCBD\) below layer 1")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"porosity": 0}, "above 0 and at most 1, not 0"),
        ({"porosity": [0.3, 20, 0.1]}, "but is not in layer 2, row 1, column 1"),
        ({"porosity": [0.3, 0.1]}, "each of the 3 layers"),
        ({"iface": {"RCH": 7}}, "from 0 to 6"),
        ({"iface": {"RAINN": 6}}, "did you mean 'RAIN'"),
        ({"iface": 6}, "must map packages"),
        ({"model": "hill"}, "unknown model 'hill'"),
    ],
)
def test_faults_in_the_arguments(models, refused, options, message):
    refused(models / "valley", message, **options)


def test_things_that_are_no_model(models, tmp_path):
    sources = {
        tmp_path: "holds no MODFLOW model",
        tmp_path / "absent": "does not exist",
        models / "valley/valley.hds": "not a name file",
        models / "valley/valley.dis": "not the name file of a flow model",
        3: "no folder, name file, or FloPy model",
    }
    for source, message in sources.items():
        with pytest.raises(nlk.InputError, match=message):
            nlk.read_modflow(source, porosity=0.2)
