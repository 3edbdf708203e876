// Making, opening, copying and closing collections.
#include <algorithm>
#include <chrono>

#include "arguments.h"
#include "favor/detail/files.h"
#include "fields.h"
#include "handle.h"

namespace favor::python {
namespace {

// A wait for another writer is cut into pieces this long, so that Ctrl-C is noticed.
constexpr std::chrono::duration<double> kLockWaitStep{0.1};

std::vector<ColumnInfo> columns_from(nb::handle columns) {
  std::vector<ColumnInfo> list;
  if (columns.is_none()) return list;
  if (!is_mapping(columns))
    throw InvalidInput("columns must be a dict of names to types, not " + name_of_type(columns));
  for (const nb::handle item : columns.attr("items")()) {
    list.push_back({text_from(item[0], "a column's name"), type_named(text_from(item[1], "a column's type"))});
  }
  return list;
}

CollectionHandle create(nb::handle path, nb::handle dim, nb::handle metric, nb::handle exist_ok, nb::handle columns,
                        nb::handle m, nb::handle ef_construction, nb::handle seed, nb::handle threads, nb::handle dtype,
                        nb::handle graph, nb::handle fields) {
  const auto place = path.is_none() ? std::nullopt : std::optional(path_from(path));
  const std::size_t dimensions = dim.is_none() && !fields.is_none() ? 0 : count_from(dim, "dim");
  CreateOptions options;
  options.metric = metric_named(text_from(metric, "metric"));
  options.dtype = vector_type_named(text_from(dtype, "dtype"));
  options.graph = flag_from(graph, "graph");
  if (!fields.is_none()) options.fields = fields_from(fields);
  if (dim.is_none() && Dense{0, options.metric, options.dtype, options.graph} != Dense()) {
    throw InvalidInput("metric, dtype and graph go with dim; give each of `fields` its own in its favor.Dense");
  }
  options.exist_ok = flag_from(exist_ok, "exist_ok");
  options.columns = columns_from(columns);
  options.m = unless_none(count_from, m, "m").value_or(options.m);
  options.ef_construction =
      unless_none(count_from, ef_construction, "ef_construction").value_or(options.ef_construction);
  options.seed = unless_none(count_from, seed, "seed").value_or(options.seed);
  options.threads = unless_none(count_from, threads, "threads").value_or(options.threads);
  if (dim.is_none()) return CollectionHandle(without_gil([&] { return Collection::create(place, options); }));
  return CollectionHandle(without_gil([&] { return Collection::create(place, dimensions, options); }));
}

CollectionHandle open(nb::handle path, nb::handle read_only, nb::handle lock_timeout, nb::handle threads) {
  const std::filesystem::path place = path_from(path);
  OpenOptions options;
  options.read_only = flag_from(read_only, "read_only");
  options.threads = unless_none(count_from, threads, "threads").value_or(options.threads);
  const std::chrono::duration<double> timeout(number_from(lock_timeout, "lock_timeout"));
  if (!(timeout.count() >= 0)) throw InvalidInput("lock_timeout must be 0 or more seconds");
  for (auto left = timeout;; left -= kLockWaitStep) {
    options.lock_timeout = std::min(left, kLockWaitStep);
    try {
      return CollectionHandle(without_gil([&] { return Collection::open(place, options); }));
    } catch (const Locked&) {
      if (left <= kLockWaitStep) throw;
    }
    if (PyErr_CheckSignals() != 0) throw nb::python_error();
  }
}

CollectionHandle snapshot(CollectionHandle& self) {
  return CollectionHandle(without_gil([&] { return self->snapshot(); }));
}

void backup(CollectionHandle& self, nb::handle path, nb::handle report) {
  const std::filesystem::path place = path_from(path);
  const Progress progress = interruptible(report);
  without_gil([&] { self->backup(place, progress); });
}

void verify(CollectionHandle& self, nb::handle report) {
  const Progress progress = interruptible(report);
  without_gil([&] { self->verify(progress); });
}

nb::object close(CollectionHandle& self) {
  const Progress progress = interruptible();
  const std::optional<std::string> fold_error = without_gil([&] { return self->close(progress); });
  return fold_error ? to_str(*fold_error) : nb::none();
}

bool is_bystander(nb::handle name) { return favor::detail::is_bystander(path_from(name).native()); }

}  // namespace

void bind_lifetime(nb::module_& module, CollectionClass& collection) {
  bind_function(module, "create", create);
  bind_function(module, "open", open);
  bind_function(module, "is_bystander", is_bystander);
  module.def("reserve_standard_descriptors", [] { favor::detail::reserve_standard_descriptors(); });
  bind_method(collection, "snapshot", snapshot);
  bind_method(collection, "backup", backup);
  bind_method(collection, "verify", verify);
  bind_method(collection, "close", close);
}

}  // namespace favor::python
