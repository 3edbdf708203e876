#include "store/disk.h"

#include <fcntl.h>
#include <sys/file.h>
#include <unistd.h>

#include <atomic>
#include <cerrno>
#include <cstdio>
#include <system_error>
#include <utility>

#include "favor/error.h"
#include "http/message.h"
#include "json/writer.h"

namespace favor::server {
namespace {

namespace fs = std::filesystem;

constexpr std::size_t kLongestName = 255;  // of a file, on Linux
constexpr std::size_t kPieceBytes = 256 << 10;
constexpr std::string_view kScratchPrefix = ".favor-server-scratch";

[[noreturn]] void fail(std::string_view action, const fs::path& path) {
  const int number = errno;
  throw StorageError(
      "cannot " + std::string(action) + ' ' + path.string() + ": " + std::generic_category().message(number), number);
}

}  // namespace

File::File(fs::path path, int flags)
    : path_(std::move(path)), descriptor_(::open(path_.c_str(), flags | O_CLOEXEC, 0666)) {
  if (descriptor_ < 0) fail("open", path_);
}

File::~File() { ::close(descriptor_); }

std::string_view File::read() {
  piece_.resize(kPieceBytes);
  const ssize_t count = TEMP_FAILURE_RETRY(::read(descriptor_, piece_.data(), piece_.size()));
  if (count < 0) fail("read", path_);
  return {piece_.data(), static_cast<std::size_t>(count)};
}

void File::write(std::string_view bytes) {
  while (!bytes.empty()) {
    const ssize_t count = TEMP_FAILURE_RETRY(::write(descriptor_, bytes.data(), bytes.size()));
    if (count < 0) fail("write", path_);
    bytes.remove_prefix(static_cast<std::size_t>(count));
  }
}

void File::sync() {
  if (fsync(descriptor_) != 0) fail("sync", path_);
}

struct stat File::status() const {
  struct stat status{};
  if (fstat(descriptor_, &status) != 0) fail("examine", path_);
  return status;
}

bool File::try_lock() { return flock(descriptor_, LOCK_EX | LOCK_NB) == 0 || errno != EWOULDBLOCK; }

Scratch::Scratch(const fs::path& data, Start start) {
  static std::atomic<std::uint64_t> count = 0;
  path_ = data / (std::string(kScratchPrefix) + '-' + std::to_string(++count));
  if (start == Start::kEmpty && mkdir(path_.c_str(), 0777) != 0) fail("make", path_);
}

Scratch::~Scratch() {
  std::error_code ignored;  // the next start tries again
  fs::remove_all(path_, ignored);
}

void Scratch::remove_all(const fs::path& data) {
  for (const fs::directory_entry& entry : fs::directory_iterator(data)) {
    if (entry.path().filename().string().starts_with(kScratchPrefix) && directory_id(entry)) fs::remove_all(entry);
  }
}

std::optional<DirectoryId> directory_id(const fs::path& path) {
  struct stat status{};
  if (lstat(path.c_str(), &status) != 0 || !S_ISDIR(status.st_mode)) return std::nullopt;
  struct stat head{};  // the one file that a collection keeps for life
  return DirectoryId(status.st_dev, status.st_ino, lstat((path / "head").c_str(), &head) == 0 ? head.st_ino : 0);
}

bool is_valid_name(std::string_view name) {
  if (name.empty() || name.size() > kLongestName || name[0] == '.') return false;
  for (; !name.empty(); name.remove_prefix(utf8_length(name))) {
    const auto byte = static_cast<unsigned char>(name[0]);
    if (utf8_length(name) == 0 || byte < ' ' || byte == 0x7F || byte == '/' || byte == '\\') return false;
  }
  return true;
}

void check_name(std::string_view name, std::string_view kind) {
  if (is_valid_name(name)) return;
  throw Refusal("the " + std::string(kind) + " name " + quote(name) + " must be 1 to " + std::to_string(kLongestName) +
                " bytes of UTF-8, with no slash, backslash, control character or leading dot");
}

std::string read_file(const fs::path& path) {
  File file(path, O_RDONLY | O_NOFOLLOW);
  std::string content;
  for (std::string_view piece = file.read(); !piece.empty(); piece = file.read()) content += piece;
  return content;
}

void write_file(const fs::path& path, std::string_view content) {
  File file(path, O_WRONLY | O_CREAT | O_EXCL);
  file.write(content);
  file.sync();
}

void sync_directory(const fs::path& path) { File(path, O_RDONLY | O_DIRECTORY).sync(); }

void exchange_directories(const fs::path& one, const fs::path& other) {
  if (renameat2(AT_FDCWD, one.c_str(), AT_FDCWD, other.c_str(), RENAME_EXCHANGE) != 0) fail("replace", other);
}

}  // namespace favor::server
