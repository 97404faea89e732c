import io

import pytest

import seasoncast as sc

IOWA = sc.example("iowa")


@pytest.mark.parametrize(
    ("draw", "heading"),
    [
        (lambda: sc.figures.seasons(IOWA), "season by season"),
        (lambda: sc.figures.shares(IOWA), "at most 2.7 points apart"),
        (lambda: sc.figures.loss(IOWA), "best at 0.55"),
        (lambda: sc.figures.r_squared(IOWA), "best at"),
        (lambda: sc.figures.revisions("linear-bayes", IOWA), "revised"),
        (lambda: sc.figures.components(sc.classical.decompose(IOWA)), "Components"),
        (lambda: sc.figures.components(sc.fit("box-cox", IOWA), transformed=True), "Components"),
        (lambda: sc.figures.components(sc.fit("holt-winters", IOWA)), "Components"),
        (lambda: sc.figures.errors(sc.fit("rolling", IOWA)), "one-step errors"),
    ],
)
def test_each_figure_draws_its_data(draw, heading):
    figure = draw()
    figure.savefig(io.BytesIO(), format="png")
    assert heading in figure.axes[0].get_title("left")
    assert figure.axes[0].has_data()
