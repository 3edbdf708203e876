#include "engine/writer.h"

#include <new>
#include <utility>

#include "engine/files/records.h"
#include "engine/fold/fold.h"
#include "engine/write/tail.h"
#include "favor/error.h"
#include "index/build/index_build.h"
#include "storage/room.h"

namespace favor {
namespace {

// A fold replays what was committed meanwhile in rounds beside the writer, and holds the writer up for the last: once
// little is left, or once it is clear that the rounds do not shrink.
constexpr std::size_t kLittleBacklogBytes = std::size_t{1} << 20U;
constexpr int kMostOpenRounds = 4;

std::function<void()> waiting_report(const Progress& progress) {
  if (!progress) return {};
  return [&progress] { progress("waiting", 0, 0); };
}

State with_queries(State state, std::span<const float> queries) {
  if (queries.empty()) return state;
  state.queries = sample_queries(queries, state.corpus.settings);
  state.outdated_calibration = true;
  return state;
}

// Whether the state has something that its log's format cannot store. A fold moves on to the newest format.
bool outgrows_log(const State& state) {
  return state.position.files && state.position.files->manifest.format == 1 && !state.corpus.schema->untyped().empty();
}

State catch_up(const State& folded, const Records& records, NextGeneration* files, Work& work) {
  std::vector<Bytes> bodies;
  bodies.reserve(records.size());
  for (const Record& record : records) {
    bodies.push_back(record.bytes());
    if (files != nullptr) files->append(record);
  }
  return replay(folded, bodies, "the log", work);
}

}  // namespace

Writer::Writer(Latest& latest, std::unique_ptr<Store> store, const FoldPolicy& policy, std::size_t threads)
    : latest_(latest),
      policy_(policy),
      threads_(threads),
      on_disk_(store != nullptr),
      store_(std::move(store)),
      background_(
          policy.grace,
          [this] {
            const std::shared_ptr<const State> state = latest_.get();
            return policy_.background && state && policy_.is_due(*state);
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

void Writer::write(const std::function<void(Transaction&)>& edit, const Progress& progress) {
  const Wanted overdue = [this](const State& state) { return policy_.is_overdue(state); };
  if (overdue(*newest())) fold_and_wait(overdue, {}, progress);

  std::shared_ptr<const State> from;  // freed after the lock
  {
    const FairLock::Guard guard(write_lock_, waiting_report(progress));
    from = newest();
    Work work(threads_, progress);
    Transaction transaction(*from, work);
    edit(transaction);
    if (!transaction.changed()) return;
    Change change = transaction.change();
    State next = transaction.without_added();
    ++next.version;
    if (policy_.is_large(*from, change.added.size(), transaction.added_bytes()) || outgrows_log(next)) {
      commit_by_fold(next, std::move(change.added), work);
    } else {
      commit_to_log(std::move(next), std::move(change), work);
    }
  }
  background_.wake();
}

// All that may fail comes before the append, and nothing that may after it.
void Writer::commit_to_log(State next, Change change, Work& work) {
  next.logged += logged_weight(change.added.size(), change.metadata, next.corpus.settings.dim);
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

void Writer::commit_by_fold(const State& next, RowList added, Work& work) {
  ++large_commits_;
  std::size_t table_bytes = 0;
  for (const Table* table : added.tables) table_bytes += table->bytes();
  try {
    const std::unique_ptr<NextGeneration> files = begin_generation(next);
    install(fold(next, std::move(added), files.get(), work), files.get());
  } catch (const StorageError& error) {
    report_if_full(error, "the commit, which is folded at once,", room_for_fold(next, table_bytes));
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

void Writer::optimize(std::span<const float> queries, const Progress& progress) {
  const std::uint64_t version = newest()->version;
  fold_and_wait(
      [&](const State& state) {
        // A fold that ran meanwhile has done the work, unless it started before the last write.
        return state.folded_version < version || state.dropped_column || state.outdated_calibration || !queries.empty();
      },
      queries, progress);
}

void Writer::fold_and_wait(const Wanted& wanted, std::span<const float> queries, const Progress& progress) {
  write_lock_.refuse_reentry();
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
    fold_beside_writes([this](const State& state) { return policy_.is_due(state); }, {}, progress);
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

void Writer::fold_beside_writes(const Wanted& wanted, std::span<const float> queries, const Progress& progress) {
  std::shared_ptr<const State> pinned;
  std::size_t large_commits = 0;
  {
    const FairLock::Guard guard(write_lock_, waiting_report(progress));
    pinned = newest();
    if (!wanted(*pinned)) return;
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
    State folded = fold(from, {}, files.get(), work);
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
    report_if_full(error, "the fold", room_for_fold(from, 0));
    throw;
  } catch (...) {
    backlog_.stop();
    throw;
  }
}

std::optional<std::string> Writer::close(const Progress& progress) {
  write_lock_.refuse_reentry();
  fold_lock_.refuse_reentry();
  try {
    const Wanted due = [this](const State& state) { return policy_.is_due(state); };
    if (on_disk_ && due(*newest())) fold_and_wait(due, {}, progress);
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
