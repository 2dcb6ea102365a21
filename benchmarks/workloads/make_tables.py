"""Writes the made-up tables beside this file: python benchmarks/workloads/make_tables.py"""

from pathlib import Path

import numpy as np

GROUPS, AGES = 100, 16
# In groups of five years, and in contacts a day.
GENERATION, DAILY_CONTACTS = 6, 15


def write(name: str, values: np.ndarray, heading: str = "") -> None:
    table, labels = values.reshape(len(values), -1), np.arange(1, len(values) + 1)
    header = ",".join(["group", heading or ",".join(map(str, labels))])
    form = "%d" if heading else "%.3g"
    np.savetxt(Path(__file__).with_name(name), np.column_stack([labels, table]), form, ",", header=header, comments="")


def main() -> None:
    random = np.random.default_rng(1)
    apart = np.abs(np.subtract.outer(np.arange(GROUPS), np.arange(GROUPS)))
    contacts = random.uniform(0.5, 1.5, apart.shape) * (0.1 + np.exp(-apart / 10))
    write("groups_contacts.csv", contacts / contacts.sum(axis=1, keepdims=True))
    write("groups_sizes.csv", random.integers(5000, 15000, GROUPS), "size")
    write("groups_seeds.csv", 10 * (np.arange(GROUPS) == 0), "seed")

    # People meet their own age most, and then their parents' and children's.
    apart, sizes = apart[:AGES, :AGES], 24e6 * (1 - (np.arange(AGES) / (AGES + 0.5)) ** 2)
    contacts = (0.1 + np.exp(-apart) + 0.3 * np.exp(-np.abs(apart - GENERATION))) * sizes
    write("ages_contacts.csv", DAILY_CONTACTS * contacts / contacts.sum(axis=1).mean())
    write("ages_sizes.csv", sizes, "size")


if __name__ == "__main__":
    main()
