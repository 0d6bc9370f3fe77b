"""Definition, references and highlights."""

from lsprotocol import types

from minilang.ide.symbols import Role

from .editor import View


def definition(view: View, params: types.DefinitionParams) -> list[types.Location]:
    places = view.navigator().definitions(*view.document.locate(params.position))
    return [view.location(place.program, place.span) for place in places]


def references(view: View, params: types.ReferenceParams) -> list[types.Location]:
    places = view.navigator().references(*view.document.locate(params.position), everywhere=True)
    return [
        view.location(place.program, place.span)
        for place in places
        if params.context.include_declaration or place.role is not Role.DEFINITION
    ]


def highlights(view: View, params: types.DocumentHighlightParams) -> list[types.DocumentHighlight]:
    kinds = types.DocumentHighlightKind
    places = view.navigator().references(*view.document.locate(params.position), everywhere=False)
    return [
        types.DocumentHighlight(
            view.document.range(place.span), kinds.Read if place.role is Role.USE else kinds.Write
        )
        for place in places
    ]
