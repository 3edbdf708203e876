#include "engine/files/format_1.h"

#include "columns/table.h"
#include "engine/files/part_kinds.h"
#include "index/dense/index_encoding.h"
#include "primitives/limits.h"

namespace favor {

ImpliedParts implied_parts(const Generation& files) {
  const Part& whole = files.manifest.segments.front().front();
  const VectorField& field = files.manifest.fields->all().front();
  Decoder decoder = files.file_of(whole).body();
  ImpliedParts implied;
  const auto take = [&](PartKind kind, std::uint32_t owner, auto decode) {
    const std::size_t offset = decoder.position();
    auto decoded = decode();
    implied.parts.push_back(
        {{static_cast<std::uint16_t>(kind), 1, owner}, whole.file, offset, decoder.position() - offset});
    return decoded;
  };

  const Table table = take(PartKind::kIds, 0, [&] { return Table::decode_ids(decoder); });
  const std::size_t rows = table.size();
  const auto columns = decoder.get<std::uint32_t>();
  decoder.require(columns <= kMaxColumns, "a table has too many columns");
  for (std::size_t at = 0; at < columns; ++at) {
    take(PartKind::kColumn, decoder.get<ColumnId>(), [&] { return Column::decode(decoder, table.rows().shape()); });
  }
  take(PartKind::kVectors, field.id, [&] { return decoder.get_array<float>(rows * field.settings.dim); });
  const Model model = take(PartKind::kModel, field.id, [&] { return decode_model(decoder, field.settings); });
  take(PartKind::kCodes, field.id, [&] { return decode_cell_rows(decoder, model, rows); });
  take(PartKind::kGraph, field.id, [&] { return Graph::decode(decoder, rows); });
  take(PartKind::kCalibration, field.id, [&] { return decode_calibration(decoder, field.settings, false); });
  implied.queries = decode_queries(decoder, field.settings);
  decoder.finish();
  return implied;
}

}  // namespace favor
