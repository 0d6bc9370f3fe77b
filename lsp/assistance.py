"""Hover and completion."""

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from lsprotocol import types

from minilang.ide.axis_words import axis_word_summaries
from minilang.ide.completion import Proposal, Topic, proposals_at
from minilang.ide.explanation import Explanation, explain_instruction, explain_parameter
from minilang.ide.outline import comment_on
from minilang.ide.symbols import word_at
from minilang.ide.tokens import parameter_in
from minilang.semantics.din_blocks import is_axis_word
from minilang.syntax.program import Word

from .editor import DocumentView

_MAX_TARGETS = 5
_MARKDOWN_MARKS = re.compile(r"[\\`*_\[\]<>&#|~$]|^[-+=]|(?<=:)/|(?<=www)\.")
_ITEM_KINDS = {
    Topic.INSTRUCTION: types.CompletionItemKind.Keyword,
    Topic.PARAMETER: types.CompletionItemKind.Property,
    Topic.VALUE: types.CompletionItemKind.EnumMember,
    Topic.LABEL: types.CompletionItemKind.Function,
    Topic.PROGRAM: types.CompletionItemKind.File,
    Topic.RULE: types.CompletionItemKind.Constant,
    Topic.NAME: types.CompletionItemKind.Variable,
}


class _Paragraph(NamedTuple):
    text: str
    is_title: bool = False
    is_code: bool = False

    def markdown(self) -> str:
        """Render as Markdown, escaped so that a program's text always shows as text."""
        if self.is_code:
            fence = "`" * max([3, *(len(run) + 1 for run in re.findall("`+", self.text))])
            return f"{fence}minilog\n{self.text}\n{fence}"
        escaped = _MARKDOWN_MARKS.sub(r"\\\g<0>", self.text)
        return f"**{escaped}**" if self.is_title else escaped


def hover(view: DocumentView, params: types.HoverParams) -> types.Hover | None:
    program = view.program
    line, column = view.document.locate(params.position)
    word = word_at(program, line, column)
    paragraphs = list(_about_word(view, word)) if word else []
    paragraphs += [_Paragraph(f"Comment: {c.text}") for c in program.trailer if c.line == line]
    if not paragraphs:
        return None
    content = _markup(paragraphs, _takes_markdown(view, "hover.content_format"))
    return types.Hover(content, word and view.document.range(word.span))


def completion(view: DocumentView, params: types.CompletionParams) -> types.CompletionList | None:
    settings, _ = view.settings()
    found = proposals_at(
        view.readable_project, *view.document.locate(params.position), settings.names
    )
    if found is None:
        return None
    replaced = view.document.range(found.replaces)
    as_markdown = _takes_markdown(view, "completion.completion_item.documentation_format")
    takes_snippets = view.supports("text_document.completion.completion_item.snippet_support")

    def item(index: int, proposal: Proposal) -> types.CompletionItem:
        snippet = proposal.snippet if takes_snippets and proposal.snippet != proposal.text else None
        about = proposal.explanation
        return types.CompletionItem(
            label=proposal.label,
            kind=_ITEM_KINDS[proposal.topic],
            detail=proposal.detail,
            documentation=about and _markup(_paragraphs(about), as_markdown),
            sort_text=f"{index:04}",
            # These are already chosen by what is typed, some by a title or a name.
            filter_text=found.typed if proposal.topic in (Topic.INSTRUCTION, Topic.NAME) else None,
            insert_text_format=types.InsertTextFormat.Snippet if snippet else None,
            text_edit=types.TextEdit(replaced, snippet or proposal.text),
        )

    # Incomplete, because one more letter may open another context: X, XP, XP45S.
    return types.CompletionList(True, [item(*numbered) for numbered in enumerate(found.items)])


def _about_word(view: DocumentView, word: Word) -> Iterator[_Paragraph]:
    if word.node is None:
        if parameter := parameter_in(word.text):
            yield from _paragraphs(explain_parameter(parameter))
        return
    settings, _ = view.settings()
    title, summary, *details = _paragraphs(explain_instruction(word.node, settings.names))
    if is_axis_word(word.node):
        in_context = axis_word_summaries(view.checked().analysis, settings.names)
        summary = _Paragraph(in_context.get(word, summary.text))
    yield from (title, summary)
    destinations = view.navigator().destinations(view.program, word)
    for program, number in destinations[:_MAX_TARGETS]:
        line = program.lines[number - 1]
        yield _Paragraph(f"→ {view.project.place(program, number)}")
        yield _Paragraph(line.text.strip(), is_code=True)
        if not line.comments:
            yield _Paragraph(comment_on(program, line))
    if len(destinations) > _MAX_TARGETS:
        yield _Paragraph(f"→ and {len(destinations) - _MAX_TARGETS} more lines")
    yield from details


def _paragraphs(about: Explanation) -> list[_Paragraph]:
    return [
        _Paragraph(about.title, is_title=True),
        *map(_Paragraph, (about.summary, *about.details)),
    ]


def _takes_markdown(view: DocumentView, capability: str) -> bool:
    formats = view.supports(f"text_document.{capability}")
    return isinstance(formats, list | tuple) and types.MarkupKind.Markdown in formats


def _markup(paragraphs: Iterable[_Paragraph], as_markdown: bool) -> types.MarkupContent:
    texts = (each.markdown() if as_markdown else each.text for each in paragraphs if each.text)
    kind = types.MarkupKind.Markdown if as_markdown else types.MarkupKind.PlainText
    return types.MarkupContent(kind, "\n\n".join(texts))
