"""A car club's own room: from its trip log to a scenario, and from a scenario to advice.

`formats` turns bytes into cells, `reading` cells into hires, and `estimating` hires into figures;
`steps.py` runs the three. `advice` works out what to do, and `reports` says it.
"""
