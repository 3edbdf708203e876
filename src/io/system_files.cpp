// The file-system interfaces on POSIX calls.
#include <dirent.h>
#include <fcntl.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <cstdio>
#include <string_view>
#include <system_error>

#include "favor/detail/files.h"
#include "favor/error.h"
#include "io/file_locks.h"
#include "io/file_system.h"

namespace favor {
namespace {

static_assert(sizeof(off_t) == 8, "files pass 4 GiB");

constexpr mode_t kFileMode = 0666;  // both narrowed by the umask
constexpr mode_t kDirectoryMode = 0777;

// Writes of this size go to the disk at once. Left to pile up, they would stall the log's next sync for seconds.
constexpr std::size_t kWriteBackFrom = std::size_t{512} << 10U;

[[noreturn]] void fail(std::string_view action, const std::string& path) {
  const int number = errno;
  throw StorageError("cannot " + std::string(action) + " " + path + ": " + std::generic_category().message(number),
                     number);
}

template <class Call>
auto uninterrupted(Call call) {
  auto result = call();
  while (result < 0 && errno == EINTR) result = call();
  return result;
}

// As `openat`, but never gives descriptor 0, 1 or 2, and no other program inherits it.
int open_descriptor(int directory, const char* name, int flags) {
  detail::reserve_standard_descriptors();
  const int descriptor = uninterrupted([&] { return openat(directory, name, flags | O_CLOEXEC, kFileMode); });
  if (descriptor < 0 || descriptor > STDERR_FILENO) return descriptor;
  // There is no /dev/null, or another thread has just closed this number.
  const int moved = fcntl(descriptor, F_DUPFD_CLOEXEC, STDERR_FILENO + 1);
  const int number = errno;
  close(descriptor);
  errno = number;
  return moved;
}

FileId id_in(const struct stat& status) {
  return {static_cast<std::uint64_t>(status.st_dev), static_cast<std::uint64_t>(status.st_ino)};
}

// A path with ".." also depends on directories that it only passes through, such as the working directory.
std::filesystem::path without_detours(const std::filesystem::path& path) {
  if (std::find(path.begin(), path.end(), "..") == path.end()) return path;
  std::error_code error;
  const std::filesystem::path direct = std::filesystem::canonical(path, error);
  return error ? path : direct;
}

int sync_data(int descriptor) {
#ifdef F_FULLFSYNC
  return fcntl(descriptor, F_FULLFSYNC);
#else
  return fdatasync(descriptor);
#endif
}

class SystemFile final : public File {
 public:
  SystemFile(std::string path, FileId id, int descriptor, Access access)
      : File(std::move(path), id), descriptor_(descriptor), access_(access) {}

  ~SystemFile() override {
    if (descriptor_ < 0) return;
    if (locked_) {
      // Closing alone would leave the lock with any child that shares the descriptor.
      struct flock request = lock_request(F_UNLCK, 0, 0);
      fcntl(descriptor_, F_OFD_SETLK, &request);
    }
    close(descriptor_);
  }

  [[nodiscard]] std::uint64_t size() const override {
    struct stat status{};
    if (fstat(descriptor_, &status) != 0) fail("measure", path());
    return static_cast<std::uint64_t>(status.st_size);
  }

  [[nodiscard]] std::size_t read(std::uint64_t offset, std::span<std::byte> bytes) const override {
    std::size_t done = 0;
    while (done < bytes.size()) {
      const ssize_t count = uninterrupted(
          [&] { return pread(descriptor_, &bytes[done], bytes.size() - done, static_cast<off_t>(offset + done)); });
      if (count < 0) fail("read", path());
      if (count == 0) break;
      done += static_cast<std::size_t>(count);
    }
    return done;
  }

  [[nodiscard]] Mapping map() const override {
    const std::size_t length = size();
    void* memory = mmap(nullptr, length, PROT_READ, MAP_SHARED, descriptor_, 0);
    if (memory == MAP_FAILED) fail("map", path());
    return {std::shared_ptr<void>(memory, [length](void* held) { munmap(held, length); }),
            {static_cast<const std::byte*>(memory), length}};
  }

