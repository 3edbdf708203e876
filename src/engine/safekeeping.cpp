#include "engine/safekeeping.h"

#include "engine/files/base_file.h"
#include "engine/files/records.h"
#include "engine/opening.h"
#include "favor/error.h"
#include "storage/room.h"
#include "storage/store.h"

namespace favor {
namespace {

constexpr std::size_t kRowsPerTask = 8192;

// What takes the state's base alone to the whole state.
Change change_since_base(const State& state) {
  const Corpus& corpus = state.corpus;
  Change change{nullptr, {}, no_ids(*corpus.schema), live_rows(state.tail(), corpus.settings.dim)};
  for (RowId row = 0; row < state.base_rows(); ++row) {
    if (corpus.segments[0].dead.contains(row)) append_id(change.removed, corpus.segments[0].segment->table.id(row));
  }
  return change;
}

void copy_base(const State& state, NextGeneration& copy, Work& work) {
  const Corpus& corpus = state.corpus;
  const LiveSegment whole{corpus.segments[0].segment, {}};
  const RowList list = live_rows(std::span(&whole, 1), corpus.settings.dim);
  copy.write_base([&](Encoder& encoder) {
    encode_base(whole.segment->table, list.vectors, *corpus.index, corpus.settings.dim, encoder, work);
  });
}

void verify_files(const Generation& pinned, Work& work) {
  const Stored stored = read_newest(pinned.directory, Access::kRead);
  const Generation& current = *stored.position.files;
  if (current.base) current.base->verify(work);
  if (pinned.base && pinned.manifest.base_generation != current.manifest.base_generation) pinned.base->verify(work);
}

void verify_ids(const State& state, Work& work) {
  const Corpus& corpus = state.corpus;
  work.begin_stage("checking ids", state.rows);
  for (std::uint32_t part = 0; part < corpus.segments.size(); ++part) {
    const Table& table = corpus.segments[part].segment->table;
    work.for_ranges(table.size(), kRowsPerTask, [&](std::size_t begin, std::size_t end) {
      for (auto row = static_cast<RowId>(begin); row < end; ++row) {
        if (corpus.segments[part].dead.contains(row) || find_live(corpus, table.id(row)) == RowRef{part, row}) continue;
        report_damage(state.position.files ? state.position.files->directory->path().string() : "the collection",
                      "id " + describe_id(table.id(row)) + " does not lead to its row");
      }
    });
  }
}

}  // namespace

void write_backup(const State& state, FileSystem& files, const std::filesystem::path& path, Work& work) {
  // Or damage would come out under a fresh checksum.
  if (state.position.files && state.position.files->base) state.position.files->base->verify(work);

  const Change change = change_since_base(state);
  const bool needs_record = change.added.size() > 0 || size_of(span_of(change.removed)) > 0;
  Manifest manifest = manifest_of(state);
  manifest.version -= needs_record ? 1 : 0;
  const auto fill = [&](NextGeneration& copy) {
    if (state.corpus.index) copy_base(state, copy, work);
    if (needs_record) copy.append(make_record(copy.manifest().collection, state, change));
  };
  try {
    if (Store::create(make_directory(files, path), manifest, fill) != nullptr) return;
  } catch (const StorageError& error) {
    std::uint64_t bytes = state.corpus.index ? bytes_of(*state.corpus.index) : 0;
    for (const LiveSegment& part : state.corpus.segments)
      bytes += part.segment->table.bytes() + part.segment->vectors.bytes();
    report_if_full(error, "the backup", bytes);
    throw;
  }
  throw InvalidInput(path.string() + " already holds a collection");
}

void verify_state(const State& state, Work& work) {
  if (state.position.files) verify_files(*state.position.files, work);
  verify_ids(state, work);
}

}  // namespace favor
