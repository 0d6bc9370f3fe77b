"""Turns requests into calls on a session, and its stops into events. It does no I/O."""

import itertools
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from minilang.debugger.dap import arguments as a
from minilang.debugger.dap.breakpoint_table import BreakpointTable
from minilang.debugger.dap.inspection import Inspector
from minilang.debugger.dap.variables import without_name
from minilang.debugger.dap.wire import Json, Request
from minilang.debugger.session import DebugSession, DebugStop, Movement
from minilang.errors import InputError, MinilangError
from minilang.machine.request import RunOutcome
from minilang.reference.numbers import format_number
from minilang.support.wording import shown

THREAD_ID = 1
EXCEPTION_FILTERS = {"error": "Run-time errors", "stall": "Stalls"}
CAPABILITIES = {
    "supportsConfigurationDoneRequest": True,
    "supportsConditionalBreakpoints": True,
    "supportsHitConditionalBreakpoints": True,
    "supportsLogPoints": True,
    "supportsDataBreakpoints": True,
    "supportsStepBack": True,
    "supportsSteppingGranularity": True,
    "supportsEvaluateForHovers": True,
    "supportsSetVariable": True,
    "supportsSetExpression": True,
    "supportsExceptionInfoRequest": True,
    "supportsTerminateRequest": True,
    "exceptionBreakpointFilters": [
        {"filter": name, "label": label, "default": True}
        for name, label in EXCEPTION_FILTERS.items()
    ],
}
_INSPECTIONS: dict[str, tuple[type[a.Arguments], Callable[[Inspector, Any], Json]]] = {
    "stackTrace": (a.StackTrace, Inspector.stack_trace),
    "scopes": (a.Arguments, Inspector.scopes),
    "variables": (a.VariablesArguments, Inspector.variables),
    "evaluate": (a.Evaluate, Inspector.evaluate),
    "setVariable": (a.SetVariable, Inspector.set_variable),
    "setExpression": (a.SetExpression, Inspector.set_expression),
    "exceptionInfo": (a.OnThread, Inspector.exception_info),
}
_MOVEMENTS: dict[str, Callable[[DebugSession, bool], Movement]] = {
    "continue": lambda session, _: session.resume(),
    "next": lambda session, single: session.step("over", by_instruction=single),
    "stepIn": lambda session, single: session.step("into", by_instruction=single),
    "stepOut": lambda session, _: session.step("out"),
    "stepBack": lambda session, single: session.step_back(by_instruction=single),
    "reverseContinue": lambda session, _: session.reverse(),
}
_OUTPUT_FORMATS = {
    "serial": ("stdout", "{}\n"),
    "warning": ("stderr", "warning: {}\n"),
    "log": ("console", "{}\n"),
}


