"""An option belongs to its command, so one name can mean different things in two of them."""

from dataclasses import dataclass, field, fields, is_dataclass
from importlib import import_module
from typing import Annotated, TypedDict

import pytest

from welschcli import WelschError
from welschcli.api.calling import request_for
from welschcli.cli import check, fit, predict
from welschcli.cli.app import COMMANDS
from welschcli.commands.fit_by import GroupedSettings
from welschcli.commands.idle import idle_notices
from welschcli.commands.predict import PredictSettings
from welschcli.commands.simulate import Simulation
from welschcli.options import commands, kinds
from welschcli.options.commands import CHECK, COMPARE, FIT, PREDICT
from welschcli.options.declaring import HelpSection, IdleRule, Option, Place
from welschcli.options.request import admit, module_name
from welschcli.settings import Estimating, Filtering, Limits, Modelling, Reading, Running


# A fit that has gained a `by` and a `level`, which check and predict already use for other things.
@dataclass(frozen=True)
class ModellingBy(Modelling):
    by: tuple[str, ...] = ()


@dataclass(frozen=True)
class EstimatingAt(Estimating):
    level: int = 95


class NewKeywords(TypedDict, total=False):
    by: Annotated[
        str, Option(kinds.NAMES, "A fit for each.", into=ModellingBy, section=HelpSection.GROUPS)
    ]
    level: Annotated[
        int, Option(kinds.count(1), "In percent.", into=EstimatingAt, section=HelpSection.ESTIMATOR)
    ]


NEW_FIT = FIT._replace(
    keywords=(*FIT.keywords, NewKeywords),
    idle_rules=(IdleRule(("by", "level"), "in this test", lambda given: True),),
)


@dataclass(frozen=True)
class Everything:
    """Like check's settings, which hold a fit's beside their own."""

    modelling: ModellingBy = field(default_factory=ModellingBy)
    estimating: EstimatingAt = field(default_factory=EstimatingAt)
    limiting: Limits = field(default_factory=Limits)


def test_each_meaning_has_its_own_conversion_and_its_own_field():
    settings = admit(NEW_FIT, {"by": "shop", "level": 90}).own_settings(Everything)
    assert settings == Everything(ModellingBy(by=("shop",)), EstimatingAt(level=90))

    settings = request_for(CHECK, {"by": "shop"}, NEW_FIT).own_settings(Everything)
    assert settings == Everything(limiting=Limits(by="shop"))

    request = request_for(PREDICT, {"level": 0.9, "interval": "confidence"}, NEW_FIT)
    assert request.own_settings(PredictSettings).level == 0.9
    assert request.own_settings(Everything) == Everything()
    with pytest.raises(WelschError, match="level must be a whole number"):
        admit(NEW_FIT, {"level": 0.9})


def test_a_saved_model_settles_only_the_fits_meaning():
    request_for(CHECK, {"by": "shop"}, NEW_FIT).refuse_settled()
    request_for(PREDICT, {"level": 0.9, "missing": "impute"}, NEW_FIT).refuse_settled()
    for command, name, value in [(PREDICT, "by", "a"), (CHECK, "level", 90), (CHECK, "log", "a")]:
        with pytest.raises(WelschError, match=f"--{name} or --model"):
            request_for(command, {name: value}, NEW_FIT).refuse_settled()


def test_one_commands_rule_calls_no_others_option_idle():
    def notes(request):
        return [notice.message for notice in idle_notices(request, {"text"})]

    assert notes(admit(NEW_FIT, {"by": "shop"})) == ["--by has no effect in this test."]
    assert notes(request_for(CHECK, {"by": "shop"}, NEW_FIT)) == []
    assert notes(request_for(PREDICT, {"level": 0.9}, NEW_FIT)) == []
    assert notes(request_for(COMPARE, {"by": "a"}, NEW_FIT)) == ["--by has no effect in compare."]


def test_each_meaning_has_its_own_place_in_the_help():
    def section(name, page, command):
        for heading, entries in page.sections(command.options):
            if any(typed.split()[0] == name for typed, _ in entries):
                return heading

    assert section("--by", fit.FLAGS.page, NEW_FIT) is HelpSection.GROUPS
    assert section("--by", check.FLAGS.page, CHECK) is HelpSection.LIMITS
    assert section("--level", fit.FLAGS.page, NEW_FIT) is HelpSection.ESTIMATOR
    assert section("--level", predict.FLAGS.page, PREDICT) is HelpSection.EVERYDAY


def fields_within(group, place):
    """Each field of these settings and of those inside them, with the place that fills it."""
    for item in fields(group):
        if isinstance(item.type, type) and is_dataclass(item.type):
            yield from fields_within(item.type, item.type)
        else:
            yield place, item.name


@pytest.mark.parametrize("name", COMMANDS)
def test_every_option_reaches_a_field(name):
    """One that is declared with the wrong `into` would otherwise be ignored in silence."""
    module = import_module(f"welschcli.commands.{module_name(name)}")
    # With --by, `fit` has these settings, which hold all of a plain fit's.
    own = {"simulate": Simulation, "fit": GroupedSettings}.get(name) or module.SETTINGS
    reached = {
        *fields_within(own, Place.OWN),
        *fields_within(Reading, Reading),
        *fields_within(Running, Running),
        *fields_within(Filtering, Filtering),
    }
    command = getattr(commands, module_name(name).upper())
    for keyword, option in command.options.items():
        if option.into is not Place.FILES:
            assert {(place, keyword) for place in option.places} & reached, keyword
