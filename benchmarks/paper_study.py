"""The paper's simulation study, set beside its published table.

    python benchmarks/paper_study.py [--replicates 500] [--grid-replicates 70] [--n-jobs 2]

Results are kept in benchmarks/output/, so a stopped run resumes. The figures go there too.
"""

import argparse

from common import OUTPUT, print_table

import utree_py as ut
from utree_py.simulation.replicate import GROUPS
from utree_py.simulation.study import MEASURE_NAMES

NULLS = ("permutation", "stratified")
SIZES = (1_000, 10_000)


def print_main_table(study: ut.Study) -> None:
    table = study.beside_paper().set_index(["mechanism", "severity", "n", "null"])
    scenarios = table.index.droplevel(["n", "null"]).unique()
    cells = dict(table.iterrows())

    def split_row(scenario: tuple[str, float]) -> list[object]:
        main = cells[*scenario, 10_000, "permutation"]
        own = (cells[*scenario, n, null]["p_split"] for n in SIZES for null in NULLS)
        shares = [f"{x:.3f}" for x in (main["paper_p_split"], *own)]
        return [*scenario, *shares, f"{main['z']:+.1f}"]

    def recovery_row(scenario: tuple[str, float]) -> list[object]:
        first, second = (cells[*scenario, 10_000, null] for null in NULLS)
        triples = ((first[f"paper_{x}"], first[x], second[x]) for x in ("p_var", "p_int", "bias"))
        return [*scenario, *(" / ".join(f"{x:z.3f}" for x in triple) for triple in triples)]

    labels = [f"{n:,}, {null}" for n in SIZES for null in NULLS]
    print_table(["Mechanism", "Severity", "Paper", *labels, "z"], map(split_row, scenarios))
    print("\nAt N = 10,000. Each cell: paper / permutation / stratified.")
    print_table(["Mechanism", "Severity", "P(var)", "P(int)", "Bias"], map(recovery_row, scenarios))


def print_subgroups(study: ut.Study) -> None:
    table = study.subgroup_table().xs((0.3, 10_000), level=("rho", "n"))
    columns = [f"{x}_{a}{b}" for x in ("auc_ratio", "calibration_difference") for a, b in GROUPS]
    labels = [f"{x} {group}" for x in ("AUC ratio", "Intercept") for group in GROUPS]
    print_table(
        ["Mechanism", "Severity", *labels],
        (
            [*key, *(f"{row[x, 'mean']:z.3f} ({row[x, 'std']:.3f})" for x in columns)]
            for key, row in table.iterrows()
        ),
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=500)
    parser.add_argument("--grid-replicates", type=int, default=70)
    parser.add_argument("--n-jobs", type=int, default=-1)
    args = parser.parse_args()
    OUTPUT.mkdir(exist_ok=True)
    path = OUTPUT / "study.jsonl"
    main_table = ut.study(
        path, rhos=[0.3], sizes=SIZES, nulls=NULLS, replicates=args.replicates, n_jobs=args.n_jobs
    )
    print_main_table(main_table)
    print_subgroups(main_table)

    grid = ut.study(path, replicates=args.grid_replicates, n_jobs=args.n_jobs)
    fits = grid.replicates
    no_effect, large = fits[fits["severity"] == 0], fits[fits["severity"] == 0.2]
    print("\nThe whole grid under the stratified null, over all three correlations.")
    print_table(
        ["N", "P(split), no effect", "P(split), large", "P(int), large", "Seconds, large"],
        (
            [
                f"{n:,}",
                f"{no_effect.loc[no_effect['n'] == n, 'split'].mean():.2f}",
                *(f"{rows[x].mean():.2f}" for x in ("split", "interaction", "seconds")),
            ]
            for n, rows in large.groupby("n")
        ),
    )
    for measure in MEASURE_NAMES:
        grid.plot(measure, path=OUTPUT / f"study-{measure}.png")


if __name__ == "__main__":
    main()
