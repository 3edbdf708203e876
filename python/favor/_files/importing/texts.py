"""Which text indexes an import declares."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import favor
from favor._files.exchange import ID
from favor._files.importing.options import Options, find_name, text_languages
from favor._files.importing.plan import Plan
from favor._files.importing.table import Table


def plan_texts(
    tables: Sequence[Table], plan: Plan, options: Options, target: favor.Collection | None
) -> dict[str, str | None]:
    """The language of each: those that the options name, the embedded column, and those of exports.

    Only the options change what the collection has declared. They are refused now if they would be after the write.
    """
    held = {} if target is None else target.info()["text_indexes"]
    columns = ({} if target is None else target.schema) | {name: it for name, it in plan.types.items() if name != ID}
    described = {
        name: language
        for table in reversed(tables)
        if table.source.description
        for name, language in table.source.description.text_indexes.items()
    }
    embedded = [
        name
        for table, converters in zip(tables, plan.converters, strict=True)
        for name, (header, _) in converters.items()
        if header == table.text and columns.get(name) == "string"
    ]
    named = [find_name([name], columns) or name for name in options.index_text]
    texts = text_languages([*named, *embedded], options.language, described | held)
    if options.language and not texts:
        raise favor.InvalidInput("--language goes with --index-text or --embed")
    has_rows = bool(plan.rows or (target is not None and len(target)))
    for name, language in texts.items():
        _try(name, language, columns, has_rows)
    for name, language in described.items():
        if name not in texts and name not in held:
            try:
                _try(name, language, columns, has_rows)
                texts[name] = language
            except favor.InvalidInput as error:
                tables[0].source.notes.append(f"the text index of {name} is left out: {error}")
    return {name: language for name, language in texts.items() if (name, language) not in held.items()}


def _try(name: str, language: str | None, columns: Mapping[str, str], has_rows: bool) -> None:
    with favor.create(None, fields={}, columns=columns) as trial:
        if has_rows:  # an empty collection takes any name
            trial.upsert([0], None, progress=False)
        trial.index_text(name, language, progress=False)