class Adapter:
    """Give it each request with `handle`. In between, call `work` for as long as it has any."""

    def __init__(self, send: Callable[[Json], None]) -> None:
        self.is_disconnected = False
        self._send = send
        self._sequence = itertools.count(1)
        self._events: list[Json] = []  # they follow the response of the request that caused them
        self._editor = a.Initialize()
        self._launched = a.LaunchArguments()
        self._breakpoints = BreakpointTable()
        self._stops_on = set(EXCEPTION_FILTERS)
        self._session: DebugSession | None = None
        self._inspector: Inspector | None = None
        self._movement: Movement | None = None
        self._is_configured = self._has_ended = False
        self._handlers: dict[str, Callable[[Any], Json | None]] = {
            "initialize": self._initialize,
            "launch": self._launch,
            "configurationDone": self._configuration_done,
            "setBreakpoints": self._set_breakpoints,
            "dataBreakpointInfo": self._data_breakpoint_info,
            "setDataBreakpoints": self._set_data_breakpoints,
            "setExceptionBreakpoints": self._set_exception_breakpoints,
            "threads": lambda _: {"threads": [{"id": THREAD_ID, "name": "program"}]},
            "pause": self._pause,
            "terminate": self._terminate,
            "disconnect": self._disconnect,
            **{name: partial(self._inspect, name) for name in _INSPECTIONS},
            **{name: partial(self._move, name) for name in _MOVEMENTS},
        }

    def handle(self, request: Request | InputError) -> None:
        """Answer a request, or report a message that was none."""
        if isinstance(request, InputError):
            self._print("stderr", f"error: {request}\n")
        else:
            response = {"request_seq": request.seq, "command": request.command}
            self._emit("response", response | self._answer(request))
        self._flush_events()

    def work(self) -> bool:
        """Do a short slice of work. Return False if there is none until the next request."""
        if self._session is None or self._has_ended:
            return False
        if self._movement is None:
            return self._session.timeline.prepare_spares()
        try:
            next(self._movement)
        except StopIteration as done:
            self._on_stop(done.value)
        except MinilangError as error:
            self._print("important", f"error: {error}\n")
            self._stopped("pause")
        else:
            self._print_output()
        self._flush_events()
        return True

    def close(self) -> None:
        self._give_up_movement()
        if self._session:
            self._session.close()

    def _answer(self, request: Request) -> Json:
        try:
            if request.command not in self._handlers:
                raise InputError(f"this debugger has no request {shown(request.command)}")
            body = self._handlers[request.command](request.arguments)
            return {"success": True, "body": body or {}}
        except MinilangError as error:
            return {"success": False, "message": str(error), "body": {}}

    # Setting up

    def _initialize(self, arguments: Any) -> Json:
        self._editor = a.read_arguments(arguments, a.Initialize)
        self._breakpoints.first_line = int(self._editor.lines_start_at1)
        self._event("initialized")
        return CAPABILITIES

    def _launch(self, arguments: Any) -> None:
        if self._session:
            raise InputError("a program is launched already; start another debugger for this one")
        self._launched = a.read_arguments(arguments, a.LaunchArguments)
        for warning in a.misspelt_launch_keys(arguments or {}):
            self._print("important", f"warning: {warning}\n")
        self._session = DebugSession(self._launched.launch())
        self._inspector = Inspector(self._session, self._editor)
        if self._launched.no_debug:
            self._session.stops_on = set()
        else:
            self._session.stops_on = self._stops_on
            for changed in self._breakpoints.attach(self._session):
                self._event("breakpoint", reason="changed", breakpoint=changed)
        self._start_if_ready()

    def _configuration_done(self, arguments: Any) -> None:
        if not self._is_configured:
            self._is_configured = True
            self._start_if_ready()

    def _start_if_ready(self) -> None:
        if self._session and self._is_configured:
            stop_on_entry = self._launched.stop_on_entry and not self._launched.no_debug
            self._movement = self._session.start(stop_on_entry=stop_on_entry)

    def _set_breakpoints(self, arguments: Any) -> Json:
        given = a.read_arguments(arguments, a.SetBreakpoints)
        asked = given.breakpoints
        if asked is None:
            asked = [a.SourceBreakpoint(line) for line in given.lines or ()]
        return {"breakpoints": self._breakpoints.replace(a.path_from(given.source.path), asked)}

    def _data_breakpoint_info(self, arguments: Any) -> Json:
        name = a.read_arguments(arguments, a.DataBreakpointInfo).name
        try:
            address = self._breakpoints.watchable(without_name(name))
        except MinilangError as error:
            return {"dataId": None, "description": str(error)}
        info = {"dataId": str(address), "description": name}
        return info | {"accessTypes": ["write"], "canPersist": True}

    def _set_data_breakpoints(self, arguments: Any) -> Json:
        asked = a.read_arguments(arguments, a.SetDataBreakpoints).breakpoints
        return {"breakpoints": self._breakpoints.replace(None, asked)}

    def _set_exception_breakpoints(self, arguments: Any) -> None:
        filters = a.read_arguments(arguments, a.SetExceptionBreakpoints).filters
        for name in filters:
            if name not in EXCEPTION_FILTERS:
                raise InputError(f"there is no filter {shown(name)}; they are error and stall")
        self._stops_on.clear()  # the session shares this set
        self._stops_on.update(filters)

    # Running

    def _inspect(self, command: str, arguments: Any) -> Json:
        if self._inspector is None:
            raise InputError("no program is launched yet")
        kind, answer = _INSPECTIONS[command]
        return answer(self._inspector, a.read_arguments(arguments, kind))

    def _running_session(self) -> DebugSession:
        if self._session is None or not self._is_configured:
            raise InputError("the program has not started; send launch and configurationDone")
        if self._has_ended:
            raise InputError("the run has ended")
        return self._session

    def _move(self, command: str, arguments: Any) -> Json:
        by_instruction = a.read_arguments(arguments, a.OnThread).by_instruction
        session = self._running_session()
        if self._movement:
            raise InputError("the program is running; pause it first")
        self._movement = _MOVEMENTS[command](session, by_instruction)
        return {"allThreadsContinued": True} if command == "continue" else {}

    def _pause(self, arguments: Any) -> None:
        a.read_arguments(arguments, a.OnThread)
        self._running_session()
        self._stopped("pause")

    def _terminate(self, arguments: Any) -> None:
        self._give_up_movement()
        if not self._has_ended:
            self._has_ended = True
            self._event("terminated")

    def _disconnect(self, arguments: Any) -> None:
        self.is_disconnected = self._has_ended = True

    def _give_up_movement(self) -> None:
        if self._movement:
            self._movement.close()
        self._movement = None

    # Events

    def _on_stop(self, stop: DebugStop) -> None:
        assert self._session
        self._print_output()
        names, outcome = self._session.launch.names, self._session.run.outcome
        if stop.reason == "end" and outcome:
            for category, line in _ending(outcome):
                self._print(category, f"{names.annotate(line)}\n")
            self._event("exited", exitCode=outcome.exit_code)
            self._terminate(None)
        elif stop.reason in ("error", "stall"):
            text = names.annotate(stop.text)
            self._stopped("exception", description=f"Paused on {stop.reason}", text=text)
        elif stop.text:
            self._print("console", f"{stop.text}\n")
            self._stopped(stop.reason, text=stop.text, hitBreakpointIds=stop.breakpoint_ids)
        else:
            self._stopped(stop.reason, hitBreakpointIds=stop.breakpoint_ids)

    def _stopped(self, reason: str, **details: Any) -> None:
        self._give_up_movement()
        self._event("stopped", reason=reason, threadId=THREAD_ID, allThreadsStopped=True, **details)

    def _print_output(self) -> None:
        assert self._session
        for kind, group in itertools.groupby(self._session.take_output(), lambda one: one.kind):
            category, template = _OUTPUT_FORMATS[kind]
            self._print(category, "".join(template.format(one.text) for one in group))

    def _print(self, category: str, text: str) -> None:
        self._event("output", category=category, output=text)

    def _event(self, name: str, **body: Any) -> None:
        self._events.append({"event": name, "body": body})

    def _flush_events(self) -> None:
        for event in self._events:
            self._emit("event", event)
        self._events.clear()

    def _emit(self, kind: str, message: Json) -> None:
        self._send({"seq": next(self._sequence), "type": kind, **message})


def _ending(outcome: RunOutcome) -> Iterator[tuple[str, str]]:
    """Yield the category and the text of each line that tells how the run ended."""
    result, verdict = outcome.result, outcome.verdict
    for diagnostic in result.diagnostics:
        yield "stderr", str(diagnostic)
    seconds = format_number(round(result.time, 3))
    yield "console", f"{result.program}: {result.status} after {seconds} s"
    if verdict:
        yield from (("stderr", f"{failure.key}: {failure}") for failure in verdict.failures)
        yield from (("console", f"note: {note}") for note in verdict.notes)
        yield "console", f"the scenario {'failed' if verdict.failures else 'passed'}"
