// What the copies of a `Collection` share.
#pragma once

#include <cstddef>
#include <memory>
#include <mutex>
#include <optional>
#include <string>

#include "engine/writer.h"
#include "favor/collection.h"
#include "favor/detail/shards.h"
#include "segment/state.h"

namespace favor {

struct detail::Handle {
 public:
  enum class Role : std::uint8_t {
    kWriter,
    kReader,     // follows the writer through the head
    kSnapshot,   // stays at its state
    kInherited,  // a writer's copy in the child of a `fork`: a reader if it has files, and else a snapshot
  };

  // A reader or a snapshot.
  Handle(std::shared_ptr<const State> state, Role role, std::size_t threads);
  // A writer.
  Handle(std::shared_ptr<const State> state, std::unique_ptr<Store> store, const FoldPolicy& policy,
         std::size_t threads);
  Handle(const Handle&) = delete;
  Handle& operator=(const Handle&) = delete;
  ~Handle();

  static Handle& of(const Collection& collection) { return *collection.impl_; }

  // The newest committed state. Makes no system call unless a reader is behind. Throws InvalidInput once closed.
  std::shared_ptr<const State> pin();
  // Throws ReadOnly if there is none.
  Writer& writer();
  // As `Collection::close`.
  std::optional<std::string> close(const Progress& progress);

  [[nodiscard]] bool read_only() const { return role_ != Role::kWriter; }
  [[nodiscard]] bool folding() const { return writer_ && writer_->folding(); }
  [[nodiscard]] std::optional<std::string> fold_error() const { return writer_ ? writer_->fold_error() : std::nullopt; }
  [[nodiscard]] std::size_t threads() const { return threads_; }
  // Of all the shards, if this is a snapshot of one; else null. They are set before the handle is shared.
  [[nodiscard]] const TermCounts* term_totals() const { return term_totals_.get(); }
  void set_term_totals(TermCounts totals) { term_totals_ = std::make_unique<TermCounts>(std::move(totals)); }

 private:
  struct Registry;

  std::shared_ptr<const State> catch_up(std::shared_ptr<const State> state);

  Latest latest_;
  Role role_;
  const std::size_t threads_;
  std::mutex catching_up_;
  std::unique_ptr<Writer> writer_;
  std::unique_ptr<const TermCounts> term_totals_;
};

}  // namespace favor
