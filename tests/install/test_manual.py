"""Every whole model in the README and the manual is one that rdc accepts."""

import re

import pytest
from support import ROOT

BLOCKS = {
    f"{page.name}:{page.read_text().count(chr(10), 0, match.start()) + 1}": match[1]
    for page in sorted(
        [*ROOT.glob("README.md"), *ROOT.glob("docs/*.md"), *ROOT.glob("examples/*.md")]
    )
    for match in re.finditer(r"```rxn\n(.*?)```", page.read_text(), re.DOTALL)
}


def test_there_are_models():
    assert len(BLOCKS) >= 3


@pytest.mark.parametrize("place", BLOCKS)
def test_model(work, place):
    work.call("rdc", "--check", work.model(BLOCKS[place]))
