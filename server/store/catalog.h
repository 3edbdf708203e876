// The collections of the data directory: one subdirectory each, under the collection's name; and their aliases.
//
// Safe to use from many threads at once. A crash leaves a collection that was being made, replaced or deleted wholly
// there or wholly absent. No call waits for long work on another collection.
#pragma once

#include <atomic>
#include <filesystem>
#include <functional>
#include <map>
#include <memory>
#include <mutex>
#include <shared_mutex>
#include <string>
#include <vector>

#include "store/aliases.h"
#include "store/disk.h"
#include "store/hosted.h"

namespace favor::server {

class Catalog {
 public:
  // Makes the directory if need be, and opens what it holds. Throws if another server has it.
  explicit Catalog(const std::filesystem::path& directory);

  [[nodiscard]] const std::filesystem::path& directory() const { return directory_; }
  // In order. Includes collections that cannot be opened just now, so that asking for one gives the cause.
  [[nodiscard]] std::vector<std::string> names();
  // The same, with null for those.
  [[nodiscard]] std::map<std::string, std::shared_ptr<Hosted>> all();
  // How many they were when last counted.
  [[nodiscard]] std::size_t unavailable() const { return unavailable_; }

  // These three take a name or an alias.
  // Null if there is none. A collection that was put into the directory after the start is found too.
  [[nodiscard]] std::shared_ptr<Hosted> find(const std::string& name);
  // For reading. Refuses with 404 where `find` gives null.
  [[nodiscard]] std::shared_ptr<const Served> get(const std::string& name);
  // Takes a turn to write, within `run_write`. Refuses with 404 likewise. A thread holds one turn at a time.
  [[nodiscard]] Writing write(const std::string& name, Changes changes);

  // Runs a request's reads, and again if they fail while a handle that they may have used is being closed, or a vector
  // is being added or dropped.
  void run_read(const std::function<void()>& read);
  // Runs a request's writes to one collection, and again if that is deleted or replaced under them. They then fail as
  // they would have a moment later, or reach its successor. Refuses with 409 if that happens time after time.
  static void run_write(const std::function<void()>& write);

  // With `options.fields`, of which "" is the default one. `prepare` runs before the collection takes its name.
  // Returns false if the name is taken, and refuses that of an alias.
  bool create(const std::string& name, const CreateOptions& options,
              const std::function<void(Collection&)>& prepare = {});
  // Gives the name to the collection at `source`, which is in a `Scratch`. What had the name, even if it is damaged,
  // goes there in the same step.
  void install(const std::string& name, const std::filesystem::path& source);
  // With its aliases. Returns false if there was no such collection. A directory that does not open as one is never
  // touched.
  bool remove(const std::string& name);

  [[nodiscard]] Aliases aliases() const;
  // The collection that an alias stands for, or else the name itself.
  [[nodiscard]] std::string resolve(const std::string& name) const;
  // All of the changes take effect at once, or none. Refuses an alias for no collection, or with the name of one.
  void change_aliases(const std::function<void(Aliases&)>& edit);

  // Closes every collection, and throws the first failure after trying them all.
  void close();

 private:
  // These take no alias.
  [[nodiscard]] std::shared_ptr<Hosted> find_opened(const std::string& name) const;
  [[nodiscard]] std::shared_ptr<Hosted> open(const std::string& name);
  [[nodiscard]] std::shared_ptr<Hosted> require(const std::string& name);
  // Runs `move` with `change_mutex_` and the collection's writer's lock, and closes what was open. False if there is no
  // such collection.
  bool displace(const std::string& name, const std::function<void()>& move);
  // These need `change_mutex_`.
  bool give_name(const std::string& name, const std::filesystem::path& source);
  void set_aliases(Aliases aliases);

  const std::filesystem::path directory_;
  File lock_;
  std::atomic<std::uint64_t> closings_ = 0;
  std::atomic<std::size_t> unavailable_ = 0;
  std::mutex change_mutex_;                // held while names change on the disk, which takes a rename and a sync
  mutable std::shared_mutex names_mutex_;  // for the two below, which change only under both
  std::map<std::string, std::shared_ptr<Hosted>> opened_;
  Aliases aliases_;
};

[[noreturn]] void refuse_unknown_collection(const std::string& name);

}  // namespace favor::server
