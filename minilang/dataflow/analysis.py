"""The analysis result: what is known about one program. The rules and the editors read it."""

from functools import cached_property

from minilang.dataflow import facts as f
from minilang.dataflow.constants import RuleError, Unset, Values, axis_slot
from minilang.dataflow.first_path import FirstPath
from minilang.dataflow.graph import Destination, Graph
from minilang.dataflow.propagation import Propagation
from minilang.dataflow.travel import MachineFacts
from minilang.reference.limits import AXIS_NAMES
from minilang.semantics.folder import Folder
from minilang.semantics.targets import line_of, register_of, target_of
from minilang.semantics.validation import validate
from minilang.syntax import nodes as n
from minilang.syntax.diagnostic import Diagnostic
from minilang.syntax.program import Program, Word


class Analysis:
    def __init__(
        self,
        program: Program,
        folder: Folder | None = None,
        machine: MachineFacts | None = None,
        host_registers: frozenset[int] = frozenset(),
    ) -> None:
        self.folder = folder = folder or Folder.of(program)
        self.program = program
        self.machine = machine
        self.graph = Graph(program, folder.finder(program), machine and machine.track)
        self.unit = self.graph.main
        self.entry_points = folder.entry_points(program)
        self.is_library = bool(self.entry_points) or self._begins_with_end()
        external = host_registers | (machine.device_registers if machine else frozenset())
        self.flow = Propagation(self.graph, external)
        self.initial_values: Values = {}
        if self.is_library:
            self._enter_as_library()
        else:
            self._enter_as_main()
        # A word that does not parse, or a misspelt label, may be the way into the rest.
        is_broken = self.unit.has_syntax_error or any(
            isinstance(found.fault, RuleError) and found.fault.rule == "undefined-label"
            for found in self.flow.destinations.values()
        )
        if self.is_library or is_broken:
            for line in sorted(w.line for w in self.unit.words_of(n.Label, n.SubroutineStart)):
                if not self.flow.states[start := self.unit.line_starts[line - 1]]:
                    self.flow.enter(start, f.OPTIMISTIC)

    @cached_property
    def first_path(self) -> FirstPath:
        own = () if self.is_library else f.SET.keys() - self.flow.external
        unset: Values = {register: Unset(register) for register in own}
        return FirstPath(self.graph, unset | self.initial_values, self.flow.external)

    @cached_property
    def validation_problems(self) -> list[Diagnostic]:
        return validate(self.program)

    def targets(self, word: Word) -> Destination | None:
        """Find where a jump, call or handler leads, also through a register. None for others."""
        if target_of(word.node) is None or (block := self.graph.block_of(word)) is None:
            return None
        return self.destination(block)

    def destination(self, block: int) -> Destination:
        """Find where the block's target leads, with the values that propagation found."""
        return self.flow.destinations.get(block) or self.graph.destination(block, {})

    def _begins_with_end(self) -> bool:
        """Tell whether this is a file of subroutines that begins with PE, so as not to run."""
        nodes = (word.node for word in self.program.words() if not isinstance(word.node, n.Label))
        return n.Return in self.unit.words and isinstance(next(nodes, None), n.End)

    def _enter_as_main(self) -> None:
        state = f.AT_START | f.MAIN_FRAME
        for register in self.flow.external & f.SET.keys():
            state |= f.SET[register]
        # A stored P03 is hardly ever above 1, so a distance too long for 1 is too long for any.
        self.initial_values = {axis_slot(axis, 0): 1.0 for axis in AXIS_NAMES}
        if self.machine:
            state |= self.machine.initial_facts()
            self.initial_values |= self.machine.initial_values()
        self.flow.enter(0, state, self.initial_values)

    def _enter_as_library(self) -> None:
        starts = {0}
        for entry in self.entry_points:
            if register_of(entry):
                starts.add(self.unit.anywhere)
            elif (line := line_of(entry, 0, self.program)) and line <= len(self.program.lines):
                starts.add(self.unit.line_starts[line - 1])
        for start in sorted(starts):
            self.flow.enter(start, f.OPTIMISTIC)
