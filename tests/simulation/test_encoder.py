"""P34 connects an encoder that agrees with the motor, given P03 and P39."""

import pytest

import minilang


@pytest.mark.parametrize(
    ("program", "p22", "p21"),
    [
        ("XP34S1 XP39S0.5 X+1000", 2000, 1000),
        ("XP39S0.5 XP34S1 XP38S1 X+1000", -2000, -1000),
        ("XP34S1 XP03S0.01 XP39S0.001 X-2.5", -2500, -2.5),
        ("XP34S1 XP39S3 X+10", 3, 9),  # whole counts
        ("XP34S1 X+100 H XP22S7 XP21S0 X+10", 17, 10),
        ("XP34S1 X+100 H XP38S1 X+30", 70, 70),
        ("X+100 H XP34S1 X+30", 30, 30),
        ("XP34S2 XP35S10 X+2500", 2500 % 1024, 2500),  # an SSI reading wraps around
        ("XP38S1 XP39S0.5 X+1000", 0, 1000),  # none is connected
    ],
)
def test_counters(program, p22, p21):
    registers = minilang.run(f"{program} H R1SXP22 R2SXP21").registers
    assert (registers.get(1, 0), registers.get(2, 0)) == (p22, p21)


def test_a_factor_of_0_keeps_p21_at_0():
    assert minilang.run("XP39S0 XP34S1 X0- H X+5 H R1SXP21 R2S1").registers == {2: 1}
    assert "while P39 is 0" in minilang.run("XP39S0 XP34S1 XP21S5").message


def test_homing_zeroes_p21():
    assert minilang.run("XP34S1 X0- H XP39S0.5 X+40 H R1SXP21").registers == {1: 40}


def test_polling_p22_ends():
    result = minilang.run("XP34S1 XL+\nR1SXP22 R1>500 NN-0\nXS")
    assert result.status == "finished" and 500 < result.registers[1] < 510


@pytest.mark.parametrize(
    ("program", "p20"),
    [("XL+ X>5000", 5000), ("XP39S8 XL- X<-5000", -5004), ("XP38S1 XL+ X<-5000", 5000)],
)
def test_a_wait_for_a_position_watches_the_encoder(program, p20):
    result = minilang.run(f"XP34S1 {program} R1SXP20 XS")
    assert result.registers[1] == pytest.approx(p20, abs=6)  # a millisecond is 4 steps


def test_a_reversed_encoder_never_gets_there():
    assert minilang.run("XP34S1 XP38S1 XL+ X>5000").status == "stalled"


def test_factors_that_overflow_are_an_error():
    result = minilang.run("XP34S1 XP03SR1 XP39SR2 X+R1 H", registers={1: 1e300, 2: 1e-300})
    assert result.status == "error" and "overflows" in result.message
