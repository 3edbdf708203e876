// The protocol of a search worker of the HAKES vector database, in the dialects of HAKES and of HAKES-Search.
#pragma once

#include "http/message.h"
#include "store/catalog.h"

namespace favor::server::hakes {

// The front end sends every row and every rerank to all workers, and each reranks the ids that leave its remainder.
struct Cluster {
  std::int64_t size = 1;
  std::int64_t server_id = 0;
};

class HakesProtocol final : public Protocol {
 public:
  explicit HakesProtocol(Catalog& catalog, Cluster cluster = {}) : catalog_(catalog), cluster_(cluster) {}

  [[nodiscard]] Handling handling(const Request& request) const override;
  [[nodiscard]] std::string lane(const Request& request) const override;
  // A call that fails is answered with 500, as the protocol has it, whatever the cause.
  [[nodiscard]] Response answer(const Request& request) override;
  [[nodiscard]] Response refuse(const Refusal& refusal) const override;

 private:
  Catalog& catalog_;
  Cluster cluster_;
};

}  // namespace favor::server::hakes
