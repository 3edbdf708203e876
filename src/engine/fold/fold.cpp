#include "engine/fold/fold.h"

#include <algorithm>
#include <array>
#include <optional>

#include "engine/files/part_kinds.h"
#include "engine/files/segment_files.h"
#include "engine/files/segment_loading.h"
#include "engine/fold/rebuild.h"
#include "kernels/kernels.h"
#include "segment/texts.h"
#include "storage/scratch.h"

namespace favor {
namespace {

// The same segment with its patches merged into their columns, and with all its text indexes.
LiveSegment without_patches(const LiveSegment& live, const Schema& schema, Work& work) {
  LiveSegment merged = live;
  if (live.table().patch_bytes() > 0) {
    merged.segment =
        std::make_shared<const Segment>(Segment{live.table().without_patches(schema, work), live.segment->vectors});
  }
  build_texts(merged.table(), schema, std::array{&live.table()}, work);
  return merged;
}

class Folder {
 public:
  Folder(const State& from, NextGeneration* files, Work& work)
      : from_(from), corpus_(from.corpus), files_(files), work_(work), earlier_(from.position.files.get()) {
    if (earlier_ == nullptr) return;
    stored_ = parts_of(*earlier_);
    verifier_.emplace(*earlier_, work);
  }

  // The first `kept` segments stay, and the live rows of the others join `added` in a new one.
  State run(RowList added, Fold depth, std::size_t kept) {
    if (earlier_ != nullptr) verify_sources(depth, kept);
    const std::span<const LiveSegment> merged = std::span(corpus_.segments).subspan(kept);
    RowList list = live_rows(merged, corpus_.fields->all());
    list.append(std::move(added));
    std::optional<Draft> fresh;
    if (list.size() > 0) {
      const std::vector<const Table*> sources = rows_of(corpus_.segments, {}).tables;
      fresh = depth == Fold::kRebuild ? rebuild(from_, std::move(list), work_)
                                      : make_tail_draft(corpus_, merged, std::move(list), work_);
      fresh->segment.table.build_paths_of(sources, work_);
      build_texts(fresh->segment.table, *corpus_.schema, sources, work_);
    }

    State folded = empty_state(manifest_of(from_));
    folded.rebuilt_version = depth == Fold::kRebuild ? from_.version : from_.rebuilt_version;
    const bool has_base = depth == Fold::kRebuild ? fresh.has_value() : corpus_.has_base;
    std::vector<std::size_t> staying;
    for (std::size_t at = 0; at < kept; ++at) {
      if (corpus_.segments[at].count() > 0 || (at == 0 && has_base)) staying.push_back(at);
    }
    if (files_ != nullptr) {
      write(staying, fresh, has_base);
      load_segments(folded, files_->files());
      return folded;
    }
    std::vector<LiveSegment>& segments = folded.corpus.segments;
    for (const std::size_t at : staying)
      segments.push_back(without_patches(corpus_.segments[at], *corpus_.schema, work_));
    if (fresh) segments.push_back({finish_draft(std::move(*fresh), work_)});
    folded.corpus.folded = segments.size();
    folded.corpus.has_base = has_base;
    folded.rows = from_.rows;
    folded.dropped_bytes = depth == Fold::kRebuild ? 0 : from_.dropped_bytes;
    return folded;
  }

 private:
  // Or damage would come out under a fresh checksum.
  void verify_sources(Fold depth, std::size_t kept) {
    if (depth == Fold::kRebuild) {
      earlier_->verify(work_);
      return;
    }
    for (std::size_t at = 0; at < stored_.size(); ++at) {
      for (const Part& part : stored_[at]) {
        const TableColumn* column = is_of_column(part) ? corpus_.segments[at].table().column(part.name.owner) : nullptr;
        const bool patched = column != nullptr && column->patch_stamp() != 0;
        if (at >= kept || patched || kind_of(part) == PartKind::kDeadRows) verifier_->verify(part);
      }
    }
  }

  void write(std::span<const std::size_t> staying, const std::optional<Draft>& fresh, bool has_base) {
    std::vector<SegmentParts> segments;
    const auto standing = [&] { return has_base && segments.empty() ? Standing::kBase : Standing::kBesideBase; };
    for (const std::size_t at : staying) {
      const LiveSegment& before = corpus_.segments[at];
      const LiveSegment after = without_patches(before, *corpus_.schema, work_);
      segments.push_back(verifier_ ? revise_segment(before, after, stored_[at], *verifier_, *files_)
                                   : write_segment(draft_of(*after.segment), standing(), &after, *files_, work_));
    }
    if (fresh) segments.push_back(write_segment(*fresh, standing(), nullptr, *files_, work_));
    files_->set_segments(std::move(segments), has_base, earlier_);
  }

