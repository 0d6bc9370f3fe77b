"""Each case in the explanation of an instruction has a word whose sentence needs it."""

import pytest

from minilang.ide.explanation import explain_instruction
from minilang.syntax.words import parse_word

PHRASES = {
    "X100": "axis X by +100 user units.",
    "Y-R1": "axis Y by -R1 user units.",
    "XA+5": "to position 5,",
    "XA-5": "to position -5,",
    "X+5vE3S": "P04, stopping early when input 3 is on.",
    "X+5vvE3R": "units, stopping early when input 3 is off.",
    "XL+": "in the + direction",
    "X0-": "on its - switch.",
    "X0-I": "next index pulse in the - direction",
    "X>5": "is above position 5",
    "X<5": "is below position 5",
    "X=H": "is standing",
    "X#H": "is not standing",
    "XP14S2000": "P14 (run frequency) of axis X to 2000 Hz.",
    "XP40S6": "to 6 (0.6 A).",
    "XP01S1": "to 1 (linear).",
    "A1S2R": "output 1 on and output 2 off",
    "E1S2R": "input 1 is on, and then until input 2 is off",
    "E^1S2R": "input 1 is on and input 2 is off",
    "Ev1S2R": "input 1 is on or input 2 is off",
    "AG2S10101010": "outputs 9 to 16",
    "AG2R": "outputs 9 to 16",
    "EG2R": "inputs 9 to 16",
    "ER1;2": "inputs 1, 2.",
    "G74": "every axis",
    "G74 X Y": "axis X and axis Y",
    "#vH1?": "key H or 1 or ?",
    "<hi>W2;5": 'the text "hi" in row 2, from column 5.',
    "<>W2": "Erases",
    "R1S": "to 0, as no value is given",
    "R1BE1-8": "inputs 1 to 8 in binary",
    "R1BS1F": "hexadecimal 1F (31)",
    "R1SE1-8.1": "inputs 1 to 8 read as BCD digits, 1 of them after the point",
    "R1SAD2": "analog input 2",
    "R1SZ": "the number of this line",
    "R1BL1": "by 1 bit.",
    "R1.2": "to 2 decimals",
    "NWR2": "R2 times",
    "IBS": "to none.",
    "N5": "to line 5.",
    "NR5": "the line whose number is in R5",
    "N-0": "the start of this line",
    "N+1": "the next line",
    "N-1": "the line above",
    "N+3": "Jumps 3 lines down.",
    "N-R2": "Jumps R2 lines up.",
    "G22L5": "Calls the subroutine that G98L5 begins.",
    "G22*top*": "the subroutine at the label *top*",
    "G22P[sub]": "the subroutine at line 1 of the program sub",
    "NP[sub]N5": "line 5 of the program sub",
    "NP[sub]NR5": "the program sub's line whose number is in R5",
}


@pytest.mark.parametrize("word", PHRASES)
def test_the_sentence_describes_the_operands(word):
    assert PHRASES[word] in explain_instruction(parse_word(word)).summary


def test_each_pointer_is_explained_once():
    details = explain_instruction(parse_word("R[R5]+R[R5]")).details
    assert details.count("R[R5] is the register whose number R5 holds.") == 1
