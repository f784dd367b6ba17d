"""CDISC Dataset-JSON, versions 1.0 and 1.1, whole or with a row on each line."""

import json
from contextlib import suppress
from pathlib import Path

import pandas as pd

from cate_tutorial.errors import InputError
from cate_tutorial.notes import note
from cate_tutorial.reading.files.sheets import choose_table
from cate_tutorial.reading.files.typed import Typed


def json_file(name: str, path: Path, encoding: str | None, wanted: str | int | None) -> Typed:
    """The dataset that was asked for, or else the only one."""
    content = path.read_text(encoding=encoding or "utf-8").lstrip("\ufeff \r\n\t")
    top, end = json.JSONDecoder().raw_decode(content)
    top = top if isinstance(top, dict) else {}
    groups = {"1": top} if "columns" in top and "data" not in top else {}
    for kind in ("clinicalData", "referenceData"):  # version 1.0
        groups |= top.get(kind, {}).get("itemGroupData", {})
    datasets = {group.get("name", oid): group for oid, group in groups.items()}
    if not datasets:
        raise InputError(f"{name} is not CDISC Dataset-JSON. Read it with pandas, and pass the data frame.")
    title = choose_table(name, list(datasets), wanted, "dataset")
    dataset = datasets[title]
    columns = dataset.get("columns") or dataset["items"]
    rows = dataset.get("rows") or dataset.get("itemData")
    rows = rows or [json.loads(line) for line in content[end:].split("\n") if line.strip()]
    if dataset.get("records", len(rows)) != len(rows):
        raise InputError(f"{name} has {len(rows):,} rows, but says that it has {dataset['records']}. Export it again.")
    for number, row in enumerate(rows, start=1):
        if len(row) != len(columns):
            raise InputError(f"{name}, row {number} has {len(row)} values for {len(columns)} columns. Export it again.")

    def load(positions: list[int]) -> list[pd.Series]:
        loaded = []
        for i in positions:
            column = pd.Series([row[i] for row in rows])
            # A decimal is written as text, to keep its digits.
            if columns[i].get("dataType", columns[i].get("type")) in ("integer", "decimal", "float", "double"):
                with suppress(ValueError):  # the reader of numbers will name the row
                    column = pd.to_numeric(column)
            loaded.append(column)
        return loaded

    titles = {column["name"]: column.get("label") for column in columns}
    remarks = [note("dataset", file=name, dataset=title)] if len(datasets) > 1 else []
    return Typed(name, [column["name"] for column in columns], len(rows), load, titles, remarks=remarks)
