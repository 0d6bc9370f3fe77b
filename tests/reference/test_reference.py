"""The reference tables: every example is true, and the pages made from them are current."""

import re
import tomllib
from importlib import import_module

import pytest

import minilang
from minilang.ide.explanation import explain_instruction, form_of
from minilang.lint.checker import for_display
from minilang.lint.pages import rule_pages
from minilang.lint.rules import RULES
from minilang.reference.instructions import FORMS
from minilang.semantics.validation import is_direct_only
from minilang.syntax.words import parse_word, spell
from tests.reference.pages import pages
from tests.support import ROOT
from tests.syntax.forms import DIRECT_FORMS, PROGRAM_FORMS


def expanded(example):
    """Replace a line "… N lines like this" by that many copies of the line above it."""

    def copies(found):
        line, count = found[1], int(found[2])
        return "\n".join(line.replace("*L0*", f"*L{number}*") for number in range(count + 1))

    return re.sub(r"(.*)\n… (\d+) lines like this", copies, example) + "\n"


def check_example(folder, page, example):
    named = re.match(r"; in (\S+)", example)
    file = named[1] if named else "example.mlg"
    for name, text in {**page.beside, file: expanded(example)}.items():
        (folder / name).write_text(text, encoding="utf-8")
    machine = folder / "machine.toml" if "machine.toml" in page.beside else None
    return for_display(minilang.check(folder / file, machine=machine))


def test_every_rule_has_a_page_and_every_page_a_rule():
    assert rule_pages().keys() == RULES.keys()


def test_each_rule_is_declared_once_and_its_page_is_beside_it():
    declared = []
    for path in (ROOT / "minilang" / "lint" / "rules").glob("[a-z]*.py"):
        names = [rule.name for rule in import_module(f"minilang.lint.rules.{path.stem}").RULES]
        beside = tomllib.loads(path.with_suffix(".toml").read_text(encoding="utf-8"))
        assert set(names) == beside.keys(), path.name
        declared += names
    assert sorted(declared) == sorted(RULES)


def test_a_check_loads_no_page():
    rule_pages.cache_clear()
    assert minilang.check("X+R1 ; noqa: no-such-rule")
    assert rule_pages.cache_info().misses == 0


@pytest.mark.parametrize("name", RULES)
def test_the_bad_example_draws_its_rule_and_the_good_one_nothing(name, tmp_path):
    page = rule_pages()[name]
    bad = check_example(tmp_path, page, page.bad)
    assert (name, RULES[name].severity) in {(found.rule, found.severity) for found in bad}
    assert check_example(tmp_path, page, page.good) == []


def test_each_example_is_an_instruction_of_its_own_form():
    for form in FORMS.values():
        node = parse_word(form.example)
        assert form_of(node) is form
        assert spell(form.example) == form.example
        assert form.direct_only == is_direct_only(node)
        assert re.sub(r"\$\{\d:([^}]*)\}", r"\1", form.snippet) == form.example


def test_every_form_in_the_manual_is_explained_in_words():
    for word in PROGRAM_FORMS + DIRECT_FORMS:
        summary = explain_instruction(parse_word(word)).summary
        assert re.fullmatch(r"[A-Z][^{}=]*\.", summary), word
        assert not re.search("None|True|False", summary), word


@pytest.mark.parametrize(
    ("word", "phrase"),
    [
        ("R1BL1", "by 1 bit."),
        ("R1BR2", "by 2 bits."),
        ("R1.1", "to 1 decimal,"),
        ("R1W2.1", "with 1 decimal."),
        ("NW1", " 1 time,"),
        ("#vH1?", " or "),
        ("G22*top*", "Calls the subroutine at the label *top*."),
        ("NP[other]NR5", "the program other's line whose number is in R5."),
    ],
)
def test_a_sentence_fits_its_operands(word, phrase):
    assert phrase in explain_instruction(parse_word(word)).summary


def test_the_generated_pages_are_current():
    for path, text in pages().items():
        advice = "run python -m tests.reference.pages"
        assert path.read_text(encoding="utf-8") == text, advice
