// The main port: Qdrant's REST interface, the health and metrics routes, and the page.
#pragma once

#include <optional>

#include "http/message.h"
#include "http/monitor.h"
#include "store/catalog.h"

namespace favor::server::qdrant {

class QdrantProtocol final : public Protocol {
 public:
  QdrantProtocol(Catalog& catalog, const Monitor& monitor) : catalog_(catalog), monitor_(monitor) {}

  [[nodiscard]] Handling handling(const Request& request) const override;
  [[nodiscard]] std::string lane(const Request& request) const override;
  [[nodiscard]] Response answer(const Request& request) override;
  [[nodiscard]] Response refuse(const Refusal& refusal) const override;

 private:
  [[nodiscard]] Response metrics() const;

  Catalog& catalog_;
  const Monitor& monitor_;
};

}  // namespace favor::server::qdrant
