"""From a program to the bytes that a controller stores, unless it could not run there."""

from collections.abc import Iterable, Sequence

from minilang.compiler.image import image_of, limit_problems
from minilang.errors import ProgramError
from minilang.semantics.folder import finder_for, reachable_programs
from minilang.semantics.ranges import out_of_range
from minilang.semantics.validation import errors_in
from minilang.syntax.diagnostic import Diagnostic
from minilang.syntax.program import Program


class CompileError(ProgramError):
    """The message gives the first error, and `diagnostics` all of them."""

    def __init__(self, diagnostics: Sequence[Diagnostic]) -> None:
        more = f" (and {len(diagnostics) - 1} more)" if len(diagnostics) > 1 else ""
        super().__init__(f"{diagnostics[0]}{more}")
        self.diagnostics = tuple(diagnostics)


def compile_program(program: Program, stored_with: Iterable[Program] = ()) -> bytes:
    """`stored_with` may call this program, or be called in place of the files beside it."""
    errors = [*errors_in(program), *limit_problems(program), *_impossible_numbers(program)]
    if errors:
        raise CompileError(sorted(errors, key=lambda error: error.span))
    return image_of(program, [*reachable_programs(program, finder_for(program)), *stored_with])


def _impossible_numbers(program: Program) -> list[Diagnostic]:
    return [
        Diagnostic(program.label, word.span, "out-of-range", "error", str(problem))
        for word in program.words()
        if word.node and (problem := out_of_range(word.node))
    ]
