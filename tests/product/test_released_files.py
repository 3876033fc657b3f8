"""The files in `released` stay as they were written. A new format version adds files, and a migration for these."""

import shutil
from pathlib import Path

import pytest

import rarenet

RELEASED = Path(__file__).with_name("released")
NET = RELEASED / "net-1.pnml"
FULL = rarenet.solve("mmpp_d_1_50", "full", parameters={"K": 20}).estimate


def test_a_net_of_version_1_opens():
    assert rarenet.solve(NET, "full").estimate == pytest.approx(FULL, rel=1e-9)


def test_a_checkpoint_of_version_1_gives_its_result_and_continues(tmp_path):
    checkpoint = shutil.copy(RELEASED / "run-1.ckpt", tmp_path)
    saved = rarenet.estimate(NET, "full", checkpoint=checkpoint)
    assert (f"{saved.estimate:.2e}", f"{saved.firings:.2e}") == ("6.29e-06", "2.33e+06")
    continued = rarenet.estimate(NET, "full", checkpoint=checkpoint, rel_error=0.02, confidence=0.999)
    assert continued.status == "converged"
    assert continued.interval[0] <= FULL <= continued.interval[1]
