// favor._bench._native: the paper's search and its baselines, on the graph of a collection that the benchmark wrote.
// _native.pyi describes the calls.
#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>
#include <nanobind/stl/string.h>

#include <algorithm>
#include <cstdint>
#include <memory>
#include <stdexcept>
#include <string>
#include <utility>
#include <vector>

#include "acorn.h"
#include "engine/files/loading.h"
#include "index/dense/index_contents.h"
#include "io/file_system.h"
#include "walks.h"

namespace favor::bench {
namespace {

namespace nb = nanobind;

template <class T, std::size_t Dimensions = 1>
using Given = nb::ndarray<const T, nb::ndim<Dimensions>, nb::c_contig, nb::device::cpu>;
using Queries = Given<float, 2>;

template <class T>
nb::object to_numpy(std::vector<T> values, std::initializer_list<std::size_t> shape) {
  auto* owned = new std::vector<T>(std::move(values));
  const nb::capsule owner(owned, [](void* pointer) noexcept { delete static_cast<std::vector<T>*>(pointer); });
  return nb::cast(nb::ndarray<nb::numpy, T>(owned->data(), shape, owner));
}

// Searches here index without bounds, so what they are given is checked first.
void expect(bool condition, const char* otherwise) {
  if (!condition) throw std::invalid_argument(otherwise);
}

State load(const std::string& path) {
  Work work(1);
  const std::shared_ptr<Directory> directory = system_files()->open_directory(path);
  expect(directory != nullptr, "there is no collection at that path");
  return load_state(directory, Access::kRead, work);
}

class Walker {
 public:
  explicit Walker(const std::string& path) : state_(load(path)) {
    expect(state_.rows > 0 && state_.corpus.segments.size() == 1 && rows() == state_.rows,
           "the collection is not optimized");
    expect(base().vectors.size() == 1 && field().map.is_identity() && field().shape.type == VectorType::kFloat32 &&
               !graph().empty(),
           "the collection must have one field of float32, with a graph");
    for (RowId row = 0; row < rows(); ++row) {
      expect(std::ranges::all_of(graph().lowest.of(row), [&](RowId to) { return to < rows(); }), "a link is damaged");
    }
  }

  [[nodiscard]] std::size_t rows() const { return state_.base_rows(); }
  [[nodiscard]] std::size_t m() const { return state_.corpus.fields->shared().m; }
  [[nodiscard]] const Graph& graph() const { return field().index->graph; }
  [[nodiscard]] const Segment& base() const { return *state_.corpus.segments[0].segment; }
  [[nodiscard]] VectorRows floats() const { return field().rows(); }
  [[nodiscard]] const SegmentVectors& field() const { return base().vectors.front(); }

  // Runs `search(probe, visited)`, which returns rows farthest first, for each query.
  template <class Search>
  [[nodiscard]] nb::tuple answer(const Given<bool>& passes, const Queries& queries, std::size_t k, std::size_t ef,
                                 const Search& search) const {
    expect(passes.size() == rows() && queries.shape(1) == floats().dim(), "the arrays do not fit the collection");
    expect(k > 0 && ef >= k, "ef must be at least k, and k at least 1");
    thread_local Visited visited;
    Probe probe(floats(), {passes.data(), passes.size()});
    std::vector<std::int64_t> nearest(queries.shape(0) * k, -1);
    for (std::size_t query = 0; query < queries.shape(0); ++query) {
      probe.aim(queries.data() + query * floats().dim());
      const std::vector<PaperRow> found = search(probe, visited);
      std::size_t taken = 0;
      for (auto row = found.rbegin(); row != found.rend() && taken < k; ++row) {
        if (row->matches) nearest[query * k + taken++] = row->row;
      }
    }
    return nb::make_tuple(to_numpy(std::move(nearest), {queries.shape(0), k}), probe.path_rows,
                          probe.matching_path_rows);
  }

