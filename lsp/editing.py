"""The requests that change text: code actions, rename and formatting."""

from collections.abc import Callable, Iterator

from lsprotocol import types

from minilang.errors import InputError
from minilang.ide import rename as renaming
from minilang.ide.formatter import format_program
from minilang.ide.labelling import has_line_number, label_all_jumps, label_jump, unconverted_notes
from minilang.ide.symbols import Occurrence, occurrence_at
from minilang.lint.checker import check
from minilang.lint.fixes import fix_all
from minilang.lint.noqa import silencing_edit
from minilang.syntax.diagnostic import Edit, Span
from minilang.syntax.parser import parse_text

from .diagnostics import converted
from .editor import DocumentView

SHOW_NOTES = "minilang.showNotes"
_QUICK_FIX = types.CodeActionKind.QuickFix.value
_REWRITE = types.CodeActionKind.RefactorRewrite.value
_FIX_ALL = "source.fixAll.minilang"
ACTION_OPTIONS = types.CodeActionOptions([_QUICK_FIX, _REWRITE, _FIX_ALL])
_MAX_WORDS_IN_TITLE = 3
_MAX_WORDS_IN_MESSAGE = 100

Action = types.CodeAction | types.Command


def code_actions(view: DocumentView, params: types.CodeActionParams) -> list[Action]:
    def is_wanted(kind: str) -> bool:
        only = params.context.only
        return not only or any(f"{kind}.".startswith(wanted + ".") for wanted in only)

    span = view.document.span(params.range)
    # Editors also ask by themselves after every cursor move, to decide on showing a light bulb.
    is_asked = params.context.trigger_kind != types.CodeActionTriggerKind.Automatic
    actions: list[Action] = []
    if is_wanted(_QUICK_FIX):
        actions += _quick_fixes(view, span)
    if is_wanted(_REWRITE):
        actions += _labellings(view, span, is_asked)
    if is_wanted(_FIX_ALL) and (is_asked or params.context.only):
        actions += _fix_all(view)
    return actions


def prepare_rename(view: DocumentView, params: types.PrepareRenameParams) -> types.Range | None:
    found = _name_at(view, params.position)
    return found and view.document.range(renaming.editable_span(found))


def rename(
    view: DocumentView, params: types.RenameParams, show: Callable[[str], None]
) -> types.WorkspaceEdit:
    if (found := _name_at(view, params.position)) is None:
        raise InputError("Put the cursor on a label, a G98 subroutine or a register to rename it.")
    result = renaming.rename(view.project, found, params.new_name)
    result.notes += renaming.stored_uses(view.readable_project, found.symbol, params.new_name)
    if result.notes:
        show(" ".join(result.notes))
    return view.workspace_edit(result.edits)


def formatting(view: DocumentView, params: object) -> list[types.TextEdit]:
    if not view.program.lines:  # empty, or too large to be parsed
        return []
    edits = _line_edits(view, format_program(view.program))
    return [view.document.text_edit(edit) for edit in edits]


def range_formatting(
    view: DocumentView, params: types.DocumentRangeFormattingParams
) -> list[types.TextEdit]:
    lines = _lines_of(view.document.span(params.range))
    return [edit for edit in formatting(view, params) if edit.range.start.line + 1 in lines]


def _name_at(view: DocumentView, position: types.Position) -> Occurrence | None:
    return occurrence_at(view.project, *view.document.locate(position))


def _lines_of(span: Span) -> range:
    """Return the selected lines. A selection of whole lines ends at the start of the next."""
    if span.end_column == 1 and span.end_line > span.line:
        return range(span.line, span.end_line)
    return range(span.line, span.end_line + 1)


def _line_edits(view: DocumentView, text: str) -> list[Edit]:
    """Make an edit for each line that differs, so that the cursor and bookmarks stay in place."""
    return [
        Edit(Span(old.number, 1, old.number, len(old.text) + 1), new.text)
        for old, new in zip(view.program.lines, parse_text(text).lines, strict=True)
        if old.text != new.text
    ]


def _quick_fixes(view: DocumentView, span: Span) -> list[types.CodeAction]:
    lines = _lines_of(span)
    fixes, suppressions = [], {}
    for found in view.checked().findings:
        if found.span.line >= lines.stop or found.span.end_line < lines.start:
            continue
        diagnostics = [converted(view.document, found)]
        if fix := found.fix:
            edit = view.workspace_edit({view.program: list(fix.edits)})
            fixes.append(types.CodeAction(fix.title, _QUICK_FIX, diagnostics, fix.safe, edit=edit))
        line = found.span.line
        if line <= len(view.program.lines):
            noqa = silencing_edit(view.program, line, found.rule)
            edit = view.workspace_edit({view.program: [noqa]})
            suppressions[line, found.rule] = types.CodeAction(
                f"Suppress {found.rule} on line {line}", _QUICK_FIX, diagnostics, edit=edit
            )
    return [*fixes, *suppressions.values()]


def _fix_all(view: DocumentView) -> Iterator[types.CodeAction]:
    if any(found.fix and found.fix.safe for found in view.checked().findings):
        settings, _ = view.settings()
        fixed = fix_all(view.program, lambda program: check(program, settings, view.project.folder))
        edit = view.workspace_edit({view.program: _line_edits(view, fixed.program.text)})
        yield types.CodeAction("Apply all fixes that keep the meaning", _FIX_ALL, edit=edit)


def _labellings(view: DocumentView, span: Span, is_asked: bool) -> Iterator[Action]:
    lines = _lines_of(span)
    words = (w for line in view.program.lines[lines.start - 1 : lines.stop - 1] for w in line.words)
    jumps = [word for word in words if has_line_number(word)]
    if len(lines) == 1:
        touched = [
            word
            for word in jumps
            if word.column <= span.end_column and span.column <= word.span.end_column
        ]
        for word in touched or jumps:
            if (result := label_jump(view.project, word)).converted:
                edit = view.workspace_edit(result.edits)
                yield types.CodeAction(
                    f"Turn {word.text} into a jump to a label", _REWRITE, edit=edit
                )
    if not (jumps or is_asked):
        return
    result = label_all_jumps(view.project)
    if result.converted:
        left = "; ".join(unconverted_notes(view.project, result.unconverted, _MAX_WORDS_IN_TITLE))
        title = "Turn all numeric jumps into labels" + (f", except {left}" if left else "")
        yield types.CodeAction(title, _REWRITE, edit=view.workspace_edit(result.edits))
    if result.unconverted or (result.converted and result.notes):
        unconverted = unconverted_notes(view.project, result.unconverted, _MAX_WORDS_IN_MESSAGE)
        notes = " ".join([*(f"Cannot convert {each}." for each in unconverted), *result.notes])
        yield types.Command(
            "Show what cannot become a label, and why", SHOW_NOTES, arguments=[notes]
        )
