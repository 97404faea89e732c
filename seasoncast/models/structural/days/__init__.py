"""The regression on days: how busy each day is beside the others of its week. The weeks are the model's blocks.

- ``rules.py`` lists the ways in which a day can recur: by date, by weekday, around Easter or a holiday.
- ``intervals.py`` finds a series' own interval, such as a fortnight, and ``spells.py`` its yearly shutdowns.
- ``screening.py`` finds the days that are always zero, the rules whose days stand out, and the outliers.
- ``regression.py`` builds the design matrix, and estimates the effects from each day's share of its week.
- ``shape.py`` runs those in turn.
"""
