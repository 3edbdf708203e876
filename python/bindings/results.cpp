#include "results.h"

#include <algorithm>
#include <limits>
#include <string>
#include <utility>

#include "arguments.h"
#include "fields.h"
#include "rows.h"
#include "times.h"

namespace favor::python {
namespace {

nb::object to_object(const Value& value);

nb::object to_object(std::monostate /*missing*/) { return nb::none(); }
nb::object to_object(bool flag) { return nb::bool_(flag); }
nb::object to_object(std::int64_t number) { return checked(PyLong_FromLongLong(number)); }
nb::object to_object(double number) { return checked(PyFloat_FromDouble(number)); }
nb::object to_object(const std::string& text) { return to_str(text); }
nb::object to_object(Timestamp time) { return to_datetime(time); }

nb::object to_object(const List& values) {
  nb::list list;
  for (const Value& value : values) list.append(to_object(value));
  return list;
}

nb::object to_object(const Document& document) {
  nb::dict dict;
  for (const auto& [key, value] : document) dict[to_str(key)] = to_object(value);
  return dict;
}

nb::object to_object(const Value& value) {
  return std::visit([](const auto& held) { return to_object(held); }, value.variant());
}

nb::object to_dict(const Attributes& attributes) {
  nb::dict dict;
  for (const Attribute& attribute : attributes) dict[to_str(attribute.name)] = to_object(attribute.values);
  return dict;
}

// A new NumPy array, filled piece by piece. Strings go into an array of objects, which keeps them exactly.
class ArrayWriter {
 public:
  ArrayWriter(nb::handle shape, nb::handle dtype) : array_(imported().empty(shape, dtype)), buffer_(array_) {}

  template <class Number>
  void write(std::size_t position, const std::vector<Number>& numbers) {
    std::ranges::copy(numbers, buffer_.items<Number>().subspan(position).begin());
  }
  void write(std::size_t position, const std::vector<std::string>& texts) {
    for (const std::string& text : texts) {
      Py_XDECREF(std::exchange(buffer_.items<PyObject*>()[position++], to_str(text).release().ptr()));
    }
  }
  void write(std::size_t position, const Ids& ids) {
    std::visit([&](const auto& list) { write(position, list); }, ids);
  }
  [[nodiscard]] const nb::object& array() const { return array_; }

