#include "segment/draft.h"

#include <algorithm>
#include <cstring>
#include <numeric>
#include <utility>

#include "segment/ragged_fields.h"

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

  void add(const Corpus& corpus, const VectorField& field, Standing standing, Work& work) {
    const auto taken = list_.vectors.extract(field.id);
    if (taken.empty()) return;
    std::vector<RowId> rows;
    for (RowId row = 0; row < list_.size(); ++row) {
      if (taken.mapped()[row] != nullptr) rows.push_back(row);
    }
    if (rows.empty()) return;
    Arrangement arranged;
    if (field.is_dense()) arranged = arrange_(field, rearranged(list_.rows, rows), rearranged(taken.mapped(), rows));
    if (!arranged.order.empty()) rows = rearranged(rows, arranged.order);
    keep(field, rearranged(taken.mapped(), rows), slot_map(rows, list_.size()), std::move(arranged));
    if (field.is_dense()) return;
    index_ragged(corpus, field, list_, rows, draft_.vectors.back(), standing == Standing::kBase,
                 draft_.segment.vectors.back(), work);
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

Draft make_draft(const Corpus& corpus, RowList list, Standing standing, const Arrange& arrange, Work& work) {
  Drafter drafter(std::move(list), arrange);
  const std::span<const VectorField> fields = corpus.fields->all();
  const auto leading = std::ranges::find_if(
      fields, [&](const auto& field) { return field.is_dense() && drafter.is_in_every_row(field); });
  if (leading != fields.end()) drafter.lead_by(*leading);
  for (const VectorField& field : fields) drafter.add(corpus, field, standing, work);
  return std::move(drafter).finish(*corpus.schema, work);
}

Draft make_tail_draft(const Corpus& corpus, std::span<const LiveSegment> sources, RowList list, Work& work) {
  const std::size_t tables = list.tables.size();
  const auto arrange = [&](const VectorField& field, std::span<const RowRef> rows,
                           std::span<const void* const> vectors) {
    const Index* index = corpus.index_of(field.id);
    if (index == nullptr) return Arrangement{};
    std::vector<const SegmentVectors*> held(tables);
    std::ranges::transform(sources, held.begin(),
                           [&](const LiveSegment& live) { return live.segment->find(field.id); });
    const auto coded = [&](RowId at) {
      const SegmentVectors* source = held[rows[at].segment];
      return source != nullptr ? KnownCode{source->tail.get(), source->map.slot_of(rows[at].row)} : KnownCode{};
    };
    BuiltTail built = build_tail(*index, {vectors, field.settings.shape()}, coded, work);
    return Arrangement{std::move(built.order), nullptr, std::move(built.index)};
  };
  return make_draft(corpus, std::move(list), Standing::kBesideBase, arrange, work);
}

Draft draft_of(const Segment& segment) {
  Draft draft{segment, {}};
  for (const SegmentVectors& field : segment.vectors) {
    std::vector<const void*>& vectors = draft.vectors.emplace_back(field.size());
    for (RowId slot = 0; slot < field.size(); ++slot) vectors[slot] = field.of_slot(slot);
  }
  return draft;
}

std::shared_ptr<const Segment> finish_draft(Draft draft, Work& work) {
  for (std::size_t at = 0; at < draft.vectors.size(); ++at) {
    const std::vector<const void*>& vectors = draft.vectors[at];
    SegmentVectors& field = draft.segment.vectors[at];
    const auto offset_of = [&](std::size_t slot) {
      return field.shape.is_ragged() ? slot * kRaggedHeader + field.starts[slot] * field.shape.bytes()
                                     : slot * field.shape.bytes();
    };
    Buffer<std::byte> bytes(offset_of(vectors.size()));
    const std::size_t grain = divide_up(kBytesPerTask, bytes.size() / vectors.size());
    work.for_ranges_uncounted(vectors.size(), grain, [&](std::size_t begin, std::size_t end) {
      for (std::size_t slot = begin; slot < end; ++slot) {
        std::memcpy(&bytes[offset_of(slot)], vectors[slot], field.shape.bytes_of(vectors[slot]));
      }
    });
    field.bytes = std::move(bytes).seal();
  }
  return std::make_shared<const Segment>(std::move(draft.segment));
}

}  // namespace favor
