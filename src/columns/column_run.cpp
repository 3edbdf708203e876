#include "columns/column_run.h"

#include <utility>

namespace favor {
namespace {

// A dense run takes about five bytes for a row without a value, and filters read it several times as fast.
constexpr std::size_t kRowsPerDenseValue = 64;

}  // namespace

std::vector<PathCache::Entry> ColumnRun::paths_worth_storing() const {
  return values && values->type == Type::kDocument ? paths.worth_storing(*values) : std::vector<PathCache::Entry>();
}

std::shared_ptr<const TextIndex> ColumnRun::text_index(const TextKey& key, Work* work) const {
  if (!values) return nullptr;
  if (auto index = texts.find(key)) return index;
  if (enters_elements(key.path)) {
    const std::shared_ptr<const PathColumns> found = path_columns(key.path);
    return texts.add({key, TextIndex::build(found->strings.value_or(Column()), nullptr, key, work)});
  }
  return texts.add({key, TextIndex::build(*values, sparse ? &*sparse : nullptr, key, work)});
}

std::size_t ColumnRun::count() const {
  return values ? values->presence().sorted_rows().size() - values->presence().start_of(1) : 0;
}

void ColumnRun::append_rows(std::vector<RowId>& rows) const {
  if (!values) return;
  for (const RowId place : values->presence().sorted_rows().last(count())) {
    if (place < own.count) rows.push_back(sparse ? (*sparse)[place] : place);
  }
}

void ColumnRun::encode(Encoder& encoder) const {
  if (sparse) sparse->encode(encoder);
  values->encode(encoder);
}

std::shared_ptr<const ColumnRun> ColumnRun::decode(Decoder& decoder, const TableRows& table, bool sparse) {
  auto run = std::make_shared<ColumnRun>();
  if (sparse) run->sparse = SparseRows::decode(decoder, table.count);
  run->own = sparse ? TableRows{run->sparse->size()} : table;
  run->values = Column::decode(decoder, run->own.shape());
  return run;
}

RunBuilder::Form RunBuilder::form_for(std::size_t values, const TableRows& table) {
  return values * kRowsPerDenseValue < table.count ? Form::kSparse : Form::kDense;
}

RunBuilder::RunBuilder(Type type, TableRows table, Form form) : builder_(type), table_(std::move(table)), form_(form) {
  if (form == Form::kDense) builder_.reserve(table_.count);
}

RowId RunBuilder::place_for(RowId row) {
  if (form_ == Form::kDense) return row;
  rows_.push_back(row);
  return static_cast<RowId>(rows_.size() - 1);
}

void RunBuilder::add_value(RowId row, const Value& value) {
  if (!value.missing() || form_ == Form::kPatch) builder_.add_value(place_for(row), value);
}

void RunBuilder::add_from(RowId row, const Column* source, RowId source_row) {
  if (source != nullptr && source->presence().key_of_row(source_row)) {
    builder_.add_from(place_for(row), *source, source_row);
  } else if (form_ == Form::kPatch) {
    place_for(row);
  }
}

std::shared_ptr<const ColumnRun> RunBuilder::finish() && {
  if (form_ == Form::kPatch ? rows_.empty() : builder_.empty()) return nullptr;
  auto run = std::make_shared<ColumnRun>();
  if (form_ != Form::kDense) run->sparse.emplace(rows_, table_.count);
  run->own = form_ == Form::kDense ? table_ : TableRows{rows_.size()};
  if (!builder_.empty()) run->values = std::move(builder_).finish(run->own.shape());
  return run;
}

}  // namespace favor
