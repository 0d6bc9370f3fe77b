"""Random programs that are mostly right, for holding the linter against the interpreter."""

import random

LINES = 7


def random_program(seed, *, inputs):
    """With no `inputs`, constants decide everything that it does."""
    chance = random.Random(seed)
    pick = chance.choice

    def register():
        return pick(["R1", "R1", "R2", "R2", "R3", "R3", "R[R3]"])

    def value():
        return pick(["0", "1", "2", "3", "5", "7", "0.5", register(), register()])

    def target():
        line = str(chance.randint(1, LINES))
        return pick([line, line, line, "*A*", "*b*", "*B*", "R2", str(LINES + 4)])

    def test():
        tests = [f"{register()}{pick('=#<>')}{value()}", "R1BT1", "R2B^1"]
        return pick([*tests, "E^1S", "E^2S", "X=H"] if inputs else tests)

    makers = [
        *[lambda: f"{register()}S{value()}"] * 4,
        *[lambda: f"{register()}{pick('++--*/')}{value()}"] * 3,
        *[lambda: f"{test()} N{pick('EN')}{pick([target(), '+1', '+1', '-0'])}"] * 4,
        lambda: f"{test()} U{pick('EN')}*S*",
        lambda: pick([test(), "NE+1", "NN+1", f"N{target()}", f"U{target()}", "PE", "UE", "UA"]),
        lambda: pick(["U*S*", "U*S*", "G22L1", "G79L1", "G80", f"NW{pick(['2', 'R1'])}", "FN*A*"]),
        lambda: pick(["R1S", "R1E2", "R2QW", "R1.0", "R2BL1", "R2SZ", "A1S", f"T{register()}"]),
        lambda: pick([f"X+{value()}", "Y-5 H", f"XP41S{value()}", "XP45SR1", "R1W1", "H"]),
        lambda: pick(["XMD", "XMA", "XMA", "G90", "G91", "G91", "X5", "G01X1Y2"]),
        lambda: pick(["R1SAD1", "R1SAD1", "S1", "S0"]) if inputs else "R1BS4",
    ]

    def line(most=3):
        return " ".join(pick(makers)() for _ in range(chance.randint(0, most)))

    # R[R3] must not find a register that only a fresh controller has at 0.
    start = "R1S2 R2S4 R3S1 " + " ".join(f"R{number}S1" for number in range(4, 16))
    lines = [start, *(line() for _ in range(LINES - 2)), "PE"]
    for label in ("*A*", "*B*"):
        number = chance.randrange(1, LINES)
        lines[number] = f"{label} {lines[number]}"
    ending = pick(["UE", "UE", "UE", "UE", "G23*A*"])
    return "\n".join([*lines, f"*S* {line(2)} {ending}", f"G98L1 {line(1)} G99", ""])


def untidy(text, seed):
    """The same program as a careless typist or a PDF would give it."""
    chance = random.Random(seed)
    lines = []
    for line in text.splitlines():
        words = [chance.choice([w, w.lower(), w.replace("-", "–")]) for w in line.split()]
        blank = chance.choice([" ", "   ", "\t", "\xa0", " (a remark)"])
        lines.append(
            blank * chance.randint(0, 1) + blank.join(words) + chance.choice(["", " ; c "])
        )
    return "".join(line + "\r\n" for line in lines)
