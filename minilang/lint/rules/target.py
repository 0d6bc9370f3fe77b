"""What a controller or a machine refuses. The code that knows that target reports these rules."""

from minilang.lint.rule import Rule

RULES = (
    Rule("direct-mode-instruction", "target", "error"),
    Rule("cam-gcode", "target", "error"),
    Rule("too-many-lines", "target", "error"),
    Rule("too-many-labels", "target", "error"),
    Rule("program-too-large", "target", "error"),
    Rule("name-too-long", "target", "error"),
    Rule("unsendable-text", "target", "error"),
    Rule("outside-travel", "target", "error"),
    Rule("not-on-machine", "target", "error"),
    Rule("unsupported-on-machine", "target", "error"),
)
