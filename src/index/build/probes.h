// The queries that calibration tries, and their exact answers. They are of several kinds, because the rows alone are
// too easy: each lies right among its neighbours, and may have a family of near-copies that a new query would not.
#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "index/build/true_neighbours.h"
#include "index/dense/index_contents.h"
#include "primitives/work.h"

namespace favor {

// This many measure a recall near 0.95 to within 0.003 at k = 10, and 0.007 at k = 1.
inline constexpr std::size_t kCalibrationQueries = 1000;
// The most rows that probes are chosen from.
inline constexpr std::size_t kProbeCandidates = 16384;

// A probe, asked as if its nearest rows were absent.
struct Trial {
  std::size_t probe = 0;
  std::size_t depth = 0;      // the largest k that it has an answer for
  std::uint64_t visible = 0;  // rows with a lower key are absent
};

struct TrialKind {
  double allowance = 1;  // how many times as much as the usual kind it may miss
  bool walked = true;    // whether the graph is calibrated on it too
  std::vector<Trial> trials = {};
};

// Made-up filters are nested: filter f passes the first `matches(f)` rows of one shuffle.
class ProbeSet {
 public:
  // `candidates` are rows in random order, best such as the cells were not learnt from. `queries` are the user's, if
  // any. `index` has its cells and codes. All must outlive this.
  ProbeSet(const Index& index, const VectorRows& vectors, std::span<const RowId> candidates,
           std::span<const float> queries, std::uint64_t seed, Work& work);

  [[nodiscard]] std::size_t filters() const { return sizes_.size(); }
  // The first so many filters are broad enough for a walk.
  [[nodiscard]] std::size_t graph_filters() const { return graph_filters_; }
  [[nodiscard]] std::span<const RowId> matches(std::size_t filter) const {
    return std::span(shuffled_).first(sizes_[filter]);
  }
  [[nodiscard]] float share(std::size_t filter) const;

  [[nodiscard]] std::span<const Probe> probes() const { return probes_; }
  // The queries to expect: the user's if they are enough, and else rows.
  [[nodiscard]] const TrialKind& usual() const { return kinds_.front(); }
  // `usual()` first.
  [[nodiscard]] std::span<const TrialKind> kinds() const { return kinds_; }

  // A probe's nearest rows in order, as `make_key(score, row)`. A trial's answer is those after the first `skipped`.
  [[nodiscard]] std::span<const std::uint64_t> nearest(std::size_t probe, std::size_t filter) const {
    return truth_[probe][filter];
  }
  [[nodiscard]] std::size_t skipped(const Trial& trial, std::size_t filter) const;
  [[nodiscard]] std::span<const std::uint64_t> answer(const Trial& trial, std::size_t filter) const {
    return nearest(trial.probe, filter).subspan(skipped(trial, filter));
  }
  // The rows that are absent for a trial, sorted.
  [[nodiscard]] std::vector<RowId> hidden(const Trial& trial) const;

 private:
  using Trials = std::vector<Trial>;

  void choose_filters();
  // Each can hide up to `most_hidden` rows.
  Trials add_probes(std::vector<Probe> probes, std::size_t most_hidden);
  [[nodiscard]] std::vector<Probe> row_probes(std::span<const RowId> rows);

  void add_with_and_without_twins(const Trials& trials);
  void add_strangers(const Trials& trials, std::size_t most_hidden);
  [[nodiscard]] std::vector<float> jumps(const Trial& trial, std::size_t most_hidden) const;
  [[nodiscard]] double overlap(const Trials& trials) const;
  [[nodiscard]] Trial hiding(Trial trial, std::size_t rows) const;

  const Index& index_;
  VectorRows vectors_;
  std::vector<RowId> shuffled_;
  std::vector<std::size_t> sizes_;
  std::size_t graph_filters_ = 0;
  std::vector<std::vector<float>> made_;  // the probes' vectors that lie nowhere else as floats
  std::vector<Probe> probes_;
  std::vector<TrueNeighbours> truth_;
  std::vector<TrialKind> kinds_;
};

}  // namespace favor
