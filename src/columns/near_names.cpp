#include "columns/near_names.h"

#include <algorithm>
#include <array>
#include <numeric>

#include "columns/packed_value.h"
#include "columns/schema.h"
#include "columns/table.h"
#include "columns/types.h"

namespace favor {
namespace {

constexpr std::size_t kMostCompared = 64;
// A near name has at most one edit for this many bytes, and this many in all.
constexpr std::size_t kBytesPerEdit = 3;
constexpr std::size_t kMostEdits = 3;

// These keep an error quick.
constexpr std::size_t kDocumentsRead = 64;  // of each run
constexpr std::size_t kMostItemsRead = 20000;
constexpr std::size_t kDeepest = 3;

// The edits between the starts of two names, taking no notice of case. Exchanging neighbours is one edit.
std::size_t edit_distance(std::string_view a, std::string_view b) {
  a = a.substr(0, kMostCompared);
  b = b.substr(0, kMostCompared);
  const auto same = [&](std::size_t i, std::size_t j) { return lower_case(a[i - 1]) == lower_case(b[j - 1]); };
  std::array<std::array<std::size_t, kMostCompared + 1>, 3> rows{};
  std::iota(rows[0].begin(), rows[0].end(), std::size_t{0});
  for (std::size_t i = 1; i <= a.size(); ++i) {
    auto& costs = rows[i % 3];
    const auto& above = rows[(i - 1) % 3];
    costs[0] = i;
    for (std::size_t j = 1; j <= b.size(); ++j) {
      costs[j] = std::min({above[j - 1] + (same(i, j) ? 0 : 1), above[j] + 1, costs[j - 1] + 1});
      if (i > 1 && j > 1 && same(i, j - 1) && same(i - 1, j)) {
        costs[j] = std::min(costs[j], rows[(i - 2) % 3][j - 2] + 1);
      }
    }
  }
  return rows[a.size() % 3][b.size()];
}

struct KeyReader {
  NearestName& nearest;
  std::size_t items_left = kMostItemsRead;

  void read(const PackedItem& item, const std::string& prefix, std::size_t depth) {
    PackedReader reader(item.content);
    PackedItem inner;
    for (; item.tag == Tag::kList && items_left > 0 && reader.read(inner);) {
      --items_left;
      if (inner.tag == Tag::kDocument) read(inner, prefix, depth);
    }
    for (std::string_view key; item.tag == Tag::kDocument && items_left > 0 && reader.read(key, inner);) {
      --items_left;
      if (key.size() > kMostCompared) continue;
      nearest.consider(key, prefix);
      if (depth < kDeepest && inner.tag >= Tag::kList) read(inner, prefix + path_spelling(key) + '.', depth + 1);
    }
  }
};

}  // namespace

void NearestName::consider(std::string_view name, std::string_view prefix) {
  const auto [shorter, longer] = std::minmax({asked_.size(), name.size()});
  const std::size_t allowed = std::min(longer / kBytesPerEdit, kMostEdits);
  if (longer - shorter > allowed) return;
  const std::size_t distance = edit_distance(asked_, name);
  if (distance > allowed || distance >= distance_) return;
  distance_ = distance;
  suggestion_ = prefix.empty() ? std::string(name) : std::string(prefix) + path_spelling(name);
}

void NearestName::consider_keys(const Schema& schema, std::span<const Table* const> tables) {
  KeyReader reader{*this};
  for (const Table* table : tables) {
    for (const Table::ColumnPointer& column : table->columns()) {
      const SchemaColumn* known = schema.find(column->id());
      if (known == nullptr || known->type != Type::kDocument) continue;
      const std::string prefix = path_spelling(known->name) + '.';
      for (const TableColumn::Run& run : column->runs()) {
        const std::size_t rows = run->values ? run->values->strings.size() : 0;
        for (std::size_t row = 0; row < rows; row += divide_up(rows, kDocumentsRead)) {
          PackedItem document;
          if (PackedReader(run->values->strings[row]).read(document)) reader.read(document, prefix, 1);
        }
      }
    }
  }
}

std::string path_spelling(std::string_view name) {
  const auto is_plain = [](char byte) {
    const char lower = lower_case(byte);
    return (lower >= 'a' && lower <= 'z') || (byte >= '0' && byte <= '9') || byte == '_' ||
           static_cast<unsigned char>(byte) >= 0x80U;
  };
  if (!name.empty() && std::ranges::all_of(name, is_plain)) return std::string(name);
  std::string quoted = "\"";
  for (const char byte : name) quoted.append(byte == '"' ? 2 : 1, byte);
  return quoted + '"';
}

}  // namespace favor
