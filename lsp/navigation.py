"""Definition, references and highlights."""

from lsprotocol import types

from minilang.ide.symbols import SymbolRole

from .editor import DocumentView


def definition(view: DocumentView, params: types.DefinitionParams) -> list[types.Location]:
    found = view.navigator().definitions(*view.document.locate(params.position))
    return [view.location(each.program, each.span) for each in found]


def references(view: DocumentView, params: types.ReferenceParams) -> list[types.Location]:
    found = view.navigator().references(*view.document.locate(params.position), everywhere=True)
    return [
        view.location(each.program, each.span)
        for each in found
        if params.context.include_declaration or each.role is not SymbolRole.DEFINITION
    ]


def highlights(
    view: DocumentView, params: types.DocumentHighlightParams
) -> list[types.DocumentHighlight]:
    kinds = types.DocumentHighlightKind
    found = view.navigator().references(*view.document.locate(params.position), everywhere=False)
    return [
        types.DocumentHighlight(
            view.document.range(each.span),
            kinds.Read if each.role is SymbolRole.USE else kinds.Write,
        )
        for each in found
    ]
