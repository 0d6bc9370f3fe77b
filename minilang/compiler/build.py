"""From a program to the bytes that a controller stores, unless it could not run there."""

from collections.abc import Iterable, Sequence

from minilang.compiler.image import image_of, limit_problems
from minilang.errors import ProgramError
from minilang.semantics.folder import finder_for, reachable_programs
from minilang.semantics.runnable import RunTarget, refusals
from minilang.syntax.diagnostic import Diagnostic
from minilang.syntax.program import Program

STORED = RunTarget(
    out_of_range="error",
    rule="out-of-range",
    own_limits=lambda programs: limit_problems(programs[0]),
)


class CompileError(ProgramError):
    """The message gives the first error, and `diagnostics` all of them."""

    def __init__(self, diagnostics: Sequence[Diagnostic]) -> None:
        more = f" (and {len(diagnostics) - 1} more)" if len(diagnostics) > 1 else ""
        super().__init__(f"{diagnostics[0]}{more}")
        self.diagnostics = tuple(diagnostics)


def compile_program(program: Program, stored_with: Iterable[Program] = ()) -> bytes:
    """Check the program and build its image. It may call, or be called by, `stored_with`."""
    if errors := refusals(program, STORED):
        raise CompileError(errors)
    return image_of(program, [*reachable_programs(program, finder_for(program)), *stored_with])
