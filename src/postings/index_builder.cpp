#include "postings/index_builder.h"

#include <algorithm>
#include <tuple>
#include <utility>

#include "postings/varint.h"

namespace favor {

IndexBuilder::TermId IndexBuilder::id_of(std::string_view term) {
  return ids_.number_of(term.substr(0, kMaxTermBytes), [&] {
    lists_.emplace_back();
    return static_cast<TermId>(lists_.size() - 1);
  });
}

void IndexBuilder::put(TermId term, RowId row, std::uint32_t value) {
  List& list = lists_[term];
  if (list.row != kNoRow) {
    append_varint(std::uint64_t{list.row - list.least} << 1U | (list.value != 0 ? 1U : 0U), list.earlier);
    if (list.value != 0) append_varint(list.value, list.earlier);
    list.least = list.row + 1;
  }
  list.row = row;
  list.value = value;
}

InvertedIndex IndexBuilder::finish(const Bounds& bounds) && {
  std::vector<std::tuple<std::uint64_t, std::string_view, TermId>> terms;
  terms.reserve(lists_.size());
  ids_.for_each([&](std::string_view term, TermId id) { terms.emplace_back(head_of(term), term, id); });
  std::ranges::sort(terms);

  InvertedIndex::Writer writer;
  std::vector<RowId> rows;
  std::vector<std::uint32_t> values;
  std::vector<float> own_bounds;
  for (const auto& [head, term, id] : terms) {
    const List list = std::move(lists_[id]);
    if (list.row == kNoRow) continue;
    rows.clear();
    values.clear();
    const auto* at = reinterpret_cast<const std::uint8_t*>(list.earlier.data());
    RowId least = 0;
    for (const std::uint8_t* end = at + list.earlier.size(); at < end; least = rows.back() + 1) {
      const std::uint64_t gap = take_varint(at);
      rows.push_back(least + static_cast<RowId>(gap >> 1U));
      values.push_back((gap & 1U) != 0 ? static_cast<std::uint32_t>(take_varint(at)) : 0);
    }
    rows.push_back(list.row);
    values.push_back(list.value);
    own_bounds.resize(rows.size());
    bounds(rows, values, own_bounds.data());
    writer.add(term, rows, values, own_bounds);
  }
  return std::move(writer).finish();
}

}  // namespace favor
