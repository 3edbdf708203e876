#include "store/catalog.h"

#include <fcntl.h>
#include <sys/file.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <exception>
#include <system_error>

#include "favor/error.h"
#include "favor/files.h"
#include "http/message.h"
#include "http/monitor.h"

namespace favor::server {
namespace {

namespace fs = std::filesystem;

constexpr std::size_t kLongestName = 255;  // of a file, on Linux

// A valid name is one plain file name, and never that of the scratch directory.
bool is_valid_name(std::string_view name) {
  if (name.empty() || name.size() > kLongestName || name[0] == '.') return false;
  for (; !name.empty(); name.remove_prefix(utf8_length(name))) {
    const auto byte = static_cast<unsigned char>(name[0]);
    if (utf8_length(name) == 0 || byte < ' ' || byte == 0x7F || byte == '/' || byte == '\\') return false;
  }
  return true;
}

void check_name(const std::string& name) {
  if (is_valid_name(name)) return;
  throw Refusal("the collection name " + quote(name) + " must be 1 to " + std::to_string(kLongestName) +
                " bytes of UTF-8, with no slash, backslash, control character or leading dot");
}

// A symbolic link is not one: it could lead out of the data directory.
bool is_real_directory(const fs::path& path) { return fs::is_directory(fs::symlink_status(path)); }

[[noreturn]] void throw_system_error(const std::string& what, int number) {
  throw StorageError(what + ": " + std::generic_category().message(number), number);
}

}  // namespace

Catalog::DirectoryLock::DirectoryLock(const fs::path& directory) {
  std::error_code error;
  fs::create_directories(directory, error);
  descriptor_ = error ? -1 : ::open(directory.c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC);
  if (descriptor_ < 0) {
    throw_system_error("cannot use " + directory.string() + " as the data directory", error ? error.value() : errno);
  }
  if (flock(descriptor_, LOCK_EX | LOCK_NB) != 0 && errno == EWOULDBLOCK) {
    ::close(descriptor_);
    throw Locked("another server is using " + directory.string());
  }
}

Catalog::DirectoryLock::~DirectoryLock() { ::close(descriptor_); }

void Catalog::DirectoryLock::sync() const {
  if (fsync(descriptor_) != 0) throw_system_error("cannot sync the data directory", errno);
}

Catalog::Catalog(const fs::path& directory)
    : directory_(directory), scratch_(directory / ".favor-server-scratch"), lock_(directory) {
  if (is_real_directory(scratch_)) fs::remove_all(scratch_);
  for (const std::string& name : names()) {
    try {
      log_line("collection " + name + " has " + std::to_string(get(name)->collection().count()) + " points");
    } catch (const Error& error) {
      log_line("collection " + name + " cannot be opened: " + error.what());
    }
  }
}

std::vector<std::string> Catalog::names() {
  std::vector<std::string> names;
  for (const fs::directory_entry& entry : fs::directory_iterator(directory_)) {
    const std::string name = entry.path().filename();
    try {
      if (is_valid_name(name) && find(name)) names.push_back(name);
    } catch (const Error&) {
      names.push_back(name);
    }
  }
  std::sort(names.begin(), names.end());
  return names;
}

std::shared_ptr<Hosted> Catalog::find_opened(const std::string& name) const {
  const std::shared_lock lock(opened_mutex_);
  const auto found = opened_.find(name);
  return found == opened_.end() ? nullptr : found->second;
}

std::shared_ptr<Hosted> Catalog::find(const std::string& name) {
  if (auto served = find_opened(name)) return served;
  check_name(name);
  if (!is_real_directory(directory_ / name)) return nullptr;
  const std::scoped_lock lock(change_mutex_);
  return open(name);
}

std::shared_ptr<Hosted> Catalog::require(const std::string& name) {
  auto served = find(name);
  if (!served) throw Refusal("Not found: Collection " + quote(name) + " doesn't exist", Status::kNotFound);
  return served;
}

std::shared_ptr<const Served> Catalog::get(const std::string& name) { return require(name)->read(); }

Writing Catalog::write(const std::string& name) { return Writing(require(name)); }

std::map<std::string, std::shared_ptr<Hosted>> Catalog::opened() const {
  const std::shared_lock lock(opened_mutex_);
  return opened_;
}

std::shared_ptr<Hosted> Catalog::open(const std::string& name) {
  if (auto served = find_opened(name)) return served;
  const fs::path path = directory_ / name;
  if (!is_real_directory(path)) return nullptr;
  try {
    auto served =
        std::make_shared<Hosted>(name, Collection::open(path, {.read_only = access(path.c_str(), W_OK) != 0}));
    const std::scoped_lock lock(opened_mutex_);
    return opened_[name] = std::move(served);
  } catch (const NotFound&) {
    return nullptr;
  } catch (const StorageError&) {
    if (detail::is_bystander(name)) return nullptr;  // only root may look into lost+found
    throw;
  }
}

bool Catalog::create(const std::string& name, const CreateOptions& options,
                     const std::function<void(Collection&)>& prepare) {
  check_name(name);
  const std::scoped_lock lock(change_mutex_);
  if (fs::exists(fs::symlink_status(directory_ / name))) return false;
  fs::remove_all(scratch_);
  Collection collection = Collection::create(scratch_, options);
  if (prepare) prepare(collection);
  collection.close();
  fs::rename(scratch_, directory_ / name);
  lock_.sync();
  open(name);
  return true;
}

bool Catalog::remove(const std::string& name) {
  check_name(name);
  const std::scoped_lock lock(change_mutex_);
  const std::shared_ptr<Hosted> served = open(name);
  if (!served) return false;
  {
    const std::scoped_lock opened_lock(opened_mutex_);
    opened_.erase(name);
  }
  served->close();
  fs::remove_all(scratch_);
  fs::rename(directory_ / name, scratch_);
  lock_.sync();
  fs::remove_all(scratch_);
  return true;
}

void Catalog::close() {
  std::exception_ptr failure;
  for (const auto& [name, served] : opened()) {
    try {
      served->close();
    } catch (const Error&) {
      if (!failure) failure = std::current_exception();
    }
  }
  if (failure) std::rethrow_exception(failure);
}

}  // namespace favor::server
