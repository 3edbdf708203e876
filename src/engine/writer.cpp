#include "engine/writer.h"

#include <new>
#include <utility>

#include "engine/files/records.h"
#include "engine/files/segment_files.h"
#include "engine/fold/fold.h"
#include "engine/write/tail.h"
#include "favor/error.h"
#include "storage/room.h"

namespace favor {
namespace {

// A fold replays what was committed meanwhile in rounds beside the writer, and holds the writer up for the last: once
// little is left, or once it is clear that the rounds do not shrink.
constexpr std::size_t kLittleBacklogBytes = std::size_t{1} << 20U;
constexpr int kMostOpenRounds = 4;

// A write of more rows gains little from sharing a sync, and would keep the others waiting.
constexpr std::size_t kMostSharedRows = 256;

// Applies the writes that are still in the group. False once one more has dropped out, and spoilt the transaction.
bool apply_all(CommitQueue::Group group, Transaction& transaction) {
  for (QueuedWrite* write : group) {
    if (write->error || write->goes_alone) continue;
    try {
      transaction.allow(kMostSharedRows);
      write->edit(transaction);
    } catch (const Transaction::TooLarge&) {
      write->goes_alone = true;
      return false;
    } catch (...) {
      write->error = std::current_exception();
      return false;
    }
  }
  return true;
}

std::function<void()> waiting_report(const Progress& progress) {
  if (!progress) return {};
  return [&progress] { progress("waiting", 0, 0); };
}

State with_queries(State state, const SampleQueries& queries) {
  for (const auto& [field, sample] : queries) state.queries[field] = sample;
  return state;
}

// What `optimize` has left to do. A fold that ran meanwhile has done the work, unless it started before `version`.
Fold to_optimize(const State& state, std::uint64_t version) {
  const std::vector<LiveSegment>& segments = state.corpus.segments;
  const bool only_base =
      segments.empty() || (segments.size() == 1 && state.rows == state.base_rows() && state.corpus.has_base);
  if ((!only_base && state.rebuilt_version < version) || state.dropped_bytes > 0 || state.outdated_calibration) {
    return Fold::kRebuild;
  }
  const bool new_derived =
      state.position.files && state.corpus.has_base && has_unstored_parts(segments.front().table());
  return state.folded_version < version || new_derived ? Fold::kFlush : Fold::kNone;
}

State catch_up(const State& folded, const Records& records, NextGeneration* files, Work& work) {
  std::vector<Bytes> bodies;
  bodies.reserve(records.size());
  for (const Record& record : records) {
    bodies.push_back(record.bytes());
    if (files != nullptr) files->append(record);
  }
  return replay(folded, bodies, "the log", kFormatVersion, work);
}

}  // namespace

Writer::Writer(Latest& latest, std::unique_ptr<Store> store, const FoldPolicy& policy, std::size_t threads)
    : latest_(latest),
      policy_(policy),
      threads_(threads),
      on_disk_(store != nullptr),
      store_(std::move(store)),
      load_(policy.load_rows, policy.load_window),
      background_(
          policy.grace,
          [this] {
            const std::shared_ptr<const State> state = latest_.get();
            return policy_.background && state && policy_.due(*state) != Fold::kNone;
          },
          [this](const Progress& progress) { fold_in_background(progress); }) {
  background_.wake();
}

Writer::~Writer() { release(); }

std::shared_ptr<const State> Writer::newest() const {
  std::shared_ptr<const State> state = latest_.get();
  if (state == nullptr || closing_) report_closed();
  return state;
}

// Only the background can make up afterwards for what a load has put off.
FoldPolicy Writer::present_policy() const {
  return policy_.background && load_.loading() ? policy_.for_load() : policy_;
}

void Writer::refuse_reentry() {
  write_lock_.refuse_reentry();
  queue_.refuse_reentry();
}

void Writer::wait_if_overdue(const Progress& progress) {
  refuse_reentry();
  const Wanted overdue = [this](const State& state) { return present_policy().overdue(state); };
  if (overdue(*newest()) == Fold::kNone) return;
  const LoadMeter::Hold hold(load_);
  fold_and_wait(overdue, {}, progress);
}

void Writer::write(const TransactionEdit& edit, const Progress& progress) {
  if (!on_disk_) return write_alone(edit, progress);
  wait_if_overdue(progress);
  QueuedWrite own{edit};
  bool led = false;
  const auto lead = [&](CommitQueue::Group group) {
    led = true;
    group.size() == 1 ? commit_alone(edit, progress) : commit_group(group);
  };
  queue_.run(own, lead, waiting_report(progress));
  if (own.goes_alone) commit_alone(edit, progress);
  if (led || own.goes_alone) background_.wake();
  if (own.error) std::rethrow_exception(own.error);
}

void Writer::write_alone(const TransactionEdit& edit, const Progress& progress) {
  wait_if_overdue(progress);
  commit_alone(edit, progress);
  background_.wake();
}

void Writer::commit_alone(const TransactionEdit& edit, const Progress& progress) {
  std::shared_ptr<const State> from;  // freed after the lock
  const FairLock::Guard guard(write_lock_, waiting_report(progress));
  from = newest();
  Work work(threads_, progress);
  Transaction transaction(*from, work);
  edit(transaction);
  commit(*from, transaction, true);
}

// No progress callback is called, since each belongs to its write's thread and may only stop that write. So whatever
// takes long, such as a fold or a wait for the lock, or goes wrong for no one write, is left to each write alone.
void Writer::commit_group(CommitQueue::Group group) noexcept {
  // Each thread gets an exception of its own.
  const auto set_all = [&](const StorageError* error) {
    for (QueuedWrite* write : group) {
      write->error =
          error != nullptr ? std::make_exception_ptr(StorageError(error->what(), error->error_number())) : nullptr;
      write->goes_alone = error == nullptr;
    }
  };
  try {
    std::shared_ptr<const State> from;  // freed after the lock
    const FairLock::Guard guard(write_lock_, [] { throw Abandoned(); });
    from = newest();
    Work work(threads_);
    std::optional<Transaction> transaction;
    do {
      transaction.emplace(*from, work);
    } while (!apply_all(group, *transaction));
    if (!commit(*from, *transaction, false)) set_all(nullptr);
  } catch (const StorageError& error) {
    // Also those that were refused or changed nothing, which may have been due to a write that is now undone.
    set_all(&error);
  } catch (...) {
    set_all(nullptr);
  }
}

// False, with nothing done, if it takes a fold and may not.
bool Writer::commit(const State& from, Transaction& transaction, bool may_fold) {
  if (!transaction.changed()) return true;
  Change change = transaction.change();
  State next = transaction.without_added();
  ++next.version;
  load_.committed(change.added.size());
  const LoadMeter::Hold hold(load_, change.added.size());
  const Fold depth =
      present_policy().for_commit(from, next, change.added.size(), change.vector_bytes + change.table_bytes);
  if (depth == Fold::kNone) {
    commit_to_log(std::move(next), std::move(change), transaction.work());
  } else if (may_fold) {
    commit_by_fold(next, std::move(change), depth, transaction.work());
  }
  return depth == Fold::kNone || may_fold;
}

// All that may fail comes before the append, and nothing that may after it.
void Writer::commit_to_log(State next, Change change, Work& work) {
  next.logged += change.weight();
  Records record;
  if (store_ || backlog_.collecting()) {
    record.push_back(make_record(store_ ? next.position.files->manifest.collection : CollectionId{}, next, change));
  }
  extend_tail(next.corpus, std::move(change.added), work);
  const auto state = std::make_shared<State>(std::move(next));
  if (store_) {
    store_->append(record.front());
    state->position = store_->position();
  }
  backlog_.add(std::move(record));
  latest_.set(state);
}

void Writer::commit_by_fold(const State& next, Change change, Fold depth, Work& work) {
  ++large_commits_;
  const std::size_t added_bytes = change.vector_bytes + change.table_bytes;
  try {
    const std::unique_ptr<NextGeneration> files = begin_generation(next);
    install(fold(next, std::move(change.added), added_bytes, depth, policy_, files.get(), work), files.get());
  } catch (const StorageError& error) {
    report_if_full(error, "the commit, which is folded at once,", room_for_fold(next, depth, policy_, added_bytes));
    throw;
  }
}

std::unique_ptr<NextGeneration> Writer::begin_generation(const State& state) {
  return store_ ? store_->begin_generation(manifest_of(state)) : nullptr;
}

void Writer::install(State state, NextGeneration* files) {
  const auto installed = std::make_shared<State>(std::move(state));
  if (store_) {
    store_->install(*files);
    installed->position = store_->position();
  }
  exchange_fold_error(std::nullopt);
  latest_.set(installed);
}

void Writer::optimize(const SampleQueries& queries, const Progress& progress) {
  const std::uint64_t version = newest()->version;
  const Wanted wanted = [&](const State& state) {
    return queries.empty() ? to_optimize(state, version) : Fold::kRebuild;
  };
  fold_and_wait(wanted, queries, progress);
}

void Writer::store_texts(const Progress& progress) {
  const std::uint64_t version = newest()->version;
  const Wanted wanted = [&](const State& state) {
    return state.rows > 0 && state.folded_version < version ? std::max(Fold::kFlush, policy_.due(state)) : Fold::kNone;
  };
  fold_and_wait(wanted, {}, progress);
}

void Writer::fold_and_wait(const Wanted& wanted, const SampleQueries& queries, const Progress& progress) {
  refuse_reentry();
  const Background::Hurry hurry(background_);
  const FairLock::Guard guard(fold_lock_, [&] { hurry.report(progress); });
  for (;;) {
    try {
      fold_beside_writes(wanted, queries, progress);
      return;
    } catch (const Abandoned&) {
      continue;  // for a large commit, after which there may be nothing left to do; or the next round finds it closed
    }
  }
}

void Writer::fold_in_background(const Progress& progress) {
  const FairLock::Guard guard(fold_lock_, waiting_report(progress));
  try {
    fold_beside_writes([this](const State& state) { return present_policy().due(state); }, {}, progress);
  } catch (const Abandoned&) {
    throw;
  } catch (const std::bad_alloc&) {
    exchange_fold_error("out of memory");
    throw;
  } catch (const std::exception& error) {
    if (!closing_) exchange_fold_error(error.what());
    throw;
  }
}

std::optional<std::string> Writer::fold_error() const {
  const std::lock_guard lock(fold_error_mutex_);
  return fold_error_;
}

std::optional<std::string> Writer::exchange_fold_error(std::optional<std::string> error) {
  const std::lock_guard lock(fold_error_mutex_);
  return std::exchange(fold_error_, std::move(error));
}

void Writer::fold_beside_writes(const Wanted& wanted, const SampleQueries& queries, const Progress& progress) {
  std::shared_ptr<const State> pinned;
  Fold depth = Fold::kNone;
  std::size_t large_commits = 0;
  {
    const FairLock::Guard guard(write_lock_, waiting_report(progress));
    pinned = newest();
    depth = wanted(*pinned);
    if (depth == Fold::kNone) return;
    large_commits = large_commits_;
    backlog_.start();
  }
  const auto require_wanted = [&] {
    if (closing_ || large_commits_ != large_commits) throw Abandoned();
  };
  const Progress checked = [&](std::string_view stage, std::size_t done, std::size_t total) {
    require_wanted();
    if (progress) progress(stage, done, total);
  };
  State from;
  try {
    Work work(threads_, checked);
    from = with_queries(*pinned, queries);
    const std::unique_ptr<NextGeneration> files = begin_generation(from);
    State folded = fold(from, {}, 0, depth, policy_, files.get(), work);
    for (int round = 0; round < kMostOpenRounds && backlog_.bytes() > kLittleBacklogBytes; ++round) {
      require_wanted();
      folded = catch_up(folded, backlog_.take(), files.get(), work);
      if (files) files->sync();
    }
    const FairLock::Guard guard(write_lock_, waiting_report(checked));
    require_wanted();
    install(catch_up(folded, backlog_.take(), files.get(), work), files.get());
    backlog_.stop();
  } catch (const StorageError& error) {
    backlog_.stop();
    report_if_full(error, "the fold", room_for_fold(from, depth, policy_, 0));
    throw;
  } catch (...) {
    backlog_.stop();
    throw;
  }
}

std::optional<std::string> Writer::close(const Progress& progress) {
  refuse_reentry();
  fold_lock_.refuse_reentry();
  try {
    const Wanted due = [this](const State& state) { return policy_.due(state); };
    if (on_disk_ && due(*newest()) != Fold::kNone) fold_and_wait(due, {}, progress);
  } catch (const Error& error) {
    // Not thrown: every commit is safe in the log, and the next writer folds it.
    if (!closing_) exchange_fold_error(error.what());
  } catch (...) {
    release();
    throw;
  }
  release();
  return exchange_fold_error(std::nullopt);
}

void Writer::release() noexcept {
  closing_ = true;
  background_.stop();
  const FairLock::Guard fold_guard(fold_lock_);
  const FairLock::Guard write_guard(write_lock_);
  latest_.set(nullptr);
  if (const std::unique_ptr<Store> store = std::move(store_)) store->close();
}

void Writer::disown() {
  if (store_) store_->disown();
}

}  // namespace favor
