"""The calls that rank a collection's rows: `search`, `query` and `explain`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal, TypedDict, overload

from favor import _core
from favor._errors import InvalidInput
from favor._options import PerQuery, Tuning, Where
from favor._parts import Part, Parts, is_query
from favor._results import BatchHits, Explanation, Hits, RouteCost
from favor._scored import BatchScoredHits, PartReport, QueryExplanation, ScoredHits
from favor._texts import Texts, is_text
from favor._types import Ids, Matrix, Params, Select, Vector

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import ArrayLike
    from typing_extensions import Never, Unpack

    class SearchOptions(TypedDict, total=False):
        recall: float | None
        route: str
        ef: int | None
        select: Select
        offset: int
        radius: float | None
        group_by: str | None
        threads: int | None
        tuning: Tuning | None
        using: str | None
        group_size: int
        diversity: float
        candidates: int | None
        vectors: bool

    class QueryOptions(TypedDict, total=False):
        fusion: Literal["rrf", "scores"] | None
        rescore: Part | PerQuery | None
        recall: float | None
        select: Select
        offset: int
        group_by: str | None
        group_size: int
        threads: int | None


class Searching:
    """A part of `Collection`."""

    _native: _core.Collection
    _texts: Texts

    # Only an array whose shape a type checker does not know fits the first form; either result may come of it.
    @overload
    def search(
        self,
        queries: np.ndarray[tuple[Never], np.dtype[Any]],
        k: int | None = 10,
        where: Where | PerQuery = None,
        params: Params | Sequence[Params | None] | None = None,
        **options: Unpack[SearchOptions],
    ) -> Any: ...
    @overload
    def search(
        self,
        queries: Vector | str,
        k: int | None = 10,
        where: Where = None,
        params: Params | None = None,
        **options: Unpack[SearchOptions],
    ) -> Hits: ...
    @overload
    def search(
        self,
        queries: Matrix | list[str] | tuple[str, ...],
        k: int | None = 10,
        where: Where | PerQuery = None,
        params: Params | Sequence[Params | None] | None = None,
        **options: Unpack[SearchOptions],
    ) -> BatchHits: ...
    @overload
    def search(
        self,
        *,
        like: Ids,
        unlike: Ids | None = None,
        k: int | None = 10,
        where: Where = None,
        params: Params | None = None,
        **options: Unpack[SearchOptions],
    ) -> Hits: ...
    def search(  # type: ignore[misc]
        self,
        queries: ArrayLike | list[str] | tuple[str, ...] | None = None,
        k: int | None = 10,
        where: Where | PerQuery = None,
        params: Params | Sequence[Params | None] | None = None,
        *,
        recall: float | None = None,
        route: str = "auto",
        ef: int | None = None,
        select: Select = (),
        offset: int = 0,
        radius: float | None = None,
        group_by: str | None = None,
        threads: int | None = None,
        tuning: Tuning | None = None,
        using: str | None = None,
        like: Ids | None = None,
        unlike: Ids | None = None,
        group_size: int = 1,
        diversity: float = 0,
        candidates: int | None = None,
        vectors: bool = False,
    ) -> Hits | BatchHits:
        """The `k` nearest rows that match `where`: `Hits` for one query (1-D), `BatchHits` for a batch (2-D).

        If the collection has a model, a text is a query, and a list of texts a batch.

        `where` is SQL's WHERE as text, with `:name` bound from `params`, or a dict such as {"price": {"$lt": 50}}. In
        a batch, `params` may be a list and `where` may be `per_query([...])`, with an entry for each query.

        `recall` is the mean share of the true `k` nearest that is wanted: 0.95 by default, and 1 is exact. `route`
        forces "graph", "cells", "exact" or "paper"; `ef` and `tuning` steer the first and the last of these.

        `using` names the field. Left out, it is the default field, or else the only one that the queries fit.

        `like` and `unlike` take the place of `queries`: the search is near the mean of those rows, away from these, and
        returns none of them.

        `select` names the columns and paths to return, or is "*", and `vectors` adds the hits' vectors. `offset` skips
        that many rows; pages of one `k` never repeat a row. `radius` keeps the rows at that distance or less, all of
        them if `k` is None. `group_by` keeps the nearest `group_size` rows for each of `k` values of a column or path.
        `diversity`, up to 1, picks rows that differ from each other among the nearest `candidates`.
        """
        if is_text(queries):
            queries, using = self._texts.for_search(queries, using)
        # `explain` spells these out too: taking them by name would cost every search a microsecond.
        first = (k, recall, route, ef, select, offset, radius, group_by, threads, tuning, using)
        options = (*first, group_size, diversity, candidates, vectors)
        if (queries is None) == (like is None) or (like is None and unlike is not None):
            raise InvalidInput("search takes either queries, or like with or without unlike")
        if like is not None:
            return Hits(self._native.search_like(like, unlike, where, params, options))
        try:
            found = self._native.search(queries, where, params, options)
        except InvalidInput as error:
            if is_query(queries) or isinstance(queries, Mapping):
                raise InvalidInput(
                    "search takes dense vectors; query takes Keywords, and Near for any field"
                ) from error
            raise
        return Hits(found) if isinstance(found, _core.Hits) else BatchHits(found)

    @overload
    def query(
        self,
        parts: Parts,
        k: int = 10,
        where: Where = None,
        params: Params | None = None,
        **options: Unpack[QueryOptions],
    ) -> ScoredHits: ...
    @overload
    def query(
        self,
        parts: PerQuery,
        k: int = 10,
        where: Where | PerQuery = None,
        params: Params | Sequence[Params | None] | None = None,
        **options: Unpack[QueryOptions],
    ) -> BatchScoredHits: ...
    def query(
        self,
        parts: Parts | PerQuery,
        k: int = 10,
        where: Where | PerQuery = None,
        params: Params | Sequence[Params | None] | None = None,
        *,
        fusion: Literal["rrf", "scores"] | None = None,
        rescore: Part | PerQuery | None = None,
        recall: float | None = None,
        select: Select = (),
        offset: int = 0,
        group_by: str | None = None,
        group_size: int = 1,
        threads: int | None = None,
    ) -> ScoredHits | BatchScoredHits:
        """The `k` rows with the highest scores, by one `Near` or `Keywords`, or by a list of them that are fused.

        A text stands for its keywords and, if the collection has a model, for its meaning too.

        All parts see one state and one filter. `per_query([parts, ...])` is a batch. `fusion` is "scores", the default,
        or "rrf". `rescore` ranks the candidates anew by one more part. `recall` is for dense and multi-vector parts.

        With `group_by`, `k` and `offset` count groups, and each has its best `group_size` rows. The other arguments
        are those of `search`.
        """
        options = (k, fusion, recall, select, offset, group_by, group_size, threads)
        parts, rescore = self._texts.for_query(parts), self._texts.for_query(rescore)
        found = self._native.query(parts, rescore, where, params, options)
        return ScoredHits(found) if isinstance(found, _core.Hits) else BatchScoredHits(found)

    @overload
    def explain(  # type: ignore[overload-overlap]
        self,
        query: Parts,
        k: int = 10,
        where: Where = None,
        params: Params | None = None,
        **options: Unpack[QueryOptions],
    ) -> QueryExplanation: ...
    @overload
    def explain(
        self,
        query: ArrayLike,
        k: int = 10,
        where: Where = None,
        params: Params | None = None,
        **options: Unpack[SearchOptions],
    ) -> Explanation: ...
    def explain(  # type: ignore[misc]
        self,
        query: ArrayLike | Parts,
        k: int = 10,
        where: Where = None,
        params: Params | None = None,
        *,
        recall: float | None = None,
        route: str = "auto",
        ef: int | None = None,
        select: Select = (),
        offset: int = 0,
        radius: float | None = None,
        group_by: str | None = None,
        threads: int | None = None,
        tuning: Tuning | None = None,
        using: str | None = None,
        fusion: Literal["rrf", "scores"] | None = None,
        rescore: Part | None = None,
        group_size: int = 1,
        diversity: float = 0,
        candidates: int | None = None,
        vectors: bool = False,
    ) -> Explanation | QueryExplanation:
        """Runs the same `search` of one vector, or the same `query` of parts or a text, and tells how it went."""
        if is_query(query):
            unsaid = all(each is None for each in (ef, radius, tuning, using, candidates))
            if not unsaid or (route, diversity, vectors) != ("auto", 0, False):
                raise InvalidInput(
                    "route, ef, radius, tuning, using, diversity, candidates and vectors are for a search, not a query"
                )
            settings = (k, fusion, recall, select, offset, group_by, group_size, threads)
            query, rescore = self._texts.for_query(query), self._texts.for_query(rescore)
            hits, parts, fused, last, text = self._native.explain_query(query, rescore, where, params, settings)
            reports = [PartReport(*part) for part in parts]
            return QueryExplanation(ScoredHits(hits), reports, fused, PartReport(*last) if last else None, _text=text)
        if (fusion, rescore) != (None, None):
            raise InvalidInput("fusion and rescore are for the parts of a query, not for a vector")
        first = (k, recall, route, ef, select, offset, radius, group_by, threads, tuning, using)
        options = (*first, group_size, diversity, candidates, vectors)
        fields = self._native.explain(query, where, params, options)
        fields.update(hits=Hits(fields["hits"]), routes=[RouteCost(*cost) for cost in fields["routes"]])
        return Explanation(**fields)
