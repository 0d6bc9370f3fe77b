"""How a document looks: semantic tokens, inlay hints, outline and folding."""

from collections.abc import Iterator

from lsprotocol import types

from minilang.ide.hints import hints_in
from minilang.ide.outline import comment_blocks, sections
from minilang.ide.tokens import Token, TokenKind, line_tokens

from .editor import DocumentView

_TOKEN_TYPES = {
    TokenKind.FLOW: "keyword",
    TokenKind.INSTRUCTION: "macro",
    TokenKind.AXIS: "type",
    TokenKind.PARAMETER: "property",
    TokenKind.REGISTER: "variable",
    TokenKind.NUMBER: "number",
    TokenKind.TEXT: "string",
    TokenKind.LABEL: "function",
    TokenKind.SUBROUTINE: "function",
    TokenKind.LINE: "function",
    TokenKind.PROGRAM: "namespace",
    TokenKind.COMMENT: "comment",
}
LEGEND = types.SemanticTokensLegend(sorted(set(_TOKEN_TYPES.values())), [])
_TOKEN_INDEXES = {kind: LEGEND.token_types.index(name) for kind, name in _TOKEN_TYPES.items()}


def semantic_tokens(view: DocumentView, params: types.SemanticTokensParams) -> types.SemanticTokens:
    return types.SemanticTokens(list(_encoded(view, range(1, len(view.document.rows) + 1))))


def range_tokens(
    view: DocumentView, params: types.SemanticTokensRangeParams
) -> types.SemanticTokens:
    return types.SemanticTokens(list(_encoded(view, _lines_of(view, params.range))))


def inlay_hints(view: DocumentView, params: types.InlayHintParams) -> list[types.InlayHint]:
    settings, _ = view.settings()
    return [
        types.InlayHint(
            view.document.position(hint.line, hint.column), hint.text, padding_left=True
        )
        for hint in hints_in(view.readable_project, _lines_of(view, params.range), settings.names)
    ]


def document_symbols(
    view: DocumentView, params: types.DocumentSymbolParams
) -> list[types.DocumentSymbol] | list[types.SymbolInformation]:
    document = view.document
    symbols = [
        types.DocumentSymbol(
            name=section.name,
            detail=section.comment or None,
            kind=types.SymbolKind.Function if section.is_routine else types.SymbolKind.Key,
            range=document.range(section.span),
            selection_range=document.range(section.name_span),
        )
        for section in sections(view.project)
    ]
    if view.supports("text_document.document_symbol.hierarchical_document_symbol_support"):
        return symbols
    return [
        types.SymbolInformation(
            types.Location(document.uri, symbol.range), symbol.name, symbol.kind
        )
        for symbol in symbols
    ]


def folding_ranges(
    view: DocumentView, params: types.FoldingRangeParams
) -> list[types.FoldingRange]:
    kinds: dict[tuple[int, int], types.FoldingRangeKind | None] = {
        (section.span.line, section.span.end_line): None for section in sections(view.project)
    }
    kinds |= dict.fromkeys(comment_blocks(view.program), types.FoldingRangeKind.Comment)
    return [
        types.FoldingRange(first - 1, last - 1, kind=kinds[first, last])
        for first, last in sorted(kinds)
        if last > first
    ]


def _lines_of(view: DocumentView, wanted: types.Range) -> range:
    return range(wanted.start.line + 1, min(wanted.end.line + 1, len(view.document.rows)) + 1)


def _encoded(view: DocumentView, numbers: range) -> Iterator[int]:
    """Encode each token as five numbers, its position relative to the token before."""
    document, lines = view.document, view.program.lines
    last_line, last_start = 1, 0
    for number in numbers:
        if number <= len(lines):
            tokens = line_tokens(lines[number - 1])
        else:  # the comment trailer
            tokens = [Token(TokenKind.COMMENT, 0, len(document.rows[number - 1]))]
        for token in tokens:
            start = document.character(number, token.start + 1)
            length = document.character(number, token.end + 1) - start
            if length:
                offset = start - last_start if number == last_line else start
                yield from (number - last_line, offset, length, _TOKEN_INDEXES[token.kind], 0)
                last_line, last_start = number, start
