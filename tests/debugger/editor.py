"""An editor that talks to an adapter in this process, through the real framing."""

import itertools
import json

from minilang.debugger.dap.adapter import Adapter
from minilang.debugger.dap.wire import RequestDecoder, encode

MOST_SLICES = 2000


class Refused(Exception):
    pass


class Editor:
    def __init__(self, folder):
        self.folder = folder
        self.messages = []
        self.adapter = Adapter(
            lambda message: self.messages.append(json.loads(json.dumps(message)))
        )
        self._decoder = RequestDecoder()
        self._sequence = itertools.count(1)

    def write(self, name, text):
        (self.folder / name).write_text(text, "utf-8")
        return str(self.folder / name)

    def feed(self, data):
        for request in self._decoder.feed(data):
            self.adapter.handle(request)

    def ask(self, command, **arguments):
        seq = next(self._sequence)
        self.feed(
            encode({"seq": seq, "type": "request", "command": command, "arguments": arguments})
        )
        (response,) = (one for one in self.messages if one.get("request_seq") == seq)
        if not response["success"]:
            raise Refused(response["message"])
        return response["body"]

    def launch(self, text, **arguments):
        """Launch main.mlg, and stop on entry."""
        self.ask("initialize", adapterID="minilang")
        self.ask("launch", program=self.write("main.mlg", text), stopOnEntry=True, **arguments)
        return self.go("configurationDone")

    def go(self, command, **arguments):
        """Return the event with which the run stops or ends, as one dict."""
        seen = len(self.messages)
        self.ask(command, threadId=1, **arguments)
        for _ in range(MOST_SLICES):
            for message in self.messages[seen:]:
                if message.get("event") in ("stopped", "exited"):
                    return {"reason": "exited"} | message["body"]
            self.adapter.work()
        raise AssertionError("the run neither stopped nor ended")

    def break_at(self, *lines, file="main.mlg", **conditions):
        source = {"path": str(self.folder / file)}
        asked = [{"line": line, **conditions} for line in lines]
        return self.ask("setBreakpoints", source=source, breakpoints=asked)["breakpoints"]

    def break_on_write(self, name, **conditions):
        data_id = self.ask("dataBreakpointInfo", name=name)["dataId"]
        return self.ask("setDataBreakpoints", breakpoints=[{"dataId": data_id, **conditions}])

    def value(self, expression):
        return self.ask("evaluate", expression=expression, context="watch")["result"]

    def set(self, expression, value):
        return self.ask("setExpression", expression=expression, value=str(value))["value"]

    def reference(self, scope):
        scopes = self.ask("scopes", frameId=1)["scopes"]
        return next(one["variablesReference"] for one in scopes if one["name"] == scope)

    def rows(self, scope):
        reference = self.reference(scope) if isinstance(scope, str) else scope
        rows = self.ask("variables", variablesReference=reference)["variables"]
        return {row["name"]: row for row in rows}

    def shown(self, scope):
        return {name: row["value"] for name, row in self.rows(scope).items()}

    @property
    def frames(self):
        return self.ask("stackTrace", threadId=1)["stackFrames"]

    @property
    def line(self):
        return self.frames[0]["line"]

    @property
    def place(self):
        return self.line, self.frames[0]["column"]

    def printed(self, category):
        bodies = (one["body"] for one in self.messages if one.get("event") == "output")
        return "".join(body["output"] for body in bodies if body["category"] == category)
