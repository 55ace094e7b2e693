"""The load tester: `runner` drives `worker` processes of `trader`s, and `readers`, through a run's stages.

Then `audit` checks what they received, `report` summarizes the run, and `reporting` saves, plots and compares runs.
"""
