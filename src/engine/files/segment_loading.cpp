#include "engine/files/segment_loading.h"

#include <algorithm>
#include <functional>
#include <map>
#include <utility>

#include "engine/files/format_1.h"
#include "engine/files/part_kinds.h"
#include "engine/files/row_encoding.h"
#include "index/dense/index_encoding.h"
#include "primitives/huge_pages.h"
#include "primitives/limits.h"
#include "storage/names.h"

namespace favor {
namespace {

// Takes each part off a list as it decodes it, so that one too many is found at the end.
class SegmentLoader {
 public:
  SegmentLoader(State& state, const Generation& files, const SegmentParts& parts) : state_(state), files_(files) {
    const Corpus& corpus = state.corpus;
    for (const Part& part : parts) {
      if (!is_known(part)) {
        if (!part.name.optional) decoder_for(part).report_unknown("a new kind or version of part");
        continue;
      }
      const bool dropped = is_of_column(part) ? corpus.schema->find(part.name.owner) == nullptr
                                              : is_of_field(part) && corpus.fields->find(part.name.owner) == nullptr;
      if (dropped) {
        state.dropped_bytes += part.size;
      } else {
        left_.emplace(std::pair(kind_of(part), kind_of(part) == PartKind::kDeadRows ? 0 : part.name.owner), &part);
      }
    }
  }

  LiveSegment load(bool is_base) {
    auto segment = std::make_shared<Segment>(Segment{load_table()});
    for (const VectorField& field : state_.corpus.fields->all()) {
      if (has(PartKind::kVectors, field.id))
        segment->vectors.push_back(load_vectors(field, segment->table.size(), is_base));
    }
    LiveSegment live{std::move(segment)};
    if (has(PartKind::kDeadRows, 0)) {
      take(PartKind::kDeadRows, 0, [&](Decoder& decoder) {
        const auto bytes = decoder.get<std::uint64_t>();
        const Array<RowId> rows = decoder.get_array<RowId>();
        decoder.require(!rows.empty() && std::ranges::adjacent_find(rows, std::greater_equal()) == rows.end() &&
                            rows[rows.size() - 1] < live.table().size(),
                        "its dead rows are out of order");
        live.kill({rows.data(), rows.size()}, bytes);
      });
    }
    if (!left_.empty()) report_manifest("a segment has a part too many");
    return live;
  }

 private:
  [[noreturn]] void report_manifest(std::string_view problem) const {
    report_damage(
        files_.directory->path_of(files_.manifest.format == 1 ? files_.parts.begin()->first.text() : kManifestName),
        problem);
  }
  [[nodiscard]] Decoder decoder_for(const Part& part) const {
    return files_.file_of(part).decoder(part.offset, part.size);
  }
  [[nodiscard]] bool has(PartKind kind, std::uint32_t owner) const { return left_.contains({kind, owner}); }

  void take(PartKind kind, std::uint32_t owner, const std::function<void(Decoder&)>& decode) {
    const auto taken = left_.extract({kind, owner});
    if (taken.empty()) report_manifest("a segment lacks a part");
    const Part& part = *taken.mapped();
    // Not the vectors: they may be larger than memory, and a search wants only a few of them.
    if (kind > PartKind::kVectors) prefer_huge_pages(files_.file_of(part).bytes(part.offset, part.size));
    Decoder decoder = decoder_for(part);
    version_ = part.name.version;
    decode(decoder);
    decoder.finish();
  }

  Table load_table() {
    const Schema& schema = *state_.corpus.schema;
    Table table;
    take(PartKind::kIds, 0, [&](Decoder& decoder) {
      table = Table::decode_ids(decoder);
      decoder.require(table.size() > 0, "a segment has no rows");
      decoder.require(schema.id_type() == table.ids().type, "its ids are not of the collection's type");
    });
    std::vector<Table::ColumnPointer> columns;
    for (const SchemaColumn& column : schema.columns()) {
      const bool sparse = has(PartKind::kSparseColumn, column.id);
      if (!sparse && !has(PartKind::kColumn, column.id)) continue;
      TableColumn::Run run;
      take(sparse ? PartKind::kSparseColumn : PartKind::kColumn, column.id,
           [&](Decoder& decoder) { run = ColumnRun::decode(decoder, table.rows(), sparse); });
      while (has(PartKind::kPath, column.id)) {
        take(PartKind::kPath, column.id, [&](Decoder& decoder) {
          const Path path = decode_path(decoder);
          run->paths.add_stored(path, PathColumns::decode(decoder, path, run->own.shape()));
        });
      }
      while (has(PartKind::kText, column.id)) {
        take(PartKind::kText, column.id, [&](Decoder& decoder) {
          auto [key, index] = decode_text_index(decoder, run->own.count);
          if (index != nullptr) run->texts.add({std::move(key), std::move(index), true});
        });
      }
      columns.push_back(std::make_shared<const TableColumn>(column.id, std::move(run)));
    }
    return table.with_columns(std::move(columns));
  }

