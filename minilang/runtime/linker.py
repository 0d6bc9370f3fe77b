"""Turns programs into one list of callable steps, and finds the step that a target names."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from minilang.errors import InputError, ProgramError
from minilang.reference import messages
from minilang.runtime.controller import Controller
from minilang.runtime.first_values import watched
from minilang.runtime.flow import END, Flow, Location, Redirect, Step, StepResult, Waiting
from minilang.runtime.line_facts import LineFacts
from minilang.semantics.folder import ProgramFinder
from minilang.semantics.ranges import out_of_range
from minilang.semantics.runnable import SIMULATOR, refusals
from minilang.semantics.targets import missing_line
from minilang.syntax import nodes as n
from minilang.syntax.program import Program, Word


@dataclass(frozen=True)
class Site:
    """One word's place in the linked program, and all that building its step needs."""

    controller: Controller
    flow: Flow
    linker: "Linker"
    program: Program
    word: Word
    line: LineFacts
    index: int

    def warn(self, message: str, *, kind: str | None = None) -> None:
        place = Location(self.program, self.word).place
        self.controller.warnings.add(message, place=place, kind=kind)


Builder = Callable[[n.Instruction, Site], Step]
Observer = Callable[[Location], None]


class Linker:
    def __init__(
        self,
        controller: Controller,
        flow: Flow,
        find: ProgramFinder,
        build: Builder,
        observer: Observer | None,
    ) -> None:
        self.steps: list[Step] = [partial(Redirect, END)]
        self.locations: list[Location | None] = [None]
        self._controller = controller
        self._flow = flow
        self._find = find
        self._build = build
        self._observers = [observer] if observer else []
        self._line_starts: dict[Program, list[int]] = {}

    def line_start(self, program: Program, line: int) -> int:
        if program not in self._line_starts:
            self._link(program)
        if message := missing_line(program, line):
            raise ProgramError(message)
        return self._line_starts[program][line - 1]

    def program(self, name: str) -> Program:
        try:
            program = self._find(name)
        except InputError as error:
            raise ProgramError(str(error)) from error
        if program is None:
            raise ProgramError(messages.no_program_beside(name))
        if program not in self._line_starts and (errors := refusals(program, SIMULATOR)):
            raise ProgramError(f"program {name} has an error: {errors[0]}")
        return program

    def add_observer(self, observer: Observer) -> None:
        """Call `observer` before each instruction, ahead of the observers that there are."""
        self._observers.append(observer)
        for index, location in enumerate(self.locations):
            # The end of a line shares the location of the word before it, and is no instruction.
            if location and location is not self.locations[index - 1]:
                self.steps[index] = _observed(self.steps[index], location, observer)

    def _link(self, program: Program) -> None:
        has_cycle = any(isinstance(word.node, n.StartCycle) for word in program.words())
        slots: list[Word | None] = []  # None is the end of a line, where G79 makes its call
        starts = self._line_starts[program] = []
        first = len(self.steps)
        for line in program.lines:
            starts.append(first + len(slots))
            words = [word for word in line.words if not isinstance(word.node, n.Label)]
            slots += [*words, None] if words and has_cycle else words
        starts.append(first + len(slots))
        facts = [LineFacts(line) for line in program.lines]
        for index, word in enumerate(slots, first):
            if word is None:
                self.steps.append(partial(self._end_of_line, program, index + 1))
                self.locations.append(self.locations[-1])
            else:
                line_facts = facts[word.line - 1]
                site = Site(self._controller, self._flow, self, program, word, line_facts, index)
                step, location = self._step(site), Location(program, word)
                if self._controller.unused_first_values:
                    step = watched(step, location, self._controller, self.steps)
                for observer in self._observers:
                    step = _observed(step, location, observer)
                self.steps.append(step)
                self.locations.append(location)
        self.steps.append(partial(Redirect, END))
        self.locations.append(None)

    def _step(self, site: Site) -> Step:
        """Build the step. A word that cannot run fails only when the program reaches it."""
        try:
            if site.word.node is None:
                raise ProgramError("this word is not an instruction")
            if problem := out_of_range(site.word.node):
                raise ProgramError(str(problem))
            return self._build(site.word.node, site)
        except ProgramError as error:
            return partial(_fail, str(error))

    def _end_of_line(self, program: Program, following: int) -> Redirect:
        cycle_program, entry = self._flow.cycle or (None, END)
        if cycle_program is not program or any(f.entry == entry for f in self._flow.frames):
            return Redirect(following)
        return Redirect(self._flow.call(entry, following))


def _observed(step: Step, location: Location, observer: Observer) -> Step:
    def observed() -> StepResult | Waiting | Redirect:
        observer(location)
        return step()

    return observed


def _fail(message: str) -> None:
    raise ProgramError(message)
