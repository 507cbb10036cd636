import re
from pathlib import Path

from otpipe.transport.proof import allowances

ROOT = Path(__file__).parents[2]


def test_the_proof_names_every_allowance_and_no_other():
    named = re.findall(
        r"`([A-Z][A-Z_0-9]{3,}|\w+(?=\(\)`))", (ROOT / "docs" / "proof.md").read_text()
    )
    defined = {name for name in vars(allowances) if not name.startswith("_")}
    assert set(named) - {"sparse_plan"} == defined