  SegmentVectors load_vectors(const VectorField& field, std::size_t rows, bool is_base) {
    SegmentVectors vectors{field.id, field.settings.shape()};
    std::size_t count = rows;
    if (has(PartKind::kSlots, field.id)) {
      take(PartKind::kSlots, field.id, [&](Decoder& decoder) {
        vectors.map = {decoder.get_array<RowId>(), decoder.get_array<RowId>(rows)};
        count = vectors.map.rows.size();
        decoder.require(count > 0 && count <= rows, "a field has the wrong number of vectors");
      });
    }
    if (!field.is_dense()) {
      load_ragged(field, count, is_base, vectors);
      return vectors;
    }
    take(PartKind::kVectors, field.id,
         [&](Decoder& decoder) { vectors.bytes = decode_vectors(decoder, vectors.shape, count); });
    if (is_base) {
      vectors.index = load_index(field, count);
    } else if (const Index* index = state_.corpus.index_of(field.id)) {
      take(PartKind::kTailCodes, field.id, [&](Decoder& decoder) {
        vectors.tail = std::make_shared<const TailIndex>(decode_tail(decoder, index->model, count));
      });
    }
    return vectors;
  }

  void load_ragged(const VectorField& field, std::size_t count, bool is_base, SegmentVectors& vectors) {
    take(PartKind::kVectors, field.id, [&](Decoder& decoder) {
      vectors.starts = decoder.get_array<std::uint64_t>(count + 1);
      decoder.require(vectors.elements() <= decoder.remaining(), "it counts more vectors than it holds");
      vectors.bytes = decoder.get_array<std::byte>(count * kRaggedHeader + vectors.elements() * vectors.shape.bytes());
    });
    if (field.settings.kind == FieldKind::kSparse) {
      take(PartKind::kPostings, field.id, [&](Decoder& decoder) { vectors.postings = SparseIndex::decode(decoder); });
      return;
    }
    std::shared_ptr<const Model> model = state_.corpus.token_model(field.id);
    if (is_base && vectors.elements() > 0) {
      take(PartKind::kModel, field.id,
           [&](Decoder& decoder) { model = std::make_shared<const Model>(decode_model(decoder, field.settings)); });
    }
    if (model == nullptr) return;
    take(PartKind::kTokenCodes, field.id,
         [&](Decoder& decoder) { vectors.tokens = TokenIndex::decode(decoder, model, vectors.elements()); });
  }

  std::shared_ptr<const Index> load_index(const VectorField& field, std::size_t count) {
    std::shared_ptr<Index> index;
    take(PartKind::kModel, field.id, [&](Decoder& decoder) {
      index = std::make_shared<Index>(Index{decode_model(decoder, field.settings), count});
    });
    take(PartKind::kCodes, field.id,
         [&](Decoder& decoder) { index->cells = decode_cell_rows(decoder, index->model, count); });
    if (field.settings.graph) {
      take(PartKind::kGraph, field.id, [&](Decoder& decoder) { index->graph = Graph::decode(decoder, count); });
    }
    take(PartKind::kCalibration, field.id,
         [&](Decoder& decoder) { index->calibration = decode_calibration(decoder, field.settings, version_ > 1); });
    state_.outdated_calibration |= !is_fully_calibrated(*index);
    return index;
  }

  State& state_;
  const Generation& files_;
  std::multimap<std::pair<PartKind, std::uint32_t>, const Part*> left_;
  std::uint16_t version_ = 0;  // of the part that is being decoded
};

}  // namespace

void load_segments(State& state, const Generation& files) {
  const Manifest& manifest = files.manifest;
  Corpus& corpus = state.corpus;
  const auto add = [&](const SegmentParts& parts) {
    const bool is_base = manifest.has_base && corpus.segments.empty();
    corpus.segments.push_back(SegmentLoader(state, files, parts).load(is_base));
    corpus.has_base = manifest.has_base;
    state.rows += corpus.segments.back().count();
  };
  if (manifest.format == 1 && manifest.has_base) {
    const ImpliedParts implied = implied_parts(files);
    add(implied.parts);
    if (!implied.queries.empty()) state.queries[corpus.fields->all().front().id] = implied.queries;
  } else {
    std::ranges::for_each(manifest.segments, add);
  }
  corpus.folded = corpus.segments.size();
  if (state.rows > kMaxRows) report_damage(files.directory->path_of(kManifestName), "it has too many rows");
}

}  // namespace favor
