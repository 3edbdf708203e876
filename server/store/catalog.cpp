#include "store/catalog.h"

#include <fcntl.h>

#include <algorithm>
#include <exception>
#include <system_error>
#include <utility>

#include "favor/detail/files.h"
#include "favor/error.h"
#include "http/message.h"
#include "http/monitor.h"

namespace favor::server {
namespace {

namespace fs = std::filesystem;

// Each further try needs yet another closing or change of fields within the time of one request.
constexpr int kMostTries = 8;

// The collection whose turn this thread took last. Its name may lead elsewhere before and after.
thread_local std::optional<std::weak_ptr<Hosted>> last_written;

bool last_written_is_gone() {
  if (!last_written) return false;
  const std::shared_ptr<Hosted> hosted = last_written->lock();
  return !hosted || hosted->is_retired();
}

// The layouts that this thread is given while one of these lives. The rows that are read through them may be newer.
class LayoutsRead {
 public:
  LayoutsRead() { current = this; }
  LayoutsRead(const LayoutsRead&) = delete;
  LayoutsRead& operator=(const LayoutsRead&) = delete;
  ~LayoutsRead() { current = nullptr; }

  static void add(std::shared_ptr<Hosted> hosted, std::shared_ptr<const Served> served) {
    if (current != nullptr) current->layouts_.emplace_back(std::move(hosted), std::move(served));
  }

  [[nodiscard]] bool any_outdated() const {
    return std::ranges::any_of(layouts_, [](const auto& used) { return used.first->forget_if_outdated(*used.second); });
  }

