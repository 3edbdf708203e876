// What favor.distributed asks of the core. Its arguments have been accepted by a collection.
#include <algorithm>
#include <limits>
#include <utility>

#include "arguments.h"
#include "favor/detail/reads.h"
#include "favor/detail/shards.h"
#include "fields.h"
#include "filters.h"
#include "handle.h"
#include "queries.h"
#include "results.h"
#include "rows.h"
#include "values.h"

namespace favor::python {
namespace {

// `queries` are (parts, rescore).
nb::dict count_terms(CollectionHandle& self, nb::list queries) {
  detail::TermCounts counts;
  for (std::size_t at = 0; at < queries.size(); ++at) {
    const Query query = query_from(queries[at][0], queries[at][1]);
    try {
      without_gil([&] { detail::count_terms(*self, query, counts); });
    } catch (...) {
      rethrow_at("query " + std::to_string(at));
    }
  }
  const nb::dict by_key;
  for (const auto& [key, count] : counts) by_key[nb::bytes(key.data(), key.size())] = count;
  return by_key;
}

CollectionHandle with_term_counts(CollectionHandle& self, nb::dict by_key) {
  detail::TermCounts totals;
  for (const auto [key, count] : by_key) {
    const auto bytes = nb::cast<nb::bytes>(key);
    totals.emplace(std::string(bytes.c_str(), bytes.size()), number_from(count, "a count"));
  }
  return CollectionHandle(without_gil([&] { return detail::with_term_counts(*self, std::move(totals)); }));
}

nb::object grouped_column(CollectionHandle& self, nb::handle group_by) {
  const std::string name = text_from(group_by, "group_by");
  const std::optional<std::string> column = without_gil([&] { return detail::grouped_column(*self, name); });
  return column ? to_str(*column) : nb::none();
}

// From a list of (ids, values).
std::vector<detail::Ranking> rankings_from(nb::handle answers) {
  std::vector<detail::Ranking> rankings;
  for (const nb::handle answer : answers) {
    const nb::object values = answer[1];
    const Buffer buffer(values);
    const std::span<const float> floats = buffer.items<const float>();
    rankings.push_back({ids_from(answer[0]), {floats.begin(), floats.end()}});
  }
  return rankings;
}

// ([(part, also, k), ...], ids, values)
nb::tuple merged_to_python(const detail::Merged& merged) {
  nb::list asks;
  for (const detail::Ask& ask : merged.asks) asks.append(nb::make_tuple(ask.part, to_python(Value(ask.also)), ask.k));
  return nb::make_tuple(asks, to_array(merged.result.ids), to_array(merged.result.values));
}

// Those that a search and a query have in common, from a dict of the call's arguments.
template <class Options>
Options merging_options(const nb::dict& given) {
  Options options;
  options.k = unless_none(count_from, given["k"], "k").value_or(kEveryRow);
  options.recall = unless_none(number_from, given["recall"], "recall");
  options.offset = count_from(given["offset"], "offset");
  options.group_by = unless_none(text_from, given["group_by"], "group_by");
  options.group_size = count_from(given["group_size"], "group_size");
  return options;
}

nb::tuple merge_search(CollectionHandle& self, nb::dict given, nb::list answers) {
  auto options = merging_options<SearchOptions>(given);
  options.route = route_named(text_from(given["route"], "route"));
  options.radius = unless_none(number_from, given["radius"], "radius");
  const std::vector<detail::Ranking> rankings = rankings_from(answers);
  return merged_to_python(without_gil([&] { return detail::merge_search(*self, options, rankings); }));
}

nb::tuple merge_query(CollectionHandle& self, nb::handle parts, nb::handle rescore, nb::dict given, nb::list answers) {
  auto options = merging_options<QueryOptions>(given);
  if (const auto fusion = unless_none(text_from, given["fusion"], "fusion")) options.fusion = fusion_named(*fusion);
  const Query query = query_from(parts, rescore);
  const std::vector<detail::Ranking> rankings = rankings_from(answers);
  return merged_to_python(without_gil([&] { return detail::merge_query(*self, query, options, rankings); }));
}

// From and to lists of (value, count).
nb::list merge_facets(nb::list given, nb::handle limit) {
  std::vector<Facet> facets;
  for (const nb::handle each : given) facets.push_back({value_from(each[0]), count_from(each[1], "a count")});
  const std::size_t most = unless_none(count_from, limit, "limit").value_or(SIZE_MAX);
  return to_python(without_gil([&] { return detail::merge_facets(facets, most); }));
}

// (ids, what each is ordered by) of the first rows of a scan. `order` is (order_by, descending, limit), and `start` is
// None or the (id, value) that they come after.
nb::tuple scan_keys(CollectionHandle& self, nb::handle where, nb::handle params, nb::tuple order, nb::handle start) {
  const Filter filter = filter_from(where, params);
  const std::size_t limit = count_from(order[2], "limit");
  const ScanOptions options{.select = {},
                            .after = start.is_none() ? std::nullopt : std::optional(id_from(start[0])),
                            .batch_size = limit,
                            .order_by = unless_none(text_from, order[0], "order_by"),
                            .descending = flag_from(order[1], "descending"),
                            .limit = limit};
  const detail::ScanExtras extras{.after_value = start.is_none() ? Value() : value_from(start[1])};
  Rows rows = without_gil([&] { return detail::scan(*self, filter, options, extras).next(); }).value_or(Rows());
  rows.order_values.resize(size_of(span_of(rows.ids)));
  return nb::make_tuple(to_array(rows.ids), to_python(Value(std::move(rows.order_values))));
}

nb::object merge_scans(nb::handle ids, nb::handle values, nb::handle descending) {
  const Ids listed = ids_from(ids);
  List keys;
  append_values(values, keys);
  const std::vector<std::size_t> order =
      detail::merge_scans(span_of(listed), keys, flag_from(descending, "descending"));
  return to_array(Ids(std::vector<std::int64_t>(order.begin(), order.end())));
}

FieldValues as_read(const FieldVectors& given, const FieldInfo& field, std::size_t rows) {
  FieldValues read{field};
  read.present = given.present.empty() ? std::vector<bool>(rows, true) : given.present;
  read.counts.assign(given.counts.begin(), given.counts.end());
  read.indices.assign(given.indices.begin(), given.indices.end());
  if (field.kind != FieldKind::kDense || given.present.empty()) {
    read.values.assign(given.values.begin(), given.values.end());
    return read;
  }
  const std::size_t width = field.dense.width();
  read.values.resize(rows * width, std::numeric_limits<float>::quiet_NaN());
  for (std::size_t row = 0, taken = 0; row < rows; ++row) {
    if (read.present[row]) std::ranges::copy(given.values.subspan(width * taken++, width), &read.values[row * width]);
  }
  return read;
}

// The `vectors` of a write, by field, in the forms that a read gives.
nb::dict plain_vectors(CollectionHandle& self, nb::handle vectors, nb::handle count) {
  const std::size_t rows = count_from(count, "the number of rows");
  const std::vector<FieldInfo> fields = self->fields();
  const GivenVectors given(vectors, fields, rows);
  const nb::dict by_name;
  for (const FieldVectors& each : given.fields()) {
    by_name[to_str(each.name)] = to_python(as_read(each, self->field(each.name), rows));
  }
  return by_name;
}

}  // namespace

void bind_shards(nb::module_& module, CollectionClass& collection) {
  bind_method(collection, "count_terms", count_terms);
  bind_method(collection, "with_term_counts", with_term_counts);
  bind_method(collection, "grouped_column", grouped_column);
  bind_method(collection, "merge_search", merge_search);
  bind_method(collection, "merge_query", merge_query);
  bind_method(collection, "scan_keys", scan_keys);
  bind_method(collection, "plain_vectors", plain_vectors);
  bind_function(module, "is_sparse", is_sparse);
  bind_function(module, "merge_facets", merge_facets);
  bind_function(module, "merge_scans", merge_scans);
}

}  // namespace favor::python
