#include "engine/simulated_disk.h"

#include <algorithm>
#include <cerrno>
#include <utility>

#include "favor/error.h"
#include "primitives/array.h"

namespace favor::testing {
namespace {

using Contents = std::vector<std::byte>;

// Smaller than any real sector, so that more tears are tried.
constexpr std::size_t kTearUnit = 8;

// Without bytes, a truncation to `offset`.
struct Edit {
  std::size_t offset = 0;
  Contents bytes;
};

void apply_edit(const Edit& edit, Contents& contents) {
  contents.resize(edit.bytes.empty() ? edit.offset : std::max(contents.size(), edit.offset + edit.bytes.size()));
  std::ranges::copy(edit.bytes, contents.begin() + static_cast<std::ptrdiff_t>(edit.offset));
}

// Loses the edit, keeps it, keeps its start, or keeps all but a hole.
void apply_torn(Edit edit, Contents& contents, Random& random) {
  const std::size_t fate = random.below(4);
  const std::size_t units = edit.bytes.size() / kTearUnit;
  if (fate == 0) return;
  if (fate >= 2 && units >= 2) {
    const std::size_t tear = (1 + random.below(units - 1)) * kTearUnit;
    const std::size_t resume = tear + (1 + random.below(units - tear / kTearUnit)) * kTearUnit;
    if (fate == 3 && resume < edit.bytes.size()) {
      apply_edit({edit.offset + resume, Contents(&edit.bytes[resume], edit.bytes.data() + edit.bytes.size())},
                 contents);
    }
    edit.bytes.resize(tear);
  }
  apply_edit(edit, contents);
}

[[noreturn]] void fail(const std::string& name) { throw StorageError("the simulated disk failed on " + name, EIO); }

}  // namespace

struct SimulatedDisk::Node {
  Contents cached;
  Contents durable;
  std::vector<Edit> unsynced = {};
  std::map<unsigned, const File*> locks = {};
  std::weak_ptr<Buffer<std::byte>> mapped = {};

  void edit(Edit change) {
    apply_edit(change, cached);
    const std::shared_ptr<Buffer<std::byte>> memory = mapped.lock();
    if (memory && change.offset + change.bytes.size() <= memory->size()) {
      std::ranges::copy(change.bytes, memory->begin() + change.offset);
    }
    unsynced.push_back(std::move(change));
  }
};

FileId SimulatedDisk::id_of(const Node& node) { return {0, reinterpret_cast<std::uintptr_t>(&node)}; }

class SimulatedDisk::SimulatedFile : public File {
 public:
  SimulatedFile(std::shared_ptr<SimulatedDisk> disk, const std::string& name, std::shared_ptr<Node> node)
      : File(name, id_of(*node)), disk_(std::move(disk)), node_(std::move(node)) {}
  ~SimulatedFile() override {
    std::erase_if(node_->locks, [this](const auto& lock) { return lock.second == this; });
  }

  [[nodiscard]] std::uint64_t size() const override { return node_->cached.size(); }

  [[nodiscard]] std::size_t read(std::uint64_t offset, std::span<std::byte> bytes) const override {
    if (disk_->ask(Call::kRead, path()) == Outcome::kFails) fail(path());
    const Bytes rest = Bytes(node_->cached).subspan(std::min(offset, size()));
    const std::size_t count = std::min(rest.size(), bytes.size());
    std::copy_n(rest.begin(), count, bytes.begin());
    return count;
  }

  [[nodiscard]] Mapping map() const override {
    if (disk_->ask(Call::kMap, path()) == Outcome::kFails) fail(path());
    std::shared_ptr<Buffer<std::byte>> memory = node_->mapped.lock();
    if (memory == nullptr || memory->size() != size()) {
      node_->mapped = memory = std::make_shared<Buffer<std::byte>>(size());
      std::ranges::copy(node_->cached, memory->begin());
    }
    return {memory, Bytes(memory->data(), memory->size())};
  }

  void write(std::uint64_t offset, Bytes bytes) override {
    if (disk_->capacity && offset + bytes.size() > size() &&
        disk_->used() + offset + bytes.size() - size() > *disk_->capacity) {
      throw StorageError("the simulated disk is full", ENOSPC);
    }
    const bool fails = disk_->ask(Call::kWrite, path()) == Outcome::kFails;
    if (fails) bytes = bytes.first(bytes.size() / 2 / kTearUnit * kTearUnit);
    disk_->written += bytes.size();
    if (!bytes.empty()) node_->edit({offset, Contents(bytes.begin(), bytes.end())});
    if (fails) fail(path());
  }

  void truncate(std::uint64_t length) override {
    if (disk_->ask(Call::kTruncate, path()) == Outcome::kFails) fail(path());
    node_->edit({length, {}});
  }

  void sync() override {
    const Outcome outcome = disk_->ask(Call::kSync, path());
    if (outcome == Outcome::kSkipped) return;
    const std::vector<Edit> edits = std::exchange(node_->unsynced, {});
    if (outcome == Outcome::kFails) fail(path());
    for (const Edit& edit : edits) apply_edit(edit, node_->durable);
  }

  bool try_lock(unsigned slot) override { return node_->locks.emplace(slot, this).first->second == this; }
  [[nodiscard]] bool locked_elsewhere(unsigned slot) const override {
    return node_->locks.contains(slot) && node_->locks.at(slot) != this;
  }
  void disown() override {}

