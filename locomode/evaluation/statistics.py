"""Statistics with the subject as the unit. Input is a table with a row for each subject and a column for each level."""

from itertools import combinations

import numpy as np
import pandas as pd

from locomode.reports.summary_format import FactorTest, PairedTest
from locomode.scoring.paired import confidence_interval

FEWEST_SUBJECTS = 3
MOST_LEVELS_FOR_ALL_PAIRS = 8
_MOST_LEVELS_FOR_ANOVA = 64  # statsmodels' design matrix grows with the square of levels times subjects
_NO_SPREAD = 1e-12


def compare(scores: pd.DataFrame) -> FactorTest:
    """A repeated-measures ANOVA over a table's levels, and paired t-tests between them."""
    scores = scores.dropna()
    if len(scores) < FEWEST_SUBJECTS:
        note = f"Only {len(scores)} subject(s) have every result; a test needs at least {FEWEST_SUBJECTS}."
        return {"subjects": len(scores), "note": note, "pairs": []}
    result: FactorTest = {"subjects": len(scores), "pairs": []}
    if _spread(scores.sub(scores.iloc[:, 0], axis=0).std().max()) and scores.shape[1] <= _MOST_LEVELS_FOR_ANOVA:
        result["anova"] = _anova(scores)
    elif scores.shape[1] > _MOST_LEVELS_FOR_ANOVA:
        result["note"] = f"There is no ANOVA for more than {_MOST_LEVELS_FOR_ANOVA} levels."
    else:
        result["note"] = "The differences are the same for every subject, so there is no variance to test against."
    best_first = list(scores.mean().sort_values(ascending=False, kind="stable").index)
    # The best was picked after seeing all, so even a table of only its pairs is corrected for every pair.
    family = len(best_first) * (len(best_first) - 1) // 2
    if len(best_first) <= MOST_LEVELS_FOR_ALL_PAIRS:
        pairs = list(combinations(best_first, 2))
    else:
        pairs = [(best_first[0], other) for other in best_first[1:]]
    result["pairs"] = [_paired(scores, a, b, family) for a, b in pairs]
    return result


def _spread(deviation: float) -> bool:
    return deviation > _NO_SPREAD


def _anova(scores: pd.DataFrame) -> dict[str, float]:
    from scipy import stats  # these load slowly, and a single configuration needs neither
    from statsmodels.stats.anova import AnovaRM

    subjects, levels = scores.shape
    long = pd.DataFrame(
        {
            "score": scores.to_numpy().ravel(),
            "subject": np.arange(subjects).repeat(levels),
            "level": [*range(levels)] * subjects,
        }
    )
    f, effect_df, error_df, p = AnovaRM(long, "score", "subject", ["level"]).fit().anova_table.iloc[0]
    centring = np.eye(levels) - 1 / levels
    covariance = centring @ scores.cov().to_numpy() @ centring
    epsilon = covariance.trace() ** 2 / ((levels - 1) * (covariance**2).sum())
    return {
        "f": float(f),
        "effect_df": float(effect_df),
        "error_df": float(error_df),
        "p": float(p),
        "p_greenhouse_geisser": float(stats.f.sf(f, epsilon * effect_df, epsilon * error_df)),
        "partial_eta_squared": float(f * effect_df / (f * effect_df + error_df)),
    }


def _paired(scores: pd.DataFrame, a: str, b: str, family: int) -> PairedTest:
    from scipy import stats

    differences = scores[a] - scores[b]
    test = stats.ttest_rel(scores[a], scores[b]) if _spread(differences.std()) else None
    return {
        "a": a,
        "b": b,
        "difference": float(differences.mean()),
        "ci95": confidence_interval(differences, *((-1, 1) if scores.max(axis=None) <= 1 else ())),
        "t": None if test is None else float(test.statistic),
        "p": None if test is None else float(test.pvalue),
        "p_bonferroni": None if test is None else min(1.0, float(test.pvalue) * family),
        "cohens_dz": None if test is None else float(differences.mean() / differences.std()),
    }