  void map_over(std::uint64_t offset, Bytes pages) const override {
    void* memory = mmap(const_cast<std::byte*>(pages.data()), pages.size(), PROT_READ, MAP_SHARED | MAP_FIXED,
                        descriptor_, static_cast<off_t>(offset));
    if (memory == MAP_FAILED) fail("map", path());
  }

  void write(std::uint64_t offset, Bytes bytes) override {
    for (std::size_t done = 0; done < bytes.size();) {
      const ssize_t count = uninterrupted(
          [&] { return pwrite(descriptor_, &bytes[done], bytes.size() - done, static_cast<off_t>(offset + done)); });
      if (count < 0) fail("write", path());
      done += static_cast<std::size_t>(count);
    }
    if (access_ != Access::kScratch && bytes.size() >= kWriteBackFrom) {
#ifdef SYNC_FILE_RANGE_WRITE
      sync_file_range(descriptor_, static_cast<off_t>(offset), static_cast<off_t>(bytes.size()), SYNC_FILE_RANGE_WRITE);
#endif
    }
  }

  void truncate(std::uint64_t size) override {
    if (uninterrupted([&] { return ftruncate(descriptor_, static_cast<off_t>(size)); }) != 0) fail("cut", path());
  }

  void sync() override {
    if (uninterrupted([&] { return sync_data(descriptor_); }) != 0) fail("sync", path());
  }

  bool try_lock(unsigned slot) override {
    struct flock request = lock_request(F_WRLCK, slot, 1);
    if (uninterrupted([&] { return fcntl(descriptor_, F_OFD_SETLK, &request); }) != 0) {
      if (errno != EAGAIN && errno != EACCES) fail("lock", path());
      return false;
    }
    if (!std::exchange(locked_, true)) sign_locks(descriptor_);
    return true;
  }

  [[nodiscard]] bool locked_elsewhere(unsigned slot) const override {
    struct flock request = lock_request(F_RDLCK, slot, 1);
    if (fcntl(descriptor_, F_OFD_GETLK, &request) != 0) fail("test the lock of", path());
    return request.l_type != F_UNLCK;
  }

  [[nodiscard]] std::string lock_holder() const override { return signer_of_locks(descriptor_); }

  void disown() override { close(std::exchange(descriptor_, -1)); }

 private:
  int descriptor_;
  Access access_;
  bool locked_ = false;
};

class SystemDirectory final : public Directory {
 public:
  SystemDirectory(std::filesystem::path path, int descriptor)
      : Directory(std::move(path)), direct_path_(without_detours(this->path())), descriptor_(descriptor) {}
  ~SystemDirectory() override { close(descriptor_); }

  [[nodiscard]] std::vector<std::string> list() const override {
    const int own = open_descriptor(descriptor_, ".", O_RDONLY | O_DIRECTORY);
    if (own < 0) fail("list", path());
    const auto close_stream = [](DIR* held) { closedir(held); };
    const std::unique_ptr<DIR, decltype(close_stream)> stream(fdopendir(own));
    if (stream == nullptr) {
      close(own);
      fail("list", path());
    }
    std::vector<std::string> names;
    for (;;) {
      errno = 0;
      const dirent* entry = readdir(stream.get());
      if (entry == nullptr) break;
      const std::string_view name = entry->d_name;
      if (name != "." && name != "..") names.emplace_back(name);
    }
    if (errno != 0) fail("list", path());
    return names;
  }

  [[nodiscard]] std::optional<FileId> find(const std::string& name) const override {
    struct stat status{};
    if (uninterrupted([&] { return fstatat(descriptor_, name.c_str(), &status, 0); }) == 0) return id_in(status);
    if (errno != ENOENT) fail("find", path_of(name));
    return std::nullopt;
  }

