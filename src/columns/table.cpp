#include "columns/table.h"

#include <algorithm>
#include <functional>
#include <mutex>
#include <optional>
#include <ranges>
#include <string>
#include <utility>
#include <vector>

#include "columns/attribute.h"
#include "columns/column_builder.h"
#include "columns/common_paths.h"
#include "primitives/bits.h"
#include "primitives/limits.h"
#include "primitives/random.h"

namespace favor {
namespace {

// The paper samples 1% of the rows. The floor keeps a small table's estimates useful, and the cap keeps a large one's
// sample in the cache.
constexpr std::size_t kRowsPerSampled = 100;
constexpr std::size_t kMinSample = 2048;
constexpr std::size_t kMaxSample = 16384;
constexpr std::uint64_t kSampleSeed = 0x5a3b1e;

// With fewer values than this, starting threads takes longer than they save.
constexpr std::size_t kThreadsFromValues = 65536;
// For the size of a row, a column that takes less than one part in this many of its table counts as the same in all.
constexpr std::size_t kMostColumnsMeasured = 64;

std::size_t sample_size(std::size_t rows) {
  return rows <= 2 * kMinSample ? 0 : round_up(std::clamp(rows / kRowsPerSampled, kMinSample, kMaxSample), kWordBits);
}

Array<RowId> draw_sample(std::size_t rows) {
  if (sample_size(rows) == 0) return {};
  Buffer<RowId> sample(sample_size(rows));
  std::vector<Word> taken(words_for(rows));
  Random random(kSampleSeed);
  for (RowId& row : sample) {
    do {
      row = static_cast<RowId>(random.below(rows));
    } while (test_bit(taken.data(), row));
    set_bit(taken.data(), row);
  }
  return std::move(sample).seal();
}

void add_id(ColumnBuilder& builder, RowId row, std::int64_t id) { builder.add_key(row, key_of_integer(id)); }
void add_id(ColumnBuilder& builder, RowId row, std::string_view id) { builder.add_string(row, id); }

// Runs `make(i)` for each i below `count`, on several threads if the work is `values` large.
void for_columns(std::size_t count, std::size_t values, Work& work, const std::function<void(std::size_t)>& make) {
  const auto make_range = [&](std::size_t begin, std::size_t end) {
    for (std::size_t at = begin; at < end; ++at) make(at);
  };
  values < kThreadsFromValues ? make_range(0, count) : work.for_ranges_uncounted(count, 1, make_range);
}

Table::ColumnPointer column_of(ColumnId id, TableColumn::Run run) {
  return run ? std::make_shared<const TableColumn>(id, std::move(run)) : nullptr;
}

// For each row of a source, the row that it becomes, or kNoRow. Made when the first sparse column asks.
class Destinations {
 public:
  using Lists = std::vector<std::vector<RowId>>;
  explicit Destinations(std::function<Lists()> make) : make_(std::move(make)) {}

  RowId of(std::size_t source, std::size_t row) {
    std::call_once(made_, [&] { lists_ = make_(); });
    return row < lists_[source].size() ? lists_[source][row] : kNoRow;
  }

