"""Finds the loops of a program: the cycles that its jumps make, and the cycles inside those."""

from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from minilang.dataflow.effects import Exit
from minilang.dataflow.graph import Unit
from minilang.dataflow.propagation import Propagation

# Each level of nesting searches its part of the graph again, so tangled jumps need a limit.
_SEARCHES_FOR_EACH_NODE = 4
_FREE_SEARCHES = 5000
_MAX_SHARING_A_HEADER = 3

_Successors = Mapping[int, Sequence[int]]


class Loop(NamedTuple):
    header: int  # its topmost block. A jump to there repeats the loop
    blocks: frozenset[int]  # without those of the subroutines that it calls
    exits: list[int]  # the blocks from which control may leave
    shares_header: bool  # with a larger loop


def loops_in(flow: Propagation, unit: Unit) -> list[Loop]:
    """List the loops, outer ones first. NW makes none, as it always ends."""
    basic_blocks = flow.graph.basic_blocks
    jumps = {
        block: targets
        for block, targets in flow.jumps.items()
        if basic_blocks[block].exit is Exit.JUMP and block in unit.blocks
    }
    if not any(target <= block for block, targets in jumps.items() for target in targets):
        return []
    # A node is a run of blocks with no jump into it or out of it, named by its first block.
    ends = jumps.keys() | set(unit.blocks) - flow.falls_through | {unit.blocks[-1]}
    ends.update(t - 1 for targets in jumps.values() for t in targets if t - 1 in unit.blocks)
    lasts = sorted(ends)
    last_of = dict(zip([unit.blocks.start, *(last + 1 for last in lasts)], lasts, strict=False))
    successors = {
        first: [*jumps.get(last, ()), *([last + 1] if last in flow.falls_through else [])]
        for first, last in last_of.items()
    }
    loops = []
    for nodes, shares_header in _nested_cycles(successors):
        blocks = frozenset().union(*(range(first, last_of[first] + 1) for first in nodes))
        exits = [last_of[first] for first in nodes if not nodes.issuperset(successors[first])]
        loops.append(Loop(min(nodes), blocks, sorted(exits), shares_header))
    return loops


def _nested_cycles(successors: _Successors) -> Iterator[tuple[set[int], bool]]:
    """Yield each cycle's nodes, and whether a larger one has the same first node."""
    searches_left = _SEARCHES_FOR_EACH_NODE * len(successors) + _FREE_SEARCHES
    pending = deque(cyclic_components(successors))
    while pending and searches_left > 0:
        nodes = pending.popleft()
        yield nodes, False
        if len(nodes) == 1:
            continue
        header = min(nodes)
        inner = {node: successors[node] for node in nodes if node != header}
        pending += cyclic_components(inner)
        latches = sorted(node for node in nodes if header in successors[node])
        searches_left -= len(nodes)
        for latch in latches[:-1][:_MAX_SHARING_A_HEADER]:
            searches_left -= len(nodes)
            above = {node: successors[node] for node in nodes if node <= latch}
            yield from ((part, True) for part in cyclic_components(above) if header in part)


def cyclic_components(successors: _Successors) -> Iterator[set[int]]:
    """Yield the strongly connected components that have a cycle (Tarjan's, without recursion)."""
    index: dict[int, int] = {}
    lowlink: dict[int, int] = {}  # of the nodes that are in no component yet
    stack: list[int] = []
    for root in successors:
        path = [] if root in index else [(root, iter(successors[root]))]
        while path:
            node, remaining = path[-1]
            if node not in index:
                index[node] = lowlink[node] = len(index)
                stack.append(node)
            for successor in remaining:
                if successor in successors and successor not in index:
                    path.append((successor, iter(successors[successor])))
                    break
                if successor in lowlink:
                    lowlink[node] = min(lowlink[node], index[successor])
            else:
                path.pop()
                if lowlink[node] < index[node]:
                    lowlink[path[-1][0]] = min(lowlink[path[-1][0]], lowlink[node])
                    continue
                component: set[int] = set()
                while node not in component:
                    component.add(stack[-1])
                    del lowlink[stack.pop()]
                if len(component) > 1 or node in successors[node]:
                    yield component
