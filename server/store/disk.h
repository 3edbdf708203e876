// The server's own files. Every failure is a StorageError that names the path.
#pragma once

#include <sys/stat.h>

#include <cstdint>
#include <filesystem>
#include <optional>
#include <string>
#include <string_view>
#include <tuple>

namespace favor::server {

class File {
 public:
  // `flags` are those of open(2).
  File(std::filesystem::path path, int flags);
  File(const File&) = delete;
  File& operator=(const File&) = delete;
  ~File();

  // The next piece, valid until the next call; empty at the end.
  std::string_view read();
  void write(std::string_view bytes);
  void sync();
  [[nodiscard]] struct stat status() const;
  // False if another process has the lock. It lasts as long as this object.
  bool try_lock();

 private:
  std::filesystem::path path_;
  int descriptor_;
  std::string piece_;
};

// A new directory in the data directory, which is removed with whatever it then holds.
class Scratch {
 public:
  enum class Start : std::uint8_t { kEmpty, kAbsent };  // the second is a name to move a directory to

  explicit Scratch(const std::filesystem::path& data, Start start = Start::kEmpty);
  Scratch(const Scratch&) = delete;
  Scratch& operator=(const Scratch&) = delete;
  ~Scratch();

  // Removes those that a crash has left.
  static void remove_all(const std::filesystem::path& data);

  [[nodiscard]] const std::filesystem::path& path() const { return path_; }
  [[nodiscard]] std::filesystem::path operator/(std::string_view name) const { return path_ / name; }

 private:
  std::filesystem::path path_;
};

// Tells a directory from another that has taken its path, and a collection from another that was made in its place.
using DirectoryId = std::tuple<dev_t, ino_t, ino_t>;
// Nothing unless it is a real directory. A symbolic link could lead out of the data directory.
std::optional<DirectoryId> directory_id(const std::filesystem::path& path);

// One plain file name in UTF-8, which is not hidden, and so never that of the server's own files.
bool is_valid_name(std::string_view name);
// Refuses any other as the name of a `kind`.
void check_name(std::string_view name, std::string_view kind);

std::string read_file(const std::filesystem::path& path);
// Makes a new file, and syncs it.
void write_file(const std::filesystem::path& path, std::string_view content);
// Makes the changes to a directory's entries durable.
void sync_directory(const std::filesystem::path& path);
// Swaps two directories in one step.
void exchange_directories(const std::filesystem::path& one, const std::filesystem::path& other);

}  // namespace favor::server
