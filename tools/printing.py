"""How the tools print their figures."""


def show(title: str, rows: list[dict[str, str]]) -> None:
    """Print one table."""
    lines = [list(rows[0]), ["---"] * len(rows[0]), *(row.values() for row in rows)]
    print(f"\n{title}\n", *("| " + " | ".join(line) + " |" for line in lines), sep="\n", flush=True)


def say(what: str, figure: str, met: bool | None = None) -> None:
    """One line of results."""
    print(f"{what:<62}{figure:<42}{'' if met is None else 'met' if met else 'MISSED'}", flush=True)
