"""What each instruction uses and does. A new instruction fails here until it has a row.

The other tables have their own tests: builder and printer in test_grammar.py, steps in
test_instructions.py, and the reference table and explanations in test_reference.py.
"""

import pytest

from minilang.dataflow import facts as f
from minilang.dataflow.effects import Exit, transfer_function
from minilang.semantics.din_blocks import is_din_word
from minilang.semantics.targets import target_of
from minilang.semantics.usage import usage_of
from minilang.semantics.validation import is_direct_only
from minilang.syntax.nodes import Instruction
from minilang.syntax.words import parse_word

# axis, input, output, analog: it uses one. reads, writes: a register. target: it has one.
# din, direct: a G or M word; direct mode only. tests, keeps: the condition byte.
# idle: a loop of it alone does nothing. value: it changes or checks a known value.
# state: it changes or needs a fact about the machine. In capitals: how control leaves it.
TRAITS = {
    "A1S": "output state",
    "AG1S10101001": "output state",
    "AD1R": "analog",
    "E^1S": "input tests idle",
    "E1S": "input keeps",
    "EAS00000011": "state",
    "D1R5": "reads",
    "D1R[R5]": "reads value",
    "*top*": "keeps",
    "N5": "target idle JUMP",
    "U5": "target CALL",
    "UE": "RETURN",
    "UA": "ABANDON",
    "NWR1": "reads idle value REPEAT",
    "FN5": "target state HANDLER",
    "PE": "END",
    "R1S5": "writes value",
    "R[R1]BA1-8": "output reads value state",
    "R1.2": "reads writes value",
    "R1BL2": "reads writes value",
    "R1BT4": "reads tests idle value",
    "R1B^1A0": "reads writes tests value",
    "R1=5": "reads tests idle value",
    "R1+5": "reads writes value",
    "R1SIN": "reads writes value",
    "R[R1]R": "reads value",
    "TR1": "reads idle value",
    "TTSR1": "reads value state",
    "TT<R[R1]": "reads tests idle value state",
    "<text>W2": "",
    "R[R1]W2": "reads value",
    "R1ST": "reads writes value state",
    "CT": "",
    "#vF1": "tests idle",
    "X+100": "axis value state",
    "XL+": "axis state",
    "X0-": "axis state",
    "XS": "axis state",
    "XC": "axis state",
    "XMA": "axis state",
    "XMD": "axis state",
    "X=H": "axis tests idle",
    "X>5000": "axis value state",
    "XP14R": "axis",
    "XP14S2000": "axis value state",
    "H": "idle state",
    "S1": "state",
    "S0": "state",
    "G01": "din state",
    "G04TR1": "din reads value",
    "G23L5": "din target LEAVE",
    "G74 X": "din axis state",
    "G79L5": "din target CYCLE",
    "G80": "din value",
    "G92": "din state",
    "G98L5": "din idle",
    "M00": "din input",
    "M03": "din output state",
    "ITR": "",
    "IVR": "direct",
    "CR": "END",
    "IBSname": "",
    "ITS1": "",
    "ITTS1": "state",
    "PA": "",
    "PSsecret": "",
    "PWS5": "",
    "SA": "direct",
    "ER1;2": "direct",
    "EG1R": "direct",
    "IC1S57600": "direct",
    "IC1R": "direct",
    "IP1": "direct",
    "QPname N5R": "direct",
    "QPname N1A": "direct",
    "QPname S300": "direct",
    "QPname R": "direct",
}


def traits_of(text):
    node, (effect, operation) = parse_word(text), transfer_function(text)
    usage = usage_of(node)
    changed = (effect.gen | effect.kill) & ~f.CONDITION & ~f.every(f.SET)
    traits = {
        "axis": usage.axes,
        "input": usage.inputs,
        "output": usage.outputs,
        "analog": usage.analog,
        "reads": usage.registers_read,
        "writes": usage.register_written,
        "target": target_of(node),
        "din": is_din_word(node),
        "direct": is_direct_only(node),
        "tests": effect.gen & f.TESTED,
        "keeps": not effect.kill & f.CONDITION,
        "idle": effect.is_idle,
        "value": operation,
        "state": changed or any(risk.rule != "unset-register" for risk in effect.risks),
        effect.exit.name: effect.exit is not Exit.NEXT,
    }
    return {name for name, present in traits.items() if present}


def test_every_instruction_has_a_row():
    assert {type(parse_word(text)) for text in TRAITS} == set(Instruction.__subclasses__())


@pytest.mark.parametrize("text", TRAITS)
def test_the_tables_know_what_an_instruction_does(text):
    assert traits_of(text) == set(TRAITS[text].split())
