"""One word for every form in the manual's lists of MiniLog and DIN instructions."""

from itertools import product


def every(*parts):
    choices = [[part] if isinstance(part, str) else part for part in parts]
    return ["".join(pieces) for pieces in product(*choices)]


REGISTER = ["R12", "R[R12]"]
VALUE = ["34.5", "R34", "R[R34]"]
COUNT = ["3", "R34", "R[R34]"]
SIGN = ["+", "-"]
TARGET = [*COUNT, "*top*", "P[other]", *every("P[other]N", [*COUNT, "*top*"])]
PLACE = ["2", "2.3", "2;5", "2;5.3"]

PROGRAM_FORMS = [
    *["#vF1", "#vH1?", "<>W1", "<two words>W2", "<two words>W2;5", "CR", "CT", "*top*"],
    *["AD1R", "AG1S10101001", "A1S", "A1S2R3S", "EAS00000011"],
    *["E^1S2R3S", "Ev1S2R3S", "E1S", "E1S2R"],
    *every("D", ["1", "2", "3"], ["<text>", "R12", "R[R12]", "XP10"]),
    *["FN*top*", "FN10", "FP[other]", "H", "PE", "S0", "S1", "UA", "UE"],
    *["IBSother", "ITR", "ITS1", "ITTS2", "PA", "PAsecret", "PSsecret", "PWR", "PWS5"],
    *every(["N", "NE", "NN"], [*TARGET, *every(SIGN, COUNT)]),
    *every(["U", "UE", "UN"], TARGET),
    *every("NW", COUNT),
    *every(REGISTER, list(":#*/+-<=>S"), [*VALUE, "-7"]),
    *every(REGISTER, ["B^", "Bv", "BX"], ["1A0", "R34", "R[R34]"]),
    *every(REGISTER, ["BA1-8", "BE1-8", "BL2", "BR2", "BS1FA", "BT4", ".2", "R"]),
    *every(REGISTER, ["SIN", "COS", "TAN", "QW", "RAND", "E2", "ER34", "S"]),
    *every(REGISTER, "S", ["AD1", "E1-8.1", "N", "Z", "TT", "XP20", "T", "T.3"]),
    *every(REGISTER, ["ST", "W"], PLACE),
    *every(["T", "TTS", "TT<", "TT>"], VALUE),
    "TT=0",
    *every("X", ["=", "#"], list("EHMN")),
    *every("X", ["=I", "L", "0"], SIGN),
    *every("X0", SIGN, ["I", "^I"]),
    *every("X", ["<", ">", "P14S"], VALUE),
    *every("X", ["C", "MA", "MD", "P14R", "S", "SN"]),
    *every("X", [*SIGN, ""], VALUE, ["", "vE3S", "vvE3R"]),
    *every("X", ["A", "E"], [*SIGN, ""], VALUE, ["", "vvE3S"]),
    *every(list("YZW5678"), ["+100", "A100", "0-", "=H", "P20R"]),
    *["G00", "G01", "G04T1.5", "G05", "G74", "G74 X", "G79L5", "G80", "G90", "G91", "G92"],
    *every(["G20", "G21E", "G21N"], ["L5", "L+2", "L-2", "*top*", "LP[other]"]),
    *["G22L5", "G22*top*", "G22P[other]", "G23L5", "G23*top*", "G98L5", "G99"],
    *every("M", ["00", "01", "02", "03", "04", "05", "07", "08", "09", "10", "11", "68", "69"]),
]

DIRECT_FORMS = [
    *["AG2R", "AR1;2;3", "EG1R", "ER1;2;3", "IAR", "IBR", "IC1R", "IC1S57600", "IFL", "IFR"],
    *["IP1", "IVR", "QDP*.*", "QDR", "QPE", "QPscan N5A", "QPscan N5R", "QPscan R", "QPscan S300"],
    *["S", "SA", "SB", "SE", "SH", "ST", "SUI"],
]

# Other ways to write a form, and the way that the printer writes it.
SYNONYMS = {
    "A001S": "A1S",
    "R0001S5": "R1S5",
    "[R1]BE1–8": "R[R1]BE1-8",
    "UE[R1]": "UER[R1]",
    "R[R1]SR[2]": "R[R1]SR[R2]",
    "R7W2;5;3": "R7W2;5.3",
    "D1 <text>": "D1<text>",
    "D24P10": "D2WP10",
    "1P20R": "XP20R",
    "2A100": "YA100",
    "1=H": "X=H",
    "1+100": "X+100",
    "10-": "X0-",
    "R1S3P20": "R1SZP20",
    "X−5": "X-5",
    "G74X": "G74 X",
    "G20L*top*": "G20*top*",
    "G21EL*top*": "G21E*top*",
    "G4T1": "G04T1",
    **{f"G{n}": f"G0{n}" for n in (0, 1, 5)},
    **{f"M{n}": f"M0{n}" for n in (0, 1, 2, 3, 4, 5, 7, 8, 9)},
}
