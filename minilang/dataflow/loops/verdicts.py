"""Finds the loops whose exit test does not work: it never ends the loop, or does so at once."""

from collections.abc import Iterator
from enum import Enum, auto
from functools import cached_property
from typing import NamedTuple

from minilang.dataflow import facts as f
from minilang.dataflow.analysis import Analysis
from minilang.dataflow.constants import Values
from minilang.dataflow.effects import Exit
from minilang.dataflow.evaluation import evaluate
from minilang.dataflow.loops import ranges as r
from minilang.dataflow.loops.interpretation import FOLLOWED_EXITS, Interpretation, MayEndError
from minilang.dataflow.loops.state import LoopState
from minilang.dataflow.loops.structure import Loop
from minilang.reference import din
from minilang.reference.limits import AXIS_NAMES, REGISTERS, VOLATILE_REGISTERS
from minilang.semantics.ranges import out_of_range
from minilang.syntax import nodes as n
from minilang.syntax import operands as o
from minilang.syntax.program import Program, Word

_VISITS_FOR_EACH_BLOCK = 2  # for all loops together, on top of the free ones
_FREE_VISITS = 10_000
_MAX_UNROLLED_PASSES = 200
_MAX_EXITS_TRIED = 4

_Entries = list[tuple[int, LoopState]]


class LoopVerdict(Enum):
    ENDLESS = auto()
    ENDLESS_ON_THE_FIRST_PATH = auto()  # it may end when it is entered with other values
    DEAD_EXIT = auto()  # this test never ends it, but another may
    SINGLE_PASS = auto()


class FaultyLoop(NamedTuple):
    verdict: LoopVerdict
    loop: Loop
    exit: int  # the block that branches on the test
    test: Word
    may_end_at_once: bool
    tested: r.Range | None  # what the test's register holds. None if the test is not reached again
    writers: list[tuple[Program, Word]]  # the words in the loop that change what the test reads


def faulty_loops(analysis: Analysis) -> Iterator[FaultyLoop]:
    search = _Search(analysis)
    for loop in analysis.loops:
        tests = {block: analysis.test_of(block) for block in loop.exits}
        doubtful = {
            block: test
            for block, test in tests.items()
            if test and not _may_be_met(analysis, loop, block, test)
        }
        is_doubtful = doubtful and len(doubtful) == len(tests)
        if is_doubtful and (found := search.whole_loop(loop, doubtful[loop.exits[-1]])):
            yield found
        elif 1 < len(tests) <= _MAX_EXITS_TRIED:
            yield from filter(None, (search.dead_exit(loop, *each) for each in doubtful.items()))


def leaves_if_met(analysis: Analysis, loop: Loop, block: int) -> bool:
    """Tell which outcome of its test takes this exit."""
    jump_leaves = block + 1 in loop.blocks
    return (analysis.graph.basic_blocks[block].condition == "E") == jump_leaves


def _may_be_met(analysis: Analysis, loop: Loop, block: int, test: Word) -> bool:
    """Recognise the usual exits without interpreting: an input, or a counter going its way."""
    node, graph = test.node, analysis.graph
    if node is None or out_of_range(node):
        return True  # that is the mistake to report, and nothing is known of such a register
    if graph.block_of(test) not in loop.blocks:
        # The loop does not repeat its test. If it does some work, that may choose a main loop.
        return not all(graph.basic_blocks[each].is_idle for each in loop.blocks)
    if not isinstance(node, n.Compare):
        return not isinstance(node, n.CheckBit | n.CheckTimer | n.Logic)
    if node.operator not in "<>" or isinstance(node.operand, o.Register):
        return False
    changing = changes_of(analysis, loop, node.register)
    sign = "+" if (node.operator == ">") == leaves_if_met(analysis, loop, block) else "-"
    return bool(changing) and all(steps_toward(sign, each) for each in changing)


def changes_of(analysis: Analysis, loop: Loop, register: o.Register) -> list[n.Instruction]:
    """List the loop's own words that write the register, and its calls, which may."""
    graph, bit = analysis.graph, 1 << register.number
    basic_blocks, call = graph.basic_blocks, Exit.CALL  # an enum's member is slow to look up
    return [
        word.node
        for block in loop.blocks
        if basic_blocks[block].written & bit or basic_blocks[block].exit is call
        for word in graph.words(block)
        if isinstance(word.node, n.Call)
        or (isinstance(word.node, n.WritesRegister) and word.node.register == register)
    ]


def steps_toward(sign: str, node: n.Instruction) -> bool:
    match node:
        case n.Arithmetic(_, operator, o.Number(step)):
            return operator == sign and step > 0
    return False


