#include "engine/safekeeping.h"

#include "engine/fold/fold.h"
#include "engine/opening.h"
#include "favor/error.h"
#include "storage/room.h"
#include "storage/store.h"

namespace favor {
namespace {

constexpr std::size_t kRowsPerTask = 8192;

void verify_files(const Generation& pinned, Work& work) {
  const Stored stored = read_newest(pinned.directory, Access::kRead);
  const Generation& current = *stored.position.files;
  current.verify(work);
  for (const auto& [name, file] : pinned.parts) {
    if (!current.parts.contains(name)) file->verify(work);
  }
}

void verify_ids(const State& state, Work& work) {
  const Corpus& corpus = state.corpus;
  work.begin_stage("checking ids", state.rows);
  for (std::uint32_t at = 0; at < corpus.segments.size(); ++at) {
    const Table& table = corpus.segments[at].segment->table;
    work.for_ranges(table.size(), kRowsPerTask, [&](std::size_t begin, std::size_t end) {
      for (auto row = static_cast<RowId>(begin); row < end; ++row) {
        if (corpus.segments[at].dead.contains(row) || find_live(corpus, table.id(row)) == RowRef{at, row}) continue;
        report_damage(state.position.files ? state.position.files->directory->path().string() : "the collection",
                      "id " + describe_id(table.id(row)) + " does not lead to its row");
      }
    });
  }
}

}  // namespace

void write_backup(const State& state, FileSystem& files, const std::filesystem::path& path, Work& work) {
  // First, so that a damaged collection leaves no directory behind.
  if (state.position.files) state.position.files->verify(work);
  State verified = state;
  verified.position = {};
  const auto fill = [&](NextGeneration& copy) { fold(verified, {}, 0, Fold::kFlush, {}, &copy, work); };
  try {
    if (Store::create(make_directory(files, path), manifest_of(state), fill) != nullptr) return;
  } catch (const StorageError& error) {
    std::uint64_t bytes = 0;
    for (const LiveSegment& live : state.corpus.segments) bytes += live.segment->bytes();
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
