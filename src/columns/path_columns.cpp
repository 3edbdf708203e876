#include "columns/path_columns.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <span>
#include <string_view>
#include <utility>
#include <vector>

#include "columns/column_builder.h"
#include "columns/path_walk.h"
#include "favor/detail/iso_time.h"

namespace favor {
namespace {

constexpr std::array kMembers{&PathColumns::bools,      &PathColumns::integers,   &PathColumns::floats,
                              &PathColumns::strings,    &PathColumns::timestamps, &PathColumns::others,
                              &PathColumns::numbers,    &PathColumns::times,      &PathColumns::latitudes,
                              &PathColumns::longitudes, &PathColumns::nulls,      &PathColumns::sizes,
                              &PathColumns::presence};

std::optional<double> number_at(const PackedItem& document, std::string_view name) {
  const std::optional<PackedItem> item = member_of(document, name);
  if (item && item->tag == Tag::kInteger) return static_cast<double>(item->integer);
  if (item && item->tag == Tag::kFloat && !std::isnan(item->number)) return item->number;
  return std::nullopt;
}

bool is_null(const PackedItem& item) {
  return item.tag == Tag::kNull || (item.tag == Tag::kFloat && std::isnan(item.number));
}

class Collector {
 public:
  void add_row(RowId row, const PackedItem& document, std::span<const PathStep> path) {
    row_ = row;
    has_value_ = has_empty_list_ = has_null_ = has_other_ = false;
    follow(document, path, [this](const PackedItem& item) { arrive(item); });
    if (has_value_) presence_.add_key(row, has_empty_list_ ? PathColumns::kEmptyList : 0);
    if (has_null_) nulls_.add_key(row, 1);
    if (has_other_) others_.add_key(row, 1);
  }

  PathColumns finish(const TableShape& shape) {
    const bool mixed = !integers_.empty() && !floats_.empty();
    const auto finished = [&](ColumnBuilder& builder) {
      return builder.empty() ? std::nullopt : std::optional(std::move(builder).finish_elements(shape));
    };
    return {.bools = finished(bools_),
            .integers = finished(integers_),
            .floats = finished(floats_),
            .strings = finished(strings_),
            .timestamps = finished(timestamps_),
            .others = finished(others_),
            .numbers = mixed ? finished(numbers_) : std::nullopt,
            .numbers_exact = numbers_exact_,
            .times = finished(times_),
            .latitudes = finished(latitudes_),
            .longitudes = finished(longitudes_),
            .nulls = finished(nulls_),
            .sizes = finished(sizes_),
            .presence = finished(presence_)};
  }

 private:
  void arrive(const PackedItem& item) {
    std::int64_t count = 0;
    const auto take = [&](const PackedItem& element) {
      add(element);
      ++count;
    };
    if (item.tag == Tag::kList) {
      for_each_element(item, take);
    } else {
      take(item);
    }
    sizes_.add_key(row_, key_of_integer(is_null(item) ? 0 : count));
    has_value_ = has_value_ || !is_null(item);
    has_empty_list_ = has_empty_list_ || count == 0;
  }

  void add(const PackedItem& item) {
    if (is_null(item)) {
      has_null_ = true;
    } else if (item.tag == Tag::kInteger) {
      integers_.add_key(row_, key_of_integer(item.integer));
      numbers_.add_key(row_, key_of_float(static_cast<double>(item.integer)));
      numbers_exact_ = numbers_exact_ && exact_as_float(item.integer);
    } else if (item.tag == Tag::kFloat) {
      floats_.add_key(row_, key_of_float(item.number));
      numbers_.add_key(row_, key_of_float(item.number));
    } else if (item.tag == Tag::kString) {
      strings_.add_string(row_, item.content);
      if (const auto time = detail::parse_iso_time(item.content))
        times_.add_key(row_, key_of_integer(time->microseconds));
    } else if (item.tag == Tag::kTimestamp) {
      timestamps_.add_key(row_, key_of_integer(item.integer));
      times_.add_key(row_, key_of_integer(item.integer));
    } else if (item.tag == Tag::kFalse || item.tag == Tag::kTrue) {
      bools_.add_key(row_, item.tag == Tag::kTrue ? 1 : 0);
    } else {
      has_other_ = true;
      add_point(item);
    }
  }

  void add_point(const PackedItem& item) {
    const std::optional<double> latitude = number_at(item, "lat");
    const std::optional<double> longitude = number_at(item, "lon");
    if (!latitude || !longitude) return;
    latitudes_.add_key(row_, key_of_float(*latitude));
    longitudes_.add_key(row_, key_of_float(*longitude));
  }

  RowId row_ = 0;
  bool has_value_ = false;
  bool has_empty_list_ = false;
  bool has_null_ = false;
  bool has_other_ = false;