 private:
  std::function<Lists()> make_;
  std::once_flag made_;
  Lists lists_;
};

TableColumn::Run build_run(Type type, const Attribute& attribute, std::span<const RowId> order, const TableRows& table,
                           Destinations& destinations) {
  const auto present = static_cast<std::size_t>(std::ranges::count_if(attribute.values, std::not_fn(&Value::missing)));
  const RunBuilder::Form form = RunBuilder::form_for(present, table);
  RunBuilder builder(type, table, form);
  if (attribute.rows) {
    std::vector<std::pair<RowId, const Value*>> values;
    for_each_given(attribute, [&](std::size_t position, const Value& value) {
      if (const RowId row = destinations.of(0, position); row != kNoRow) values.emplace_back(row, &value);
    });
    std::ranges::sort(values);
    for (const auto& [row, value] : values) builder.add_value(row, *value);
  } else {
    for (RowId row = 0; row < order.size(); ++row) {
      if (const Value* value = given_at(attribute, order[row])) builder.add_value(row, *value);
    }
  }
  return std::move(builder).finish();
}

TableColumn::Run gather_run(const SchemaColumn& column, std::span<const Table* const> sources,
                            std::span<const RowRef> rows, const TableRows& table, Destinations& destinations) {
  std::vector<const TableColumn*> held(sources.size());
  std::size_t most_values = 0;
  for (std::size_t source = 0; source < held.size(); ++source) {
    held[source] = sources[source]->column(column.id);
    most_values += held[source] != nullptr ? held[source]->most_values() : 0;
  }
  if (most_values == 0) return nullptr;
  const RunBuilder::Form form = RunBuilder::form_for(most_values, table);
  RunBuilder builder(column.type, table, form);
  const auto add = [&](RowId row) {
    if (held[rows[row].segment] == nullptr) return;
    const TableColumn::Place place = held[rows[row].segment]->locate(rows[row].row);
    builder.add_from(row, place.values, place.row);
  };
  if (form == RunBuilder::Form::kDense) {
    for (RowId row = 0; row < rows.size(); ++row) add(row);
    return std::move(builder).finish();
  }
  std::vector<RowId> chosen;
  for (std::size_t source = 0; source < held.size(); ++source) {
    if (held[source] == nullptr) continue;
    for (const RowId row : held[source]->rows_with_values()) chosen.push_back(destinations.of(source, row));
  }
  std::erase(chosen, kNoRow);
  std::ranges::sort(chosen);
  for (const RowId row : chosen) add(row);
  return std::move(builder).finish();
}

}  // namespace

struct Table::Contents {
  // `fill_ids` takes a builder. `make_column` takes the table's rows and a number below `columns`.
  template <class FillIds, class MakeColumn>
  static Table make(std::size_t rows, Type id_type, std::size_t columns, Work& work, FillIds fill_ids,
                    MakeColumn make_column) {
    const auto contents = std::make_shared<Contents>();
    contents->rows = {rows, draw_sample(rows)};
    std::vector<ColumnPointer> made(columns);
    for_columns(columns + 1, rows * (columns + 1), work, [&](std::size_t at) {
      if (at < columns) {
        made[at] = make_column(contents->rows, at);
        if (made[at] && made[at]->runs().front()->values) made[at]->runs().front()->values->spill(work.spill());
        return;
      }
      ColumnBuilder builder(id_type);
      builder.reserve(rows);
      fill_ids(builder);
      contents->ids = std::move(builder).finish(contents->rows.shape());
      contents->ids.spill(work.spill());
    });
    contents->set_columns(std::move(made));
    return Table(contents);
  }

  void set_columns(std::vector<ColumnPointer> all) {
    columns = std::move(all);
    std::erase(columns, nullptr);
    bytes = rows.sample.bytes() + ids.bytes();
    for (const ColumnPointer& column : columns) {
      bytes += column->bytes();
      patch_bytes += column->patch_bytes();
    }
  }

  [[nodiscard]] std::size_t place_of(ColumnId id) const {
    return first_failing(0, columns.size(), [&](std::size_t place) { return columns[place]->id() < id; });
  }

