#include "columns/table.h"

#include <algorithm>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "columns/column_builder.h"
#include "columns/path_columns.h"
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

}  // namespace

struct Table::Contents {
  struct Attribute {
    ColumnId id;
    Column column;
  };

  [[nodiscard]] TableShape shape() const { return {rows, {sample.data(), sample.size()}}; }

  // `fill_ids` takes a builder. `fill_column` takes a builder and a place in `columns`.
  template <class FillIds, class FillColumn>
  static Table make(std::size_t rows, Type id_type, std::span<const SchemaColumn* const> columns, Work& work,
                    FillIds fill_ids, FillColumn fill_column) {
    const auto contents = std::make_shared<Contents>();
    contents->rows = rows;
    contents->sample = draw_sample(rows);
    contents->attributes.resize(columns.size());
    const auto make_columns = [&](std::size_t begin, std::size_t end) {
      for (std::size_t at = begin; at < end; ++at) {
        const bool is_id = at == columns.size();
        ColumnBuilder builder(is_id ? id_type : columns[at]->type);
        builder.reserve(rows);
        if (is_id) {
          fill_ids(builder);
          contents->ids = std::move(builder).finish(contents->shape());
          continue;
        }
        fill_column(builder, at);
        if (!builder.empty())
          contents->attributes[at] = {columns[at]->id, std::move(builder).finish(contents->shape())};
      }
    };
    if (rows * (columns.size() + 1) < kThreadsFromValues) {
      make_columns(0, columns.size() + 1);
    } else {
      work.for_ranges_uncounted(columns.size() + 1, 1, make_columns);
    }
    std::erase_if(contents->attributes, [](const Attribute& attribute) { return attribute.column.keys.rows() == 0; });
    return Table(contents);
  }

  std::size_t rows = 0;
  Array<RowId> sample;
  Column ids;
  std::vector<Attribute> attributes;  // in the order of their ids
  mutable PathCache paths;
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
  std::sort(given.begin(), given.end());
  std::vector<const SchemaColumn*> columns(given.size());
  std::transform(given.begin(), given.end(), columns.begin(), [](const auto& pair) { return pair.first; });

  const auto fill_ids = [&](ColumnBuilder& builder) {
    std::visit(
        [&](auto list) {
          for (RowId row = 0; row < order.size(); ++row) add_id(builder, row, list[order[row]]);
        },
        ids);
  };
  const auto fill_column = [&](ColumnBuilder& builder, std::size_t at) {
    const Attribute& attribute = *given[at].second;
    for (RowId row = 0; row < order.size(); ++row) {
      if (attribute.given.empty() || attribute.given[order[row]]) builder.add_value(row, attribute.values[order[row]]);
    }
  };
  const Type id_type = std::holds_alternative<std::span<const std::string>>(ids) ? Type::kString : Type::kInt64;
  return Contents::make(order.size(), id_type, columns, work, fill_ids, fill_column);
}

Table Table::gather(const Schema& schema, std::span<const Table* const> sources, std::span<const RowRef> rows,
                    Work& work) {
  std::vector<const SchemaColumn*> columns;
  columns.reserve(schema.columns().size());
  for (const SchemaColumn& column : schema.columns()) {
    const auto has_column = [&](const Table* source) { return source->column(column.id) != nullptr; };
    if (std::any_of(sources.begin(), sources.end(), has_column)) columns.push_back(&column);
  }
  const Type id_type = schema.id_type().value_or(Type::kInt64);

  const auto fill_ids = [&](ColumnBuilder& builder) {
    for (RowId row = 0; row < rows.size(); ++row) {
      const Table& source = *sources[rows[row].segment];
      if (source.ids().type != id_type) continue;
      std::visit([&](auto id) { add_id(builder, row, id); }, source.id(rows[row].row));
    }
  };
  const auto fill_column = [&](ColumnBuilder& builder, std::size_t at) {
    std::vector<const Column*> parts(sources.size());
    for (std::size_t part = 0; part < parts.size(); ++part) parts[part] = sources[part]->column(columns[at]->id);
    for (RowId row = 0; row < rows.size(); ++row) {
      if (const Column* source = parts[rows[row].segment]) builder.add_from(row, *source, rows[row].row);
    }
  };
  return Contents::make(rows.size(), id_type, columns, work, fill_ids, fill_column);
}

std::size_t Table::size() const { return contents_->rows; }

std::size_t Table::bytes() const {
  std::size_t total = contents_->sample.bytes() + contents_->ids.bytes();
  for (const Contents::Attribute& attribute : contents_->attributes) total += attribute.column.bytes();
  return total;
}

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
  const Column* stored = this->column(column.id);
  return stored == nullptr ? Value() : stored->value(row, column.type);
}

bool Table::fits_float(ColumnId column) const {
  const Column* stored = this->column(column);
  return stored == nullptr || stored->fits_float();
}

const Column& Table::ids() const { return contents_->ids; }

const Column* Table::column(ColumnId id) const {
  const auto& attributes = contents_->attributes;
  const std::size_t at =
      first_failing(0, attributes.size(), [&](std::size_t place) { return attributes[place].id < id; });
  return at < attributes.size() && attributes[at].id == id ? &attributes[at].column : nullptr;
}

bool Table::has_dropped_column(const Schema& schema) const {
  const std::span<const SchemaColumn> known = schema.columns();
  const auto held = std::ranges::count_if(known, [&](const SchemaColumn& each) { return column(each.id) != nullptr; });
  return held < std::ssize(contents_->attributes);
}

std::span<const RowId> Table::sample() const { return contents_->shape().sample; }

std::shared_ptr<const PathColumns> Table::path_columns(ColumnId id, const Path& path) const {
  const Column* documents = column(id);
  return documents == nullptr ? nullptr : contents_->paths.get(id, *documents, path, contents_->shape());
}

void Table::encode(Encoder& encoder) const {
  encoder.put<std::uint64_t>(size());
  encoder.put_array(contents_->sample);
  contents_->ids.encode(encoder);
  encoder.put(static_cast<std::uint32_t>(contents_->attributes.size()));
  for (const Contents::Attribute& attribute : contents_->attributes) {
    encoder.put(attribute.id);
    attribute.column.encode(encoder);
  }
}

Table Table::decode(Decoder& decoder) {
  const auto contents = std::make_shared<Contents>();
  contents->rows = decoder.get<std::uint64_t>();
  contents->sample = decoder.get_array<RowId>();
  decoder.require(contents->rows <= kMaxRows, "a table has too many rows");
  decoder.require(contents->sample.size() % kWordBits == 0 && contents->sample.size() <= contents->rows,
                  "a table's sample has the wrong size");
  contents->ids = Column::decode(decoder, contents->shape());
  decoder.require(contents->ids.type == Type::kInt64 || contents->ids.type == Type::kString,
                  "the ids have the wrong type");
  const auto count = decoder.get<std::uint32_t>();
  decoder.require(count <= kMaxColumns, "a table has too many columns");
  for (std::size_t at = 0; at < count; ++at) {
    const auto id = decoder.get<ColumnId>();
    decoder.require(at == 0 || id > contents->attributes.back().id, "a table's columns are out of order");
    contents->attributes.push_back({id, Column::decode(decoder, contents->shape())});
  }
  return Table(contents);
}

}  // namespace favor
