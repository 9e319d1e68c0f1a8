"""What `fit` shows and writes, for pairs and for the joint model."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import pandas as pd

from quakecount.counts.series import Series
from quakecount.counts.table import CountTable
from quakecount.links.pair_rotations import KEY, pair_episodes
from quakecount.links.pairs import LEVEL, PairTables, fit_pairs, with_plate_and_ratio
from quakecount.links.ranking import rank_links, rotations_to_resolve
from quakecount.links.rotations import Rotations
from quakecount.models.binar.inference import TOO_SHORT, TROUBLES
from quakecount.models.binar.intervals import IntervalPlan
from quakecount.support import times
from quakecount.support.notices import log
from quakecount.support.parallel import Workers
from quakecount.support.wording import counted

from . import estimate_text, link_text
from .command import Outcome
from .tables import Table

if TYPE_CHECKING:
    from quakecount.links.checks import Checks
    from quakecount.links.joint import JointModel, JointTables

_MOST_PAIRS_IN_FULL = 3
_MOST_FIGURES = 10


@dataclass(frozen=True)
class Extras:
    """What the user asked for beyond the estimates. Their modules are imported only then.

    `if_short` is the remedy for a fit that has too few transitions.
    """

    rotations: Rotations
    bootstrap: IntervalPlan | None
    latex: bool
    plot: bool
    if_short: str

    @property
    def advice(self) -> str:
        """What to do about a model that does not fit, less what this run does already."""
        steps = {
            "Test links with --rotations.": self.rotations.count,
            "The errors may be too small: take intervals from --bootstrap 999.": self.bootstrap,
            "--plot shows the faults.": self.plot,
            "To forecast, use burst: it has clusters and seasons.": False,
        }
        return "\n".join(step for step, is_done in steps.items() if not is_done)


def pair_outcome(
    source: Series, by_magnitude: bool, is_file: bool, extras: Extras, workers: Workers
) -> Outcome:
    tables = fit_pairs(source, extras.rotations, workers)
    if by_magnitude:
        tables = with_plate_and_ratio(tables)
    failures, lrt, several = tables.failures, tables.lrt, len(source.tables) > 1
    _warn(
        failures.assign(name=failures["series_1"] + " and " + failures["series_2"]),
        "pair",
        extras.if_short,
    )
    links = rank_links(lrt)
    if len(links):
        _advise(extras.rotations.count, len(source.pairs), "pair")
    fitted = len(links.drop_duplicates(["series_1", "series_2"]))
    some = f"{fitted:,} of " if fitted < len(source.pairs) else ""
    outcome = Outcome(
        {
            "pairs": len(source.pairs),
            "freq": [table.freq for table in source.tables],
            "failed": len(failures),
            "strongest": links.head(link_text.SHOWN).drop(columns=["test", "p", "status"]),
            "tests": tables.lrt_summary,
        },
        [f"Fitted 5 models to {some}{counted(len(source.pairs), 'pair')}{_where(source.tables)}"],
        {f"{name}.csv": frame for name, frame in vars(tables).items()},
        source.tables[0],
        failed=not failures.empty,
    )
    intervals = None
    if extras.bootstrap:
        from quakecount.links.pair_checks import pair_intervals

        outcome.files["intervals.csv"] = intervals = pair_intervals(
            source, extras.bootstrap, workers
        )
    in_full, misfits = len(source.pairs) <= _MOST_PAIRS_IN_FULL, False
    if in_full:
        blocks, misfits = _pairs_in_full(source, tables, intervals)
        outcome.blocks += blocks
    if len(links):
        shares = {
            f"contagion in {{}} {'fits' if several else 'pairs'}": "contagion",
            "shared shocks within a bin in {}": "instantaneous",
        }
        q_values = {words: lrt["q_value"][lrt["test"] == test] for words, test in shares.items()}
        outcome.blocks += [
            link_text.links_by_magnitude(links, tables.parameters)
            if by_magnitude
            else link_text.link_table(links, several),
            link_text.verdict(q_values, bool(extras.rotations.count)),
        ]
    if extras.rotations.count:
        significant = lrt[lrt["p_rotation"].notna() & (lrt["q_value"] <= LEVEL)]
        episodes = pair_episodes(source.tables, significant, workers)
        outcome.files["episodes.csv"] = episodes
        outcome.blocks.append(link_text.episode_table(episodes, several))
    if misfits:
        outcome.blocks.append(extras.advice)
    elif is_file and not in_full:  # Earthquakes never fit, as the advice on rotations says.
        from quakecount.links.pair_checks import diagnose_series

        outcome.blocks.append(
            _misfit(diagnose_series(source.tables[0], source.pairs), extras.advice)
        )
    if extras.latex:
        from quakecount.report.fit_latex import pair_files

        outcome.files |= pair_files(tables, intervals)
    if extras.plot:
        from quakecount.links.checks import check_pairs

        ranked = pd.concat([links[KEY], lrt[KEY]]).drop_duplicates()
        _add_checks(outcome, check_pairs(source, workers), ranked[[*KEY[1:], "freq"]], "strongest")
    return outcome


def _pairs_in_full(
    source: Series, tables: PairTables, intervals: pd.DataFrame | None
) -> tuple[list[str | Table], bool]:
    """Each fit's models, tests and faults, and whether any has faults."""
    from quakecount.links.pair_checks import diagnose_series
    from quakecount.report.estimates import limits_by_fit

    blocks: list[str | Table] = []
    faults = []
    by_freq = {counts.freq: counts for counts in source.tables}
    tests = tables.lrt.groupby(KEY)
    for key, rows in tables.parameters.dropna(subset="loglik").groupby(KEY, sort=False):
        models, (freq, first, second) = rows.to_dict("records"), map(str, key)
        blocks.append(estimate_text.model_table(models))
        if intervals is not None:
            blocks.append(estimate_text.interval_table(models, limits_by_fit(intervals)[key]))
        faults.append(_misfit(diagnose_series(by_freq[freq], [(first, second)]), ""))
        blocks += [estimate_text.test_table(tests.get_group(key)), faults[-1]]
    return blocks, any(faults)


