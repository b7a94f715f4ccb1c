"""Running an installed nlk, this one or the last release, on a set number of cores."""

import json
import os
import subprocess
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

# The imports and the preparation come before the clock starts, and the exit after it stops.
_ONE_CALL = """
import json, sys, warnings, nlk
warnings.simplefilter("ignore")
{prepare}
print(flush=True)
input()
print(json.dumps({call}), flush=True)
sys.stdin.read()
"""


@dataclass(frozen=True)
class Install:
    """The `bin` folder of an environment."""

    bin: Path

    def command(self, *arguments: object, cores: int = 2) -> str:
        """Run `nlk`, and return what it printed. A fit that is not converged is no error here."""
        process = self._start("nlk", *arguments, cores=cores, stderr=subprocess.PIPE)
        printed, complaint = process.communicate()
        assert process.returncode in (0, 3), complaint
        return printed

    @contextmanager
    def poised(self, prepare: str, call: str, cores: int) -> Iterator[Callable[[], float]]:
        """A function that evaluates `call` once, in a fresh process that has run `prepare`.

        A process keeps the plans of its last solves, so each timing needs its own.
        """

        def evaluate() -> float:
            print(file=process.stdin, flush=True)
            return json.loads(process.stdout.readline())

        script = _ONE_CALL.format(prepare=prepare, call=call)
        with self._start("python", "-c", script, cores=cores) as process:
            assert process.stdout.readline(), "the preparation failed"
            yield evaluate
            process.communicate()

    def _start(
        self, program: str, *arguments: object, cores: int, stderr: int | None = None
    ) -> subprocess.Popen[str]:
        def pin() -> None:
            os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:cores])

        # Neither a limit on threads nor another copy of nlk may come in from the caller's shell.
        # And a working tree keeps its bytecode, as an installed release does.
        unwanted = ("_NUM_THREADS", "PYTHONPATH", "PYTHONDONTWRITEBYTECODE")
        return subprocess.Popen(
            [self.bin / program, *map(str, arguments)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=stderr,
            text=True,
            env={k: v for k, v in os.environ.items() if not k.endswith(unwanted)},
            preexec_fn=pin if hasattr(os, "sched_setaffinity") else None,
        )
