// The collections of the data directory: one subdirectory each, under the collection's name.
//
// Safe to use from many threads at once. A crash leaves a collection that was being made or deleted wholly there or
// wholly absent.
#pragma once

#include <filesystem>
#include <functional>
#include <map>
#include <memory>
#include <mutex>
#include <shared_mutex>
#include <string>
#include <vector>

#include "store/hosted.h"

namespace favor::server {

class Catalog {
 public:
  // Makes the directory if need be, and opens what it holds. Throws if another server has it.
  explicit Catalog(const std::filesystem::path& directory);

  // In order. Includes collections that cannot be opened just now, so that asking for one gives the cause.
  [[nodiscard]] std::vector<std::string> names();
  // Null if there is none. A collection that was put into the directory after the start is found too.
  [[nodiscard]] std::shared_ptr<Hosted> find(const std::string& name);
  // For reading. Refuses with 404 where `find` gives null.
  [[nodiscard]] std::shared_ptr<const Served> get(const std::string& name);
  // Waits for the turn to write. Refuses with 404 likewise. A thread holds one turn at a time.
  [[nodiscard]] Writing write(const std::string& name);
  [[nodiscard]] std::map<std::string, std::shared_ptr<Hosted>> opened() const;

  // With `options.fields`, of which "" is the default one. `prepare` runs before the collection takes its name. Returns
  // false if the name is taken.
  bool create(const std::string& name, const CreateOptions& options,
              const std::function<void(Collection&)>& prepare = {});
  // Returns false if there was no such collection. A directory that does not open as one is never touched.
  bool remove(const std::string& name);

  // Closes every collection, and throws the first failure after trying them all.
  void close();

 private:
  // An open descriptor of the directory that holds the lock on it.
  class DirectoryLock {
   public:
    explicit DirectoryLock(const std::filesystem::path& directory);
    DirectoryLock(const DirectoryLock&) = delete;
    DirectoryLock& operator=(const DirectoryLock&) = delete;
    ~DirectoryLock();
    // Makes a rename within the directory durable.
    void sync() const;

   private:
    int descriptor_;
  };

  [[nodiscard]] std::shared_ptr<Hosted> find_opened(const std::string& name) const;
  [[nodiscard]] std::shared_ptr<Hosted> require(const std::string& name);
  // Needs `change_mutex_`.
  std::shared_ptr<Hosted> open(const std::string& name);

  const std::filesystem::path directory_;
  const std::filesystem::path scratch_;  // where a collection is while it is made or deleted
  DirectoryLock lock_;
  std::mutex change_mutex_;  // held while opening, making or deleting, which readers of `opened_` do not wait for
  mutable std::shared_mutex opened_mutex_;
  std::map<std::string, std::shared_ptr<Hosted>> opened_;
};

}  // namespace favor::server
