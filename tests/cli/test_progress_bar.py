"""The bar on a terminal."""

import io
import sys
import time

from welschcli import progress
from welschcli.cli import progress_bar


class Screen(io.StringIO):
    def isatty(self):
        return True


def test_a_name_in_the_bar_cannot_act_on_the_terminal(monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys, "stderr", screen := Screen())
    monkeypatch.setattr(progress_bar, "DELAY_SECONDS", 0)
    with progress_bar.showing_progress(quiet=False):
        next(progress.by_column("Modelling", ["\x1b]0;[b]x", "y"], str))
        for _ in range(1000):
            if "left" in screen.getvalue():
                break
            time.sleep(0.01)
    assert r"Modelling \x1b]0;[b]x, with 1 left" in screen.getvalue()
    assert "\x1b]" not in screen.getvalue()
