"""Rows as a Markdown table."""


def show(title: str, rows: list[dict[str, str]]) -> None:
    """Print one table."""
    lines = [list(rows[0]), ["---"] * len(rows[0]), *(row.values() for row in rows)]
    print(f"\n{title}\n", *("| " + " | ".join(line) + " |" for line in lines), sep="\n", flush=True)
