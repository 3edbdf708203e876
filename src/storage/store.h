// The writer's side of a collection's directory. The order of writes, syncs and renames that makes commits durable is
// all here. docs/durability.md says what is promised.
#pragma once

#include <atomic>
#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <vector>

#include "storage/generation.h"

namespace favor {

// The files of a generation that the manifest does not name yet. They are removed unless a store installs them.
class NextGeneration {
 public:
  // `manifest` has its collection and generation set. Starts without segments.
  NextGeneration(std::shared_ptr<Directory> directory, Manifest manifest);
  NextGeneration(const NextGeneration&) = delete;
  NextGeneration& operator=(const NextGeneration&) = delete;
  ~NextGeneration();

  // Writes one more file durably, maps it, and returns its parts.
  SegmentParts write_file(FileRole role, const std::function<void(PartWriter&)>& write_parts);
  // Each of their parts was written here, or else is one of `earlier`'s.
  void set_segments(std::vector<SegmentParts> segments, bool has_base, const Generation* earlier);
  // Adds the next version's record to the log; durable after `sync`.
  void append(const Record& record);
  void sync() { files_.log->sync(); }

  [[nodiscard]] const Generation& files() const { return files_; }
  [[nodiscard]] const Manifest& manifest() const { return files_.manifest; }

 private:
  friend class Store;

  // False once the directory has been emptied. The generation's names may then be another collection's.
  [[nodiscard]] bool has_its_log() const;
  // Makes everything durable, the manifest under `name`, so that only the rename is left.
  void prepare(const std::string& name);

  Generation files_;
  std::vector<FileName> written_;
  LogPlace end_;
  bool keep_ = false;
};

// Holds the lock. One thread at a time, but for `begin_generation`. A call that throws leaves the committed state as
// it was; where the disk refuses even that, every later call tries again before it writes.
// A commit throws StorageError unless opening the directory's path would find it.
class Store {
 public:
  using Fill = std::function<void(NextGeneration&)>;

  // Makes a new collection under a new id from `manifest` and what `fill` adds. Null if the directory holds a
  // collection already; throws InvalidInput if it holds anything else but bystanders.
  static std::unique_ptr<Store> create(const std::shared_ptr<Directory>& directory, Manifest manifest,
                                       const Fill& fill);

  // `position` was read under `lock`. Finishes or clears away what an earlier writer left half done.
  Store(HeadLock lock, Position position);

  [[nodiscard]] const Position& position() const { return position_; }

  // Commits the next version, with one sync.
  void append(const Record& record);
  // `manifest` needs no collection or generation.
  std::unique_ptr<NextGeneration> begin_generation(Manifest manifest);
  // Commits the generation in place of the present one, whose files it removes unless they are kept.
  void install(NextGeneration& next);
  // Makes the marks durable, so that from now on a shorter log is known as damage.
  // If the disk refuses, that check is all that is lost.
  void close() noexcept;
  // For the child of a `fork`. No other call may follow.
  void disown() { lock_.disown(); }

 private:
  void require_findable(const Generation& files) const;
  void require_head() const;
  void publish(Position position);
  void repair();
  void try_repair() noexcept;
  void remove_leftovers();

  HeadLock lock_;
  Position position_;
  const std::shared_ptr<Directory> directory_;
  const CollectionId collection_;
  const FileId head_;
  std::atomic<std::uint64_t> last_generation_;
  // What a failed call may have left ahead of `position_`.
  bool marks_in_doubt_ = false;
  bool log_in_doubt_ = false;
  bool manifest_in_doubt_ = false;
};

}  // namespace favor