  const State& from_;
  const Corpus& corpus_;
  NextGeneration* files_;
  Work& work_;
  const Generation* earlier_;         // null if `from_` has no files
  std::vector<SegmentParts> stored_;  // its parts
  std::optional<PartVerifier> verifier_;
};

// Codes of 4, 1 and 1 bits, and their factors.
std::size_t code_bytes_per_row(const VectorField& field) {
  constexpr std::size_t kFactorBytes = 32;
  return round_up(field.settings.dim, kCodeUnit) * 6 / 8 + kFactorBytes;
}

// As in the old index, or else with the links of a usual row.
std::size_t index_bytes_per_row(const Corpus& corpus, const VectorField& field) {
  if (const SegmentVectors* base = corpus.base_vectors(field.id)) return bytes_of(*base->index) / base->size();
  const std::size_t links = field.settings.graph ? field.settings.m * 3 / 4 : 0;
  return code_bytes_per_row(field) + links * sizeof(RowId);
}

std::size_t kept_segments(const State& from, Fold depth, const FoldPolicy& policy) {
  return depth == Fold::kRebuild || from.rows == 0 ? 0 : policy.kept_by_flush(from);
}

std::uint64_t bytes_to_write(const State& from, Fold depth, std::size_t kept, std::size_t added_bytes) {
  const Corpus& corpus = from.corpus;
  std::uint64_t bytes = added_bytes;
  for (const auto& [field, queries] : from.queries) bytes += queries.bytes();
  for (const auto& [key, value] : *from.metadata) bytes += key.size() + value.size();
  for (const SchemaColumn& column : corpus.schema->columns()) bytes += column.name.size();
  if (from.rows == 0) return bytes;

  std::size_t added_rows = from.rows;
  for (std::size_t at = 0; at < corpus.segments.size(); ++at) {
    const LiveSegment& live = corpus.segments[at];
    added_rows -= live.count();
    if (depth == Fold::kRebuild) {
      bytes += live.table().bytes() * live.count() / live.table().size();
    } else if (at >= kept) {
      bytes += live_bytes(live);
    } else {
      for (const auto& column : live.table().columns()) bytes += column->patch_stamp() != 0 ? column->bytes() : 0;
    }
  }
  if (depth != Fold::kRebuild) return bytes;
  for (const VectorField& field : corpus.fields->all()) {
    if (!field.is_dense()) {
      for (const LiveSegment& live : corpus.segments) {
        const SegmentVectors* held = live.segment->find(field.id);
        bytes += held != nullptr ? held->all_bytes() / held->size() * live.count(field.id) : 0;
      }
      continue;
    }
    const std::size_t index = index_bytes_per_row(corpus, field);
    bytes += corpus.count(field.id) * (field.settings.shape().bytes() + index) + added_rows * index;
  }
  return bytes;
}

}  // namespace

std::uint64_t room_for_fold(const State& from, Fold depth, const FoldPolicy& policy, std::size_t added_bytes) {
  const std::size_t kept = kept_segments(from, depth, policy);
  std::uint64_t bytes = bytes_to_write(from, depth, kept, added_bytes);
  if (bytes < policy.tail_bytes) return bytes;
  // The new segment's columns and codes are spilled too.
  std::size_t rows = from.rows;
  for (std::size_t at = 0; at < from.corpus.segments.size(); ++at) {
    const LiveSegment& live = from.corpus.segments[at];
    rows -= at < kept ? live.count() : 0;
    bytes += at < kept ? 0 : live.table().bytes();
  }
  for (const VectorField& field : from.corpus.fields->all())
    bytes += field.is_dense() ? rows * code_bytes_per_row(field) : 0;
  return bytes;
}

State fold(const State& from, RowList added, std::size_t added_bytes, Fold depth, const FoldPolicy& policy,
           NextGeneration* files, Work& work) {
  if (from.rows == 0) return empty_state(manifest_of(from));
  const std::size_t kept = kept_segments(from, depth, policy);
  if (files != nullptr && bytes_to_write(from, depth, kept, added_bytes) >= policy.tail_bytes) {
    work.set_spill(spill_into(*files->files().directory));
  }
  State folded = Folder(from, files, work).run(std::move(added), depth, kept);
  work.set_spill(Spill());
  return folded;
}

}  // namespace favor
