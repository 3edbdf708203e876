// What reads give, as Python objects.
#pragma once

#include <cstddef>
#include <optional>
#include <string>
#include <vector>

#include "interpreter.h"

namespace favor::python {

// Arrays and lists are made when they are first asked for: most callers of a search want the ids alone.
struct LazyHits {
  Hits hits;
  std::optional<Dense> field = {};  // set if the hits have vectors
  nb::object ids = {};
  nb::object distances = {};
  nb::object attributes = {};
  nb::object vectors = {};
};

struct LazyBatchHits {
  std::vector<Hits> answers;
  std::size_t k = 0;
  bool ragged = false;  // whether the lengths of the answers could differ
  std::optional<Dense> field = {};
  nb::object ids = {};
  nb::object distances = {};
};

// The most hits that an answer can have; where there is no such limit, the most that one has.
std::size_t padded_width(const std::vector<Hits>& answers, std::size_t k, std::size_t group_size);

nb::object to_array(const std::vector<float>& floats);
nb::object to_array(const Ids& ids);
nb::object to_python(const Value& value);
// [(value, count), ...]
nb::list to_python(const std::vector<Facet>& facets);

// The arguments `vectors` and `fields` of a read.
struct WantedFields {
  WantedFields(const Collection& collection, nb::handle vectors, nb::handle fields);
  // What to ask the collection for.
  [[nodiscard]] std::vector<std::string> names() const;

  std::optional<std::string> default_name;
  std::vector<std::string> named;
};

// (ids, vectors or None, attributes, fields)
nb::tuple to_python(const Rows& rows, const WantedFields& wanted);
// The fields of `favor.Explanation`.
nb::dict to_python(Explanation explanation, const std::optional<Dense>& field);
nb::dict to_python(const Info& info);

void bind_results(nb::module_& module);

}  // namespace favor::python
