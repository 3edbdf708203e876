#include "queries.h"

#include "arguments.h"
#include "ragged.h"
#include "rows.h"

namespace favor::python {
namespace {

Near near_from(nb::handle part) {
  Near near{.query = {}, .field = unless_none(text_from, part.attr("using"), "using")};
  const nb::object query = part.attr("query");
  if (PyUnicode_Check(query.ptr())) throw InvalidInput("Near takes a vector; Keywords takes text");
  if (is_sparse(query)) {
    SparseVector& sparse = near.query.emplace<SparseVector>();
    append_sparse(query, sparse.indices, sparse.weights);
    return near;
  }
  const Vectors vectors(query, "the query");
  if (!vectors.width()) throw InvalidInput("the query is empty");
  std::vector<float> floats(vectors.floats().begin(), vectors.floats().end());
  if (vectors.single()) {
    near.query = std::move(floats);
  } else {
    near.query = MultiVector{*vectors.width(), std::move(floats)};
  }
  return near;
}

// A lone surrogate, which no stored text has, becomes punctuation.
std::string keywords_text(nb::handle text) {
  if (!PyUnicode_Check(text.ptr())) return text_from(text, "the keywords");
  const nb::object bytes = checked(PyUnicode_AsEncodedString(text.ptr(), "utf-8", "replace"));
  return {PyBytes_AsString(bytes.ptr()), static_cast<std::size_t>(PyBytes_Size(bytes.ptr()))};
}

Keywords keywords_from(nb::handle part) {
  Keywords keywords{
      .text = keywords_text(part.attr("text")), .columns = {}, .every = flag_from(part.attr("every"), "every")};
  const nb::object columns = part.attr("columns");
  if (is_mapping(columns)) {
    for (const nb::handle item : columns.attr("items")()) {
      keywords.columns.push_back({text_from(item[0], "a column's name"), number_from(item[1], "a column's weight")});
    }
  } else {
    for (std::string& name : names_from(columns, "columns")) keywords.columns.push_back({std::move(name)});
  }
  return keywords;
}

QueryPart part_from(nb::handle part) {
  const bool is_keywords = is_instance(part, imported().keywords);
  if (!is_keywords && !is_instance(part, imported().near)) {
    throw InvalidInput("a part of a query must be a favor.Near or a favor.Keywords, not " + name_of_type(part) +
                       (is_list(part) ? "; for a batch, use favor.per_query([...])" : ""));
  }
  QueryPart made = is_keywords ? QueryPart(keywords_from(part)) : QueryPart(near_from(part));
  const auto finish = [&](auto& own) {
    own.weight = number_from(part.attr("weight"), "weight");
    own.k = unless_none(count_from, part.attr("k"), "a part's k");
  };
  std::visit(finish, made);
  return made;
}

}  // namespace

Query query_from(nb::handle parts, nb::handle rescore) {
  Query query;
  if (is_list(parts)) {
    for (const nb::handle part : parts) query.parts.push_back(part_from(part));
  } else {
    query.parts.push_back(part_from(parts));
  }
  if (is_list(rescore)) throw InvalidInput("rescore takes one part, not a list");
  if (!rescore.is_none()) query.rescore = part_from(rescore);
  return query;
}

}  // namespace favor::python
