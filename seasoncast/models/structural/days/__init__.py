"""How busy each day is beside the others of its week. The weeks themselves are the model's blocks.

- ``rules.py`` lists the ways in which a day can come round again: by date, by weekday, around Easter or a holiday.
- ``shut.py`` finds the rules whose days were always zero.
- ``screening.py`` finds the rules whose days stand out, and the odd days that no rule explains.
- ``design.py`` turns weekdays, days of the month, holidays and those rules into columns.
- ``regression.py`` estimates the columns' effects from each day's share of its week.
- ``shape.py`` runs all those in turn, and ``graph.py`` is the same regression in PyMC.
"""
