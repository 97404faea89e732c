"""Coverage and error on real counts: a bank's calls through the day, and Atlantic storms through the year."""

import numpy as np
from common import bank_calls, coverage_and_error, storms

import seasoncast as sc

MODELS = {"auto": "auto", "thinning": sc.Thinning(), "thinning, uncertain shares": sc.Thinning(uncertain_shares=True)}

if __name__ == "__main__":
    for hours in (3, 6, 9):
        cases = bank_calls(hours)
        scale_up = 100 * np.mean(
            [abs(sc.classical.maximum_likelihood_total(series) / total - 1) for series, total in cases]
        )
        print(f"bank calls after {hours} hours, {len(cases)} days; the plain scale-up's error is {scale_up:.2f}%")
        numbered = [(sc.Series.of(series.values, series.period), total) for series, total in cases]
        print("  auto, without dates: holds {:.1f}%, error {:.2f}%".format(*coverage_and_error("auto", numbered)))
        for name, model in MODELS.items():
            print("  {}: holds {:.1f}%, error {:.2f}%".format(name, *coverage_and_error(model, cases)))
    for months in (7, 9):
        print(
            "storms after month {}: auto holds {:.1f}%, error {:.1f}%".format(
                months, *coverage_and_error("auto", storms(months))
            )
        )