 private:
  static inline thread_local LayoutsRead* current = nullptr;
  std::vector<std::pair<std::shared_ptr<Hosted>, std::shared_ptr<const Served>>> layouts_;
};

fs::path made_if_missing(const fs::path& directory) {
  std::error_code error;
  fs::create_directories(directory, error);
  if (!error) return directory;
  throw StorageError("cannot use " + directory.string() + " as the data directory: " + error.message(), error.value());
}

}  // namespace

void refuse_unknown_collection(const std::string& name) {
  throw Refusal("Not found: Collection " + quote(name) + " doesn't exist", Status::kNotFound);
}

Catalog::Catalog(const fs::path& directory)
    : directory_(directory), lock_(made_if_missing(directory), O_RDONLY | O_DIRECTORY) {
  if (!lock_.try_lock()) throw Locked("another server is using " + directory.string());
  Scratch::remove_all(directory_);
  aliases_ = load_aliases(directory_);
  for (const std::string& name : names()) {
    try {
      const std::shared_ptr<Hosted> hosted = open(name);
      if (!hosted) continue;
      hosted->resume_folding();
      log_line("collection " + name + " has " + std::to_string(hosted->read()->collection().count()) + " points");
    } catch (const std::exception& error) {
      log_line("collection " + name + " cannot be opened: " + error.what());
    }
  }
}

std::map<std::string, std::shared_ptr<Hosted>> Catalog::all() {
  std::map<std::string, std::shared_ptr<Hosted>> all;
  std::size_t unavailable = 0;
  for (const fs::directory_entry& entry : fs::directory_iterator(directory_)) {
    const std::string name = entry.path().filename();
    if (!is_valid_name(name)) continue;
    try {
      if (auto hosted = open(name)) all[name] = std::move(hosted);
    } catch (const std::runtime_error&) {
      all[name] = nullptr;
      ++unavailable;
    }
  }
  unavailable_ = unavailable;
  return all;
}

std::vector<std::string> Catalog::names() {
  std::vector<std::string> names;
  for (const auto& [name, hosted] : all()) names.push_back(name);
  return names;
}

std::shared_ptr<Hosted> Catalog::find_opened(const std::string& name) const {
  const std::shared_lock lock(names_mutex_);
  const auto found = opened_.find(name);
  return found == opened_.end() ? nullptr : found->second;
}

std::shared_ptr<Hosted> Catalog::open(const std::string& name) {
  for (;;) {
    std::shared_ptr<Hosted> known = find_opened(name);
    if (known && known->is_current()) return known;
    check_name(name, "collection");
    const fs::path path = directory_ / name;
    const std::optional<DirectoryId> id = directory_id(path);
    std::shared_ptr<Hosted> hosted;
    try {
      if (id) hosted = std::make_shared<Hosted>(path, *id, closings_);
    } catch (const NotFound&) {
      hosted = nullptr;
    } catch (const Error&) {
      if (directory_id(path) != id) continue;
      if (!detail::is_bystander(name)) throw;  // only root may look into lost+found
    }
    if (!known && !id) return nullptr;
    const std::scoped_lock change_lock(change_mutex_);
    if (directory_id(path) != id || find_opened(name) != known) continue;
    const std::scoped_lock lock(names_mutex_);
    opened_.erase(name);
    if (hosted) opened_[name] = hosted;
    return hosted;
  }
}

std::string Catalog::resolve(const std::string& name) const {
  const std::shared_lock lock(names_mutex_);
  const auto found = aliases_.find(name);
  return found == aliases_.end() ? name : found->second;
}

std::shared_ptr<Hosted> Catalog::find(const std::string& name) {
  for (;;) {
    const std::string target = resolve(name);
    if (auto hosted = open(target)) return hosted;
    if (resolve(name) == target) return nullptr;  // or else the alias has moved on, and its old collection has gone
  }
}

std::shared_ptr<Hosted> Catalog::require(const std::string& name) {
  auto hosted = find(name);
  if (!hosted) refuse_unknown_collection(name);
  return hosted;
}

std::shared_ptr<const Served> Catalog::get(const std::string& name) {
  std::shared_ptr<Hosted> hosted = require(name);
  std::shared_ptr<const Served> served = hosted->read();
  LayoutsRead::add(std::move(hosted), served);
  return served;
}

Writing Catalog::write(const std::string& name, Changes changes) {
  std::shared_ptr<Hosted> hosted = require(name);
  last_written = hosted;
  return {std::move(hosted), changes};
}

void Catalog::run_read(const std::function<void()>& read) {
  for (int tries = 1;; ++tries) {
    const std::uint64_t closings = closings_;
    LayoutsRead layouts;
    try {
      return read();
    } catch (const std::exception&) {
      if (tries == kMostTries || (closings_ == closings && !layouts.any_outdated())) throw;
    }
  }
}

void Catalog::run_write(const std::function<void()>& write) {
  for (int tries = 1;; ++tries) {
    last_written.reset();
    try {
      return write();
    } catch (const std::exception&) {
      if (!last_written_is_gone()) throw;
    }
    if (tries == kMostTries) {
      throw Refusal("the collection was replaced " + std::to_string(tries) + " times during this write; try again",
                    Status::kConflict);
    }
  }
}

bool Catalog::give_name(const std::string& name, const fs::path& source) {
  if (resolve(name) != name) throw Refusal("Wrong input: " + quote(name) + " is the name of an alias");
  if (fs::exists(fs::symlink_status(directory_ / name))) return false;
  fs::rename(source, directory_ / name);
  lock_.sync();
  return true;
}

bool Catalog::create(const std::string& name, const CreateOptions& options,
                     const std::function<void(Collection&)>& prepare) {
  check_name(name, "collection");
  if (fs::exists(fs::symlink_status(directory_ / name))) return false;
  const Scratch scratch(directory_);
  Collection collection = Collection::create(scratch / name, options);
  if (prepare) prepare(collection);
  collection.close();
  const std::scoped_lock lock(change_mutex_);
  return give_name(name, scratch / name);
}

bool Catalog::displace(const std::string& name, const std::function<void()>& move) {
  while (const std::shared_ptr<Hosted> hosted = open(name)) {
    std::optional<Hosted::Claim> claim;
    try {
      claim.emplace(*hosted);
    } catch (const std::exception&) {
      if (!hosted->is_retired()) throw;
    }
    std::unique_lock lock(change_mutex_);
    if (hosted->is_retired()) continue;
    hosted->retire();  // so that requests wait in `open` for the outcome
    std::exception_ptr failure;
    try {
      move();
      lock_.sync();
    } catch (const std::exception&) {
      failure = std::current_exception();
    }
    {
      const std::scoped_lock names_lock(names_mutex_);
      opened_.erase(name);
    }
    lock.unlock();
    hosted->abandon();
    if (failure) std::rethrow_exception(failure);
    return true;
  }
  return false;
}

void Catalog::install(const std::string& name, const fs::path& source) {
  const auto exchange = [&] { exchange_directories(source, directory_ / name); };
  try {
    if (!displace(name, exchange)) {
      const std::scoped_lock lock(change_mutex_);
      if (!give_name(name, source)) throw Refusal("the name " + quote(name) + " is taken", Status::kConflict);
    }
  } catch (const Corrupt&) {
    const std::scoped_lock lock(change_mutex_);
    if (const std::shared_ptr<Hosted> damaged = find_opened(name)) damaged->retire();
    exchange();
    lock_.sync();
  }
  if (const std::shared_ptr<Hosted> hosted = open(name)) hosted->resume_folding();
  if (unavailable_ > 0) std::ignore = all();
}

bool Catalog::remove(const std::string& name) {
  check_name(name, "collection");
  if (!directory_id(directory_ / name)) return false;
  // A full disk has no room for a new directory, nor for a new file of aliases until the collection's files have gone.
  std::optional<Scratch> scratch(std::in_place, directory_, Scratch::Start::kAbsent);
  bool aliases_stored = true;
  const bool found = displace(name, [&] {
    fs::rename(directory_ / name, scratch->path());
    Aliases others = aliases();
    if (std::erase_if(others, [&](const auto& alias) { return alias.second == name; }) == 0) return;
    try {
      set_aliases(others);
    } catch (const std::runtime_error&) {
      aliases_stored = false;
      const std::scoped_lock lock(names_mutex_);
      aliases_ = std::move(others);
    }
  });
  scratch.reset();
  if (!aliases_stored) {
    const std::scoped_lock lock(change_mutex_);
    store_aliases(directory_, aliases_);
  }
  return found;
}

Aliases Catalog::aliases() const {
  const std::shared_lock lock(names_mutex_);
  return aliases_;
}

void Catalog::set_aliases(Aliases aliases) {
  store_aliases(directory_, aliases);
  const std::scoped_lock lock(names_mutex_);
  aliases_ = std::move(aliases);
}

void Catalog::change_aliases(const std::function<void(Aliases&)>& edit) {
  const std::scoped_lock lock(change_mutex_);
  Aliases changed = aliases_;
  edit(changed);
  for (const auto& [alias, collection] : changed) {
    if (aliases_.contains(alias) && aliases_.at(alias) == collection) continue;
    check_name(alias, "alias");
    check_name(collection, "collection");
    if (!directory_id(directory_ / collection)) refuse_unknown_collection(collection);
    if (directory_id(directory_ / alias)) {
      throw Refusal("Collection " + quote(alias) + " already exists, so no alias can have its name", Status::kConflict);
    }
  }
  if (changed != aliases_) set_aliases(std::move(changed));
}

void Catalog::close() {
  std::exception_ptr failure;
  const std::scoped_lock lock(change_mutex_);
  for (const auto& [name, hosted] : opened_) {
    try {
      hosted->close();
    } catch (const Error&) {
      if (!failure) failure = std::current_exception();
    }
  }
  if (failure) std::rethrow_exception(failure);
}

}  // namespace favor::server
