"""The first pass over the files: the name and type of each column, and how each file spells its values."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from favor import InvalidInput
from favor._files.exchange import ID
from favor._files.importing.convert import Converter
from favor._files.importing.options import Options, find_name, folded
from favor._files.importing.source import quoted
from favor._files.importing.survey import Example, Reading, Survey, common_type, family_of
from favor._files.importing.table import Table
from favor._types import Report

_SPELLINGS = {",": "decimal comma", "dmy": "day first", "mdy": "month first", "ymd": "year first"}


@dataclass(frozen=True)
class Field:
    """One column of one file."""

    header: str  # as the file spells it
    name: str  # in the collection; the ids are `_id`
    survey: Survey


@dataclass
class Plan:
    rows: int = 0
    types: dict[str, str] = field(default_factory=dict)  # by name in the collection, `_id` too
    remarks: dict[str, list[str]] = field(default_factory=dict)  # by the same names, for the user
    converters: list[dict[str, tuple[str, Converter]]] = field(default_factory=list)  # each table's, with the header
    empty: list[list[str]] = field(default_factory=list)  # each table's names that have neither values nor a type


def make_plan(tables: Sequence[Table], options: Options, existing: Mapping[str, str], report: Report) -> Plan:
    """`existing` holds the types that the collection already has, with that of its ids under `_id`."""
    return _Planner(tables, options, existing, report).plan


class _Planner:
    def __init__(self, tables: Sequence[Table], options: Options, existing: Mapping[str, str], report: Report) -> None:
        self.plan = Plan()
        self._options = options
        self._existing = existing
        self._report = report
        self._stated: dict[str, str] = {}  # the types that the user or an export gave
        self._headers: set[str] = set()
        surveyed = [self._survey(table) for table in tables]
        for name in (*options.types, *options.drop):
            if self.plan.rows and not find_name([name], self._headers):
                raise InvalidInput(f"there is no column {name} among {', '.join(sorted(self._headers))}")
        self._settle_all(surveyed)
        for table, fields in zip(tables, surveyed, strict=True):
            kept = [each for each in fields if each.name in self.plan.types]
            for each in kept:
                if family_of(self.plan.types[each.name]) in ("bool", "number", "timestamp"):
                    each.survey.chosen = self._reading(table, each, kept)
        self._settle_all(surveyed)  # whether 1.250 is whole depends on the spelling
        for description in filter(None, (table.source.description for table in tables)):
            # In their order, and also those that no row has a value for.
            described = {name: kind for name, kind in description.columns.items() if name not in options.drop}
            self.plan.types = (
                {name: kind for name, kind in self.plan.types.items() if name == ID} | described | self.plan.types
            )
        for table, fields in zip(tables, surveyed, strict=True):
            kept = [each for each in fields if each.name in self.plan.types]
            self.plan.converters.append({each.name: (each.header, self._converter(table, each)) for each in kept})
            empty = [each for each in fields if each not in kept and not each.name.startswith("column_")]
            self.plan.empty.append([each.name for each in empty])
            if empty:
                headers = ", ".join(each.header for each in empty)
                table.source.notes.append(f"without a type, since they have no values: {headers}")

    def _survey(self, table: Table) -> list[Field]:
        source = table.source
        fields: dict[str, Field | None] = {}
        start, piece = self.plan.rows, None
        for piece in table.pieces():
            for header, column in piece.columns.items():
                if header not in fields:
                    fields[header] = self._field(table, header, [each for each in fields.values() if each])
                if found := fields[header]:
                    with table.blaming(piece, header):
                        found.survey.add(column, piece.rows)
            self.plan.rows += len(piece.rows)
            self._report(f"Reading {source.path.name}", self.plan.rows - start, 0)
            if source.known_rows is not None and not (self._options.types or self._existing or table.skipped):
                self.plan.rows = start + source.known_rows
                break
        if piece is not None:
            table.warn_of_totals(piece)
        return [each for each in fields.values() if each]

    def _field(self, table: Table, header: str, others: list[Field]) -> Field | None:
        source, options = table.source, self._options
        name = ID if header == table.id else self._name(table, header)
        self._headers.update((header, name))
        if header in (table.vector, *table.fields.values(), *table.unused) or (
            header != table.id and find_name([header, name], options.drop)
        ):
            return None
        for other in others:
            if other.name == name:
                raise InvalidInput(
                    f"{source.path}: the columns {other.header!r} and {header!r} would both be {name}; rename one"
                )
        if given := find_name([header, name], options.types):
            self._stated[name] = options.types[given]
        elif name not in self._existing and source.description:
            described = source.description.id_type if name == ID else source.description.columns.get(header)
            if described:
                self._stated.setdefault(name, described)
        elif name not in self._existing and header == table.text and name != ID:
            self._stated[name] = "string"
        wanted = self._stated.get(name) or self._existing.get(name)
        survey = Survey(options, wanted, lenient=name in self._stated, source=source)
        return Field(header, name, survey)

    def _name(self, table: Table, header: str) -> str:
        # A collection keeps names that start with _ or $ for itself.
        name = (folded(header) if table.source.typed_by_hand else header).lstrip("_$") or "unnamed"
        columns = [column for column in self._existing if column != ID]
        return name if table.source.exported else find_name([header, name], columns) or name

    def _settle_all(self, surveyed: list[list[Field]]) -> None:
        surveys: dict[str, list[Survey]] = {}
        for each in (each for fields in surveyed for each in fields):
            surveys.setdefault(each.name, []).append(each.survey)
        for name, of_column in surveys.items():
            self._settle(name, of_column)

    def _settle(self, name: str, surveys: list[Survey]) -> None:
        found = common_type(survey.type() for survey in surveys)
        existing = self._existing.get(name)
        if name == ID:
            whole = found in ("int64", "float64") and all(survey.is_whole() for survey in surveys)
            settled: str | None = existing or ("int64" if whole else "string")
        elif existing:
            widened = common_type([existing, found])
            settled = existing if widened == "string" else widened
        else:
            settled = found
        settled = self._stated.get(name, settled)
        if existing and settled and family_of(settled) != family_of(existing):
            raise InvalidInput(f"--type cannot make {name} {settled}: in the collection it is {existing}")
        if name == ID and settled not in ("int64", "string"):
            raise InvalidInput(f"ids are int64 or string, not {settled}")
        if settled:
            self.plan.types[name] = settled

    def _converter(self, table: Table, this: Field) -> Converter:
        source, survey, type_name = table.source, this.survey, self.plan.types[this.name]
        family = family_of(type_name)

        def holding(cell: Example) -> str:
            return f"{source.path.name}, {source.place(cell.row)} holds {quoted(cell.text)}"

        remarks = [f"from {this.header}"] if folded(this.header) != folded(this.name) else []
        reading = survey.chosen
        if reading and reading.family == family:
            if survey.is_decided_by(reading) and reading.spelling in _SPELLINGS:
                remarks.append(_SPELLINGS[reading.spelling])
            remarks += ["percentages as fractions" if unit == "%" else f"without {unit}" for unit in survey.units]
        elif this.name not in self._stated and (near := survey.near_miss()) and near.misfit:
            remarks.append(f"{holding(near.misfit)}; most other values are {survey.type_under(near)}")
        if this.name not in (ID, *self._stated) and (plain := survey.plain_among_percentages()):
            remarks.append(f"{holding(plain)} among percentages")
            if this.name not in self._existing:
                remarks.append(f"--type {this.name}=float64 takes it as it is, and them as fractions")
        if this.name not in (ID, *self._stated, *self._existing):
            remarks += survey.suspicions.remarks((type_name, family), this.name)
        known = self.plan.remarks.setdefault(this.name, [])
        known += [remark for remark in remarks if remark not in known]
        compose = this.name != ID and (source.typed_by_hand or source.dates_are_text)
        return Converter(type_name, reading, source.exported, compose)

    def _reading(self, table: Table, this: Field, fields: list[Field]) -> Reading:
        """The spelling that the column proves, or else the file's other columns, or else custom."""
        family = family_of(self.plan.types[this.name])
        clean = this.survey.clean(family)
        if not clean:
            return this.survey.best(family)  # the second pass stops at the first cell that does not fit
        dispute = this.survey.dispute(family)
        if dispute is None:
            return clean[0]
        alike = [each.survey.clean(family) for each in fields if family_of(self.plan.types[each.name]) == family]
        proven = {readings[0].spelling for readings in alike if len(readings) == 1}
        if len(proven) == 1 and (agreeing := [reading for reading in clean if reading.spelling in proven]):
            return agreeing[0]
        separator = table.source.separator
        if family == "number" and not proven and (separator == "," or (separator != ";" and "." in dispute.text)):
            return clean[0]  # where a comma is the decimal mark, programs separate fields with semicolons
        if family == "number":
            choice = "may have a decimal mark or a thousands separator; give --decimal . or --decimal ,"
        else:
            spellings = [reading.spelling for reading in clean]
            choice = (
                f"may be {' or '.join(_SPELLINGS[spelling] for spelling in spellings)}; "
                f"give {' or '.join(f'--date-order {spelling}' for spelling in spellings)}"
            )
        raise table.source.error(dispute.row, this.header, f"{quoted(dispute.text)} {choice}")
