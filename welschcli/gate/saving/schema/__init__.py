"""The present format of the model file, declared as records that msgspec checks.

Each record declares the entries of one JSON object. Its `of` makes it from the object that the
program uses, and its `restored` makes that object again. `document.py` has the outermost record.

To save something new, add a field with a default to its record, and use it in those two methods.
A field at its default is not written, so an older welsch still opens the files that do without
it. A new kind of term, detector or scorer is a new record in the union of its kind. Only a change
to the meaning of an entry needs a new format, and a migration.
"""
