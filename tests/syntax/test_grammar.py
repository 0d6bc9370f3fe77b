import pytest
from lark import UnexpectedInput

from minilang.semantics.validation import is_direct_only
from minilang.syntax import nodes as n
from minilang.syntax import operands as o
from minilang.syntax.builder import RULES
from minilang.syntax.grammar import build_parser, word_parser
from minilang.syntax.parser import parse_text
from minilang.syntax.printer import print_instruction, print_program
from minilang.syntax.words import parse_word, spell
from tests.syntax.forms import DIRECT_FORMS, PROGRAM_FORMS, SYNONYMS

FORMS = PROGRAM_FORMS + DIRECT_FORMS


def only_node(text):
    program = parse_text(text)
    assert program.diagnostics == (), text
    [word] = program.words()
    return word.node


def test_each_form_parses_prints_as_written_and_parses_again():
    for form in FORMS:
        node = only_node(form)
        assert print_instruction(node) == form
        assert only_node(print_instruction(node)) == node


def test_no_two_forms_share_a_node():
    assert len({only_node(form) for form in FORMS}) == len(set(FORMS))


def test_lower_case_is_spelt_as_the_manual_does():
    for form in FORMS:
        assert spell(form.lower()) == form
        assert only_node(form.lower()) == only_node(form)


@pytest.mark.parametrize(("written", "printed"), SYNONYMS.items())
def test_synonyms(written, printed):
    assert print_instruction(only_node(written)) == printed


@pytest.mark.parametrize(
    ("written", "spelt"),
    [
        ("r01s4000.000000", "R01S4000.000000"),
        ("x–5VVe1s", "X-5vvE1S"),
        ("<a–b V>w1", "<a–b V>W1"),
        ("up[myProg]n*Lv*", "UP[myProg]N*Lv*"),
        ("[r1]be1–8", "R[R1]BE1-8"),
        ("ue[r1]", "UE[R1]"),
        ("g74\u00a0\tx", "G74 X"),
    ],
)
def test_spelling_keeps_numbers_names_and_text(written, spelt):
    assert spell(written) == spelt


def test_the_forms_reach_every_grammar_rule():
    parser = build_parser()
    words = [*FORMS, *(word for word in SYNONYMS if word.isascii())]
    reached = {str(tree.data) for word in words for tree in parser.parse(word).iter_subtrees()}
    defined = {
        str(rule.alias or rule.origin.name)
        for rule in parser.rules
        if (rule.alias or not rule.options.expand1) and not rule.origin.name.startswith("_")
    }
    assert reached == defined == RULES.keys()


def test_the_forms_reach_every_node():
    assert {type(only_node(form)) for form in FORMS} == set(n.Instruction.__subclasses__())


def test_direct_mode_instructions_are_told_apart():
    assert [form for form in FORMS if is_direct_only(only_node(form))] == DIRECT_FORMS


R1 = o.Register(1)


@pytest.mark.parametrize(
    ("word", "node"),
    [
        ("R1SZ", n.Assign(R1, o.Special("Z"))),
        ("R1SZP20", n.Assign(R1, o.AxisParameter(3, 20))),
        ("R1S1", n.Assign(R1, o.Number(1))),
        ("R1SIN", n.Function(R1, "SIN")),
        ("R1E2", n.Arithmetic(R1, "E", o.Number(2))),
        ("R1--2", n.Arithmetic(R1, "-", o.Number(-2))),
        ("R1.2", n.Truncate(R1, 2)),
        ("R1BE1-8", n.Assign(R1, o.PortRange(1, 8))),
        ("R1B^BE", n.Logic(R1, "^", o.Hexadecimal(0xBE))),
        ("X0", n.Move(1, None, "", o.Number(0))),
        ("X0-", n.Home(1, -1)),
        ("X0+I", n.Home(1, 1, to_switch=False, to_index=True)),
        ("XE1000", n.Move(1, "E", "", o.Number(1000))),
        ("UE", n.Return()),
        ("UE5", n.Call(o.LineTarget(o.Number(5)), "E")),
        ("NN-0", n.Jump(o.OffsetTarget(-1, o.Number(0)), "N")),
        ("QPEnd R", n.BeginDownload("End")),
        ("R7S54142.188405", n.Assign(o.Register(7), o.Number(54142.188405))),
    ],
)
def test_words_that_look_alike(word, node):
    assert parse_word(word) == node


def test_a_printed_program_keeps_its_line_numbers():
    assert print_program(parse_text("; note\nx+5  ?!\n\nh (x)")) == "\nX+5 ?!\n\nH\n"


def test_a_node_built_in_code_prints_without_an_exponent():
    assert print_instruction(n.Delay(o.Number(1e-9))) == "T0.000000001"


@pytest.mark.parametrize("state", ["damaged", "unwritable"])
def test_a_bad_cache_only_costs_time(state, tmp_path, monkeypatch):
    monkeypatch.setattr("minilang.syntax.grammar.user_cache_path", lambda *a, **k: tmp_path / "c")
    if state == "damaged":
        (tmp_path / "c").mkdir()
        word_parser.__wrapped__()
        [tables] = (tmp_path / "c").iterdir()
        tables.write_bytes(tables.read_bytes()[:500])
    else:
        (tmp_path / "c").write_text("a file where the folder should be")
    assert word_parser.__wrapped__().parse("H") == n.WaitStill()


@pytest.mark.parametrize("digits", ["0", "1", "007", "8", "2.50", "9" * 20])
def test_the_shortcut_for_final_numbers_agrees_with_the_parser(digits):
    for form in FORMS:
        word = form.rstrip("0123456789.") + digits
        if isinstance(node := parse_word(word), n.Instruction):
            parsed = word_parser().parse(word)
            assert (node, print_instruction(node)) == (parsed, print_instruction(parsed))


@pytest.mark.parametrize("label", ["*top*", "*007*", "*Ve1*", "*R1*"])
def test_the_shortcut_for_labels_agrees_with_the_parser(label):
    heads = {form.partition("*")[0] for form in FORMS + list(SYNONYMS)}
    for word in (head + label for head in heads | {head.lower() for head in heads}):
        try:
            parsed = word_parser().parse(word)
        except UnexpectedInput:
            assert not isinstance(parse_word(word), n.Instruction), word
        else:
            assert parse_word(word) == parsed, word