class _Search:
    """What the loops of one program share."""

    def __init__(self, analysis: Analysis) -> None:
        self._analysis = analysis
        self._graph, self._flow = analysis.graph, analysis.flow
        self._visits_left = _FREE_VISITS + _VISITS_FOR_EACH_BLOCK * len(analysis.unit.blocks)

    def whole_loop(self, loop: Loop, test: Word) -> FaultyLoop | None:
        found = self._interpret(LoopVerdict.ENDLESS, loop, test, list(self._entries(loop)))
        block, values = self._analysis.first_path.still_looping or (-1, {})
        if found or block not in loop.blocks:
            return found
        entries = [(block, self._state(block, values))]
        found = self._interpret(LoopVerdict.ENDLESS_ON_THE_FIRST_PATH, loop, test, entries)
        return None if not found or found.may_end_at_once else found

    def dead_exit(self, loop: Loop, block: int, test: Word) -> FaultyLoop | None:
        found = self._interpret(LoopVerdict.DEAD_EXIT, loop, test, list(self._entries(loop)), block)
        return found if found and found.verdict is LoopVerdict.DEAD_EXIT else None

    def _interpret(
        self,
        claim: LoopVerdict,
        loop: Loop,
        test: Word,
        entries: _Entries,
        only_exit: int | None = None,
    ) -> FaultyLoop | None:
        """Try to show the claim. The loop may instead turn out to make a single pass."""
        for unrolled_passes in (0, _MAX_UNROLLED_PASSES) if self._visits_left > 0 else ():
            run = Interpretation(self._analysis, loop, test, only_exit)
            try:
                repeats = run.repeats(entries, unrolled_passes)
            except MayEndError:
                if run.has_uneven_steps:
                    continue
                break
            finally:
                self._visits_left -= run.visits
            if repeats or run.may_end_at_once:
                verdict = claim if repeats else LoopVerdict.SINGLE_PASS
                exit = loop.exits[-1] if only_exit is None else only_exit
                return FaultyLoop(
                    verdict, loop, exit, test, run.may_end_at_once, run.tested, list(run.writers)
                )
            break
        return None

    def _entries(self, loop: Loop) -> Iterator[tuple[int, LoopState]]:
        """Yield each way into the loop, with the constants that hold there."""
        flow = self._flow
        for block in loop.blocks:
            if block in flow.entries:
                yield block, self._state(block, {})
            if block - 1 not in loop.blocks and block - 1 in flow.fall_through_values:
                yield block, self._state(block, flow.fall_through_values[block - 1])
            for source in self._sources.get(block, ()):
                basic_block, values = self._graph.basic_blocks[source], flow.values[source]
                is_own = source in loop.blocks and basic_block.exit in (Exit.JUMP, Exit.REPEAT)
                if is_own or values is None:
                    continue
                evaluate(basic_block, values := dict(values), flow.external, [])
                # A handler or a G79 subroutine starts at some later moment.
                is_direct = basic_block.exit in FOLLOWED_EXITS
                yield block, self._state(block, values if is_direct else {})

    def _state(self, block: int, values: Values) -> LoopState:
        ranges = {
            slot: r.exactly(float(known))
            for slot, known in values.items()
            if slot in REGISTERS and isinstance(known, float) and slot not in self._external
        }
        # Only a main program knows that nothing was moving before it.
        axes = () if self._analysis.is_library else AXIS_NAMES
        facts = self._flow.states[block]
        is_followed = facts & f.FRAMES and not facts & f.PATH_MODE_UNKNOWN
        standing = frozenset(a for a in axes if is_followed and not facts & f.MOVING[a])
        return LoopState(self._external, self._has_absolute_mode, ranges, standing=standing)

    @cached_property
    def _sources(self) -> dict[int, list[int]]:
        sources: dict[int, list[int]] = {}
        for source, targets in self._flow.jumps.items():
            for target in targets:
                sources.setdefault(target, []).append(source)
        return sources

    @cached_property
    def _has_absolute_mode(self) -> bool:
        modes = (word.node for word in self._graph.words_of(n.Mode))
        return self._analysis.is_library or n.Mode(din.ABSOLUTE) in modes

    @cached_property
    def _known_before_a_loop(self) -> set[int]:
        """Collect the registers up to R100 that were written then, perhaps through a pointer."""
        before = self._flow.fall_through_values
        slots = {slot for loop in self._analysis.loops for slot in before.get(loop.header - 1, ())}
        return slots.intersection(VOLATILE_REGISTERS)

    @cached_property
    def _external(self) -> frozenset[int]:
        """Add the registers that a program seems to share with a computer.

        Those are the ones that nothing here writes, and the lasting ones that it only presets.
        """
        own = set(VOLATILE_REGISTERS if self._analysis.is_library else ())
        for word in self._graph.words_of(n.WritesRegister):
            assert isinstance(word.node, n.WritesRegister)
            number = word.node.register.number
            is_preset = isinstance(word.node, n.Assign) and isinstance(word.node.source, o.Number)
            if number in VOLATILE_REGISTERS or not is_preset:
                own.add(number)
            if word.node.register.indirect:
                own |= self._known_before_a_loop
        return self._flow.external | frozenset(REGISTERS) - own
