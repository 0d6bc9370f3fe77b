"""The fuzz target for the debug adapter. Each line of the input is also made into a request."""

import json
from contextlib import closing, suppress

from minilang.debugger.dap.adapter import Adapter
from minilang.debugger.dap.wire import Request, RequestDecoder, encode
from tests.support import SAMPLES

PROGRAM = str(SAMPLES / "pick.mlg")
START = [
    {"command": "launch", "arguments": {"program": PROGRAM, "stopOnEntry": True, "seed": 0}},
    {"command": "configurationDone"},
]
DEBUGGER_SEEDS = [
    b'next {"granularity":"instruction"}\nstepIn\nstepOut\nstepBack\ncontinue\nexceptionInfo\n'
    b'stackTrace {"startFrame":0,"levels":2}\nscopes\nreverseContinue\npause\nterminate',
    b'setBreakpoints {"breakpoints":[{"line":9,"condition":"R1>5"},{"line":12,"hitCondition":"%2",'
    b'"logMessage":"at {XP20} {E^1S}"}]}\nsetExceptionBreakpoints {"filters":["error"]}\ncontinue',
    b'dataBreakpointInfo {"name":"R1"}\nsetDataBreakpoints {"breakpoints":[{"dataId":"R1"}]}\n'
    b'continue\nsetExpression {"expression":"R[R1]","value":"2.5"}\nreverseContinue',
    b'variables {"variablesReference":101}\nvariables {"variablesReference":201}\ncontinue\n'
    b'setVariable {"variablesReference":2,"name":"E1","value":"on"}\nnext\nstepBack',
    b"?R1S5\n?XP20>R[R1]\n?#vF1\n?key L\n?TT<5\n?X=I+\n?AD1\n?R1BT4",
    encode({"seq": 1, "type": "request", "command": "initialize", "arguments": {}}),
]


def framed(line):
    """Frame `COMMAND {arguments}`, or `?EXPRESSION`."""
    command, _, text = line.partition(" ")
    arguments = None
    with suppress(ValueError, RecursionError):
        arguments = json.loads(text)
    if line.startswith("?"):
        command, arguments = "evaluate", {"expression": line[1:], "context": "repl"}
    if isinstance(arguments, dict):
        arguments["source"] = {"path": PROGRAM}
    return encode({"seq": 0, "command": command, "arguments": arguments})


def debugger(data):
    sent, decoder = [], RequestDecoder()
    chunks = [encode({"seq": 0, **request}) for request in START]
    chunks += [*map(framed, data.decode(errors="replace").split("\n")), data]
    requests = 0
    with closing(Adapter(sent.append)) as adapter:
        for chunk in chunks:
            for request in decoder.feed(chunk):
                requests += isinstance(request, Request)
                adapter.handle(request)
                adapter.work()
    assert sent[0]["success"]
    assert sum(message["type"] == "response" for message in sent) == requests
    json.dumps(sent, allow_nan=False)
