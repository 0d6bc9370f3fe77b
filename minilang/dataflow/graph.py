"""The control-flow graph: the basic blocks of a program and those it names, and their targets."""

import sys
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property, reduce
from itertools import accumulate
from operator import or_
from typing import NamedTuple

from minilang.dataflow import facts as f
from minilang.dataflow.basic_blocks import BasicBlock, Tracker
from minilang.dataflow.constants import CYCLE_SLOT, Values, choices, reader
from minilang.dataflow.effects import Exit
from minilang.dataflow.faults import RuleError
from minilang.dataflow.splitter import LINE_END, Splitter, splitter_for
from minilang.errors import InputError, ProgramError
from minilang.reference import din, messages
from minilang.semantics.folder import ProgramFinder
from minilang.semantics.targets import line_of, missing_line, register_of, target_of
from minilang.semantics.validation import undefined_in
from minilang.syntax import nodes as n
from minilang.syntax import operands as o
from minilang.syntax.neighbours import word_index
from minilang.syntax.program import Line, Program, Word

_NO_LINE = Line(0, "", "", (), ())
_END, _ANYWHERE = (BasicBlock(Exit.END), BasicBlock(Exit.ANYWHERE))


class Unit:
    """One program's part of the graph."""

    def __init__(self, program: Program) -> None:
        self.program = program
        self.has_syntax_error = type(None) in program.words_by_type
        self.blocks = range(0)
        self.line_starts: list[int] = []  # the last is where the program ends
        self.anywhere = 0  # the block that leads to every line


class Destination(NamedTuple):
    unit: Unit | None  # None if the program cannot be loaded
    lines: tuple[int, ...] | None  # None if it could be any; empty if it is none
    fault: ProgramError | None = None
    blocks: tuple[int, ...] = ()  # the first one of each of those lines


