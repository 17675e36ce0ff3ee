"""A caller may fork after a call. Each test is a script, since pytest's process must not fork."""

import subprocess
import sys

import pytest

from helpers import HOUSING

PRELUDE = """
import os, signal, sys, threading, warnings
import numpy as np
import welschcli

def in_child(call):
    if not os.fork():
        signal.alarm(100)  # It ends a child that hangs.
        call()
        os._exit(0)
    assert os.wait()[1] == 0
"""


def passes(script, folder):
    (folder / "script.py").write_text(PRELUDE + script)
    done = subprocess.run([sys.executable, folder / "script.py"], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_a_child_has_threads_of_its_own(tmp_path):
    script = """
from welschcli.threads import in_threads
def total():
    print(sum(in_threads(abs, range(100))), flush=True)
total()
in_child(total)
"""
    assert passes(script, tmp_path).split() == ["4950", "4950"]


def test_a_child_does_not_wait_for_a_lock_that_another_thread_held(tmp_path):
    script = """
from contextlib import nullcontext
from welschcli import host
parent, is_held = os.getpid(), threading.Event()

@host.shared
def slow_setting():
    if os.getpid() == parent:
        is_held.set()
        threading.Event().wait()
    return nullcontext()

def use():
    with slow_setting():
        print("used", flush=True)

threading.Thread(target=use, daemon=True).start()
is_held.wait()
in_child(use)
"""
    assert passes(script, tmp_path) == "used\n"


@pytest.mark.slow
def test_a_child_is_warned_before_polars_can_hang_and_only_then(tmp_path):
    script = f"""
from welschcli import jobs
warnings.filterwarnings("error", "This process was forked")
def fit():
    try:
        print(welschcli.fit({str(HOUSING)!r}, "SalePrice").converged, flush=True)
    except RuntimeWarning as warning:
        print(warning, flush=True)
in_child(fit)
fit()
in_child(fit)
fit()
"""
    early_child, parent, late_child, parent_again = passes(script, tmp_path).splitlines()
    assert early_child == parent == parent_again == "True"
    assert 'get_context("spawn")' in late_child


@pytest.mark.slow
def test_the_estimator_works_in_a_child(tmp_path):
    script = """
rng = np.random.default_rng(0)
X = rng.normal(size=(300, 2))
y = X @ [2, -1] + rng.normal(size=300)
model = welschcli.WelschRegressor().fit(X, y)
def predict():
    print(model.predict(X).sum(), flush=True)
predict()
in_child(predict)
"""
    parent, child = passes(script, tmp_path).split()
    assert parent == child
