"""The command line under a launcher whose tasks differ, or cannot reach each other."""

import os
import sys
from pathlib import Path

import pytest

import nlk

NLK = Path(sys.executable).with_name("nlk")
CASE = """
[medium]
kind = "inclusions"
size = [4, 1]
units = [4, 1]
cells_per_unit = [8, 8]
variance = 1.0
[flow]
head = 4
solver = "petsc"
[transport]
particles = {particles}
[output]
times = {{ stop = 4, step = 1 }}
stations = [2]
"""


def write_table(path, first):
    path.parent.mkdir(exist_ok=True)
    rows = "".join(f"1,{t},{c}\n" for t, c in enumerate([first, 9, 5, 2, 1], 1))
    path.write_text("x,t,c\n" + rows)


def first_sample(path):
    return nlk.read_curves(path).c[0]


@pytest.fixture
def tasks(mpiexec, tmp_path):
    """Run a line of shell on each task, with its number in $k."""
    for task in range(2):
        write_table(tmp_path / f"in{task}.csv", first=task + 3)
        (tmp_path / f"case{task}.toml").write_text(CASE.format(particles=10 + task))

    def tasks(count, line):
        script = f'k=$PMI_RANK; nlk() {{ "{NLK}" "$@"; }}; {line}'
        return mpiexec(count, "/bin/sh", "-c", script, cwd=tmp_path)

    return tasks


def test_tasks_with_their_own_arguments_do_their_own_work(tasks, tmp_path):
    done = tasks(2, "nlk read in$k.csv -o out$k.csv")
    assert done.returncode == 0, done.stderr
    assert [first_sample(tmp_path / f"out{task}.csv") for task in range(2)] == [3, 4]


def test_tasks_in_their_own_folders_do_their_own_work(tasks, tmp_path):
    for task in range(2):
        write_table(tmp_path / str(task) / "in.csv", first=task + 3)
    done = tasks(2, "cd $k; nlk read in.csv -o out.csv")
    assert done.returncode == 0, done.stderr
    assert [first_sample(tmp_path / str(task) / "out.csv") for task in range(2)] == [3, 4]


def test_tasks_with_the_same_arguments_work_together(tasks, tmp_path):
    done = tasks(3, "nlk simulate case$((k % 2)).toml -o out$((k % 2))")
    assert done.returncode == 0, done.stderr
    assert done.stdout.count("Results:") == 2
    assert [len(nlk.load_run(tmp_path / f"out{k}").plume.final) for k in range(2)] == [10, 11]


def test_different_tasks_with_one_output_all_stop(tasks, tmp_path):
    done = tasks(2, "[ $k = 0 ] && o=out.csv || o=$PWD/./out.csv; nlk read in$k.csv -o $o")
    assert done.returncode == 1
    assert done.stderr.count("both would write to") == 1
    assert not (tmp_path / "out.csv").exists()


@pytest.mark.parametrize(
    ("fault", "message"), [("absent.csv", "absent.csv"), ("--misspelt", "No such option")]
)
def test_one_task_s_error_is_seen_and_spares_the_others(tasks, tmp_path, fault, message):
    done = tasks(2, f"[ $k = 0 ] && word=in0.csv || word={fault}; nlk read $word -o out$k.csv")
    assert done.returncode != 0
    assert done.stderr.count("task 1: ") == 1
    assert message in done.stderr
    assert first_sample(tmp_path / "out0.csv") == 3


def test_a_mistake_of_all_tasks_is_shown_once(tasks):
    done = tasks(2, "nlk read --misspelt")
    assert (done.returncode, done.stderr.count("No such option")) == (2, 1)


@pytest.mark.parametrize("others", ["pass", "nlk.world().Barrier()"], ids=["finish", "wait"])
def test_an_error_on_one_rank_of_a_command_is_seen(mpiexec, others):
    script = f"""
import sys, nlk.cli.read, nlk.parallel._world
def command(**_):
    if nlk.world().rank == 1:
        raise nlk.NlkError("only here")
    {others}
nlk.cli.read.command.callback, sys.argv[1:] = command, ["read", "table.csv"]
nlk.parallel._world._PATIENCE = 1
nlk.cli.main()
"""
    done = mpiexec(2, "python", "-c", script)
    assert done.returncode != 0
    assert done.stderr.count("only here") == 1


def test_a_second_command_in_a_task_is_refused_with_the_way_out(tasks):
    done = tasks(2, "nlk read in$k.csv; nlk read in$k.csv")
    assert done.returncode == 1
    assert done.stderr.count("connects only one program") == 1


def test_a_serial_task_waits_for_no_other_even_with_petsc(tasks, tmp_path):
    done = tasks(2, "[ $k = 0 ] || NLK_SERIAL=1 nlk simulate case1.toml -o out")
    assert done.returncode == 0, done.stderr
    assert "Results:" in done.stdout


@pytest.mark.slow
@pytest.mark.parametrize("variable", ["OMPI_COMM_WORLD_SIZE", "SLURM_STEP_NUM_TASKS"])
def test_a_launcher_out_of_reach_is_named_with_the_ways_out(run, tmp_path, variable):
    write_table(tmp_path / "in.csv", first=3)
    command = "nlk", "read", tmp_path / "in.csv", "-o", tmp_path / "out.csv"
    done = run(*command, env={**os.environ, variable: "4"})
    assert done.returncode == 1
    assert "NLK_SERIAL=1" in done.stderr
    assert "srun --mpi=pmix" in done.stderr
    assert not (tmp_path / "out.csv").exists()

    done = run(*command, env={**os.environ, variable: "4", "SLURM_PROCID": "2", "NLK_SERIAL": "1"})
    assert done.returncode == 0, done.stderr
    assert done.stdout
    assert first_sample(tmp_path / "out.csv") == 3


@pytest.mark.slow
def test_a_later_task_out_of_reach_does_not_fail_in_silence(run):
    variables = {"SLURM_STEP_NUM_TASKS": "4", "SLURM_PROCID": "2"}
    done = run("nlk", "read", "in.csv", env={**os.environ, **variables})
    assert done.returncode == 1
    assert "task 2 of 4" in done.stderr


def test_help_needs_no_other_task(run):
    done = run("nlk", "--help", env={**os.environ, "SLURM_STEP_NUM_TASKS": "4"})
    assert (done.returncode, done.stderr) == (0, "")
