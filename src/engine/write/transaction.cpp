#include "engine/write/transaction.h"

#include <algorithm>

#include "columns/attribute.h"
#include "columns/types.h"
#include "engine/read/matching.h"
#include "favor/error.h"
#include "segment/checks.h"

namespace favor {
namespace {

// A vector that the log would refuse to replay must not be copied into it. Only damage to a file can make one.
void check_copied_vector(const State& state, const VectorField& field, const void* vector) {
  try {
    check_stored(field, {&vector, 1});
  } catch (const InvalidInput&) {
    Work work(1);
    if (state.position.files) state.position.files->verify(work);
    throw Corrupt("the collection is damaged: a stored vector is outside the limits");
  }
}

void sort_distinct(std::vector<RowRef>& rows) {
  std::ranges::sort(rows);
  rows.erase(std::unique(rows.begin(), rows.end()), rows.end());
}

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

std::optional<RowRef> Transaction::find(IdView id) const {
  const RowId staged = staging_.find(id);
  return staged != kNoRow ? RowRef{kStaged, staged} : find_live(next_.corpus, id);
}

std::vector<const void*> Transaction::by_row(const NewVectors& vectors, std::size_t rows) const {
  const VectorField* field = fields().find(vectors.field);
  if (field == nullptr) throw InvalidInput("a field of this write was dropped before its commit");
  return vectors.by_row(rows, field->settings.shape());
}

void Transaction::upsert(IdSpan ids, const std::vector<NewVectors>& vectors, const Attributes& attributes) {
  const std::size_t count = size_of(ids);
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

std::size_t Transaction::update(IdSpan ids, const std::vector<NewVectors>& vectors, const Attributes& attributes,
                                Missing missing) {
  const std::size_t count = size_of(ids);
  check_id_type(schema(), ids);
  std::vector<std::optional<RowRef>> rows(count);
  std::vector<RowRef> reached;
  for (std::size_t position = 0; position < count; ++position) {
    const IdView id = id_at(ids, position);
    rows[position] = find(id);
    if (rows[position]) {
      reached.push_back(*rows[position]);
    } else if (missing == Missing::kError) {
      throw InvalidInput("cannot update row " + std::to_string(position) + ": there is no id " + describe_id(id));
    }
  }
  if (reached.empty()) {
    Schema(schema()).admit(attributes, count, [](ColumnId) { return true; });
    return 0;
  }
  admit(attributes, count);

  if (!vectors.empty()) {
    apply_patches();
    for (std::size_t position = 0; position < count; ++position) {
      if (rows[position]) rows[position] = RowRef{kStaged, restage(id_at(ids, position))};
    }
    apply_kills();
  }
  for (const NewVectors& given : vectors) {
    const std::vector<const void*> own = by_row(given, count);
    for (std::size_t position = 0; position < count; ++position) {
      if (rows[position]) staging_.set_vectors(given.field, rows[position]->row, {&own[position], 1});
    }
  }
  for (const Attribute& attribute : attributes) {
    const SchemaColumn* column = schema().find(attribute.name);
    if (column == nullptr) continue;
    for_each_given(attribute, [&](std::size_t position, const Value& value) {
      if (!rows[position]) return;
      const RowRef at = *rows[position];
      at.segment == kStaged ? staging_.patch(column->id, at.row, value) : patches_.add(column->id, at, value);
    });
  }
  if (patches_.is_full()) apply_patches();
  staging_.settle(schema(), true);
  sort_distinct(reached);
  return reached.size();
}

// The row's number in `staging_`, after copying it there if it is stored. Its patches have been applied.
RowId Transaction::restage(IdView id) {
  const RowRef at = *find(id);
  if (at.segment == kStaged) return at.row;
  const Segment& segment = *next_.corpus.segments[at.segment].segment;
  kills_.push_back(at);
  const auto row = static_cast<RowId>(staging_.size());
  staging_.add_row(schema(), id);
  for (const Table::ColumnPointer& held : segment.table.columns()) {
    if (const SchemaColumn* column = schema().find(held->id()))
      staging_.set(column->id, held->value(at.row, column->type));
  }
  for (const SegmentVectors& held : segment.vectors) {
    const VectorField* field = fields().find(held.field);
    const void* vector = held.of_row(at.row);
    if (field == nullptr || vector == nullptr) continue;
    check_copied_vector(next_, *field, vector);
    staging_.set_vectors(field->id, row, {&vector, 1});
  }
  return row;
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
  check_filter(where, next_);
  if (!where.empty()) apply_patches();
  if (ids) {
    remove_listed(*ids, where);
  } else {
    remove_matching(where);
  }
  apply_kills();
  return before - next_.rows;
}

void Transaction::remove_matching(const Filter& where) {
  for (std::uint32_t at = 0; at < next_.corpus.segments.size(); ++at) {
    const LiveSegment& live = next_.corpus.segments[at];
    for (const RowId row : live_matches(live, *matches_in(live, schema(), where))) kills_.push_back({at, row});
  }
  for (const RowId row : staging_.matching(schema(), where)) staging_.kill(row);
}

void Transaction::remove_listed(IdSpan ids, const Filter& where) {
  std::vector<std::shared_ptr<const Matches>> matches;
  std::vector<RowId> staged_matches;
  if (!where.empty()) {
    for (const LiveSegment& live : next_.corpus.segments) matches.push_back(matches_in(live, schema(), where));
    staged_matches = staging_.matching(schema(), where);
  }
  for (std::size_t position = 0; position < size_of(ids); ++position) {
    const IdView id = id_at(ids, position);
    if (const RowId row = staging_.find(id); row != kNoRow) {
      if (where.empty() || std::ranges::binary_search(staged_matches, row)) staging_.kill(row);
    } else if (const std::optional<RowRef> at = find_live(next_.corpus, id)) {
      if (where.empty() || passes(*matches[at->segment], at->row)) kills_.push_back(*at);
    }
  }
}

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
