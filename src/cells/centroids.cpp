#include "cells/centroids.h"

#include <algorithm>
#include <functional>
#include <utility>

#include "primitives/bits.h"
#include "vectors/exact_scorer.h"

namespace favor {

Centroids::Centroids(const CodeSpace& space, Points groups, std::span<const CellId> group_starts, const Means& cells)
    : dot_(space.metric() == Metric::kDot),
      size_(space.size()),
      groups_(std::move(groups)),
      group_starts_(Array<CellId>::copy_of(group_starts)),
      lifts_(Array<float>::copy_of(cells.lifts)) {
  place_groups();
  NibbleWriter codes(space, group_places_.back());
  Buffer<float> squared(cells.count());
  std::vector<float> centre(size_);
  std::vector<float> point(size_);
  for (std::size_t group = 0; group < groups_.count(); ++group) {
    groups_.read(group, centre.data());
    auto place = static_cast<RowId>(group_places_[group]);
    for (CellId cell = first_cell(group); cell < first_cell(group + 1); ++cell, ++place) {
      std::ranges::transform(cells.point(cell), centre, point.begin(), std::minus());
      codes.write(place, point);
      point = centre;
      codes.add_to(place, point);
      squared[cell] = favor::squared_length(point.data(), size_);
      // The group's score has the group's squared length in it, where the cell's belongs.
      if (!dot_) codes.set_offset(place, squared[cell] - groups_.squared_length(group));
    }
  }
  offsets_ = NibbleTiles(space, std::move(codes).finish(), group_places_.back());
  squared_ = std::move(squared).seal();
}

void Centroids::place_groups() {
  group_places_ = {0};
  for (std::size_t group = 0; group < groups_.count(); ++group) {
    group_places_.push_back(group_places_.back() + round_up(first_cell(group + 1) - first_cell(group), kTileRows));
  }
}

std::size_t Centroids::bytes() const {
  return groups_.bytes() + group_starts_.bytes() + offsets_.bytes() + squared_.bytes() + lifts_.bytes();
}

void Centroids::read(CellId cell, std::span<float> out) const {
  const auto group =
      static_cast<std::size_t>(std::ranges::upper_bound(group_starts_, cell) - group_starts_.begin() - 1);
  groups_.read(group, out.data());
  offsets_.add_to(group_places_[group] + (cell - first_cell(group)), out);
}

void Centroids::score(const ByteVector& vector, Compare compare, std::size_t group, float group_score,
                      float* out) const {
  const CellId begin = first_cell(group);
  const CellId end = first_cell(group + 1);
  offsets_.score(plain_nibble_query(vector, size_, group_score), group_places_[group], end - begin, out);
  if (!dot_ || compare == Compare::kAsQuery) return;
  // The codes hold only products. The rest of a distance in the lifted space changes from the group's to the cell's.
  const auto rest = [&](float squared, float lift) { return squared + (vector.lift - lift) * (vector.lift - lift); };
  const float of_group = rest(groups_.squared_length(group), groups_.lift(group));
  for (CellId cell = begin; cell < end; ++cell) out[cell - begin] += rest(squared_[cell], lifts_[cell]) - of_group;
}

void Centroids::encode(Encoder& encoder) const {
  groups_.encode(encoder);
  encoder.put_array(group_starts_);
  encoder.put_array(squared_);
  encoder.put_array(lifts_);
  offsets_.encode(encoder);
}

Centroids Centroids::decode(Decoder& decoder, const CodeSpace& space) {
  Centroids centroids;
  centroids.dot_ = space.metric() == Metric::kDot;
  centroids.size_ = space.size();
  centroids.groups_ = Points::decode(decoder, space);
  const Array<CellId>& starts = centroids.group_starts_ = decoder.get_array<CellId>(centroids.groups_.count() + 1);
  centroids.squared_ = decoder.get_array<float>();
  centroids.lifts_ = decoder.get_array<float>(centroids.count());
  decoder.require(centroids.count() > 0 && starts[0] == 0 && starts[starts.size() - 1] == centroids.count() &&
                      std::is_sorted(starts.begin(), starts.end()),
                  "the groups do not cover the cells");
  centroids.place_groups();
  centroids.offsets_ = NibbleTiles::decode(decoder, space, centroids.group_places_.back());
  return centroids;
}

}  // namespace favor