  [[nodiscard]] std::optional<FileId> find_by_path(const std::string& name) const override {
    const std::filesystem::path whole = direct_path_ / name;
    struct stat status{};
    if (uninterrupted([&] { return stat(whole.c_str(), &status); }) == 0) return id_in(status);
    if (errno == ENOENT || errno == ENOTDIR) return std::nullopt;
    return find(name);  // a process that has given up its privileges may no longer follow the path
  }

  std::unique_ptr<File> open(const std::string& name, Access access) override {
    const bool creates = access == Access::kCreate || access == Access::kScratch;
    const int flags = (access == Access::kRead ? O_RDONLY : O_RDWR) | (creates ? O_CREAT : 0);
    std::string path = path_of(name);
    const int descriptor = open_descriptor(descriptor_, name.c_str(), flags);
    if (descriptor < 0 && errno == ENOENT && !creates) return nullptr;
    if (descriptor < 0) fail(access == Access::kRead ? "open" : "write to", path);
    struct stat status{};
    if (fstat(descriptor, &status) != 0) {
      close(descriptor);
      fail("measure", path);
    }
    return std::make_unique<SystemFile>(std::move(path), id_in(status), descriptor, access);
  }

  void rename(const std::string& from, const std::string& to) override {
    if (renameat(descriptor_, from.c_str(), descriptor_, to.c_str()) != 0) fail("replace", path_of(to));
  }

  void remove(const std::string& name) override {
    if (unlinkat(descriptor_, name.c_str(), 0) != 0 && errno != ENOENT) fail("remove", path_of(name));
  }

  void sync() override {
    // EINVAL: this kind of file system has nothing to sync for a directory.
    if (uninterrupted([&] { return fsync(descriptor_); }) != 0 && errno != EINVAL) fail("sync", path());
  }

 private:
  std::filesystem::path direct_path_;
  int descriptor_;
};

class SystemFiles final : public FileSystem {
 public:
  std::shared_ptr<Directory> open_directory(const std::filesystem::path& path) override {
    std::filesystem::path whole = whole_path(path);
    const int descriptor = open_descriptor(AT_FDCWD, whole.c_str(), O_RDONLY | O_DIRECTORY);
    if (descriptor >= 0) return std::make_shared<SystemDirectory>(std::move(whole), descriptor);
    if (errno != ENOENT && errno != ENOTDIR) fail("open", whole);
    return nullptr;
  }

  std::shared_ptr<Directory> make_directory(const std::filesystem::path& path) override {
    const std::filesystem::path whole = whole_path(path);
    if (auto directory = open_directory(whole)) return directory;
    const std::shared_ptr<Directory> parent = make_directory(whole.parent_path());
    if (mkdir(whole.c_str(), kDirectoryMode) != 0 && errno != EEXIST) fail("make", whole);
    if (parent) parent->sync();
    return open_directory(whole);
  }

 private:
  static std::filesystem::path whole_path(const std::filesystem::path& path) {
    if (path.empty()) throw InvalidInput("the path is empty");
    if (path.native().find('\0') != std::string::npos) throw InvalidInput("the path holds a zero byte");
    std::error_code error;
    const std::filesystem::path whole = std::filesystem::absolute(path, error);
    if (error) throw StorageError("cannot find " + path.string() + ": " + error.message(), error.value());
    return whole.has_filename() ? whole : whole.parent_path();
  }
};

}  // namespace

void detail::reserve_standard_descriptors() noexcept {
  for (int standard = STDIN_FILENO; standard <= STDERR_FILENO; ++standard) {
    if (fcntl(standard, F_GETFD) >= 0) continue;
    // `open` takes the lowest free number. Unlike `dup2`, it cannot replace what another thread has just opened.
    const int filler = uninterrupted([] { return open("/dev/null", O_RDONLY | O_CLOEXEC); });
    if (filler > STDERR_FILENO) close(filler);
  }
}

std::shared_ptr<FileSystem> system_files() { return std::make_shared<SystemFiles>(); }

}  // namespace favor