 private:
  std::shared_ptr<SimulatedDisk> disk_;
  std::shared_ptr<Node> node_;
};

class SimulatedDisk::SimulatedDirectory : public Directory {
 public:
  SimulatedDirectory(const std::filesystem::path& path, std::shared_ptr<SimulatedDisk> disk)
      : Directory(path), disk_(std::move(disk)) {}

  [[nodiscard]] std::vector<std::string> list() const override {
    if (disk_->ask(Call::kList, ".") == Outcome::kFails) fail(".");
    std::vector<std::string> names;
    for (const auto& [name, node] : disk_->names_) names.push_back(name);
    return names;
  }

  [[nodiscard]] std::optional<FileId> find(const std::string& name) const override {
    if (disk_->ask(Call::kFind, name) == Outcome::kFails) fail(name);
    return disk_->names_.contains(name) ? std::optional(id_of(*disk_->names_.at(name))) : std::nullopt;
  }
  [[nodiscard]] std::optional<FileId> find_by_path(const std::string& name) const override { return find(name); }

  std::unique_ptr<File> open(const std::string& name, Access access) override {
    if (disk_->ask(Call::kOpen, name) == Outcome::kFails) fail(name);
    if (!disk_->names_.contains(name)) {
      if (access == Access::kRead || access == Access::kWrite) return nullptr;
      disk_->change_name({std::nullopt, name, std::make_shared<Node>()});
    }
    return std::make_unique<SimulatedFile>(disk_, name, disk_->names_.at(name));
  }

  void rename(const std::string& from, const std::string& to) override {
    if (disk_->ask(Call::kRename, to) == Outcome::kFails) fail(to);
    disk_->change_name({from, to, disk_->names_.at(from)});
  }

  void remove(const std::string& name) override {
    if (disk_->ask(Call::kRemove, name) == Outcome::kFails) fail(name);
    if (disk_->names_.contains(name)) disk_->change_name({name, std::nullopt, nullptr});
  }

  void sync() override {
    const Outcome outcome = disk_->ask(Call::kSyncNames, ".");
    if (outcome == Outcome::kFails) fail(".");
    if (outcome == Outcome::kSkipped) return;
    disk_->durable_names_ = disk_->names_;
    disk_->unsynced_names_.clear();
  }

 private:
  std::shared_ptr<SimulatedDisk> disk_;
};

std::shared_ptr<Directory> SimulatedDisk::open_directory(const std::filesystem::path& path) {
  return std::make_shared<SimulatedDirectory>(path, shared_from_this());
}

Outcome SimulatedDisk::ask(Call call, const std::string& name) {
  if (!before_call || asking_) return Outcome::kWorks;
  asking_ = true;
  const Outcome outcome = before_call(call, name);
  asking_ = false;
  return outcome;
}

void SimulatedDisk::apply(const NameChange& change, Names& names) {
  if (change.removed) names.erase(*change.removed);
  if (change.added) names[*change.added] = change.node;
}

void SimulatedDisk::change_name(const NameChange& change) {
  apply(change, names_);
  unsynced_names_.push_back(change);
}

std::shared_ptr<SimulatedDisk> SimulatedDisk::after_kill() const {
  auto disk = std::make_shared<SimulatedDisk>();
  disk->names_ = names_;
  disk->durable_names_ = durable_names_;
  disk->unsynced_names_ = unsynced_names_;
  std::map<const Node*, std::shared_ptr<Node>> copies;
  const auto copy = [&](std::shared_ptr<Node>& node) {
    if (node == nullptr) return;
    std::shared_ptr<Node>& made = copies[node.get()];
    if (made == nullptr) made = std::make_shared<Node>(Node{node->cached, node->durable, node->unsynced});
    node = made;
  };
  for (auto& [name, node] : disk->names_) copy(node);
  for (auto& [name, node] : disk->durable_names_) copy(node);
  for (NameChange& change : disk->unsynced_names_) copy(change.node);
  return disk;
}

std::shared_ptr<SimulatedDisk> SimulatedDisk::after_power_cut(Survivors survivors, Random& random) const {
  Names names = durable_names_;
  for (const NameChange& change : unsynced_names_) {
    if (survivors == Survivors::kNames || (survivors == Survivors::kLastName && &change == &unsynced_names_.back()) ||
        (survivors == Survivors::kRandom && random.below(2) == 0)) {
      apply(change, names);
    }
  }
  auto disk = std::make_shared<SimulatedDisk>();
  for (const auto& [name, node] : names) {
    Contents contents = node->durable;
    for (const Edit& edit : node->unsynced) {
      if (survivors == Survivors::kLastName) apply_edit(edit, contents);
      if (survivors == Survivors::kRandom) apply_torn(edit, contents, random);
    }
    disk->put(name, std::move(contents));
  }
  return disk;
}

std::map<std::string, Contents> SimulatedDisk::files() const {
  std::map<std::string, Contents> files;
  for (const auto& [name, node] : names_) files.emplace(name, node->cached);
  return files;
}

std::uint64_t SimulatedDisk::used() const {
  std::uint64_t bytes = 0;
  for (const auto& [name, node] : names_) bytes += node->cached.size();
  return bytes;
}

void SimulatedDisk::put(const std::string& name, Contents bytes) {
  names_[name] = durable_names_[name] = std::make_shared<Node>(Node{bytes, std::move(bytes)});
}

std::shared_ptr<SimulatedDisk> disk_with(const FileSet& files) {
  auto disk = std::make_shared<SimulatedDisk>();
  for (const auto& [name, contents] : files) disk->put(name, contents);
  return disk;
}

}  // namespace favor::testing
