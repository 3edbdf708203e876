#include "engine/handle.h"

#include <pthread.h>

#include <memory>
#include <set>
#include <vector>

#include "engine/files/loading.h"
#include "favor/error.h"

namespace favor {

// Every live handle, so that a `fork` finds each between two states and the child can cut it loose from the threads
// that did not come along.
struct detail::Handle::Registry {
  std::mutex mutex;
  std::set<Handle*> handles;
  std::vector<Writer*> orphans;  // never destroyed, since that would wait for those threads

  // Never destroyed either: handles may outlive the static objects.
  static Registry& instance() {
    static Registry* const registry = [] {
      auto* made = new Registry;
      pthread_atfork(before_fork, after_fork_in_parent, after_fork_in_child);
      return made;
    }();
    return *registry;
  }

  static void add(Handle* handle) {
    const std::lock_guard lock(instance().mutex);
    instance().handles.insert(handle);
  }

  static void remove(Handle* handle) {
    const std::lock_guard lock(instance().mutex);
    instance().handles.erase(handle);
  }

  static void before_fork() {
    instance().mutex.lock();
    for (Handle* handle : instance().handles) handle->latest_.mutex().lock();
  }

  static void after_fork_in_parent() {
    for (Handle* handle : instance().handles) handle->latest_.mutex().unlock();
    instance().mutex.unlock();
  }

  static void after_fork_in_child() {
    for (Handle* handle : instance().handles) {
      std::construct_at(&handle->catching_up_);  // its holder, if any, is gone, and has changed nothing
      if (handle->writer_ == nullptr) continue;
      handle->writer_->disown();
      instance().orphans.push_back(handle->writer_.release());
      handle->role_ = Role::kInherited;
    }
    after_fork_in_parent();
  }
};

detail::Handle::Handle(std::shared_ptr<const State> state, Role role, std::size_t threads)
    : role_(role), threads_(threads) {
  latest_.set(std::move(state));
  Registry::add(this);
}

detail::Handle::Handle(std::shared_ptr<const State> state, std::unique_ptr<Store> store, const FoldPolicy& policy,
                       std::size_t threads)
    : role_(Role::kWriter), threads_(threads) {
  latest_.set(std::move(state));
  writer_ = std::make_unique<Writer>(latest_, std::move(store), policy, threads);
  Registry::add(this);
}

detail::Handle::~Handle() { Registry::remove(this); }

std::shared_ptr<const State> detail::Handle::pin() {
  std::shared_ptr<const State> state = latest_.get();
  if (state == nullptr) report_closed();
  const Position& position = state->position;
  if (role_ == Role::kWriter || role_ == Role::kSnapshot || position.files == nullptr ||
      position.files->head->shows(position.seen)) {
    return state;
  }
  return catch_up(std::move(state));
}

std::shared_ptr<const State> detail::Handle::catch_up(std::shared_ptr<const State> state) {
  std::unique_lock lock(catching_up_, std::try_to_lock);
  if (!lock) {
    // While another thread loads a fold's result, the rows here are still the newest.
    if (state->position.files->head->marks().version <= state->version) return state;
    lock.lock();
  }
  state = latest_.get();
  if (state == nullptr) report_closed();
  if (state->position.files->head->shows(state->position.seen)) return state;
  Work work(threads_);
  state = std::make_shared<const State>(follow_writer(*state, work));
  latest_.set(state);
  return state;
}

Writer& detail::Handle::writer() {
  if (latest_.get() == nullptr) report_closed();
  switch (role_) {
    case Role::kWriter:
      return *writer_;
    case Role::kReader:
      throw ReadOnly("the collection was opened read-only");
    case Role::kSnapshot:
      throw ReadOnly("a snapshot is read-only");
    case Role::kInherited:
      break;
  }
  throw ReadOnly("a handle inherited through fork is read-only; only the process that opened it can write");
}

std::optional<std::string> detail::Handle::close(const Progress& progress) {
  if (writer_) return writer_->close(progress);
  const std::lock_guard lock(catching_up_);
  latest_.set(nullptr);
  return std::nullopt;
}

}  // namespace favor
