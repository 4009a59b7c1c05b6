"""Which of several rows for one reading counts, in files and in the service alike.

A reading is one station's value of one species, for one time and period. Each row for it has the
`rank` of its source, is `verified` or provisional, and withdraws the reading if it has no `value`.

1. Of one source's provisional rows the last counts, and so does the last of its verified rows.
2. A verified row beats a provisional one, even if it has no value.
3. Among the rest a value beats a withdrawal, so that a lower source fills a higher one's gaps.
4. Among values the higher rank wins.

`store.arrivals` applies these rules in SQL, between a new row and the stored one, and a property
test compares the two. The store keeps only the winner. So where a source withdraws its value in a
later delivery, the gap stays until a source that had lost delivers again.

Readings over different periods do not compete here: see `core.periods.average_to_steps`.
"""

from collections.abc import Sequence

import pandas as pd


def by_precedence(rows: pd.DataFrame, key: Sequence[str]) -> pd.DataFrame:
    """Return each source's last provisional and last verified row for each reading, best first.

    The order follows the rules in the module's docstring. `rows` are in the order of their arrival,
    and the columns `key` identify a reading.
    """
    last = rows.drop_duplicates([*key, "verified", "rank"], keep="last")
    ordered = last.assign(valued=last["value"].notna()).sort_values(
        ["verified", "valued", "rank"], ascending=False
    )
    return ordered.drop(columns="valued")
