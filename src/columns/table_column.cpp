#include "columns/table_column.h"

#include <algorithm>
#include <atomic>
#include <utility>

#include "primitives/sort_distinct.h"

namespace favor {
namespace {

// Each patch has this many times the bytes of the next. A filter on the column looks into every one.
constexpr std::size_t kPatchSizeStep = 8;
// For an element of a list, beside any text.
constexpr std::size_t kElementBytes = 8;

std::uint64_t new_stamp() {
  static std::atomic<std::uint64_t> last = 0;
  return ++last;
}

// A string that many rows share counts for its share.
double bytes_of_value(const Column& column, RowId row) {
  const auto [begin, end] = column.keys.slots_of(row);
  const bool documents = column.type == Type::kDocument;
  std::size_t text = 0;
  for (std::size_t slot = begin; slot < end; ++slot) {
    if (!column.keys.missing(slot)) text += column.strings[documents ? slot : column.keys.key(slot)].size();
  }
  const std::size_t uses = column.keys.sorted_rows().size() - column.keys.start_of(1);
  const double share = static_cast<double>(column.strings.size()) / static_cast<double>(std::max<std::size_t>(uses, 1));
  return static_cast<double>((end - begin) * kElementBytes) + std::min(share, 1.0) * static_cast<double>(text);
}

}  // namespace

TableColumn::TableColumn(ColumnId id, Run built) : id_(id), first_patch_(built ? 1 : 0) {
  if (built) runs_.push_back(std::move(built));
  count_bytes();
}

void TableColumn::count_bytes() {
  patch_bytes_ = 0;
  for (const Run& run : runs().subspan(first_patch_)) patch_bytes_ += run->bytes();
  bytes_ = patch_bytes_ + (first_patch_ > 0 ? runs_.front()->bytes() : 0);
}

std::size_t TableColumn::most_values() const {
  std::size_t count = 0;
  for (const Run& run : runs_) count += run->count();
  return count;
}

std::vector<RowId> TableColumn::rows_with_values() const {
  std::vector<RowId> rows;
  for (const Run& run : runs_) run->append_rows(rows);
  sort_distinct(rows);
  return rows;
}

TableColumn::Place TableColumn::locate(RowId row) const {
  for (std::size_t at = runs_.size(); at-- > 0;) {
    const ColumnRun& run = *runs_[at];
    const RowId place = run.sparse ? run.sparse->place_of(row) : row;
    if (place != kNoRow) return {at, run.values ? &*run.values : nullptr, place};
  }
  return {};
}

Value TableColumn::value(RowId row, Type logical_type) const {
  const Place place = locate(row);
  return place.values == nullptr ? Value() : place.values->value(place.row, logical_type);
}

std::size_t TableColumn::bytes_of(std::span<const RowId> rows, const TableRows& table) const {
  const auto varies = [](const Run& run) {
    return run->values && (run->values->lengths || run->values->strings.size() > 0);
  };
  if (std::ranges::none_of(runs_, varies)) return bytes_ * rows.size() / std::max<std::size_t>(table.count, 1);
  double bytes = 0;
  for (const RowId row : rows) {
    if (const Place place = locate(row); place.values != nullptr) bytes += bytes_of_value(*place.values, place.row);
  }
  return static_cast<std::size_t>(bytes);
}

TableColumn TableColumn::patched(Type type, std::span<const Patch> patches, const TableRows& table) const {
  // Earlier patches are taken in while they are not far larger than what follows them.
  RunBuilder alone(type, table, RunBuilder::Form::kPatch);
  for (const Patch& patch : patches) alone.add_value(patch.row, patch.value);
  TableColumn result = *this;
  std::vector<Run>& runs = result.runs_;
  runs.push_back(std::move(alone).finish());
  std::size_t first = runs.size() - 1;
  std::size_t later_bytes = runs.back()->bytes();
  std::vector<RowId> rows(runs.back()->sparse->rows().begin(), runs.back()->sparse->rows().end());
  while (first > first_patch_ && runs[first - 1]->bytes() <= kPatchSizeStep * later_bytes) {
    const ColumnRun& earlier = *runs[--first];
    later_bytes += earlier.bytes();
    rows.insert(rows.end(), earlier.sparse->rows().begin(), earlier.sparse->rows().end());
  }
  if (first + 1 < runs.size()) {
    sort_distinct(rows);
    RunBuilder joined(type, table, RunBuilder::Form::kPatch);
    for (const RowId row : rows) {
      const Place place = result.locate(row);
      joined.add_from(row, place.values, place.row);
    }
    Run run = std::move(joined).finish();
    runs.resize(first);
    runs.push_back(std::move(run));
  }
  result.patch_stamp_ = new_stamp();
  result.count_bytes();
  return result;
}

TableColumn::Run TableColumn::merged(Type type, const TableRows& table) const {
  const RunBuilder::Form form = RunBuilder::form_for(most_values(), table);
  RunBuilder builder(type, table, form);
  const auto add = [&](RowId row) {
    const Place place = locate(row);
    builder.add_from(row, place.values, place.row);
  };
  if (form == RunBuilder::Form::kDense) {
    for (RowId row = 0; row < table.count; ++row) add(row);
  } else {
    for (const RowId row : rows_with_values()) {
      if (row < table.count) add(row);
    }
  }
  Run run = std::move(builder).finish();
  if (run) pass_paths_to(*run);
  return run;
}

void TableColumn::pass_paths_to(const ColumnRun& run) const {
  for (const Run& source : runs_) {
    const std::vector<PathCache::Entry> paths = source->paths_worth_storing();
    for (auto entry = paths.rbegin(); entry != paths.rend(); ++entry) static_cast<void>(run.path_columns(entry->path));
  }
}

}  // namespace favor
