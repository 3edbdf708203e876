#include "engine/write/transaction.h"

#include <algorithm>

#include "columns/types.h"
#include "engine/read/matching.h"
#include "engine/write/value_edits.h"
#include "favor/error.h"
#include "primitives/sort_distinct.h"
#include "segment/checks.h"

namespace favor {
namespace {

// Looking for the waiting patches of this many rows costs less than applying them all, which makes a new table.
constexpr std::size_t kFewRows = 16;

bool is_exact_as_float(const Value& value) {
  if (const List* list = value.get_if<List>()) return std::ranges::all_of(*list, is_exact_as_float);
  const std::int64_t* number = value.get_if<std::int64_t>();
  return number == nullptr || exact_as_float(*number);
}

bool widens_to(Type from, Type to) {
  return from == to || (from == Type::kInt64 && to == Type::kFloat64) ||
         (from == Type::kInt64List && to == Type::kFloat64List) || (from == Type::kList && is_list(to));
}

bool passes(const Matches& matches, RowId row) {
  std::uint8_t result = 0;
  matches.test(std::span(&row, 1), &result);
  return result != 0;
}

}  // namespace

std::size_t logged_weight(std::size_t added, std::size_t patched) { return std::max<std::size_t>(added + patched, 1); }

std::size_t Change::weight() const {
  std::size_t most = 0;
  for (const auto& [column, rows] : patched) most = std::max(most, rows.size());
  return logged_weight(added.size(), most);
}

Transaction::Transaction(const State& from, Work& work)
    : from_(from), work_(work), next_(from), scratch_(*from.corpus.schema), staging_(work), stored_rows_(from.rows) {}

void Transaction::spend(std::size_t rows) {
  if (rows > allowance_) throw TooLarge();
  allowance_ -= rows;
}

Transaction::Targets Transaction::find_all(IdSpan ids) const {
  Targets rows(size_of(ids));
  for (std::size_t position = 0; position < rows.size(); ++position) {
    const IdView id = id_at(ids, position);
    const RowId staged = staging_.find(id);
    rows[position] = staged != kNoRow ? RowRef{kStaged, staged} : find_live(next_.corpus, id);
  }
  return rows;
}

// Tests just these rows, and leaves nothing in the caches of searches.
void Transaction::keep_matching(Targets& rows, const Filter& where) {
  if (where.empty()) return;
  check_filter(where, next_);
  const auto is_staged = [](const std::optional<RowRef>& row) { return row && row->segment == kStaged; };
  if (std::ranges::any_of(rows, is_staged)) staging_.make_readable(schema());
  const auto is_patched = [&](const std::optional<RowRef>& row) {
    return row && std::ranges::any_of(schema().columns(), [&](const SchemaColumn& column) {
             return patches_.find(column.id, *row) != nullptr;
           });
  };
  if (rows.size() > kFewRows || std::ranges::any_of(rows, is_patched)) apply_patches();
  std::map<const Table*, std::shared_ptr<const Matches>> bound;
  for (std::optional<RowRef>& row : rows) {
    if (!row) continue;
    const RowRef at = is_staged(row) ? staging_.place(row->row) : *row;
    const Table& table = is_staged(row) ? staging_.table(at.segment) : next_.corpus.segments[at.segment].table();
    std::shared_ptr<const Matches>& matches = bound[&table];
    if (matches == nullptr) {
      matches = FilterCache().matches(table, schema(), where, 1,
                                      is_staged(row) ? staging_.field_rows(*next_.corpus.fields, at.segment)
                                                     : field_rows(next_.corpus, next_.corpus.segments[at.segment]));
    }
    if (!passes(*matches, at.row)) row.reset();
  }
}

std::vector<RowRef> Transaction::find_matching(const Filter& where) {
  if (next_.rows == 0) return {};
  check_filter(where, next_);
  apply_patches();
  std::vector<RowRef> rows;
  for (std::uint32_t at = 0; at < next_.corpus.segments.size(); ++at) {
    const LiveSegment& live = next_.corpus.segments[at];
    for (const RowId row : live_matches(live, *matches_in(live, next_.corpus, where))) rows.push_back({at, row});
  }
  for (const RowId row : staging_.matching(schema(), *next_.corpus.fields, where)) rows.push_back({kStaged, row});
  spend(rows.size());
  return rows;
}

std::vector<const void*> Transaction::by_row(const NewVectors& vectors, std::size_t rows) const {
  const VectorField* field = fields().find(vectors.field);
  if (field == nullptr) throw InvalidInput("a field of this write was dropped before its commit");
  return vectors.by_row(rows, field->settings.shape());
}

void Transaction::upsert(IdSpan ids, const std::vector<NewVectors>& vectors, const Attributes& attributes) {
  const std::size_t count = size_of(ids);
  spend(count);
  refuse_edits(attributes);
  scratch_.admit_ids(ids);
  admit(attributes, count);
  if (count == 0) return;
  for (std::size_t row = 0; row < count && stored_rows_ > 0; ++row) {
    if (const std::optional<RowRef> at = find_live(next_.corpus, id_at(ids, row))) kills_.push_back(*at);
  }
  const auto first = static_cast<RowId>(staging_.size());
  staging_.add_rows(schema(), ids, attributes);
  for (const NewVectors& given : vectors) staging_.set_vectors(given.field, first, by_row(given, count));
  apply_kills();
  check_row_count(next_.rows);
}

void Transaction::apply_patches() {
  for (const auto& [at, changes] : patches_.drain(schema())) {
    LiveSegment& live = next_.corpus.segments[at];
    for (const auto& [column, patches] : changes) {
      std::vector<RowId> rows(patches.size());
      std::ranges::transform(patches, rows.begin(), &Patch::row);
      for (const RowId row : rows) patched_[column->id].push_back({at, row});
      const TableColumn* held = live.table().column(column->id);
      if (held != nullptr && at < next_.corpus.folded)
        next_.patched_over_bytes += held->bytes_of(rows, live.table().rows());
    }
    live.segment = std::make_shared<const Segment>(
        Segment{live.table().patched(changes), live.segment->vectors, live.segment->filters});
  }
}

std::size_t Transaction::remove(const std::optional<IdSpan>& ids, const Filter& where) {
  check_removal(ids, where);
  const std::size_t before = next_.rows;
  if (ids) check_id_type(schema(), *ids);
  if (before == 0) return 0;
  if (ids) {
    spend(size_of(*ids));
    Targets rows = find_all(*ids);
    keep_matching(rows, where);
    for (const std::optional<RowRef>& row : rows) {
      if (row) kill(*row);
    }
  } else {
    for (const RowRef row : find_matching(where)) kill(row);
  }
  apply_kills();
  return before - next_.rows;
}

void Transaction::kill(RowRef at) { at.segment == kStaged ? staging_.kill(at.row) : kills_.push_back(at); }

// Once a call and not once a row, since each application copies pages of the dead bitmaps.
void Transaction::apply_kills() {
  const auto fresh = kills_.begin() + static_cast<std::ptrdiff_t>(applied_kills_);
  std::sort(fresh, kills_.end());
  kills_.erase(std::unique(fresh, kills_.end()), kills_.end());
  stored_rows_ -= kills_.size() - applied_kills_;
  while (applied_kills_ < kills_.size()) {
    const std::uint32_t segment = kills_[applied_kills_].segment;
    std::vector<RowId> rows;
    while (applied_kills_ < kills_.size() && kills_[applied_kills_].segment == segment) {
      rows.push_back(kills_[applied_kills_++].row);
    }
    LiveSegment& live = next_.corpus.segments[segment];
    live.kill(rows, live.bytes_of(rows));
  }
  next_.rows = stored_rows_ + staging_.live();
}

void Transaction::add_column(const std::string& name, Type type) {
  scratch_.add(name, type);
  adopt_schema();
}

void Transaction::drop_column(const std::string& name) {
  if (const SchemaColumn* column = scratch_.find(name)) {
    note_dropped(column->id);
    forget_texts([&](const TextTarget& text) { return text.column == column->id; }, {});
  }
  scratch_.drop(name);
  adopt_schema();
}

void Transaction::note_dropped(ColumnId column) {
  for (const LiveSegment& live : next_.corpus.segments) {
    if (const TableColumn* held = live.table().column(column)) next_.dropped_bytes += held->bytes();
  }
}

void Transaction::index_text(const std::string& name, const Language& language) {
  const std::optional<TextTarget> target = find_text(schema(), name, next_.rows == 0);
  if (target) forget_texts([&](const TextTarget& other) { return other.is_same_text(*target); }, name);
  scratch_.set_text(name, std::string(language.name()));
  adopt_schema();
}

void Transaction::forget_texts(const std::function<bool(const TextTarget&)>& is_meant, const std::string& except) {
  for (const auto& [name, target] : declared_texts(schema())) {
    if (name != except && is_meant(target)) scratch_.set_text(name, std::nullopt);
  }
}

void Transaction::add_field(const FieldInfo& field) {
  FieldSet changed = fields();
  if (changed.add(field)) adopt_fields(std::move(changed));
}

void Transaction::drop_field(const std::string& name) {
  FieldSet changed = fields();
  changed.drop(name);
  adopt_fields(std::move(changed));
}

bool Transaction::replace_fields(FieldSet replacement) {
  if (!replacement.follows(fields())) return false;
  adopt_fields(std::move(replacement));
  return true;
}

void Transaction::adopt_fields(FieldSet fields) {
  for (const VectorField& field : this->fields().all()) {
    if (fields.find(field.id) != nullptr) continue;
    next_.queries.erase(field.id);
    for (const LiveSegment& live : next_.corpus.segments) {
      if (const SegmentVectors* held = live.segment->find(field.id)) next_.dropped_bytes += held->all_bytes();
    }
  }
  next_.corpus.fields = std::make_shared<const FieldSet>(std::move(fields));
}

bool Transaction::replace_schema(Schema replacement) {
  if (schema().id_type() && replacement.id_type() != schema().id_type()) return false;
  std::map<ColumnId, Type> types;
  for (const SchemaColumn& column : replacement.columns()) types.emplace(column.id, column.type);
  for (const SchemaColumn& column : schema().columns()) {
    const auto kept = types.find(column.id);
    if (kept != types.end() && !widens_to(column.type, kept->second)) return false;
    if (kept == types.end()) note_dropped(column.id);
  }
  staging_.seal(schema());
  scratch_ = std::move(replacement);
  next_.corpus.schema = std::make_shared<const Schema>(scratch_);
  return true;
}

void Transaction::admit(const Attributes& attributes, std::size_t rows) {
  scratch_.admit(attributes, rows, [this](ColumnId column) { return fits_float(column); });
  adopt_schema();
}

void Transaction::adopt_schema() {
  if (scratch_.stamp() != schema().stamp()) next_.corpus.schema = std::make_shared<const Schema>(scratch_);
}

// Of the live rows only, or the answer would depend on when the last fold ran.
bool Transaction::fits_float(ColumnId column) {
  const SchemaColumn* known = schema().find(column);
  if (known == nullptr) return true;
  apply_patches();
  const auto all_fit = [&](const RowList& list) {
    return std::ranges::all_of(list.tables, [&](const Table* table) { return table->fits_float(column); }) ||
           std::ranges::all_of(
               list.rows, [&](RowRef at) { return is_exact_as_float(list.tables[at.segment]->value(*known, at.row)); });
  };
  return all_fit(live_rows(next_.corpus.segments, {})) && all_fit(staging_.rows(schema()));
}

void Transaction::set_metadata(const std::string& key, const std::optional<std::string>& value) {
  const auto held = next_.metadata->find(key);
  if (held == next_.metadata->end() ? !value : value == held->second) return;
  if (metadata_ == nullptr) {
    metadata_ = std::make_shared<Metadata>(*next_.metadata);
    next_.metadata = metadata_;
    for (const auto& [name, text] : *metadata_) metadata_bytes_ += name.size() + text.size();
  }
  if (const auto old = metadata_->extract(key)) metadata_bytes_ -= key.size() + old.mapped().size();
  if (value) {
    metadata_bytes_ += key.size() + value->size();
    check_metadata_size(metadata_bytes_);
    metadata_->emplace(key, *value);
  }
  metadata_changes_.insert_or_assign(key, value);
}

bool Transaction::changed() const {
  return staging_.live() > 0 || !kills_.empty() || !patches_.empty() || !patched_.empty() ||
         !metadata_changes_.empty() || next_.corpus.schema != from_.corpus.schema ||
         next_.corpus.fields != from_.corpus.fields;
}

Change Transaction::change() {
  apply_patches();
  const Corpus& corpus = next_.corpus;
  Change change{corpus.schema != from_.corpus.schema, corpus.fields != from_.corpus.fields, metadata_changes_,
                no_ids(schema()), staging_.rows(schema())};
  change.table_bytes = staging_.table_bytes();
  for (const auto& [id, vectors] : change.added.vectors) {
    const VectorField* field = fields().find(id);
    if (field != nullptr) change.vector_bytes += field->settings.shape().bytes_of_all(vectors);
  }
  for (const RowRef at : kills_) {
    const IdView id = corpus.segments[at.segment].table().id(at.row);
    if (staging_.find(id) == kNoRow) append_id(change.removed, id);
  }
  for (auto& [column, rows] : patched_) {
    sort_distinct(rows);
    std::erase_if(rows, [&](RowRef at) { return corpus.segments[at.segment].dead.contains(at.row); });
    if (!rows.empty() && schema().find(column) != nullptr) change.patched[column] = std::move(rows);
  }
  staging_.keep_only_tables();
  return change;
}

}  // namespace favor
