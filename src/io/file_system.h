// Every file operation goes through these interfaces, so that tests can put a failing disk behind them.
// Calls may come from any thread, and throw StorageError when the system refuses.
#pragma once

#include <cstddef>
#include <cstdint>
#include <filesystem>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <utility>
#include <vector>

namespace favor {

using Bytes = std::span<const std::byte>;

// A file's bytes in memory. They start on a cache line, show later overwrites, and outlive the file and its name.
struct Mapping {
  std::shared_ptr<const void> owner;
  Bytes bytes;
};

// Tells a file from every other that exists or is open, whatever its name.
struct FileId {
  std::uint64_t device = 0;
  std::uint64_t number = 0;
  bool operator==(const FileId&) const = default;
};

class File {
 public:
  File(std::string path, FileId id) : path_(std::move(path)), id_(id) {}
  File(const File&) = delete;
  File& operator=(const File&) = delete;
  virtual ~File() = default;

  // For messages.
  [[nodiscard]] const std::string& path() const { return path_; }
  [[nodiscard]] FileId id() const { return id_; }

  [[nodiscard]] virtual std::uint64_t size() const = 0;
  // Returns how many bytes it read: fewer than asked only at the end of the file.
  [[nodiscard]] virtual std::size_t read(std::uint64_t offset, std::span<std::byte> bytes) const = 0;
  // The whole file, which must not be empty, nor be cut while the mapping lives.
  [[nodiscard]] virtual Mapping map() const = 0;
  // `pages` are mapped memory with the same bytes as the file has at `offset`. They may be freed, and the file mapped
  // read-only in their place. If this throws, they can only be unmapped.
  virtual void map_over(std::uint64_t /*offset*/, Bytes /*pages*/) const {}

  // A write that throws may have written a part. Nothing survives a power cut for certain before `sync`.
  virtual void write(std::uint64_t offset, Bytes bytes) = 0;
  virtual void truncate(std::uint64_t size) = 0;
  virtual void sync() = 0;

  // Takes one of the file's numbered locks, unless another `File` holds it, in this process or another. It is held
  // until this object or its process ends.
  virtual bool try_lock(unsigned slot) = 0;
  [[nodiscard]] virtual bool locked_elsewhere(unsigned slot) const = 0;
  // For a message: the process whose locks are in the way, such as "process 4711 (python)". Empty if it is not known.
  [[nodiscard]] virtual std::string lock_holder() const { return {}; }
  // For the child of a `fork`: lets go of the file and leaves its locks to the parent. No other call may follow.
  virtual void disown() = 0;

 private:
  std::string path_;
  FileId id_;
};

enum class Access : std::uint8_t {
  kRead,
  kWrite,
  kCreate,   // write, and make the file if there is none
  kScratch,  // create, for bytes that need never reach the disk
};

// Stays with the directory that was opened, even if another takes its path.
class Directory {
 public:
  explicit Directory(std::filesystem::path path) : path_(std::move(path)) {}
  Directory(const Directory&) = delete;
  Directory& operator=(const Directory&) = delete;
  virtual ~Directory() = default;

  [[nodiscard]] const std::filesystem::path& path() const { return path_; }
  [[nodiscard]] std::string path_of(const std::string& name) const { return (path_ / name).string(); }

  [[nodiscard]] virtual std::vector<std::string> list() const = 0;
  // The file of this name, if there is one.
  [[nodiscard]] virtual std::optional<FileId> find(const std::string& name) const = 0;
  // The same in whichever directory the path leads to by now.
  [[nodiscard]] virtual std::optional<FileId> find_by_path(const std::string& name) const = 0;
  // Null if there is no such file and `access` does not make one.
  virtual std::unique_ptr<File> open(const std::string& name, Access access) = 0;
  // Replaces `to` in one step.
  virtual void rename(const std::string& from, const std::string& to) = 0;
  // A name that is absent is no error.
  virtual void remove(const std::string& name) = 0;
  // Makes the names durable, but not what the files hold.
  virtual void sync() = 0;

 private:
  std::filesystem::path path_;
};

class FileSystem {
 public:
  FileSystem() = default;
  FileSystem(const FileSystem&) = delete;
  FileSystem& operator=(const FileSystem&) = delete;
  virtual ~FileSystem() = default;

  // Null if there is no directory at the path.
  virtual std::shared_ptr<Directory> open_directory(const std::filesystem::path& path) = 0;
  // Makes the directory and its parents, durably, where they are absent. Null if the path holds something else.
  virtual std::shared_ptr<Directory> make_directory(const std::filesystem::path& path) = 0;
};

// The operating system's files.
std::shared_ptr<FileSystem> system_files();

}  // namespace favor
