"""The benchmark's table and plot."""

from pathlib import Path

import numpy as np
from family import OURS

#: These families have only some of the peers, and so are not in the overall mean.
APART = ("propagation-sklearn", "lasso-cv", "glm", "multi-task", "quantile", "svr")


def standings(records: dict) -> list[tuple]:
    """(problem, shape, our seconds, fastest peer, its seconds, whether any peer finished)."""
    rows = []
    for problem, record in records.items():
        peers = dict(record.get("seconds", {}))
        if OURS in peers and len(peers) > 1 and np.isfinite(min(peers.values())):
            ours = peers.pop(OURS)
            if not np.isfinite(ours):
                raise RuntimeError(f"No fit of {problem} was accurate in time: raise the limit.")
            peer = min(peers, key=peers.get)
            finished = np.isfinite(peers[peer])
            theirs = peers[peer] if finished else record["limit"]
            rows.append((problem, record["shape"], ours, peer, theirs, finished))
    return rows


def geometric_mean(ratios) -> float:
    return float(np.prod(np.power(ratios, 1 / len(ratios))))


def _summary(rows: list[tuple]) -> str:
    """Where no peer finished, the ratio is only a lower bound, and so is in no mean."""
    ratios = _ratios(rows)
    text = f"Geometric mean {geometric_mean(ratios):.1f}x on {len(ratios)}." if ratios else ""
    text += f" A peer is faster on {sum(ratio < 1 for ratio in ratios)}."
    return text + f" No peer finishes {len(rows) - len(ratios)} more." * (len(ratios) < len(rows))


def _ratios(rows: list[tuple]) -> list[float]:
    return [theirs / ours for _, _, ours, _, theirs, finished in rows if finished]


def _overview(tables: dict, results: dict) -> list[str]:
    """A line for each family. A fit's passes are its time over that of one product with X."""
    lines = [
        "| family | problems | mean speed-up | lowest | highest | our passes | the peer's |",
        "|---|--:|--:|--:|--:|--:|--:|",
    ]
    for name, rows in tables.items():
        if ratios := _ratios(rows):
            passes = [row[2] / results[name][row[0]]["pass"] for row in rows if row[-1]]
            mean, ours = geometric_mean(ratios), geometric_mean(passes)
            speed_ups = f"{mean:.1f} | {min(ratios):.2f} | {max(ratios):.1f}"
            lines.append(
                f"| {name} | {len(ratios)} | {speed_ups} | {ours:.0f} | {ours * mean:.0f} |"
            )
    return lines


def write_report(results: dict, folder: Path) -> None:
    """Write `table.md` and `speedups.png`, and print the table."""
    tables = {name: rows for name, records in results.items() if (rows := standings(records))}
    counted = {name: rows for name, rows in tables.items() if name not in APART}
    ratios = {name: found for name, rows in counted.items() if (found := _ratios(rows))}
    lines = [_summary([row for rows in counted.values() for row in rows]), ""]
    lines += [*_overview(tables, results), ""]
    for name, rows in tables.items():
        lines += [
            f"## {name}\n",
            f"{_summary(rows)}\n",
            "| problem | shape | ours (s) | fastest peer | its time (s) | speed-up |",
            "|---|---|--:|---|--:|--:|",
        ]
        for problem, (n, p), ours, peer, theirs, finished in rows:
            more = "" if finished else "> "
            lines.append(
                f"| {problem} | {n} x {p} | {ours:.3g} | {peer if finished else 'none in time'} "
                f"| {more}{theirs:.3g} | {more}{theirs / ours:.1f} |"
            )
        lines.append("")
    (folder / "table.md").write_text("\n".join(lines))
    print("\n".join(lines))
    if ratios:
        plot(ratios, folder / "speedups.png")


def plot(ratios: dict, path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(8, 1.3 + 0.38 * len(ratios)), layout="constrained")
    ax = figure.subplots()
    for row, values in enumerate(ratios.values()):
        ax.plot(values, np.full(len(values), row), "o", color="C0", alpha=0.45)
        ax.plot(geometric_mean(values), row, "|", color="C3", markersize=18, markeredgewidth=3)
    ax.axvline(1, color="0.3", linewidth=1)
    ax.set_xscale("log")
    ax.xaxis.set_major_formatter("{x:g}x")
    ax.set_yticks(range(len(ratios)), list(ratios))
    ax.set_ylim(len(ratios) - 0.5, -0.5)
    ax.set_xlabel("speed-up over each problem's fastest peer (bar: geometric mean)")
    ax.grid(axis="x", which="both", alpha=0.25)
    figure.savefig(path, dpi=120)
