import pytest

from tests.fuzz.seeds import SEEDS
from tests.fuzz.targets import TARGETS


@pytest.mark.parametrize("name", TARGETS)
def test_the_seeds_pass_their_targets_checks(name):
    for seed in SEEDS[name]:
        TARGETS[name](seed)
