"""Runs the operations of basic blocks on the known values, and keeps the results between edits."""

from functools import lru_cache
from typing import NamedTuple

from minilang.dataflow import facts as f
from minilang.dataflow.basic_blocks import BasicBlock
from minilang.dataflow.constants import Values
from minilang.errors import ProgramError

Fault = tuple[int, ProgramError]  # by the word's index in its line

WITHOUT_HAZARDS = f.keep_mask(f.HAZARDS)
OUTCOME_MASKS = {True: f.keep_mask(f.CAN_FAIL), False: f.keep_mask(f.CAN_MEET)}

_SHORTEST_KEPT = 4  # blocks; fewer are quicker to evaluate again
_KEPT_SEQUENCES = 512
_KEPT_FOR_EACH = 4  # a loop's first visit and its later ones, with and without a half-typed word


class Evaluated(NamedTuple):
    """The result of a sequence of blocks. It is shared, so nothing in it may be changed."""

    values: Values
    outcomes: dict[int, bool]  # both by the block's index in the sequence
    faults: dict[int, list[Fault]]


class _Kept(NamedTuple):
    start: Values
    types: list[type]  # of those values: a rounded or an assumed number equals the plain one
    result: Evaluated


def evaluate_sequence(
    sequence: tuple[BasicBlock, ...], values: Values, external: frozenset[int]
) -> Evaluated:
    """Evaluate blocks that follow one another, without changing `values`."""
    if len(sequence) < _SHORTEST_KEPT:
        return _evaluate_each(sequence, values, external)
    kept = _kept_for(sequence, external)
    for index, (start, types, result) in enumerate(kept):
        if start == values and types == list(map(type, map(values.get, start))):
            kept.insert(0, kept.pop(index))
            return result
    result = _evaluate_each(sequence, values, external)
    kept[:] = [_Kept(values, list(map(type, values.values())), result), *kept][:_KEPT_FOR_EACH]
    return result


@lru_cache(_KEPT_SEQUENCES)
def _kept_for(sequence: tuple[BasicBlock, ...], external: frozenset[int]) -> list[_Kept]:
    return []


def _evaluate_each(
    sequence: tuple[BasicBlock, ...], values: Values, external: frozenset[int]
) -> Evaluated:
    result = Evaluated(values.copy(), {}, {})
    for index, basic_block in enumerate(sequence):
        faults: list[Fault] = []
        if (outcome := evaluate(basic_block, result.values, external, faults)) is not None:
            result.outcomes[index] = outcome
        if faults:
            result.faults[index] = faults
    return result


def states_after(
    sequence: tuple[BasicBlock, ...], state: int, outcomes: dict[int, bool], has_values: bool
) -> tuple[int, ...]:
    """Compute the state after each of the blocks, given the known outcomes of their tests."""
    compute = _states_after if len(sequence) < _SHORTEST_KEPT else _kept_states_after
    return compute(sequence, state, tuple(outcomes.items()), has_values)


def _states_after(
    sequence: tuple[BasicBlock, ...],
    state: int,
    outcomes: tuple[tuple[int, bool], ...],
    has_values: bool,
) -> tuple[int, ...]:
    states, outcome_at = [], dict(outcomes)
    for index, basic_block in enumerate(sequence):
        state = state & basic_block.keep | basic_block.gen
        if index in outcome_at:
            state &= OUTCOME_MASKS[outcome_at[index]]
        if not has_values:
            state &= WITHOUT_HAZARDS
        states.append(state)
    return tuple(states)


_kept_states_after = lru_cache(_KEPT_SEQUENCES)(_states_after)


def evaluate(
    basic_block: BasicBlock, values: Values, external: frozenset[int], faults: list[Fault]
) -> bool | None:
    """Run the block's operations on the values, and return the outcome of its last test."""
    outcome = None
    for index, operation in basic_block.operations:
        try:
            result = operation(values)
        except ProgramError as error:
            faults.append((index, error.with_traceback(None)))
        else:
            if index == basic_block.test and result is not None:
                outcome = result
        if external:
            for slot in values.keys() & external:
                del values[slot]
    return outcome