def joint_outcome(
    counts: list[CountTable], model: "JointModel", by_lag: bool, extras: Extras, workers: Workers
) -> Outcome:
    from quakecount.links.joint import fit_jointly

    tables = fit_jointly(counts, model, extras.rotations, workers, extras.bootstrap)
    size, several = len(counts[0].names), len(counts) > 1
    _warn(tables.failures.assign(name=tables.failures["series"]), "fit", extras.if_short)
    fitted = int(tables.innovations.dropna(subset="loglik")["series"].nunique())
    some = f"{fitted:,} of " if fitted < size else ""
    how = "jointly" if size > 1 else "alone"
    terms = f"{f'{model.lags} lags and ' if model.lags > 1 else ''}{model.innovations} innovations"
    if fitted:
        _advise(extras.rotations.count, size * (size - 1), "link")
    links = tables.joint[(tables.joint["series"] != tables.joint["source"]) | (size == 1)]
    ranked = links.assign(chance=links["p"], p=links["p_rotation"].fillna(links["p_boundary"]))
    ranked = ranked.dropna(subset="p").sort_values(["p", "statistic"], ascending=[True, False])
    outcome = Outcome(
        {
            "series": size,
            "freq": [table.freq for table in counts],
            "failed": len(tables.failures),
            "strongest": links.loc[ranked.index[: link_text.SHOWN]],
            "innovations": tables.innovations,
        },
        [f"Fitted {some}{size:,} series {how}, with {terms}{_where(counts)}"],
        {"joint.csv": tables.joint, "innovations.csv": tables.innovations},
        counts[0],
        failed=not tables.failures.empty,
    )
    if len(ranked):
        outcome.blocks.append(link_text.joint_table(ranked, several, model.lags))
    if len(ranked) and size > 1:
        rotated = bool(extras.rotations.count)
        outcome.blocks.append(link_text.verdict({"{} links": links["q_value"]}, rotated))
    if extras.rotations.count:
        outcome.files["episodes.csv"] = tables.episodes
        outcome.blocks.append(link_text.episode_table(tables.episodes, several))
    if by_lag:
        outcome.files["lags.csv"] = tables.lags
        outcome.files["orders.csv"] = outcome.summary["orders"] = tables.orders
        outcome.blocks.append(estimate_text.order_table(tables) if fitted else "")
    if model.covariates:
        outcome.files["effects.csv"] = outcome.summary["effects"] = tables.effects
        outcome.blocks.append(estimate_text.effect_table(tables.effects, several) if fitted else "")
    _add_joint_extras(outcome, tables, ranked, extras)
    return outcome


