"""Answers the requests that look at a session or change its values, but do not move it."""

from minilang.debugger.dap import arguments as a
from minilang.debugger.dap.variables import VariablesView, scopes
from minilang.debugger.dap.wire import Json
from minilang.debugger.expressions import (
    Value,
    parse_assignment,
    parse_expression,
    parse_number,
    parse_value,
)
from minilang.debugger.session import DebugSession
from minilang.debugger.state import UserChange
from minilang.errors import InputError
from minilang.runtime.flow import Location
from minilang.syntax import nodes as n


class Inspector:
    def __init__(self, session: DebugSession, editor: a.Initialize) -> None:
        self._session = session
        self._editor = editor
        self._names = session.launch.names
        self._view = VariablesView(session)

    def stack_trace(self, arguments: a.StackTrace) -> Json:
        now = self._session.timeline.snapshot()
        names = [self._session.launch.programs[0].name, *map(_call_name, now.calls)]
        locations = [*now.calls, now.location] if now.location else []
        frames = [self._frame(i + 1, names[i], place) for i, place in enumerate(locations)]
        wanted = frames[::-1][max(0, arguments.start_frame or 0) :]
        return {"stackFrames": wanted[: arguments.levels or None], "totalFrames": len(frames)}

    def scopes(self, arguments: a.Arguments) -> Json:
        return {"scopes": scopes()}  # MiniLog has no local variables, so all frames are alike

    def variables(self, arguments: a.VariablesArguments) -> Json:
        return {"variables": self._view.children(arguments.variables_reference)}

    def evaluate(self, arguments: a.Evaluate) -> Json:
        # Only in the console: a hover or a watch must never change the run.
        if arguments.context == "repl" and (assignment := parse_assignment(arguments.expression)):
            result = self._set(*assignment)
        else:
            expression = parse_expression(arguments.expression, self._names)
            result = self._session.evaluate(expression)
        return {"result": result, "variablesReference": 0}

    def set_variable(self, arguments: a.SetVariable) -> Json:
        target = self._view.target(arguments.variables_reference, arguments.name)
        return {"value": self._set(target, parse_number(arguments.value))}

    def set_expression(self, arguments: a.SetExpression) -> Json:
        target = parse_value(arguments.expression, self._names)
        return {"value": self._set(target, parse_number(arguments.value))}

    def exception_info(self, arguments: a.OnThread) -> Json:
        now = self._session.timeline.snapshot()
        if now.phase not in ("error", "stall"):
            raise InputError("the run has neither failed nor stalled here")
        advice = (
            "Step back to see what led to this."
            if now.phase == "error"
            else "To let it go on, set an input or a register under Variables. If you continue "
            "with no change, the run ends."
        )
        return {
            "exceptionId": "run-time error" if now.phase == "error" else "stall",
            "description": f"{self._names.annotate(now.message)}\n{advice}",
            "breakMode": "always",
        }

    def _set(self, target: Value, value: float) -> str:
        return self._session.evaluate(self._session.edit(UserChange(target, value)))

    def _frame(self, frame_id: int, name: str, location: Location) -> Json:
        program, word = location
        line = word.line - (0 if self._editor.lines_start_at1 else 1)
        before = program.lines[word.line - 1].text[: word.column - 1]
        column = _utf16_length(before) + (1 if self._editor.columns_start_at1 else 0)
        frame: Json = {"id": frame_id, "name": name, "line": line, "column": column}
        if program.path:
            frame["source"] = {"name": program.path.name, "path": str(program.path)}
        return frame


def _call_name(call: Location) -> str:
    return call.word.text if isinstance(call.word.node, n.Call) else "G79"


def _utf16_length(text: str) -> int:
    return len(text.encode("utf-16-le", "replace")) // 2
