"""R's .rds and .rda files. rdata parses them; its own conversion would drop the labels and the dates."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cate_tutorial.notes import note
from cate_tutorial.reading.files.encodings import Decoder
from cate_tutorial.reading.files.sheets import choose_table, stem
from cate_tutorial.reading.files.typed import Typed


def r_file(name: str, path: Path, encoding: str | None, wanted: str | int | None) -> Typed:
    """The data frame that was asked for, or else the only one."""
    from rdata.parser import CharFlags, parse_data

    with warnings.catch_warnings(action="ignore"):  # of the extension, which does not matter
        parsed = parse_data(path.read_bytes())
    native = (parsed.extra.encoding or "").lower()
    decoder = Decoder(encoding or (native if native.startswith("cp") else None))

    def values(node: Any) -> Any:
        if node is None or node.info.type.name != "STR":
            return [] if node is None else node.value
        decoder.learn({cell.value for cell in node.value if cell.value and not cell.info.gp & marked})
        return [string(cell) for cell in node.value]

    def string(cell: Any) -> str | None:
        if cell.value is None:
            return None
        if cell.info.gp & marked:
            return cell.value.decode("cp1252" if cell.info.gp & CharFlags.LATIN1 else "utf-8", errors="replace")
        return decoder(cell.value)

    def attribute(node: Any, what: str) -> Any:
        return values(_pairs(node.attributes).get(what))

    def column(node: Any) -> pd.Series:
        cells, classes = values(node), attribute(node, "class")
        if "factor" in classes:
            levels = pd.Index(attribute(node, "levels"))
            labels = pd.Series(levels).reindex(np.ma.filled(cells, 0) - 1)
            return pd.Series(pd.Categorical(labels, levels.dropna().unique(), ordered="ordered" in classes))
        if node.info.type.name == "VEC" or len(cells) != length:  # a list or a matrix in each cell
            return pd.Series([[]] * length)
        if "integer64" in classes:
            cells = np.ma.masked_equal(cells.view(np.int64), np.iinfo(np.int64).min)
        if isinstance(cells, np.ndarray) and cells.dtype.kind == "f":
            cells = np.where(np.isnan(cells), np.nan, cells)  # R's NA is a NaN that makes numpy warn
        series = pd.Series(cells)
        if "Date" in classes or "POSIXct" in classes:
            moments = pd.to_datetime(series, unit="D" if "Date" in classes else "s", errors="coerce")
            zone = next(iter(attribute(node, "tzone")), "")
            return moments.dt.tz_localize("UTC").dt.tz_convert(zone).dt.tz_localize(None) if zone else moments
        # The missing codes of a column that haven read from SPSS.
        if len(span := attribute(node, "na_range")):
            series = series.mask(series.between(*span))
        return series.mask(series.isin(attribute(node, "na_values")))

    def load(positions: list[int]) -> list[pd.Series]:
        columns = [column(nodes[i]) for i in positions]
        if decoder.guess:
            typed.code_page = decoder.guess
            typed.remarks.append(note("code_page", file=name, encoding=decoder.guess))
        return columns

    marked, top = CharFlags.UTF8 | CharFlags.LATIN1 | CharFlags.ASCII, parsed.object
    objects = _pairs(top) or {stem(name): top}
    for node in list(objects.values()):
        if node.info.type.name == "VEC" and "data.frame" not in attribute(node, "class"):  # a list of tables
            names = attribute(node, "names") or map(str, range(1, len(node.value) + 1))
            objects = dict(zip(names, node.value, strict=True)) | objects
    frames = {title: node for title, node in objects.items() if "data.frame" in attribute(node, "class")}
    title = choose_table(name, list(frames), wanted, "data frame")
    header, nodes = attribute(frames[title], "names"), list(frames[title].value)
    row_names = attribute(frames[title], "row.names")
    length = abs(int(row_names[1])) if np.ma.is_masked(row_names) else len(row_names)
    if isinstance(row_names, list) and not all(map(str.isdigit, row_names)):
        header, nodes = ["", *header], [_pairs(frames[title].attributes)["row.names"], *nodes]
    titles, value_labels = {}, {}
    for heading, node in zip(header, nodes, strict=True):
        titles[heading] = next(iter(attribute(node, "label")), None)
        if (codes := _pairs(node.attributes).get("labels")) is not None:
            value_labels[heading] = dict(zip(values(codes), attribute(codes, "names"), strict=False))
    remarks = [note("dataset", file=name, dataset=title)] if len(frames) > 1 else []
    typed = Typed(name, header, length, load, titles, value_labels, remarks)
    return typed


def _pairs(node: Any) -> dict[str, Any]:
    """A pairlist, such as an object's attributes or the contents of an .rda file, by name."""
    found = {}
    while node is not None and node.info.type.name == "LIST" and node.tag is not None:
        symbol = node.tag.referenced_object or node.tag
        found[symbol.value.value.decode(errors="replace")], node = node.value
    return found
