from pathlib import Path

import pytest

from epigames.games import GAMES
from tests.helpers import ROOT

COUNTS = {"V": 7, "M": 6, "P": 3, "Y": 3, "H": 5}


@pytest.mark.long
def test_every_claim_is_computed_and_the_known_failures_fail(cli):
    claims = {c["id"]: c for c in cli("reproduce", "--json", "--out", "o").json["claims"]}
    assert list(claims) == [
        f"{paper}{n + 1}" for paper, count in COUNTS.items() for n in range(count)
    ]
    assert {name for name, claim in claims.items() if not claim["holds"]} == {"V6", "H4"}
    assert claims["V1"]["values"]["peaks_at_the_finer_step"] == pytest.approx(
        [0.557, 0.487], abs=1e-3
    )
    assert claims["V3"]["values"]["holds_at_the_finer_step"] is False
    assert Path("o/report.html").read_text(encoding="utf-8").count("<img") == 10


def test_no_analysis_names_a_game():
    for path in ROOT.glob("src/epigames/analysis/**/*.py"):
        text = path.read_text(encoding="utf-8")
        assert not [name for name in (*GAMES, "epigames.games") if name in text], path
