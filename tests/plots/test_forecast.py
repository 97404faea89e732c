import io

import seasoncast as sc


def test_a_name_is_not_drawn_as_mathematics(iowa):
    fit = sc.fit("auto", sc.Series.of(iowa.values, 12, "$x_1^$ \x1b[31m[red]"))
    fit.plot().savefig(io.BytesIO())  # this would raise on the broken formula
