"""The battery: every experiment on one cell, and a verdict on each known phenomenon.

1. `_battery` has `characterize`, which puts each cell in a `_preparation`. That makes a recording
   when it is first needed, and keeps it.
2. `_recordings` names every recording, and the ``_*_recordings`` files make them. Most of them vary
   the `_carrier`, which is the cell's best grating or the user's own stimulus.
3. The ``_*_readings`` files each turn recordings into a `_reading`: a number, with the curves that
   it was read from.
4. `_catalogue` pairs each reading with a bound, as a `_phenomenon`, which gives the verdict.
   `_measures` lists the numbers that are reported without one.
"""
