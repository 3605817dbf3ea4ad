"""Score `fit` on your own download of three public sets, with a false-alarm budget of 1%.

python -m benchmarks.public_recordings [--skab DIR] [--tep DIR] [--daisy DIR]

docs/from-a-recording.md says where the sets come from, and how they are scored.
"""

import argparse
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from pathlib import Path

import numpy as np

import fdi_engine
from fdi_engine.arrays import Matrix, Vector

SKAB_TRAINING_ROWS = 400
TEP_ONSET = 160
TEP_UNOBSERVABLE = (3, 9, 15)
SETTLING = 100  # healthy rows that are run before the scored ones
BIAS_ROWS = 100


@dataclass(frozen=True)
class Layout:
    """Which columns of a table are commands, and which are sensors."""

    period: float
    inputs: Sequence[int]
    outputs: Sequence[int]

    def learn(self, *tables: Matrix) -> fdi_engine.Monitor:
        spec = fdi_engine.fit(
            [_named(table) for table in tables],
            inputs=[f"c{column}" for column in self.inputs],
            outputs=[f"c{column}" for column in self.outputs],
            period=self.period,
            false_alarm_rate=0.01,
        )
        return fdi_engine.Monitor(spec)


PUMP = Layout(1.0, (), range(8))
TEP = Layout(180.0, range(41, 52), range(41))
DAISY = {
    "winding": Layout(0.1, range(5), (5, 6)),
    "dryer": Layout(1.0, (0,), (1,)),
    "glassfurnace": Layout(1.0, (1, 2, 3), range(4, 10)),
    "exchanger": Layout(1.0, (1,), (2,)),
    "ballbeam": Layout(0.1, (0,), (1,)),
}


def _named(table: Matrix) -> dict[str, Vector]:
    return {f"c{number}": column for number, column in enumerate(table.T)}


def _replay(monitor: fdi_engine.Monitor, table: Matrix) -> fdi_engine.Result:
    monitor.reset()
    return monitor.run(_named(table))


def skab(folder: Path) -> None:
    def read(path: Path) -> Matrix:
        return np.genfromtxt(path.read_text("utf-8").splitlines()[1:], delimiter=";")[:, 1:]

    healthy = read(folder / "anomaly-free" / "anomaly-free.csv")
    half = len(healthy) // 2
    quiet = _replay(PUMP.learn(healthy[:half]), healthy).alarm[half:]
    verdicts = []
    for table in map(read, sorted(folder.glob("*/[0-9]*.csv"))):
        alarm = _replay(PUMP.learn(table[:SKAB_TRAINING_ROWS]), table).alarm
        verdicts.append(np.array([alarm, table[:, 8] > 0])[:, SKAB_TRAINING_ROWS:])
    alarm, faulty = np.hstack(verdicts)
    f1 = 2 * np.sum(alarm & faulty) / (alarm.sum() + faulty.sum())
    print(
        f"SKAB, {len(verdicts)} files: F1 {f1:.3f}, "
        f"false {alarm[~faulty].mean():.1%}, missed {1 - alarm[faulty].mean():.1%}; "
        f"healthy file: false {quiet.mean():.1%}"
    )


def tep(folder: Path) -> None:
    monitor = TEP.learn(np.loadtxt(folder / "d00.dat").T, np.loadtxt(folder / "d00_te.dat"))
    paths = (folder / f"d{fault:02}_te.dat" for fault in range(1, 22))
    alarms = np.array([_replay(monitor, np.loadtxt(path)).alarm for path in paths])
    observable = np.delete(alarms, np.subtract(TEP_UNOBSERVABLE, 1), axis=0)
    print(
        f"Tennessee Eastman: detected {observable[:, TEP_ONSET:].mean():.1%}, "
        f"false {alarms[:, 10:TEP_ONSET].mean():.1%}"
    )


def daisy(folder: Path) -> None:
    print(f"{'DaISy':14}{'false':>7}{'sensor: detected, named':>26}{'actuator: likewise':>26}")
    rows = []
    for name, layout in DAISY.items():
        table = np.loadtxt(folder / f"{name}.dat")
        half = len(table) // 2
        monitor, spread = layout.learn(table[:half]), table[:half].std(axis=0)
        unseen = table[half - SETTLING :]
        row = [_replay(monitor, unseen).alarm[SETTLING:].mean()]
        for kind, columns, size in (("sensor", layout.outputs, 1), ("actuator", layout.inputs, 2)):
            scores = [_biased(monitor, unseen, kind, c, size * spread[c]) for c in columns]
            row += np.mean(scores, axis=0).tolist()
        rows.append(row)
        print(f"{name:14}{row[0]:7.1%}" + "".join(f"{share:13.0%}" for share in row[1:]))
    print(f"{'mean':21}" + "".join(f"{share:13.0%}" for share in np.mean(rows, axis=0)[1:]))


def _biased(
    monitor: fdi_engine.Monitor, table: Matrix, kind: str, column: int, size: float
) -> Vector:
    """Return the share of a bias's rows in alarm, and its share of the suspects half-way."""
    onsets = np.linspace(SETTLING + 20, len(table) - BIAS_ROWS - 1, 8).astype(int)
    scores = []
    for onset, bias in product(onsets, (size, -size)):
        faulty = table[: onset + BIAS_ROWS].copy()
        faulty[onset:, column] += bias
        result = _replay(monitor, faulty)
        suspects = result.suspects[onset + BIAS_ROWS // 2]
        named = suspects.count(f"{kind}:c{column}") / max(len(suspects), 1)
        scores.append((result.alarm[onset:].mean(), named))
    return np.asarray(np.mean(scores, axis=0))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    scorers = {"skab": skab, "tep": tep, "daisy": daisy}
    for name in scorers:
        parser.add_argument(f"--{name}", type=Path, metavar="DIR")
    folders = {name: folder for name, folder in vars(parser.parse_args()).items() if folder}
    if not folders:
        parser.error("name the folder of at least one set")
    try:
        for name, folder in folders.items():
            scorers[name](folder)
    except OSError as error:
        parser.error(str(error))


if __name__ == "__main__":
    main()
