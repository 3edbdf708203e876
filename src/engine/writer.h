// Commits and folds, for the one handle that may write.
#pragma once

#include <atomic>
#include <cstddef>
#include <functional>
#include <memory>
#include <mutex>
#include <optional>
#include <string>

#include "engine/fold/background.h"
#include "engine/fold/backlog.h"
#include "engine/fold/fold_policy.h"
#include "engine/fold/load_meter.h"
#include "engine/write/commit_queue.h"
#include "engine/write/transaction.h"
#include "primitives/fair_lock.h"
#include "storage/store.h"

namespace favor {

// A commit holds the write lock. A fold holds the fold lock, and takes the write lock only to start and to finish.
// Nobody waits for the fold lock while holding the write lock.
class Writer {
 public:
  // Publishes each new state in `latest`. Without a store the collection is in memory.
  Writer(Latest& latest, std::unique_ptr<Store> store, const FoldPolicy& policy, std::size_t threads);
  Writer(const Writer&) = delete;
  Writer& operator=(const Writer&) = delete;
  // Closes, but leaves a fold that is due to the next writer.
  ~Writer();

  // Commits what `edit` does to a transaction of the newest state: all of it, or nothing if this throws.
  // Small writes that arrive together share a transaction, and so a record and a sync.
  void write(const TransactionEdit& edit, const Progress& progress);
  // The same in a transaction of its own, as for a change of the columns or fields that other writes rest on.
  void write_alone(const TransactionEdit& edit, const Progress& progress);
  void optimize(const SampleQueries& queries, const Progress& progress);
  // Makes the fold that builds and stores the declared text indexes.
  void store_texts(const Progress& progress);
  // Finishes a fold that is due, and releases the lock. Returns what `fold_error` would be then.
  std::optional<std::string> close(const Progress& progress);

  [[nodiscard]] bool folding() { return backlog_.collecting() || background_.busy(); }
  // Why the last fold that nobody waited for failed, unless one has succeeded since.
  [[nodiscard]] std::optional<std::string> fold_error() const;
  [[nodiscard]] const FoldPolicy& policy() const { return policy_; }
  // For the child of a `fork`, where this object's threads and locks are gone. Neither a call nor the destructor may
  // follow.
  void disown();

 private:
  using Wanted = std::function<Fold(const State&)>;

  [[nodiscard]] std::shared_ptr<const State> newest() const;
  [[nodiscard]] FoldPolicy present_policy() const;
  void refuse_reentry();
  void wait_if_overdue(const Progress& progress);
  void commit_alone(const TransactionEdit& edit, const Progress& progress);
  void commit_group(CommitQueue::Group group) noexcept;
  bool commit(const State& from, Transaction& transaction, bool may_fold);
  void commit_to_log(State next, Change change, Work& work);
  void commit_by_fold(const State& next, Change change, Fold depth, Work& work);
  std::unique_ptr<NextGeneration> begin_generation(const State& state);
  void install(State state, NextGeneration* files);

  void fold_and_wait(const Wanted& wanted, const SampleQueries& queries, const Progress& progress);
  void fold_in_background(const Progress& progress);
  void fold_beside_writes(const Wanted& wanted, const SampleQueries& queries, const Progress& progress);
  std::optional<std::string> exchange_fold_error(std::optional<std::string> error);
  void release() noexcept;

  Latest& latest_;
  const FoldPolicy policy_;
  const std::size_t threads_;
  const bool on_disk_;
  std::unique_ptr<Store> store_;  // changed only with both locks
  CommitQueue queue_;             // comes before the write lock
  FairLock write_lock_;
  FairLock fold_lock_;
  Backlog backlog_;
  LoadMeter load_;
  std::atomic<std::size_t> large_commits_{0};  // each one makes a running fold pointless
  std::atomic<bool> closing_{false};
  mutable std::mutex fold_error_mutex_;
  std::optional<std::string> fold_error_;
  Background background_;
};

}  // namespace favor
