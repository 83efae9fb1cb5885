"""Models from sst-elements, which CRITPATH_SST has to have merlin and kingsley for."""

import re

import pytest
from following import SstRecording
from programs import critpath


def ends(output):
    """What each NIC says of its traffic, and when the run ends."""
    return sorted(re.findall(r"^.*(?:[Ff]inished|received all|is complete).*$", output, re.M))


def test_handlers_that_are_set_later_are_recorded(installed, tmp_path):
    installed(SstRecording)(tmp_path, "kingsley.py", "kingsley.py")
    result = critpath("partition", "run.cpt", "--processors", 4, folder=tmp_path)
    assert result["mappings"][0]["cut"] > 0.05
    assert "unheard-sends" not in [warning["code"] for warning in result["warnings"]]


@pytest.mark.parametrize(
    ("arguments", "ranks"),
    [
        ("kingsley.py -- side=4", 2),
        ("--partitioner sst.linear --model-options='side=4 msgs=5' kingsley.py", 3),
        ("kingsley.py --stop-at 1s -n 1 -- side=4", 4),
    ],
)
def test_the_printed_command_is_the_users_own(installed, tmp_path, arguments, ranks):
    recording = installed(SstRecording)(tmp_path, "kingsley.py", arguments)
    assert ends(recording.parallel(ranks)) == ends(recording.output)
    assert len(ends(recording.output)) > 16
