"""The log is silent unless it is asked for."""

import logging
import re

import pytest

from fempol import cli


@pytest.fixture
def talkative(monkeypatch):
    """Makes `fempol export` write one message at each level, and nothing else."""

    def export(options):
        """Talk."""
        log = logging.getLogger("fempol.somewhere")
        log.info("a decision")
        log.debug("a step")

    monkeypatch.setattr(cli.stored, "export", export)


@pytest.mark.parametrize(
    ("flags", "shown"),
    [([], []), (["-v"], ["a decision"]), (["-vv"], ["a decision", "a step"])],
)
def test_each_v_shows_more_and_the_logger_is_left_as_it_was(talkative, capsys, flags, shown):
    logger = logging.getLogger("fempol")
    before = logger.level, list(logger.handlers)
    assert cli.main(["export", "folder", *flags]) == 0
    out, err = capsys.readouterr()
    assert (out, re.findall(r"a \w+$", err, re.MULTILINE)) == ("", shown)
    assert (logger.level, logger.handlers) == before


def test_every_command_takes_v(capsys):
    with pytest.raises(SystemExit):
        cli.main(["--help"])
    commands = re.findall(r"^    ([a-z-]+)", capsys.readouterr().out, re.MULTILINE)
    assert {"run", "critical-mass", "export"} < set(commands)
    for command in commands:
        with pytest.raises(SystemExit):
            cli.main([command, "--help"])
        assert "-v, --verbose" in capsys.readouterr().out


def test_the_library_prints_no_message_by_itself(monkeypatch, capsys):
    monkeypatch.setattr(logging.getLogger(), "handlers", [])  # as in a program without a log
    logging.getLogger("fempol.somewhere").warning("even a warning")
    assert capsys.readouterr() == ("", "")
