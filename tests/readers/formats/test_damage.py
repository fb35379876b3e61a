"""Randomly damaged text files, which must give sets or an `InputError`.

`JAXCOV_DAMAGE_SECONDS=600` lengthens this test, and `JAXCOV_DAMAGE_SEED` varies it.
"""

import os
import subprocess
import sys

import damage
import pytest
from text_samples import write

from jaxcov import read_sets


@pytest.mark.parametrize("sample", damage.SAMPLES, ids=lambda sample: sample[0])
def test_the_samples_are_sound(tmp_path, sample):
    name, text, options = sample
    assert len(read_sets(write(tmp_path / name, text), **options))


def test_damaged_text_gives_sets_or_an_input_error(tmp_path):
    seed, seconds = (os.environ.get(f"JAXCOV_DAMAGE_{name}", "0") for name in ("SEED", "SECONDS"))
    command = [sys.executable, damage.__file__, tmp_path, seed, seconds]
    child = subprocess.run(command, capture_output=True, text=True, check=False)
    last = [path.read_text() for path in tmp_path.glob("last")]
    assert child.returncode == 0, f"{child.stdout}{child.stderr}\nThe last case: {last}"