 private:
  State state_;
};

nb::object ids(const Walker& walker) {
  std::vector<std::int64_t> found(walker.rows());
  for (RowId row = 0; row < found.size(); ++row) found[row] = std::get<std::int64_t>(walker.base().table.id(row));
  return to_numpy(std::move(found), {walker.rows()});
}

std::size_t sample_size(const Walker& walker) {
  const std::size_t sampled = walker.base().table.sample().size();
  return sampled == 0 ? walker.rows() : sampled;
}

nb::tuple favor_search(const Walker& walker, const Given<bool>& passes, const Queries& queries, std::size_t k,
                       std::size_t ef, double selectivity, double exclusion, double match_share) {
  const float distance = exclusion_distance(selectivity, ef, walker.graph().spacing, exclusion);
  const PaperSettings settings{.ef = ef, .exclusion = distance, .match_share = match_share};
  return walker.answer(passes, queries, k, ef, [&](Probe& probe, Visited& visited) {
    std::size_t hops = 0;
    return paper_search(walker.graph(), settings, probe, visited, hops);
  });
}

nb::tuple result_set(const Walker& walker, const Given<bool>& passes, const Queries& queries, std::size_t k,
                     std::size_t ef) {
  const Graph& graph = walker.graph();
  return walker.answer(passes, queries, k, ef, [&](Probe& probe, Visited& visited) {
    return best_first(probe, visited, walker.rows(), entry_of(graph, probe), ef,
                      [&](RowId row) { return graph.lowest.of(row); });
  });
}

nb::tuple acorn_1(const Walker& walker, const Given<bool>& passes, const Queries& queries, std::size_t k,
                  std::size_t ef) {
  return walker.answer(passes, queries, k, ef, [&](Probe& probe, Visited& visited) {
    return search_acorn_1(walker.graph(), walker.m(), probe, visited, ef);
  });
}

nb::tuple link_acorn(const Walker& walker, std::size_t gamma, std::size_t kept) {
  expect(gamma > 0, "gamma must be at least 1");
  Work work(0, [](std::string_view, std::size_t, std::size_t) {
    if (PyErr_CheckSignals() != 0) throw nb::python_error();
  });
  const AcornGraph graph = build_acorn(walker.floats(), walker.rows(), {walker.m(), gamma, kept}, work);
  return nb::make_tuple(to_numpy(graph.starts, {graph.starts.size()}), to_numpy(graph.targets, {graph.targets.size()}));
}

class Acorn {
 public:
  Acorn(Walker walker, const Given<std::uint64_t>& starts, const Given<RowId>& targets, std::size_t kept)
      : walker_(std::move(walker)),
        settings_{.m = walker_.m(), .kept = kept},
        graph_{walker_.rows(),
               {starts.data(), starts.data() + starts.size()},
               {targets.data(), targets.data() + targets.size()}} {
    expect(starts.size() > graph_.rows && std::ranges::is_sorted(graph_.starts) &&
               graph_.starts.back() == targets.size() &&
               std::ranges::all_of(graph_.targets, [&](RowId to) { return to < graph_.rows; }),
           "the links do not fit the collection");
  }

  [[nodiscard]] nb::tuple search(const Given<bool>& passes, const Queries& queries, std::size_t k,
                                 std::size_t ef) const {
    return walker_.answer(passes, queries, k, ef, [&](Probe& probe, Visited& visited) {
      return search_acorn_gamma(graph_, settings_, probe, visited, ef);
    });
  }

 private:
  Walker walker_;
  AcornSettings settings_;
  AcornGraph graph_;
};

void bind(nb::module_& module) {
  nb::class_<Walker>(module, "Walker")
      .def(nb::init<const std::string&>())
      .def("ids", &ids)
      .def("sample_size", &sample_size)
      .def("favor", &favor_search)
      .def("result_set", &result_set)
      .def("acorn_1", &acorn_1)
      .def("link_acorn", &link_acorn);
  nb::class_<Acorn>(module, "Acorn")
      .def(nb::init<Walker, const Given<std::uint64_t>&, const Given<RowId>&, std::size_t>())
      .def("search", &Acorn::search);
}

}  // namespace
}  // namespace favor::bench

NB_MODULE(_native, module) { favor::bench::bind(module); }
