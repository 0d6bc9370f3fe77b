"""The analysis result: what is known about one program. The rules and the editors read it."""

from functools import cached_property, reduce
from operator import or_

from minilang.dataflow import facts as f
from minilang.dataflow import stops
from minilang.dataflow.basic_blocks import Tracker
from minilang.dataflow.constants import ABSOLUTE_MODE_SLOT, ASSUMED_SCALE, Unset, Values, scale_slot
from minilang.dataflow.effects import SOFTWARE_LIMITS
from minilang.dataflow.evaluation import evaluate
from minilang.dataflow.faults import RuleError
from minilang.dataflow.first_path import FirstPath, first_path_of
from minilang.dataflow.graph import Destination, Graph
from minilang.dataflow.loops.structure import Loop, loops_in
from minilang.dataflow.propagation import Propagation
from minilang.dataflow.travel import MachineFacts
from minilang.errors import ProgramError
from minilang.reference.limits import AXIS_NAMES, VOLATILE_REGISTERS
from minilang.semantics.folder import Folder
from minilang.semantics.targets import line_of, register_of, target_of
from minilang.semantics.validation import validate
from minilang.syntax import nodes as n
from minilang.syntax.causes import CAM_RULE
from minilang.syntax.diagnostic import Diagnostic
from minilang.syntax.program import Program, Word

# Programs beyond those that one names itself. Without limits, checking each file of a long chain
# would take quadratic time. The check of a library's caller follows the library further.
_MAX_FOLLOWED = 500
_MAX_FOLLOWED_BY_A_LIBRARY = 4
_MAX_BLOCKS_AFTER_A_TEST = 8
# One bad pass is enough for these. The other warnings may be harmless in some pass of a loop.
_ON_THE_FIRST_PATH_TOO = ("angle-in-degrees", "beyond-limit", "through-switch")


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
        self._first_registers = machine.first_registers if machine else {}
        self.entry_points = folder.entry_points(program)
        max_indirect = _MAX_FOLLOWED_BY_A_LIBRARY if self.entry_points else _MAX_FOLLOWED
        self.graph = Graph(
            program, folder.finder(program), self._trackers, max_indirect=max_indirect
        )
        self.unit = self.graph.main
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
            for line in sorted(w.line for w in self.program.words_of(n.Label, n.SubroutineStart)):
                if not self.flow.states[start := self.unit.line_starts[line - 1]]:
                    self.flow.enter(start, f.OPTIMISTIC)

    @cached_property
    def first_path(self) -> FirstPath:
        own = () if self.is_library else f.SET.keys() - self.flow.external
        unset: Values = {register: Unset(register) for register in own}
        held: Values = {k: value for k, value in self._first_registers.items() if k in own}
        return first_path_of(self.graph, unset | held | self.initial_values, self.flow.external)

    @property
    def is_for_an_mcc(self) -> bool:
        """Tell whether the program is to be stored on a controller, and not run on the host."""
        return self.machine is None or self.machine.stores_programs

    @property
    def sees_everything(self) -> bool:
        """Tell whether a run starts here, and meets only words that the analysis has read."""
        return not self.is_library and self.graph.is_whole

    @cached_property
    def unread_registers(self) -> frozenset[int]:
        """Collect the registers that nothing can use. Those from R101 may be for a later run."""
        if not self.sees_everything:
            return frozenset()
        read = reduce(or_, {basic_block.read for basic_block in self.graph.basic_blocks})
        return frozenset(k for k in VOLATILE_REGISTERS if not read >> k & 1) - self.flow.external

    @cached_property
    def faults(self) -> list[tuple[Word, ProgramError]]:
        """List what the words of this program raise: on every path, or on the first one."""
        graph, flow, blocks = self.graph, self.flow, self.unit.blocks
        by_block = {block: found for block, found in flow.faults.items() if block in blocks}
        unvisited = [b for b in blocks if not flow.states[b]] if flow.is_complete else blocks
        for block in unvisited:  # check these with no known values
            evaluate(graph.basic_blocks[block], {}, flow.external, by_block.setdefault(block, []))
        found = {
            (block, index, getattr(error, "rule", "")): error
            for block, faults in by_block.items()
            for index, error in faults
        }
        for (block, index, rule), warning in self.first_path.warnings.items():
            if rule in _ON_THE_FIRST_PATH_TOO and block in blocks:
                found.setdefault((block, index, rule), warning)
        return [(graph.word(block, index), error) for (block, index, _), error in found.items()]

    @cached_property
    def has_known_flow(self) -> bool:
        """Tell whether the edges can be trusted. In CAM output, block numbers read as jumps."""
        is_cam_output = any(found.rule == CAM_RULE for found in self.validation_problems)
        return self.flow.is_complete and not is_cam_output

    @cached_property
    def loops(self) -> list[Loop]:
        return loops_in(self.flow, self.unit) if self.has_known_flow else []

    @cached_property
    def axes_started_around(self) -> dict[int, set[int]]:
        """For each block in a loop or before NW, collect the axes that its innermost one starts."""
        graph, found = self.graph, {}
        repeats = (graph.block_of(word) or 0 for word in self.program.words_of(n.Repeat))
        lines = {graph.line_start(block): block for block in repeats}
        repeated = (range(first, last + 1) for first, last in lines.items())
        for blocks in (*(loop.blocks for loop in self.loops), *repeated):
            nodes = (word.node for block in blocks for word in graph.words(block))
            axes = {node.axis for node in nodes if isinstance(node, n.Move | n.FreeRun | n.Home)}
            found.update(dict.fromkeys(blocks, axes))
        return found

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

    def test_of(self, block: int) -> Word | None:
        """Find the test above the block's conditional jump or call. None if it has none."""
        basic_blocks = self.graph.basic_blocks
        if not basic_blocks[block].condition:
            return None
        for earlier in range(block, max(block - _MAX_BLOCKS_AFTER_A_TEST, -1), -1):
            if basic_blocks[earlier].test >= 0:
                return self.graph.word(earlier, basic_blocks[earlier].test)
            if basic_blocks[earlier].gen & f.CLEARED:
                break
        return None

    def _trackers(self, graph: Graph) -> tuple[Tracker, ...]:
        settings = (node for _, node in graph.settings_of(*SOFTWARE_LIMITS))
        self._watched_axes = stops.watched_axes(settings, self.machine)
        travel = (self.machine.track,) if self.machine else ()
        return (*travel, stops.tracker(self._watched_axes)) if self._watched_axes else travel

    def _begins_with_end(self) -> bool:
        """Tell whether this is a file of subroutines that begins with PE, so as not to run."""
        nodes = (word.node for word in self.program.words() if not isinstance(word.node, n.Label))
        return n.Return in self.program.words_by_type and isinstance(next(nodes, None), n.End)

    def _enter_as_main(self) -> None:
        state = f.AT_START | f.MAIN_FRAME
        for register in self.flow.external.union(self._first_registers) & f.SET.keys():
            state |= f.SET[register]
        self.initial_values = {scale_slot(axis): ASSUMED_SCALE for axis in AXIS_NAMES}
        self.initial_values[ABSOLUTE_MODE_SLOT] = 0.0
        self.initial_values |= stops.initial_values(self._watched_axes, self.machine)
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