  TableRows rows;
  Column ids;
  std::vector<ColumnPointer> columns = {};
  std::size_t bytes = 0;
  std::size_t patch_bytes = 0;
};

Table::Table(std::shared_ptr<const Contents> contents) : contents_(std::move(contents)) {}

Table::Table() {
  const auto contents = std::make_shared<Contents>();
  contents->ids = ColumnBuilder(Type::kInt64).finish({});
  contents_ = contents;
}

Table Table::build(const Schema& schema, IdSpan ids, const Attributes& attributes, std::span<const RowId> order,
                   Work& work) {
  std::vector<std::pair<const SchemaColumn*, const Attribute*>> given;
  given.reserve(attributes.size());
  for (const Attribute& attribute : attributes) {
    if (const SchemaColumn* column = schema.find(attribute.name)) given.emplace_back(column, &attribute);
  }
  std::ranges::sort(given);

  const auto fill_ids = [&](ColumnBuilder& builder) {
    std::visit(
        [&](auto list) {
          for (RowId row = 0; row < order.size(); ++row) add_id(builder, row, list[order[row]]);
        },
        ids);
  };
  Destinations destinations([&] {
    Destinations::Lists lists{std::vector<RowId>(size_of(ids), kNoRow)};
    for (RowId row = 0; row < order.size(); ++row) lists[0][order[row]] = row;
    return lists;
  });
  const Type id_type = std::holds_alternative<std::span<const std::string>>(ids) ? Type::kString : Type::kInt64;
  return Contents::make(order.size(), id_type, given.size(), work, fill_ids,
                        [&](const TableRows& table, std::size_t at) {
                          const auto [column, attribute] = given[at];
                          return column_of(column->id, build_run(column->type, *attribute, order, table, destinations));
                        });
}

Table Table::gather(const Schema& schema, std::span<const Table* const> sources, std::span<const RowRef> rows,
                    Work& work) {
  const Type id_type = schema.id_type().value_or(Type::kInt64);
  const auto fill_ids = [&](ColumnBuilder& builder) {
    for (RowId row = 0; row < rows.size(); ++row) {
      const Table& source = *sources[rows[row].segment];
      if (source.ids().type != id_type) continue;
      std::visit([&](auto id) { add_id(builder, row, id); }, source.id(rows[row].row));
    }
  };
  Destinations destinations([&] {
    Destinations::Lists lists;
    for (const Table* source : sources) lists.emplace_back(source->size(), kNoRow);
    for (RowId row = 0; row < rows.size(); ++row) lists[rows[row].segment][rows[row].row] = row;
    return lists;
  });
  const std::span<const SchemaColumn> columns = schema.columns();
  return Contents::make(rows.size(), id_type, columns.size(), work, fill_ids,
                        [&](const TableRows& table, std::size_t at) {
                          return column_of(columns[at].id, gather_run(columns[at], sources, rows, table, destinations));
                        });
}

std::size_t Table::size() const { return contents_->rows.count; }

std::size_t Table::bytes() const { return contents_->bytes; }

std::size_t Table::patch_bytes() const { return contents_->patch_bytes; }

IdView Table::id(RowId row) const {
  const Column& ids = contents_->ids;
  const Key key = row < size() ? ids.keys.key(row) : 0;
  return ids.type == Type::kString ? IdView(ids.strings[key]) : IdView(integer_of(key));
}

void Table::prefetch_id(RowId row) const { contents_->ids.keys.prefetch_key(row); }

RowId Table::find(IdView id) const {
  const std::size_t rank = rank_after(id);
  if (rank == 0) return kNoRow;
  const RowId row = row_by_rank(rank - 1);
  return this->id(row) == id ? row : kNoRow;
}

RowId Table::row_by_rank(std::size_t rank) const {
  const std::span<const RowId> sorted = contents_->ids.keys.sorted_rows();
  return rank < sorted.size() && sorted[rank] < size() ? sorted[rank] : 0;
}

std::size_t Table::rank_after(IdView id) const {
  const Column& ids = contents_->ids;
  if (const auto* integer = std::get_if<std::int64_t>(&id)) {
    return ids.type == Type::kInt64 ? ids.keys.place_after(key_of_integer(*integer)) : 0;
  }
  // Ids are distinct, so a string's rank in the dictionary is its rank among the rows.
  const auto text = std::get<std::string_view>(id);
  return first_failing(0, std::min(ids.strings.size(), size()),
                       [&](std::size_t rank) { return ids.strings[rank] <= text; });
}

Value Table::value(const SchemaColumn& column, RowId row) const {
  const TableColumn* stored = this->column(column.id);
  return stored == nullptr ? Value() : stored->value(row, column.type);
}

bool Table::fits_float(ColumnId column) const {
  const TableColumn* stored = this->column(column);
  return stored == nullptr ||
         std::ranges::all_of(stored->runs(), [](const auto& run) { return !run->values || run->values->fits_float(); });
}

Attribute Table::values_of(const SchemaColumn& column, std::span<const RowId> rows) const {
  Attribute attribute{.name = column.name, .values = {}, .rows = std::vector<std::size_t>()};
  const TableColumn* stored = this->column(column.id);
  if (stored == nullptr) return attribute;
  const auto add = [&](std::size_t position) {
    Value value = stored->value(rows[position], column.type);
    if (value.missing()) return;
    attribute.values.push_back(std::move(value));
    attribute.rows->push_back(position);
  };
  if (RunBuilder::form_for(stored->most_values(), {rows.size()}) == RunBuilder::Form::kDense) {
    for (std::size_t position = 0; position < rows.size(); ++position) add(position);
    return attribute;
  }
  for (const RowId row : stored->rows_with_values()) {
    const auto found = std::ranges::lower_bound(rows, row);
    if (found != rows.end() && *found == row) add(static_cast<std::size_t>(found - rows.begin()));
  }
  return attribute;
}

std::size_t Table::bytes_of(std::span<const RowId> rows) const {
  std::size_t measured = 0;
  std::size_t rest = bytes();
  for (const ColumnPointer& column : columns()) {
    if (column->bytes() * kMostColumnsMeasured < bytes()) continue;
    measured += column->bytes_of(rows, this->rows());
    rest -= column->bytes();
  }
  return measured + rest * rows.size() / std::max<std::size_t>(size(), 1);
}

const Column& Table::ids() const { return contents_->ids; }

const TableColumn* Table::column(ColumnId id) const {
  const std::size_t at = contents_->place_of(id);
  return at < columns().size() && columns()[at]->id() == id ? columns()[at].get() : nullptr;
}

std::span<const Table::ColumnPointer> Table::columns() const { return contents_->columns; }

const TableRows& Table::rows() const { return contents_->rows; }

Table Table::with_columns(std::vector<ColumnPointer> columns) const {
  const auto contents = std::make_shared<Contents>(Contents{rows(), ids()});
  contents->set_columns(std::move(columns));
  return Table(contents);
}

Table Table::patched(std::span<const ColumnPatches> changes) const {
  std::vector<ColumnPointer> all;
  all.reserve(columns().size() + changes.size());
  auto held = columns().begin();
  for (const auto& [changed, patches] : changes) {
    while (held != columns().end() && (*held)->id() < changed->id) all.push_back(*held++);
    const TableColumn absent(changed->id, nullptr);
    const TableColumn& before = column(changed->id) == nullptr ? absent : **held++;
    all.push_back(std::make_shared<const TableColumn>(before.patched(changed->type, patches, rows())));
  }
  all.insert(all.end(), held, columns().end());
  return with_columns(std::move(all));
}

Table Table::without_patches(const Schema& schema, Work& work) const {
  const std::span<const SchemaColumn> known = schema.columns();
  std::vector<ColumnPointer> all(known.size());
  for_columns(all.size(), patch_bytes() > 0 ? size() : 0, work, [&](std::size_t at) {
    const TableColumn* held = column(known[at].id);
    if (held == nullptr) return;
    all[at] = held->patch_stamp() == 0 ? columns()[contents_->place_of(held->id())]
                                       : column_of(held->id(), held->merged(known[at].type, rows()));
  });
  return with_columns(std::move(all));
}

void Table::build_paths_of(std::span<const Table* const> sources, Work& work) const {
  for_columns(columns().size(), size(), work, [&](std::size_t at) {
    const TableColumn& own = *columns()[at];
    const ColumnRun& run = *own.runs().front();
    if (run.values) {
      const std::vector<Path> common = common_paths(*run.values, run.own.shape());
      for (const Path& path : common | std::views::reverse) static_cast<void>(run.path_columns(path));
    }
    for (const Table* source : sources) {
      if (const TableColumn* used = source->column(own.id())) used->pass_paths_to(run);
    }
  });
}

std::size_t Table::text_index_bytes() const {
  std::size_t bytes = 0;
  for (const ColumnPointer& column : columns()) {
    for (const TableColumn::Run& run : column->runs()) {
      for (const TextCache::Entry& entry : run->texts.entries()) bytes += entry.index->bytes();
    }
  }
  return bytes;
}

std::size_t Table::built_bytes() const {
  std::size_t bytes = 0;
  for (const ColumnPointer& column : columns()) {
    for (const TableColumn::Run& run : column->runs()) {
      bytes += (run->values ? run->values->built_bytes() : 0) + run->paths.built_bytes();
    }
  }
  return bytes;
}

void Table::encode_ids(Encoder& encoder) const {
  encoder.put<std::uint64_t>(size());
  encoder.put_array(rows().sample);
  ids().encode(encoder);
}

Table Table::decode_ids(Decoder& decoder) {
  const auto contents = std::make_shared<Contents>();
  TableRows& rows = contents->rows;
  rows.count = decoder.get<std::uint64_t>();
  rows.sample = decoder.get_array<RowId>();
  decoder.require(rows.count <= kMaxRows, "a table has too many rows");
  decoder.require(rows.sample.size() % kWordBits == 0 && rows.sample.size() <= rows.count,
                  "a table's sample has the wrong size");
  contents->ids = Column::decode(decoder, rows.shape());
  decoder.require(contents->ids.type == Type::kInt64 || contents->ids.type == Type::kString,
                  "the ids have the wrong type");
  contents->set_columns({});
  return Table(contents);
}

}  // namespace favor