  bool numbers_exact_ = true;
  ColumnBuilder numbers_{Type::kFloat64List};
  ColumnBuilder integers_{Type::kInt64List};
  ColumnBuilder floats_{Type::kFloat64List};
  ColumnBuilder bools_{Type::kBoolList};
  ColumnBuilder strings_{Type::kStringList};
  ColumnBuilder timestamps_{Type::kTimestampList};
  ColumnBuilder others_{Type::kBool};
  ColumnBuilder times_{Type::kTimestampList};
  ColumnBuilder latitudes_{Type::kFloat64List};
  ColumnBuilder longitudes_{Type::kFloat64List};
  ColumnBuilder nulls_{Type::kBool};
  ColumnBuilder sizes_{Type::kInt64List};
  ColumnBuilder presence_{Type::kBool};
};

// By row, the keys and items of its document; without data where it has none.
using Documents = std::vector<std::string_view>;

PackedItem document_of(std::string_view content) {
  return {.tag = content.data() != nullptr ? Tag::kDocument : Tag::kNull, .content = content};
}

// Replaces the documents with the elements that the steps reach in them.
ElementRows spread(Documents& documents, std::span<const PathStep> steps, std::span<const RowId> sample) {
  Documents found;
  std::vector<std::uint32_t> counts(documents.size());
  for (std::size_t row = 0; row < documents.size(); ++row) {
    const auto take = [&](const PackedItem& item) {
      if (item.tag != Tag::kDocument) return;
      found.push_back(item.content.empty() ? "" : item.content);
      ++counts[row];
    };
    follow(document_of(documents[row]), steps, [&](const PackedItem& item) {
      take(item);
      for_each_element(item, take);
    });
  }
  ElementRows elements = ElementRows::of(counts, sample);
  documents.assign(elements.shape().rows, {});
  auto next = found.begin();
  for (RowId row = 0; row < counts.size(); ++row) {
    elements.all.for_each_place(row, [&](RowId place) { documents[place] = *next++; });
  }
  return elements;
}

PathColumns build_for_elements(const Column& column, std::span<const PathStep> steps, const TableShape& shape) {
  Documents documents(shape.rows);
  for (RowId row = 0; row < shape.rows; ++row) {
    PackedItem item;
    if (PackedReader(column.strings[row]).read(item) && item.tag == Tag::kDocument) {
      documents[row] = item.content.empty() ? "" : item.content;
    }
  }
  ElementRows elements;
  for (std::span<const RowId> sample = shape.sample;; sample = elements.shape().sample) {
    const auto entry = std::ranges::find(steps, PathStep::Kind::kElements, &PathStep::kind);
    if (entry == steps.end()) break;
    elements = spread(documents, {steps.begin(), entry}, sample);
    steps = {entry + 1, steps.end()};
  }
  Collector collector;
  for (RowId row = 0; !steps.empty() && row < documents.size(); ++row) {
    collector.add_row(row, document_of(documents[row]), steps);
  }
  PathColumns found = collector.finish(elements.shape());
  found.elements = std::move(elements);
  return found;
}

}  // namespace

PathColumns PathColumns::build(const Column& documents, const Path& path, const TableShape& shape) {
  if (enters_elements(path)) return build_for_elements(documents, path, shape);
  Collector collector;
  for (RowId row = 0; row < shape.rows; ++row) {
    PackedItem document;
    if (PackedReader(documents.strings[row]).read(document)) collector.add_row(row, document, path);
  }
  return collector.finish(shape);
}

std::size_t PathColumns::bytes() const {
  std::size_t total = elements ? elements->bytes() : 0;
  for (const auto member : kMembers) total += this->*member ? (this->*member)->bytes() : 0;
  return total;
}

std::size_t PathColumns::built_bytes() const {
  std::size_t total = 0;
  for (const auto member : kMembers) total += this->*member ? (this->*member)->built_bytes() : 0;
  return total;
}

void PathColumns::encode(Encoder& encoder) const {
  if (elements) elements->encode(encoder);
  encoder.put_flag(numbers_exact);
  for (const auto member : kMembers) {
    encoder.put_flag((this->*member).has_value());
    if (this->*member) (this->*member)->encode(encoder);
  }
}

PathColumns PathColumns::decode(Decoder& decoder, const Path& path, const TableShape& shape) {
  PathColumns found;
  if (enters_elements(path)) found.elements = ElementRows::decode(decoder);
  const TableShape own = found.elements ? found.elements->shape() : shape;
  found.numbers_exact = decoder.get_flag();
  for (const auto member : kMembers) {
    if (decoder.get_flag()) found.*member = Column::decode(decoder, own, Column::Lengths::kLeftOut);
  }
  return found;
}

bool enters_elements(const Path& path) {
  return std::ranges::find(path, PathStep::Kind::kElements, &PathStep::kind) != path.end();
}

void encode_path(const Path& path, Encoder& encoder) {
  encoder.put<std::uint64_t>(path.size());
  for (const PathStep& step : path) {
    encoder.put(static_cast<std::uint8_t>(step.kind));
    encoder.put_string(step.key);
    encoder.put<std::uint64_t>(step.index);
  }
}

Path decode_path(Decoder& decoder) {
  Path path;
  for (auto left = decoder.get<std::uint64_t>(); left > 0; --left) {
    const auto kind = static_cast<PathStep::Kind>(decoder.get<std::uint8_t>());
    decoder.require(kind <= PathStep::Kind::kElements, "a path has an unknown step");
    std::string key = decoder.get_string();
    path.push_back({kind, std::move(key), decoder.get<std::uint64_t>()});
  }
  return path;
}

}  // namespace favor
