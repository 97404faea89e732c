"""Coverage and error on real counts."""

from common import bank_calls, coverage_and_error

import seasoncast as sc

MODELS = {"thinning": sc.Thinning(), "thinning, uncertain shares": sc.Thinning(uncertain_shares=True)}

if __name__ == "__main__":
    for hours in (3, 6, 9):
        cases = bank_calls(hours)
        for name, model in MODELS.items():
            held, error = coverage_and_error(model, cases)
            print(f"bank calls after {hours} hours, {len(cases)} days, {name}: holds {held:.1f}%, error {error:.2f}%")
