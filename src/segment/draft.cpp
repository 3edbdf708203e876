#include "segment/draft.h"

#include <algorithm>
#include <cstring>
#include <numeric>
#include <utility>

namespace favor {
namespace {

// Enough copying to be worth a thread.
constexpr std::size_t kBytesPerTask = std::size_t{4} << 20U;

template <class T>
std::vector<T> rearranged(const std::vector<T>& items, std::span<const RowId> order) {
  std::vector<T> result(order.size());
  std::ranges::transform(order, result.begin(), [&](RowId position) { return items[position]; });
  return result;
}

SlotMap slot_map(std::span<const RowId> rows, std::size_t row_count) {
  if (rows.size() == row_count && std::ranges::is_sorted(rows)) return {};
  Buffer<RowId> slots(row_count);
  std::ranges::fill(slots, kNoRow);
  for (RowId slot = 0; slot < rows.size(); ++slot) slots[rows[slot]] = slot;
  return {Array<RowId>::copy_of(rows), std::move(slots).seal()};
}

class Drafter {
 public:
  Drafter(RowList list, const Arrange& arrange) : list_(std::move(list)), arrange_(arrange) {}

  // For a field that every row has, and before any other.
  void lead_by(const VectorField& field) {
    Arrangement arranged = arrange_(field, list_.rows, list_.vectors.at(field.id));
    if (!arranged.order.empty()) {
      list_.rows = rearranged(list_.rows, arranged.order);
      for (auto& [id, vectors] : list_.vectors) vectors = rearranged(vectors, arranged.order);
    }
    keep(field, std::move(list_.vectors.extract(field.id).mapped()), {}, std::move(arranged));
  }

  void add(const VectorField& field) {
    const auto taken = list_.vectors.extract(field.id);
    if (taken.empty()) return;
    std::vector<RowId> rows;
    for (RowId row = 0; row < list_.size(); ++row) {
      if (taken.mapped()[row] != nullptr) rows.push_back(row);
    }
    if (rows.empty()) return;
    Arrangement arranged = arrange_(field, rearranged(list_.rows, rows), rearranged(taken.mapped(), rows));
    if (!arranged.order.empty()) rows = rearranged(rows, arranged.order);
    keep(field, rearranged(taken.mapped(), rows), slot_map(rows, list_.size()), std::move(arranged));
  }

  Draft finish(const Schema& schema, Work& work) && {
    draft_.segment.table = Table::gather(schema, list_.tables, list_.rows, work);
    return std::move(draft_);
  }

  [[nodiscard]] bool is_in_every_row(const VectorField& field) const {
    const auto found = list_.vectors.find(field.id);
    return found != list_.vectors.end() && std::ranges::count(found->second, nullptr) == 0;
  }

 private:
  void keep(const VectorField& field, std::vector<const void*> vectors, SlotMap map, Arrangement arranged) {
    draft_.segment.vectors.push_back(
        {field.id, field.settings.shape(), {}, std::move(map), std::move(arranged.index), std::move(arranged.tail)});
    draft_.vectors.push_back(std::move(vectors));
  }

  RowList list_;
  const Arrange& arrange_;
  Draft draft_;
};

}  // namespace

Draft make_draft(const Corpus& corpus, RowList list, const Arrange& arrange, Work& work) {
  Drafter drafter(std::move(list), arrange);
  const std::span<const VectorField> fields = corpus.fields->all();
  const auto leading = std::ranges::find_if(fields, [&](const auto& field) { return drafter.is_in_every_row(field); });
  if (leading != fields.end()) drafter.lead_by(*leading);
  for (const VectorField& field : fields) drafter.add(field);
  return std::move(drafter).finish(*corpus.schema, work);
}

Draft make_tail_draft(const Corpus& corpus, RowList list, Work& work) {
  const auto arrange = [&](const VectorField& field, auto /*rows*/, std::span<const void* const> vectors) {
    const Index* index = corpus.index_of(field.id);
    BuiltTail built = index != nullptr ? build_tail(*index, {vectors, field.settings.shape()}, work) : BuiltTail{};
    return Arrangement{std::move(built.order), nullptr, std::move(built.index)};
  };
  return make_draft(corpus, std::move(list), arrange, work);
}

Draft draft_of(const Segment& segment) {
  Draft draft{segment, {}};
  for (const SegmentVectors& field : segment.vectors) {
    const VectorRows rows = field.rows();
    std::vector<const void*>& vectors = draft.vectors.emplace_back(rows.size());
    for (RowId slot = 0; slot < rows.size(); ++slot) vectors[slot] = rows[slot];
  }
  return draft;
}

std::shared_ptr<const Segment> finish_draft(Draft draft, Work& work) {
  for (std::size_t at = 0; at < draft.vectors.size(); ++at) {
    const std::vector<const void*>& vectors = draft.vectors[at];
    const std::size_t size = draft.segment.vectors[at].shape.bytes();
    Buffer<std::byte> bytes(vectors.size() * size);
    work.for_ranges_uncounted(vectors.size(), divide_up(kBytesPerTask, size), [&](std::size_t begin, std::size_t end) {
      for (std::size_t slot = begin; slot < end; ++slot) std::memcpy(&bytes[slot * size], vectors[slot], size);
    });
    draft.segment.vectors[at].bytes = std::move(bytes).seal();
  }
  return std::make_shared<const Segment>(std::move(draft.segment));
}

}  // namespace favor
