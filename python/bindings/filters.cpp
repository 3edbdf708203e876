#include "filters.h"

#include <optional>
#include <string>
#include <utility>

#include "favor/detail/needed_values.h"
#include "results.h"
#include "values.h"

namespace favor::python {
namespace {

// A loop of single searches under one filter parses it once, as a batch does. The GIL guards this.
struct LastParse {
  std::string text;
  Document params;
  Filter filter;
} last_parse;

Document document_for(const char* argument, nb::handle mapping) {
  try {
    try {
      return document_from(mapping);
    } catch (const InvalidInput& error) {
      throw FilterError(error.what());
    }
  } catch (...) {
    rethrow_at(argument);
  }
}

Filter parse(nb::handle where, nb::handle params) {
  const std::string_view text = utf8_of(where);
  Document values = params.is_none() ? Document() : document_for("params", params);
  if (text != last_parse.text || values != last_parse.params) {
    Filter filter = Filter::parse(text, values);
    last_parse = {std::string(text), std::move(values), std::move(filter)};
  }
  return last_parse.filter;
}

nb::object needed_values(nb::handle where, nb::handle params, nb::handle column) {
  const std::optional<List> values = detail::needed_values(filter_from(where, params), utf8_of(column));
  return values ? to_python(Value(*values)) : nb::none();
}

}  // namespace

nb::object entry_for(std::size_t query, std::size_t queries, nb::handle entries, const char* argument) {
  if (nb::len(entries) != queries) {
    throw InvalidInput(std::string(argument) + " has " + std::to_string(nb::len(entries)) + " entries for " +
                       std::to_string(queries) + " queries");
  }
  return entries[query];
}

Filter filter_from(nb::handle where, nb::handle params) {
  if (!params.is_none() && !is_mapping(params)) {
    throw InvalidInput("params must be a dict, or a list of dicts for a batch of queries, not " + name_of_type(params));
  }
  if (where.is_none()) return {};
  if (PyUnicode_Check(where.ptr())) return parse(where, params);
  if (is_mapping(where)) return Filter::from_dict(document_for("where", where));
  if (is_instance(where, imported().all_of)) {
    std::vector<Filter> parts;
    for (const nb::handle part : where.attr("filters")) parts.push_back(filter_from(part, params));
    return Filter::all_of(parts);
  }
  if (is_instance(where, imported().per_query)) throw FilterError("per_query needs a batch of queries, a 2-D array");
  if (is_list(where)) {
    throw FilterError(
        "a list as `where` is ambiguous: use favor.all_of(a, b) to require all, or favor.per_query([a, b]) for a "
        "filter for each query");
  }
  throw FilterError("a filter must be text or a dict, not " + name_of_type(where));
}

bool differs_by_query(nb::handle where, nb::handle params) {
  return is_list(params) || is_instance(where, imported().per_query);
}

std::vector<Filter> filter_for_each(std::size_t queries, nb::handle where, nb::handle params) {
  const nb::object listed = is_instance(where, imported().per_query) ? where.attr("filters") : nb::object();
  std::vector<Filter> filters;
  filters.reserve(queries);
  for (std::size_t query = 0; query < queries; ++query) {
    const nb::object own_where = listed.is_valid() ? entry_for(query, queries, listed, "per_query") : nb::borrow(where);
    const nb::object own_params = is_list(params) ? entry_for(query, queries, params, "params") : nb::borrow(params);
    try {
      filters.push_back(filter_from(own_where, own_params));
    } catch (...) {
      rethrow_at("query " + std::to_string(query));
    }
  }
  return filters;
}

void bind_filters(nb::module_& module) {
  module.def("needed_values", needed_values, nb::arg().none(), nb::arg().none(), nb::arg());
}

}  // namespace favor::python