class Graph:
    """`block` is always an index into `basic_blocks`. A block falls through to `block + 1`."""

    def __init__(
        self,
        main: Program,
        find: ProgramFinder,
        trackers_for: Callable[["Graph"], tuple[Tracker, ...]] = lambda graph: (),
        others: Iterable[Program] = (),
        max_indirect: int = sys.maxsize,
    ) -> None:
        """Build the graph. `others` are included even if `main` does not lead to them.

        Of the programs that `main` does not name itself, only `max_indirect` are followed.
        """
        self.main = Unit(main)
        self.basic_blocks: list[BasicBlock] = []  # these three lists are indexed by block
        self.lines: list[Line] = []
        self.units: list[Unit] = []
        self.address_slots = {CYCLE_SLOT}  # the slots that hold a jump target
        self._named: dict[str, Unit | RuleError | None] = {}  # None if it is not followed
        self._constant_destinations: dict[int, Destination] = {}
        units = [self.main, *map(Unit, others)]
        self.programs = self._load_named_programs(units, find, max_indirect)
        trackers = trackers_for(self)
        modes = [word.node for unit in self.programs for word in unit.program.words_of(n.Mode)]
        din_mode = any(mode != n.Mode(din.RELATIVE) for mode in modes)
        splitter = splitter_for(din_mode, trackers)
        for unit in self.programs:
            self._add_blocks(unit, splitter)
        self.cycles = frozenset(
            float(unit.line_starts[start.line - 1])
            for unit in self.programs
            for word in unit.program.words_of(n.StartCycle)
            if isinstance(word.node, n.StartCycle)
            and (start := unit.program.definition(word.node.target))
        )
        splitter.trim(self.lines)

    @classmethod
    def of(cls, programs: Sequence[Program]) -> "Graph":
        """Make the graph of programs that are all loaded. The first is the main one."""
        return cls(programs[0], lambda name: None, others=programs[1:])

    def _load_named_programs(
        self, units: list[Unit], find: ProgramFinder, indirect_left: int
    ) -> list[Unit]:
        self._named |= {unit.program.name.upper(): unit for unit in reversed(units)}
        for unit in units:
            for target in (target_of(word.node) for word in unit.program.words_of(n.HasTarget)):
                if isinstance(target, o.ProgramTarget) and target.name.upper() not in self._named:
                    if unit is not self.main:
                        indirect_left -= 1
                    other = _load(target.name, find) if indirect_left >= 0 else None
                    self._named[target.name.upper()] = other
                    if isinstance(other, Unit):
                        units.append(other)
                if register := register_of(target):
                    self.address_slots.add(register.number)
        return units

    def _add_blocks(self, unit: Unit, splitter: Splitter) -> None:
        basic_blocks, lines, first = self.basic_blocks, self.lines, len(self.basic_blocks)
        counts: list[int] = []
        for section in unit.program.sections:
            found = splitter.blocks_of(section, n.StartCycle in unit.program.words_by_type)
            basic_blocks += found.basic_blocks
            lines += found.lines
            counts += found.counts
        unit.line_starts = list(accumulate(counts, initial=first))
        unit.anywhere = len(basic_blocks) + 1
        basic_blocks += (_END, _ANYWHERE)
        lines += (_NO_LINE, _NO_LINE)
        unit.blocks = range(first, unit.line_starts[-1])
        self.units += [unit] * (len(basic_blocks) - first)

    @cached_property
    def assumed(self) -> int:
        """Collect the good facts that may be assumed where control cannot be followed."""
        if not all(isinstance(unit, Unit) for unit in self._named.values()):
            return f.OPTIMISTIC
        return (self.generated | f.ALWAYS_ASSUMED) & f.OPTIMISTIC

    @cached_property
    def generated(self) -> int:
        """Collect the facts that some instruction generates."""
        return reduce(or_, (basic_block.gen for basic_block in self.basic_blocks))

    def constant_targets(self) -> bytearray:
        """Mark the blocks that G98 declares, or that a target names without a register."""
        marks = bytearray(len(self.basic_blocks))
        for block, basic_block in enumerate(self.basic_blocks):
            if basic_block.target:
                for target in self.destination(block, {}).blocks:
                    marks[target] = True
        for unit in self.programs:
            for word in unit.program.words_of(n.SubroutineStart):
                marks[unit.line_starts[word.line - 1]] = True
        return marks

    def words_of(self, *types: type) -> Iterator[Word]:
        """Yield the words of these instruction types or traits, in all programs."""
        for unit in self.programs:
            yield from unit.program.words_of(*types)

    def settings_of(self, *parameters: int) -> Iterator[tuple[Word, n.SetParameter]]:
        """Yield the words that set these parameters on any axis, in all programs."""
        for number in parameters:
            yield from self._settings.get(number, ())

    @cached_property
    def _settings(self) -> dict[int, list[tuple[Word, n.SetParameter]]]:
        by_number = defaultdict(list)
        for word in self.words_of(n.SetParameter):
            assert isinstance(word.node, n.SetParameter)
            by_number[word.node.parameter.number].append((word, word.node))
        return by_number

    @cached_property
    def is_whole(self) -> bool:
        """Tell whether every word of every program that is named could be read."""
        named = self._named.values()
        return all(isinstance(unit, Unit) and not unit.has_syntax_error for unit in named)

    def words(self, block: int) -> tuple[Word, ...]:
        basic_block = self.basic_blocks[block]
        return self.lines[block].words[basic_block.first : basic_block.last + 1]

    def word(self, block: int, index: int | None = None) -> Word:
        """Get a word by its index in the block's line. The default is the block's last word."""
        return self.lines[block].words[self.basic_blocks[block].last if index is None else index]

    def line_start(self, block: int) -> int:
        """Get the first block of the block's line, to which NW goes back."""
        return self.units[block].line_starts[self.lines[block].number - 1]

    def block_of(self, word: Word) -> int | None:
        """Find the block of a word of the main program. Labels are in no block."""
        if isinstance(word.node, n.Label):
            return None
        first, stop = self.main.line_starts[word.line - 1 : word.line + 1]
        index = word_index(self.main.program, word)
        if self.basic_blocks[stop - 1] is LINE_END:
            stop -= 1
        return bisect_left(self.basic_blocks, index, first, stop, key=lambda each: each.last)

    def destination(self, block: int, values: Values) -> Destination:
        """Find where the block's target leads, given the values at the block's end."""
        if (constant := self._constant_destinations.get(block)) is not None:
            return constant
        target = self.basic_blocks[block].target
        assert target is not None
        register = register_of(target)
        found = self._resolve(block, target, register, values)
        if register is None:
            self._constant_destinations[block] = found
        return found

    def _resolve(
        self, block: int, target: o.Target, register: o.Register | None, values: Values
    ) -> Destination:
        unit = self.units[block]
        if isinstance(target, o.ProgramTarget):
            other = self._named[target.name.upper()]
            if not isinstance(other, Unit):
                return Destination(None, (), other)
            unit = other
        own_line = self.lines[block].number
        if register:
            return _through_register(target, own_line, unit, register, values)
        if (line := line_of(target, own_line, unit.program)) is not None:
            return _destination(unit, line)
        if not isinstance(target, o.ProgramTarget):  # validation says more about those
            return Destination(unit, (), RuleError("undefined-label", "the label is not defined"))
        found = undefined_in(unit.program, self.word(block))
        return Destination(unit, (), RuleError(found.rule, found.message, found.help))


def _load(name: str, find: ProgramFinder) -> Unit | RuleError:
    try:
        program = find(name)
    except InputError as error:
        return RuleError("missing-program", str(error))
    if program is None:
        help = f"put {name}.mlg, {name}.apr or {name}.din beside this file"
        return RuleError("missing-program", messages.no_program(name), help)
    return Unit(program)


def _destination(unit: Unit, line: int) -> Destination:
    if message := missing_line(unit.program, line):
        help = "a label stays right when lines are added or removed; PE ends the program"
        return Destination(unit, (), RuleError("jump-outside-program", message, help))
    return Destination(unit, (line,), None, (unit.line_starts[line - 1],))


def _through_register(
    target: o.Target, own_line: int, unit: Unit, register: o.Register, values: Values
) -> Destination:
    """Find the lines that exist. It is a fault only if every value of the register gives one."""
    try:
        numbers = choices(reader(register)(values))
    except ProgramError as error:
        return Destination(unit, (), error.with_traceback(None))
    if numbers is None:
        return Destination(unit, None)
    found = []
    for number in sorted(numbers):
        try:
            line = line_of(target, own_line, unit.program, number)
            assert line is not None
            found.append(_destination(unit, line))
        except ProgramError as error:
            found.append(Destination(unit, (), error.with_traceback(None)))
    lines = tuple(line for each in found for line in each.lines or ())
    blocks = tuple(block for each in found for block in each.blocks)
    return Destination(unit, lines, None, blocks) if lines else found[0]
