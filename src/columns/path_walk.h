// Following a path through a packed document.
#pragma once

#include <cstddef>
#include <optional>
#include <span>
#include <string_view>

#include "columns/packed_value.h"
#include "columns/path.h"

namespace favor {

inline std::optional<PackedItem> member_of(const PackedItem& document, std::string_view name) {
  if (document.tag != Tag::kDocument) return std::nullopt;
  PackedReader reader(document.content);
  PackedItem item;
  for (std::string_view key; reader.read(key, item);) {
    if (key == name) return item;
  }
  return std::nullopt;
}

template <class Visit>
void for_each_element(const PackedItem& list, Visit visit) {
  if (list.tag != Tag::kList) return;
  PackedReader reader(list.content);
  for (PackedItem item; reader.read(item);) visit(item);
}

// Calls `arrive` with each value that the steps reach.
template <class Arrive>
void follow(const PackedItem& item, std::span<const PathStep> steps, const Arrive& arrive) {
  if (steps.empty()) {
    arrive(item);
    return;
  }
  const PathStep& step = steps.front();
  if (step.kind == PathStep::Kind::kMember) {
    const auto enter = [&](const PackedItem& document) {
      if (const std::optional<PackedItem> found = member_of(document, step.key))
        follow(*found, steps.subspan(1), arrive);
    };
    enter(item);
    for_each_element(item, enter);
    return;
  }
  if (step.kind == PathStep::Kind::kNoList) {
    if (item.tag != Tag::kList) follow(item, steps.subspan(1), arrive);
    return;
  }
  std::size_t index = 0;
  for_each_element(item, [&](const PackedItem& element) {
    if (step.kind == PathStep::Kind::kEach || index++ == step.index) follow(element, steps.subspan(1), arrive);
  });
}

}  // namespace favor
