"""`predict -o` and `read -o` write one table, and know their own earlier one."""

import os
from pathlib import Path

import pytest

import nlk

PREDICT = "predict fit --x 10 12 --t 0:20:2.5 -o "
READ = "read samples.csv -o "
BOTH = pytest.mark.parametrize("line", [PREDICT, READ], ids=["predict", "read"])


@pytest.fixture(autouse=True)
def _fit(workplace, released):
    released("fit")


@BOTH
def test_its_own_table_is_replaced_under_other_options(line, command, marks, snapshot):
    before = set(snapshot())
    command(line + "out.csv")
    first = Path("out.csv").read_text()
    command(line + "out.csv " + ("--t 7" if line == PREDICT else "--start 10"))
    assert len(Path("out.csv").read_text()) < len(first)
    assert set(snapshot()) - before == {Path("out.csv")}


@pytest.mark.parametrize(("line", "name"), [(PREDICT, "prediction.csv"), (READ, "tidy.csv")])
def test_a_table_of_format_1_or_a_copy_is_replaced(line, name, command, released, copy):
    command(line + str(released(name)))
    command(line + copy(name, "copied.csv"))
    assert Path("copied.csv").read_text() == Path(name).read_text()


@BOTH
@pytest.mark.parametrize(
    "text",
    ["notes", "x,t,c\n10.0,1.0,3.0\n", "x,t,c,lower,upper\n1,2,3,2,4\n", "x,t,c,lower,upper\n"],
)
def test_a_users_table_is_kept(line, text, command, refused):
    Path("out.csv").write_text(text)
    with refused("not written by nlk"):
        command(line + "out.csv")


@BOTH
@pytest.mark.parametrize("in_place", [True, False])
def test_an_edited_table_is_kept(line, in_place, command, refused, marks):
    command(line + "out.csv")
    lines = Path("out.csv").read_text().splitlines(keepends=True)
    if not in_place:
        os.remove("out.csv")
    Path("out.csv").write_text("".join(lines[:3] + lines[4:]))
    with refused("has changed"):
        command(line + "out.csv")


@BOTH
def test_another_commands_table_is_kept(line, command, refused):
    command((READ if line == PREDICT else PREDICT) + "other.csv")
    command("simulate case.toml -o run")
    for path in ("other.csv", "run/curves.csv", "fit/predictions.csv"):
        with refused("is a result of nlk"):
            command(line + path)


@pytest.mark.parametrize("link", [os.link, os.symlink])
def test_an_input_is_kept_under_any_name(link, command, refused):
    command(READ + "tidy.csv")
    link("tidy.csv", "a")
    link("fit/model.h5", "b")
    for line in ("read tidy.csv -o a", "read a -o tidy.csv", PREDICT + "b"):
        with refused("is the input"):
            command(line)


@BOTH
def test_a_link_stays_and_its_file_is_written(line, command, refused):
    os.symlink("real.csv", "link.csv")
    command(line + "link.csv")
    command(line + "link.csv")
    assert os.path.islink("link.csv")
    assert Path("real.csv").read_text().startswith("x,t,c")
    os.symlink("case.toml", "mine.csv")
    with refused("not written by nlk"):
        command(line + "mine.csv")


@BOTH
def test_a_pipe_stays_and_receives_the_table(line, command):
    os.mkfifo("pipe")
    with open(os.open("pipe", os.O_RDONLY | os.O_NONBLOCK), "rb") as reader:
        command(line + "pipe")
        command(line + "plain.csv")
        assert reader.read() == Path("plain.csv").read_bytes()
    assert Path("pipe").is_fifo()


def test_an_open_file_is_appended_to(command):
    with open("log", "a", buffering=1) as log:
        log.write("before\n")
        os.symlink(f"/dev/fd/{log.fileno()}", "stdout")
        command(PREDICT + "stdout")
        log.write("after\n")
    lines = Path("log").read_text().splitlines()
    assert (*lines[:2], len(lines), lines[-1]) == ("before", "x,t,c,lower,upper", 21, "after")


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs Linux")
def test_a_full_device_is_one_line(command):
    with open("/dev/full", "wb") as full, pytest.raises(nlk.NlkError, match="No space left"):
        command(PREDICT + f"/dev/fd/{full.fileno()}")


@pytest.mark.parametrize(("path", "message"), [("no/out.csv", "No such"), ("fit", "is a folder")])
def test_an_impossible_place_is_named(path, message, command, refused):
    with refused(message):
        command(PREDICT + path)
