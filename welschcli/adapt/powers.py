# TRANSITION: delete this file once model/fitting/shaping.py calls adapt.learn.learn_shape.
from welschcli.adapt.choices.powers import powers_allowed as powers_allowed
