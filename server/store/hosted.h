// The life of one collection in the server: its handle, and whose turn it is to write.
#pragma once

#include <memory>
#include <mutex>
#include <string>

#include "store/served.h"

namespace favor::server {

class Hosted {
 public:
  Hosted(std::string name, Collection collection);

  [[nodiscard]] std::shared_ptr<const Served> read();
  // Logs it if a fold that was due has failed.
  void close();

 private:
  friend class Writing;

  std::string name_;
  Collection collection_;
  std::mutex served_mutex_;
  std::shared_ptr<const Served> served_;
  std::mutex write_mutex_;
  bool fold_error_logged_ = false;  // needs `write_mutex_`
};

// The turn to write to a collection, for as long as this lives. Nothing else changes the collection meanwhile, so a
// read and then a write through it are one step. It points to the layout as it was when the turn began.
class Writing {
 public:
  explicit Writing(std::shared_ptr<Hosted> hosted);
  Writing(const Writing&) = delete;
  Writing& operator=(const Writing&) = delete;
  ~Writing();

  Served& operator*() const { return *served_; }
  Served* operator->() const { return served_.get(); }

 private:
  std::shared_ptr<Hosted> hosted_;
  std::unique_lock<std::mutex> turn_;
  std::unique_ptr<Served> served_;
};

}  // namespace favor::server
