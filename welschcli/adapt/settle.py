# TRANSITION: delete this file once model/fitting/shaping.py calls adapt.learn.learn_shape.
from welschcli.adapt.learn import finished_encoding

settled = finished_encoding
