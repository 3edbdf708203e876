#include "engine/write/transaction.h"

#include <algorithm>

#include "columns/types.h"
#include "engine/read/matching.h"
#include "favor/error.h"
#include "segment/checks.h"

namespace favor {
namespace {

// A vector that the log would refuse to replay must not be copied into it. Only damage to the base can make one.
void check_stored_vector(const State& state, std::span<const float> vector) {
  try {
    check_vectors(state.corpus.settings, vector, 1);
  } catch (const InvalidInput&) {
    Work work(1);
    if (state.position.files && state.position.files->base) state.position.files->base->verify(work);
    throw Corrupt("the collection's base is damaged: a stored vector is outside the limits");
  }
}

// What a row takes beside its floats, roughly; for weighing metadata against rows.
constexpr std::size_t kRowOverhead = 128;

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

std::size_t logged_weight(std::size_t added_rows, const MetadataChanges& metadata, std::size_t dim) {
  std::size_t bytes = 0;
  for (const auto& [key, value] : metadata) bytes += key.size() + (value ? value->size() : 0);
  return std::max<std::size_t>(added_rows, 1) + bytes / (dim * sizeof(float) + kRowOverhead);
}

Transaction::Transaction(const State& from, Work& work)
    : from_(from), work_(work), next_(from), scratch_(*from.corpus.schema), staging_(work), stored_rows_(from.rows) {}

void Transaction::upsert(IdSpan ids, std::span<const float> vectors, const Attributes& attributes) {
  const std::size_t count = size_of(ids);
  scratch_.admit_ids(ids);
  admit(attributes, count);
  if (count == 0) return;
  for (std::size_t row = 0; row < count && stored_rows_ > 0; ++row) kill_stored(id_at(ids, row));
  staging_.add_rows(schema(), ids, vectors.data(), settings().dim, attributes);
  apply_kills();
  check_row_count(next_.rows);
}

std::size_t Transaction::update(IdSpan ids, const Attributes& attributes, Missing missing) {
  const std::size_t count = size_of(ids);
  check_id_type(schema(), ids);
  std::vector<std::size_t> present;
  for (std::size_t position = 0; position < count; ++position) {
    const IdView id = id_at(ids, position);
    if (staging_.find(id) != kNoRow || find_live(next_.corpus, id)) {
      present.push_back(position);
    } else if (missing == Missing::kError) {
      throw InvalidInput("cannot update row " + std::to_string(position) + ": there is no id " + describe_id(id));
    }
  }
  if (present.empty()) {
    Schema(schema()).admit(attributes, count, [](ColumnId) { return true; });
    return 0;
  }
  admit(attributes, count);

  std::vector<const Attribute*> changes(schema().columns().size());
  for (const Attribute& attribute : attributes) {
    const SchemaColumn* column = schema().find(attribute.name);
    if (column != nullptr) changes[column - schema().columns().data()] = &attribute;
  }
  const std::size_t first_new = staging_.size();
  std::size_t reached = 0;
  for (const std::size_t position : present) {
    const IdView id = id_at(ids, position);
    const RowId staged = staging_.find(id);
    reached += staged == kNoRow || staged < first_new ? 1 : 0;
    update_row(id, changes, position);
  }
  apply_kills();
  return reached;
}

// `changes` has an entry for each column of the schema; null keeps the column as it is.
void Transaction::update_row(IdView id, std::span<const Attribute* const> changes, std::size_t position) {
  const RowId staged = staging_.find(id);
  const RowRef stored = staged == kNoRow ? *find_live(next_.corpus, id) : RowRef{};
  const Segment* segment = staged == kNoRow ? next_.corpus.segments[stored.segment].segment.get() : nullptr;
  const std::span<const SchemaColumn> columns = schema().columns();
  std::vector<Value> values(columns.size());
  for (std::size_t at = 0; at < columns.size(); ++at) {
    if (changes[at] != nullptr && (changes[at]->given.empty() || changes[at]->given[position])) {
      values[at] = changes[at]->values[position];
    } else {
      values[at] = segment ? segment->table.value(columns[at], stored.row) : staging_.value(columns[at], staged);
    }
  }
  if (segment) {
    check_stored_vector(next_, {&segment->vectors[stored.row * settings().dim], settings().dim});
    kills_.push_back(stored);
  }
  staging_.add_row(schema(), id, segment ? &segment->vectors[stored.row * settings().dim] : staging_.vector(staged));
  for (std::size_t at = 0; at < columns.size(); ++at) staging_.set(columns[at].id, std::move(values[at]));
}

std::size_t Transaction::remove(const std::optional<IdSpan>& ids, const Filter& where) {
  check_removal(ids, where);
  const std::size_t before = next_.rows;
  if (ids) check_id_type(schema(), *ids);
  if (before == 0) return 0;
  check_filter(where, next_);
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
    const LiveSegment& part = next_.corpus.segments[at];
    for (const RowId row : live_matches(part, *matches_in(part, schema(), where))) kills_.push_back({at, row});
  }
  for (const RowId row : staging_.matching(schema(), where)) staging_.kill(row);
}

void Transaction::remove_listed(IdSpan ids, const Filter& where) {
  std::vector<std::shared_ptr<const Matches>> matches;
  std::vector<RowId> staged_matches;
  if (!where.empty()) {
    for (const LiveSegment& part : next_.corpus.segments) matches.push_back(matches_in(part, schema(), where));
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

void Transaction::kill_stored(IdView id) {
  if (const std::optional<RowRef> at = find_live(next_.corpus, id)) kills_.push_back(*at);
}

// Once a call and not once a row, since each application copies pages of the dead bitmaps.
void Transaction::apply_kills() {
  const auto fresh = kills_.begin() + static_cast<std::ptrdiff_t>(applied_kills_);
  std::sort(fresh, kills_.end());
  kills_.erase(std::unique(fresh, kills_.end()), kills_.end());
  stored_rows_ -= kills_.size() - applied_kills_;
  while (applied_kills_ < kills_.size()) {
    const std::uint32_t part = kills_[applied_kills_].segment;
    std::vector<RowId> rows;
    while (applied_kills_ < kills_.size() && kills_[applied_kills_].segment == part) {
      rows.push_back(kills_[applied_kills_++].row);
    }
    next_.corpus.segments[part].dead = next_.corpus.segments[part].dead.with(rows);
  }
  next_.rows = stored_rows_ + staging_.live();
}

void Transaction::add_column(const std::string& name, Type type) {
  scratch_.add(name, type);
  adopt_schema();
}

void Transaction::drop_column(const std::string& name) {
  next_.dropped_column |= scratch_.find(name) != nullptr;
  scratch_.drop(name);
  adopt_schema();
}

bool Transaction::replace_schema(Schema replacement) {
  if (schema().id_type() && replacement.id_type() != schema().id_type()) return false;
  std::map<ColumnId, Type> types;
  for (const SchemaColumn& column : replacement.columns()) types.emplace(column.id, column.type);
  for (const SchemaColumn& column : schema().columns()) {
    const auto kept = types.find(column.id);
    if (kept != types.end() && !widens_to(column.type, kept->second)) return false;
    next_.dropped_column |= kept == types.end();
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
  const std::span<const SchemaColumn> columns = schema().columns();
  const auto known = std::ranges::find(columns, column, &SchemaColumn::id);
  if (known == columns.end()) return true;
  const auto all_fit = [&](const RowList& list) {
    return std::ranges::all_of(list.tables, [&](const Table* table) { return table->fits_float(column); }) ||
           std::ranges::all_of(
               list.rows, [&](RowRef at) { return is_exact_as_float(list.tables[at.segment]->value(*known, at.row)); });
  };
  return all_fit(live_rows(next_.corpus.segments, settings().dim)) && all_fit(staging_.rows(schema()));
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
  return staging_.live() > 0 || !kills_.empty() || !metadata_changes_.empty() ||
         next_.corpus.schema != from_.corpus.schema;
}

Change Transaction::change() {
  Change change{next_.corpus.schema == from_.corpus.schema ? nullptr : next_.corpus.schema, metadata_changes_,
                no_ids(schema()), staging_.rows(schema())};
  for (const RowRef at : kills_) {
    const IdView id = next_.corpus.segments[at.segment].segment->table.id(at.row);
    if (staging_.find(id) == kNoRow) append_id(change.removed, id);
  }
  staging_.keep_only_tables();
  return change;
}

std::size_t Transaction::added_bytes() const {
  return staging_.live() * settings().dim * sizeof(float) + staging_.table_bytes();
}

}  // namespace favor