def _add_joint_extras(
    outcome: Outcome, tables: "JointTables", ranked: pd.DataFrame, extras: Extras
) -> None:
    if extras.bootstrap:
        outcome.files["intervals.csv"] = tables.intervals
        several = len(tables.fits) > 1
        outcome.blocks.append(estimate_text.joint_interval_table(tables.intervals, several))
    diagnostics = [fit.diagnostics for fit in tables.fits.values() if fit.has_estimates]
    outcome.blocks.append(_misfit(diagnostics, extras.advice))
    if extras.latex:
        from quakecount.report.fit_latex import joint_files

        outcome.files |= joint_files(tables)
    if extras.plot:
        from quakecount.links.checks import check_joint

        key = ["series", "freq"]
        chosen = pd.concat([ranked[key], tables.innovations[key]]).drop_duplicates()
        _add_checks(outcome, check_joint(tables.fits), chosen, "most strongly linked")


def _misfit(diagnostics: list[pd.DataFrame], advice: str) -> str:
    from quakecount.models.binar.diagnostics import misfit

    return misfit(pd.concat(diagnostics), advice) if diagnostics else ""


def _add_checks(outcome: Outcome, checks: "Checks", ranked: pd.DataFrame, first: str) -> None:
    """Add the tables of all fits, and figures of the `first` of those `ranked`."""
    from quakecount.report.diagnostic_figures import diagnostic_files

    if len(ranked) > _MOST_FIGURES:
        log.info("Drew the %d %s fits. diagnostics.csv has them all.", _MOST_FIGURES, first)
    outcome.files |= {"diagnostics.csv": checks.autocorrelations, "pit.csv": checks.pit}
    outcome.files |= diagnostic_files(checks, ranked.head(_MOST_FIGURES).to_dict("records"))


def _where(tables: list[CountTable]) -> str:
    freqs, window = [table.freq for table in tables], tables[0].window
    widths = f" at {', '.join(freqs)}" if any(freqs) else ""
    return f"{widths}, {times.readable_span(*window)}." if window else f"{widths}."


def _warn(failures: pd.DataFrame, noun: str, if_short: str) -> None:

    for status, rows in failures.groupby("status"):
        example, trouble = rows["name"].iloc[0], TROUBLES[str(status)]
        remedy = f" {if_short}" if status == TOO_SHORT else ""
        log.warning(
            "%s, such as %s: %s (%s).%s", counted(len(rows), noun), example, trouble, status, remedy
        )


def _advise(rotations: int, tests: int, noun: str) -> None:

    needed = rotations_to_resolve(tests)
    if tests and not rotations:
        enough = needed // 1000 * 1000 + 999
        log.info(
            "The default test overstates links in real data. Check with --rotations %d.", enough
        )
    elif rotations < needed:
        log.info(
            "A lone link among %s needs --rotations %d or more to reach q = 0.05.",
            counted(tests, noun),
            needed,
        )
