// The head file: the writer's lock, and two marks through which the writer tells readers what is committed.
// Readers map it, so asking whether anything is new costs two loads and no system call.
#pragma once

#include <array>
#include <chrono>
#include <cstdint>
#include <memory>

#include "io/file_system.h"
#include "storage/container.h"

namespace favor {

// A mark is set only after what it names is durable. After a power cut it may lag behind; it is never ahead.
struct Marks {
  std::uint64_t generation = 0;
  std::uint64_t version = 0;
  bool operator==(const Marks&) const = default;
};

// No mark is larger: the rest of its word checks it.
inline constexpr std::uint64_t kLargestMark = (std::uint64_t{1} << 48U) - 1;

// The reading side. Needs no write access.
class Head {
 public:
  // Throws Corrupt or NewerFormat.
  Head(Directory& directory, const CollectionId& collection);

  // Throws Corrupt.
  [[nodiscard]] Marks marks() const;
  [[nodiscard]] bool shows(const Marks& marks) const;
  // Whether a writer is alive and has brought the marks up to date.
  [[nodiscard]] bool has_writer() const;
  [[nodiscard]] std::uint64_t size() const { return mapping_.bytes.size(); }

 private:
  [[nodiscard]] std::array<std::uint64_t, 2> words() const;

  std::unique_ptr<File> file_;
  Mapping mapping_;
};

// The writing side. Only one exists for a collection at a time, across all processes.
class HeadLock {
 public:
  // Throws Locked if another writer stays for all of `timeout`.
  HeadLock(Directory& directory, Access access, std::chrono::duration<double> timeout);

  // Writes the whole file, durably.
  void initialise(const CollectionId& collection, const Marks& marks);
  [[nodiscard]] FileId id() const { return file_->id(); }
  void set(const Marks& marks);
  void sync() { file_->sync(); }
  // Tells readers that the marks are up to date and will stay so.
  void announce();
  // For the child of a `fork`, which must not keep the lock alive.
  void disown() { file_->disown(); }

 private:
  std::unique_ptr<File> file_;
};

}  // namespace favor
