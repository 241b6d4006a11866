from riga_mpi.cli.reference import reference_page
from support import ROOT


def test_the_reference_page_is_current():
    assert (ROOT / "docs" / "job-reference.md").read_text(encoding="utf-8") == reference_page()
