#include "store/hosted.h"

#include <utility>

#include "http/monitor.h"

namespace favor::server {
namespace {

void log_fold_error(const std::string& name, const std::string& error) {
  log_line("collection " + name + " cannot fold its pending writes into the index: " + error);
}

}  // namespace

Hosted::Hosted(std::string name, Collection collection)
    : name_(std::move(name)), collection_(std::move(collection)), served_(std::make_shared<Served>(collection_)) {}

std::shared_ptr<const Served> Hosted::read() {
  const std::scoped_lock lock(served_mutex_);
  if (!served_) served_ = std::make_shared<Served>(collection_);
  return served_;
}

void Hosted::close() {
  const std::scoped_lock lock(write_mutex_);
  if (const std::optional<std::string> error = collection_.close()) log_fold_error(name_, *error);
}

Writing::Writing(std::shared_ptr<Hosted> hosted)
    : hosted_(std::move(hosted)),
      turn_(hosted_->write_mutex_),
      served_(std::make_unique<Served>(hosted_->collection_)) {
  const Info info = hosted_->collection_.info();
  if (info.fold_error && !hosted_->fold_error_logged_) log_fold_error(hosted_->name_, *info.fold_error);
  hosted_->fold_error_logged_ = info.fold_error.has_value();
}

Writing::~Writing() {
  const std::scoped_lock lock(hosted_->served_mutex_);
  hosted_->served_.reset();
}

}  // namespace favor::server
