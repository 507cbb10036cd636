"""Which cloud each point of a table is in, and each cloud's label."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from otpipe.errors import InputError
from otpipe.measures import headings, limits
from otpipe.measures.axes import coordinates_named
from otpipe.measures.headings import NAME_HEADINGS, identifies
from otpipe.measures.measure import InvalidCollection, Raw
from otpipe.measures.tables.infer.columns import Columns
from otpipe.measures.tables.infer.points import is_numbered_name, point_roles
from otpipe.measures.tables.schema import Roles, RowIs, Schema, cloud_key


def cloud_schema(columns: Columns, grouped: bool) -> Schema:
    """If `grouped`, there is a cloud for each name. Otherwise, or without names, there is one."""
    body, roles = columns.body, point_roles(columns)
    columns.refuse_several_lists(roles.values)
    rivals = [] if roles.names else _groupings(columns, roles)
    roles.names = roles.names or (_grouping(columns, rivals) if grouped else rivals[:1])
    grouped = grouped and bool(roles.names)
    if not grouped:  # A column that parts the points all the same is worth a warning.
        parting = roles.names[:1] or [i for i in [roles.label] if i is not None]
        roles = replace(roles, names=parting, label=columns.label)
    sizes, seen = _survey(columns, roles, grouped)
    labels = {key: found[0] for key, found in seen.items() if found}
    if doubts := _contradictions(columns, seen):
        roles.label, labels = None, {}
    total = sizes.total() - 1 if _ends_in_a_total(columns, sizes) else None
    if total is not None:
        sizes.popitem()
    if grouped:
        doubts += _doubts(columns, roles, sizes)
    elif 1 < len(sizes) < sizes.total():
        doubts.append(
            f"is read as one cloud, though {body.column(roles.names[0])} parts its points (for a "
            "cloud each, give it with --name-column)"
        )
    names = tuple(columns.headings[i] for i in roles.values)
    shared = Raw(
        np.empty(0),
        axes=coordinates_named(names) if all(names) and not roles.edges else (),
        is_reordered=not roles.edges and list(roles.values) != sorted(roles.values),
        label=None if grouped else labels.get(""),
        reading=columns.describe(roles if grouped else replace(roles, names=[]), "coordinates"),
        doubts=tuple(doubts),
    )
    return Schema(
        body,
        columns.options,
        RowIs.A_POINT,
        roles,
        shared,
        lambda row, _: row == total,
        sizes if grouped else {},
        labels,
    )


def _survey(
    columns: Columns, roles: Roles, grouped: bool
) -> tuple[Counter[str], dict[str, list[str]]]:
    """How many rows each name has, and the first two different labels of each cloud."""
    body, most = columns.body, limits.MAX_GRID_CELLS
    sizes: Counter[str] = Counter()
    labels: dict[str, list[str]] = {}
    if not roles.names or (not grouped and body.has_more_rows_than(most)):
        return sizes, labels
    for block in body.blocks():
        sizes.update(keys := list(map(cloud_key, roles.names_in(block))))
        if grouped and "" in sizes:
            raise block.error(
                keys.index(""),
                f"a field is empty, in {body.column(roles.names[0])}, so that point is in no "
                "cloud. Repeat the name in each of a cloud's rows.",
            )
        if sizes[keys[-1]] > most:
            raise InputError(f"{keys[-1]} is past the limit of {most:,} points. Take a sample.")
        given = [] if roles.label is None else block.texts(roles.label)
        for key, label in dict.fromkeys(zip(keys, given, strict=False)):
            seen = labels.setdefault(key if grouped else "", [])
            spellings = [cloud_key(each).casefold() for each in (*seen, label)]
            if label and len(seen) < 2 and len(set(spellings)) > len(seen):
                seen.append(label)
    return sizes, labels


def _contradictions(columns: Columns, labels: dict[str, list[str]]) -> list[str]:
    """A doubt if the labels are the points' own, or an error if an option chose them."""
    for key, (first, *others) in ((key, seen) for key, seen in labels.items() if len(seen) > 1):
        fault = f"labels the points of {key or 'one cloud'} both {first!r} and {others[0]!r}"
        if columns.label is None:
            return [f"{fault}, so that column is not used"]
        raise InvalidCollection(
            f"{columns.body.where} {fault}. Give each cloud one label, or leave out --label-column."
        )
    return []


def _ends_in_a_total(columns: Columns, sizes: Counter[str]) -> bool:
    """Whether the last row is a summary, and not a cloud of one point.

    Points have no sum to check it against, so only `--totals` can settle that.
    """
    last = next(reversed(sizes), "")
    if len(sizes) < 2 or sizes[last] > 1 or not headings.is_total(last):
        return False
    if columns.options.totals is None:
        raise InputError(
            f"{columns.body.where} ends in a row called {last!r}, which could be a summary or a "
            "point. Say which with --totals or --no-totals."
        )
    return columns.options.totals


def _groupings(columns: Columns, roles: Roles) -> list[int]:
    """The columns that could say which cloud a point is in, the likeliest first."""
    index, taken = columns.body.index, {*roles.values, roles.weight, roles.label}
    free = [i for i in range(columns.body.width) if i not in taken]
    free = [i for i in free if not columns.is_blank(i) and (i > 0 or index < 2)]
    headed = [i for i in free if columns.plain[i] in headings.NAME_HEADINGS - {"", "index"}]
    headed.sort(key=lambda i: columns.plain[i] == "id")
    text = [i for i in free if columns.is_text(i)]
    numbered = [i for i in free if is_numbered_name(columns, i) or (i < index and columns.plain[i])]
    numbered = [i for i in numbered if not columns.plain[i].startswith(("index", "unnamed"))]
    return list(dict.fromkeys(headed + text + numbered))


def _grouping(columns: Columns, rivals: list[int]) -> list[int]:
    """The column that says which cloud a point is in, where several could."""
    plainly = rivals and columns.plain[rivals[0]] in NAME_HEADINGS - {"", "id", "index"}
    if len(rivals) < 2 or plainly:
        return rivals[:1]
    # A column of the points' own numbers groups nothing.
    numbering = [i for i in rivals if not columns.headings[i] or identifies(columns.headings[i])]
    repeating = [i for i in rivals if not columns.is_unique(i)]
    first, *others = [i for i in rivals if i in repeating or i not in numbering] or rivals[:1]
    for other in (i for i in others if i in repeating and columns.plain[first] != "id"):
        pairs = Counter(zip(columns.body.texts(first), columns.body.texts(other), strict=True))
        if first not in repeating or len({name for name, _ in pairs}) < len(pairs) < pairs.total():
            both = ",".join(columns.headings[i] or str(i) for i in (first, other))
            raise columns.refusal(
                first,
                f"could say which cloud a point is in, and so could {columns.body.column(other)}",
                f"Give one with --name-column, or both, as in --name-column '{both}'",
            )
    return [first]


def _doubts(columns: Columns, roles: Roles, sizes: Counter[str]) -> Iterator[str]:
    if not columns.names and 1 < len(sizes) == sizes.total():
        yield (
            f"has another name in each row of {columns.body.column(roles.names[0])}, so each point "
            "is a cloud of its own (--name-column chooses the column that groups them)"
        )
    spellings: dict[str, str] = {}
    for name in sizes:
        if (other := spellings.setdefault(name.casefold(), name)) != name:
            yield f"names both {other!r} and {name!r}, which are read as two clouds"
            return