 private:
  nb::object array_;
  Buffer buffer_;
};

nb::handle dtype_of(const Ids& ids) { return ids.index() == 0 ? imported().int64 : imported().object; }
nb::handle dtype_of(const std::vector<float>& /*floats*/) { return imported().float32; }
std::size_t length_of(const Ids& ids) { return size_of(span_of(ids)); }
std::size_t length_of(const std::vector<float>& floats) { return floats.size(); }

template <class Items>
nb::object array_of(const Items& items) {
  ArrayWriter writer(nb::int_(length_of(items)), dtype_of(items));
  writer.write(0, items);
  return writer.array();
}

// One field of every answer as the rows of a matrix. `fill` goes where an answer is shorter than `width`.
template <class Items>
nb::object to_matrix(const std::vector<Hits>& answers, Items Hits::* field, std::size_t width, nb::handle fill = {}) {
  const nb::handle dtype = answers.empty() ? dtype_of(Items()) : dtype_of(answers.front().*field);
  ArrayWriter writer(nb::make_tuple(answers.size(), width), dtype);
  if (fill.is_valid()) writer.array().attr("fill")(fill);
  for (std::size_t query = 0; query < answers.size(); ++query) {
    const Items& items = answers[query].*field;
    if (length_of(items) == 0) continue;
    if (length_of(items) > width || !dtype_of(items).is(dtype)) throw InvalidInput("these answers form no matrix");
    writer.write(query * width, items);
  }
  return writer.array();
}

template <class Items>
nb::object field_of(const LazyBatchHits& batch, Items Hits::* field) {
  const std::size_t width = batch.answers.empty() ? 0 : batch.answers.front().distances.size();
  const auto is_full = [&](const Hits& hits) { return hits.distances.size() == width; };
  if (!batch.ragged && std::ranges::all_of(batch.answers, is_full)) return to_matrix(batch.answers, field, width);
  nb::list arrays;
  for (const Hits& hits : batch.answers) arrays.append(array_of(hits.*field));
  return arrays;
}

nb::tuple padded(const LazyBatchHits& batch, nb::handle fill) {
  const bool has_strings = !batch.answers.empty() && batch.answers.front().ids.index() == 1;
  if (!has_strings && !std::holds_alternative<std::int64_t>(id_from(fill))) {
    throw InvalidInput("fill must be an integer, as the ids are");
  }
  const nb::float_ far(std::numeric_limits<double>::infinity());
  return nb::make_tuple(to_matrix(batch.answers, &Hits::ids, batch.k, fill),
                        to_matrix(batch.answers, &Hits::distances, batch.k, far));
}

// All the answers, one after another: (each one's length, their rows).
nb::tuple joined(const LazyBatchHits& batch) {
  const auto extend = [](auto& whole, const auto& part) { whole.insert(whole.end(), part.begin(), part.end()); };
  std::vector<std::int64_t> lengths;
  Hits all;
  for (const Hits& hits : batch.answers) {
    lengths.push_back(static_cast<std::int64_t>(hits.distances.size()));
    if (all.distances.empty()) {
      all = hits;
    } else if (!hits.distances.empty()) {
      std::visit([&]<class T>(T& ids) { extend(ids, std::get<T>(hits.ids)); }, all.ids);
      extend(all.distances, hits.distances);
      extend(all.vectors, hits.vectors);
      for (std::size_t column = 0; column < all.attributes.size(); ++column) {
        extend(all.attributes[column].values, hits.attributes.at(column).values);
      }
    }
  }
  return nb::make_tuple(array_of(Ids(std::move(lengths))), LazyHits{std::move(all), batch.field});
}

template <class Make>
nb::object made_once(nb::object& slot, const Make& make) {
  if (!slot.is_valid()) slot = make();
  return slot;
}

// The reverse of the five properties, for unpickling.
void restore_hits(LazyHits* self, nb::handle ids, nb::handle distances, nb::handle attributes, nb::tuple stats,
                  nb::handle vectors) {
  Hits hits;
  hits.ids = ids_from(ids);
  const Vectors floats(distances, "distances");
  if (floats.floats().size() != length_of(hits.ids)) throw InvalidInput("each id needs one distance");
  hits.distances.assign(floats.floats().begin(), floats.floats().end());
  hits.attributes = attributes_from(attributes, hits.distances.size());
  for (Attribute& attribute : hits.attributes) {
    if (!attribute.rows) continue;
    List values(hits.distances.size());
    for (std::size_t at = 0; at < attribute.values.size(); ++at)
      values[(*attribute.rows)[at]] = std::move(attribute.values[at]);
    attribute = {attribute.name, std::move(values)};
  }
  hits.stats = {route_named(text_from(stats[0], "route")), count_from(stats[1], "code_distances"),
                count_from(stats[2], "float_distances"), count_from(stats[3], "hops")};
  std::optional<Dense> field;
  if (!vectors.is_none()) {
    field = {.dim = count_from(vectors.attr("shape")[1], "the vectors' width"),
             .dtype = vector_type_named(text_from(vectors.attr("dtype").attr("name"), "dtype"))};
    const Vectors matrix(vectors, "vectors");
    hits.vectors.assign(matrix.floats().begin(), matrix.floats().end());
  }
  new (self) LazyHits{std::move(hits), field};
}

void restore_batch(LazyBatchHits* self, nb::list answers, std::size_t k, bool ragged) {
  std::vector<Hits> copies;
  std::optional<Dense> field;
  for (const nb::handle answer : answers) {
    const auto& own = nb::cast<const LazyHits&>(answer);
    copies.push_back(own.hits);
    field = own.field;
  }
  new (self) LazyBatchHits{std::move(copies), k, ragged, field};
}

}  // namespace

nb::object to_array(const std::vector<float>& floats) { return array_of(floats); }
nb::object to_array(const Ids& ids) { return array_of(ids); }
nb::object to_python(const Value& value) { return to_object(value); }

nb::list to_python(const std::vector<Facet>& facets) {
  nb::list counts;
  for (const auto& [value, count] : facets) counts.append(nb::make_tuple(to_object(value), count));
  return counts;
}

std::size_t padded_width(const std::vector<Hits>& answers, std::size_t k, std::size_t group_size) {
  if (k != kEveryRow && k <= kEveryRow / group_size) return k * group_size;
  std::size_t longest = 0;
  for (const Hits& hits : answers) longest = std::max(longest, hits.distances.size());
  return longest;
}

WantedFields::WantedFields(const Collection& collection, nb::handle vectors, nb::handle fields) {
  const bool with_default = flag_from(vectors, "vectors");
  const Select selected = select_from(fields, "fields");
  named = selected.names;
  const std::vector<FieldInfo> all = collection.fields();
  if (selected.all) std::ranges::transform(all, std::back_inserter(named), &FieldInfo::name);
  if (const FieldInfo* field = default_of(all); with_default && field != nullptr) default_name = field->name;
}

std::vector<std::string> WantedFields::names() const {
  std::vector<std::string> all = named;
  if (default_name) all.push_back(*default_name);
  return all;
}

nb::tuple to_python(const Rows& rows, const WantedFields& wanted) {
  nb::object vectors = nb::none();
  const nb::dict fields;
  for (const FieldValues& field : rows.fields) {
    const nb::object values = to_python(field);
    if (field.name == wanted.default_name) vectors = values;
    if (std::ranges::count(wanted.named, field.name) > 0) fields[to_str(field.name)] = values;
  }
  return nb::make_tuple(array_of(rows.ids), vectors, to_dict(rows.attributes), fields);
}

nb::dict to_python(Explanation explanation, const std::optional<Dense>& field) {
  nb::list routes;
  for (const RouteCost& cost : explanation.routes) {
    const nb::object microseconds = cost.microseconds ? to_object(*cost.microseconds) : nb::none();
    routes.append(nb::make_tuple(to_str(name_of(cost.route)), microseconds, to_str(cost.reason)));
  }
  const nb::dict fields;
  fields["route"] = to_str(name_of(explanation.hits.stats.route));
  fields["planned"] = to_str(name_of(explanation.planned));
  fields["rows"] = explanation.rows;
  fields["estimated_matches"] = explanation.estimated_matches;
  fields["fewest_matches"] = explanation.fewest_matches;
  fields["most_matches"] = explanation.most_matches;
  fields["routes"] = routes;
  fields["unusual"] = explanation.unusual;
  fields["handover"] = explanation.handover.empty() ? nb::none() : nb::object(to_str(explanation.handover));
  fields["_text"] = to_str(describe(explanation));
  fields["hits"] = LazyHits{std::move(explanation.hits), field};
  return fields;
}

nb::dict to_python(const Info& info) {
  const nb::dict fields;
  fields["path"] = info.path ? checked(PyUnicode_DecodeFSDefault(info.path->c_str())) : nb::none();
  fields["dim"] = info.dim > 0 ? nb::object(nb::int_(info.dim)) : nb::none();
  fields["metric"] = info.dim > 0 ? to_str(name_of(info.metric)) : nb::none();
  fields["id_type"] = info.id_type ? to_str(name_of(*info.id_type)) : nb::none();
  fields["rows"] = info.rows;
  fields["indexed_rows"] = info.indexed_rows;
  fields["pending_rows"] = info.pending_rows;
  fields["dead_rows"] = info.dead_rows;
  fields["cells"] = info.cells;
  fields["bytes"] = info.bytes;
  fields["column_cache_bytes"] = info.column_cache_bytes;
  fields["filter_cache_bytes"] = info.filter_cache_bytes;
  fields["text_index_bytes"] = info.text_index_bytes;
  const nb::dict languages;
  for (const auto& [column, language] : info.text_indexes) {
    languages[to_str(column)] = language == "none" ? nb::none() : to_str(language);
  }
  fields["text_indexes"] = languages;
  fields["m"] = info.m;
  fields["ef_construction"] = info.ef_construction;
  fields["seed"] = info.seed;
  fields["version"] = info.version;
  fields["read_only"] = info.read_only;
  fields["folding"] = info.folding;
  fields["fold_error"] = info.fold_error ? to_str(*info.fold_error) : nb::none();
  fields["kernel_level"] = to_str(kernel_level());
  const nb::dict by_name;
  for (std::size_t at = 0; at < info.fields.size(); ++at) {
    const nb::dict facts = settings_of(info.fields[at]);
    facts["rows"] = info.field_rows[at];
    by_name[to_str(info.fields[at].name)] = facts;
  }
  fields["fields"] = by_name;
  return fields;
}

void bind_results(nb::module_& module) {
  nb::class_<LazyHits>(module, "Hits")
      .def("__init__", restore_hits, nb::arg(), nb::arg(), nb::arg(), nb::arg(), nb::arg().none() = nb::none())
      .def("__len__", [](const LazyHits& self) { return self.hits.distances.size(); })
      .def_prop_ro("ids", [](LazyHits& self) { return made_once(self.ids, [&] { return array_of(self.hits.ids); }); })
      .def_prop_ro(
          "distances",
          [](LazyHits& self) { return made_once(self.distances, [&] { return array_of(self.hits.distances); }); })
      .def_prop_ro(
          "attributes",
          [](LazyHits& self) { return made_once(self.attributes, [&] { return to_dict(self.hits.attributes); }); })
      .def_prop_ro("vectors",
                   [](LazyHits& self) {
                     return made_once(self.vectors, [&] {
                       return self.field ? as_stored(array_of(self.hits.vectors), *self.field) : nb::none();
                     });
                   })
      .def_prop_ro("stats", [](const LazyHits& self) {
        const Stats& stats = self.hits.stats;
        return nb::make_tuple(to_str(name_of(stats.route)), stats.code_distances, stats.float_distances, stats.hops);
      });

  nb::class_<LazyBatchHits>(module, "BatchHits")
      .def("__init__", restore_batch)
      .def("__len__", [](const LazyBatchHits& self) { return self.answers.size(); })
      .def("answer",
           [](const LazyBatchHits& self, std::size_t query) { return LazyHits{self.answers.at(query), self.field}; })
      .def_ro("k", &LazyBatchHits::k)
      .def_ro("ragged", &LazyBatchHits::ragged)
      .def_prop_ro("ids",
                   [](LazyBatchHits& self) { return made_once(self.ids, [&] { return field_of(self, &Hits::ids); }); })
      .def_prop_ro("distances",
                   [](LazyBatchHits& self) {
                     return made_once(self.distances, [&] { return field_of(self, &Hits::distances); });
                   })
      .def("padded", padded, nb::arg().none())
      .def("joined", joined);
}

}  // namespace favor::python
