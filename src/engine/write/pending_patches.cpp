#include "engine/write/pending_patches.h"

#include <algorithm>

namespace favor {
namespace {

// Of about 50 bytes each.
constexpr std::size_t kMostWaiting = std::size_t{1} << 18U;

// A list or a document takes many times the room here that it will in a table, so each of its parts counts.
std::size_t count_of(const Value& value) {
  std::size_t count = 1;
  if (const auto* list = value.get_if<List>()) {
    for (const Value& element : *list) count += count_of(element);
  } else if (const auto* document = value.get_if<Document>()) {
    for (const auto& member : *document) count += count_of(member.second);
  }
  return count;
}

}  // namespace

void PendingPatches::add(ColumnId column, RowRef row, Value value) {
  count_ += count_of(value);
  columns_[column].emplace_back(row, std::move(value));
}

const Value* PendingPatches::find(ColumnId column, RowRef row) {
  const auto held = columns_.find(column);
  if (held == columns_.end()) return nullptr;
  const auto& waiting = held->second;
  auto& [places, known] = lookups_[column];
  for (; known < waiting.size(); ++known) places[waiting[known].first] = known;
  const auto found = places.find(row);
  return found != places.end() ? &waiting[found->second].second : nullptr;
}

bool PendingPatches::is_full() const { return count_ >= kMostWaiting; }

void PendingPatches::move_rows(const std::function<RowRef(RowRef)>& place_of) {
  lookups_.clear();
  for (auto& [id, waiting] : columns_) {
    for (auto& [row, value] : waiting) row = place_of(row);
    std::erase_if(waiting, [](const auto& entry) { return entry.first.row == kNoRow; });
  }
}

PendingPatches::BySegment PendingPatches::drain(const Schema& schema) {
  BySegment drained;
  count_ = 0;
  lookups_.clear();
  for (auto& [id, waiting] : std::exchange(columns_, {})) {
    const SchemaColumn* column = schema.find(id);
    if (column == nullptr) continue;
    std::vector<std::pair<RowRef, std::size_t>> order(waiting.size());
    for (std::size_t at = 0; at < order.size(); ++at) order[at] = {waiting[at].first, at};
    std::ranges::sort(order);
    std::vector<Patch> patches;
    for (std::size_t at = 0; at < order.size(); ++at) {
      const auto [row, position] = order[at];
      const bool is_last = at + 1 == order.size();
      if (!is_last && order[at + 1].first == row) continue;
      patches.push_back({row.row, std::move(waiting[position].second)});
      if (is_last || order[at + 1].first.segment != row.segment)
        drained[row.segment].push_back({column, std::exchange(patches, {})});
    }
  }
  return drained;
}

}  // namespace favor
