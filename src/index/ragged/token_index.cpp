#include "index/ragged/token_index.h"

#include <algorithm>
#include <utility>
#include <vector>

#include "cells/kmeans.h"
#include "cells/ranking.h"
#include "primitives/random.h"

namespace favor {
namespace {

constexpr std::size_t kRowsPerTask = 8;

std::shared_ptr<const Model> learn_model(const IndexSettings& settings, std::span<const TokenSource> rows, Work& work) {
  const VectorShape shape = settings.shape().element();
  std::vector<const void*> tokens;
  for (const TokenSource& row : rows) {
    const VectorRows own = vectors_in(row.vectors, shape);
    for (RowId token = 0; token < own.size(); ++token) tokens.push_back(own[token]);
  }
  if (tokens.empty()) return nullptr;
  std::vector<const void*> sample;
  for (const RowId token : Random(settings.seed + 1).permutation(tokens.size())) {
    if (sample.size() < sample_for(tokens.size())) sample.push_back(tokens[token]);
  }
  Model model{CodeSpace::learn(settings.geometry(), {tokens, shape}, settings.seed)};
  model.centroids = learn_centroids(model.space, {sample, shape}, cells_for(tokens.size()), work);
  model.learnt_rows = tokens.size();
  return std::make_shared<const Model>(std::move(model));
}

}  // namespace

std::shared_ptr<const TokenIndex> build_token_index(const IndexSettings& settings, std::span<const TokenSource> rows,
                                                    std::shared_ptr<const Model> model, bool is_base, Work& work) {
  std::vector<std::size_t> starts{0};
  for (const TokenSource& row : rows) starts.push_back(starts.back() + element_count(row.vectors));
  const std::size_t tokens = starts.back();
  const Model* earlier = model.get();
  const bool is_stale = model == nullptr || tokens >= 2 * model->learnt_rows || 2 * tokens < model->learnt_rows;
  const std::shared_ptr<const Model> own = is_base && is_stale ? learn_model(settings, rows, work) : std::move(model);
  if (own == nullptr) return nullptr;

  Buffer<CellId> cells(tokens);
  NibbleWriter codes(own->space, tokens);
  if (is_base) work.begin_stage("coding rows", rows.size());
  const auto code_rows = [&](std::size_t begin, std::size_t end) {
    thread_local Projector projector;
    thread_local CellRanker ranker;
    for (std::size_t row = begin; row < end; ++row) {
      const auto [ragged, source, first] = rows[row];
      const VectorRows vectors = vectors_in(ragged, settings.shape().element());
      for (RowId token = 0; token < vectors.size(); ++token) {
        const auto place = static_cast<RowId>(starts[row] + token);
        if (source != nullptr && own.get() == earlier) {
          cells[place] = source->cells[first + token];
          codes.copy(place, source->codes, static_cast<RowId>(first + token));
          continue;
        }
        projector.project(own->space, vectors, token);
        codes.write(place, projector.floats());
        ranker.aim(own->centroids, projector.rounded(), Compare::kAsRow);
        cells[place] = ranker.nearest().id;
      }
    }
  };
  is_base ? work.for_ranges(rows.size(), kRowsPerTask, code_rows)
          : work.for_ranges_uncounted(rows.size(), kRowsPerTask, code_rows);
  return std::make_shared<const TokenIndex>(TokenIndex{own, std::move(cells).seal(), std::move(codes).finish()});
}

void TokenIndex::encode(Encoder& encoder) const {
  encoder.put_array(cells);
  codes.encode(encoder);
}

std::shared_ptr<const TokenIndex> TokenIndex::decode(Decoder& decoder, std::shared_ptr<const Model> model,
                                                     std::size_t tokens) {
  Array<CellId> cells = decoder.get_array<CellId>(tokens);
  NibbleCodes codes = NibbleCodes::decode(decoder, model->space, tokens);
  return std::make_shared<const TokenIndex>(TokenIndex{std::move(model), std::move(cells), std::move(codes)});
}

}  // namespace favor
