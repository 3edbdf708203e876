// libFuzzer's entry to both protocols. An input is "METHOD PATH BODY", served from a fresh pair of small collections:
// `p` with JSON payloads, and `c` with ordinary columns.
#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <filesystem>
#include <string>
#include <string_view>

#include "hakes/protocol.h"
#include "qdrant/protocol.h"

#include <boost/json/parse.hpp>

namespace favor::server {
namespace {

void require(bool holds, const Response& response) {
  if (holds) return;
  std::fprintf(stderr, "unexpected answer %d: %s\n", static_cast<int>(response.status), response.body.c_str());
  std::abort();
}

Request request_of(std::string_view input) {
  const auto take_word = [&input] {
    const std::string_view word = input.substr(0, input.find(' '));
    input.remove_prefix(std::min(word.size() + 1, input.size()));
    return word;
  };
  return {.method = take_word(), .path = take_word(), .body = input};
}

class Fixture {
 public:
  Fixture() { reset(); }
  Fixture(const Fixture&) = delete;
  Fixture& operator=(const Fixture&) = delete;
  ~Fixture() { std::filesystem::remove_all(directory_); }

  void serve(const Request& request) {
    const Response response = qdrant_.answer(request);
    require(response.status < Status::kInternalError, response);  // no input is the server's own fault
    check(qdrant_, request, response);
    check(hakes_, request, hakes_.answer(request));
  }

 private:
  static std::filesystem::path new_directory() {
    std::string name = std::filesystem::temp_directory_path() / "favor-fuzz-XXXXXX";
    if (mkdtemp(name.data()) == nullptr) std::abort();
    return name;
  }

  void check(const Protocol& protocol, const Request& request, const Response& response) {
    if (response.content_type == "application/json") {
      boost::json::parse_options options;
      options.max_depth = 1'000;
      boost::json::error_code error;
      boost::json::parse(response.body, error, {}, options);
      require(!error, response);
    }
    if (response.status == Status::kOk && protocol.handling(request).writes) reset();
  }

  void reset() {
    std::filesystem::remove_all(directory_ / ".favor-snapshots");
    catalog_.change_aliases([](Aliases& aliases) { aliases.clear(); });
    for (const std::string& name : catalog_.names()) catalog_.remove(name);
    const auto with_fields = [](Metric metric) {
      return CreateOptions{.fields = {FieldInfo("", Dense{.dim = 2, .metric = metric}), FieldInfo("s", Sparse{}),
                                      FieldInfo("m", Multi{.dim = 2, .metric = metric}),
                                      FieldInfo("b", Dense{8, Metric::kHamming, VectorType::kBit})}};
    };
    catalog_.create("c", with_fields(Metric::kDot));
    catalog_.create("p", with_fields(Metric::kCosine),
                    [](Collection& made) { Served::prepare_for_payloads(made, {}); });
    for (const std::string_view path : {"/collections/c/points", "/collections/p/points"}) {
      const Response response = qdrant_.answer({.method = "PUT", .path = path, .body = R"({"points": [
          {"id": 1, "vector": {"": [1, 0], "s": {"indices": [1], "values": [1]}, "m": [1, 1], "b": [1,0,0,0,0,0,0,0]},
           "payload": {"n": 1, "s": "red fox", "t": ["x"], "o": {"l": [{"a": 1}, null]}}},
          {"id": 2, "vector": {"": [1, 2], "m": [[0, 1], [2, 1]], "b": [0,0,0,0,0,0,1,1]},
           "payload": {"n": 2, "s": "2026-01-31", "o": {"lat": 1.5, "lon": 2}}},
          {"id": 3, "vector": [0, 1]}]})"});
      require(response.status == Status::kOk, response);
    }
  }

  std::filesystem::path directory_ = new_directory();
  Catalog catalog_{directory_};
  Monitor monitor_{/*quiet=*/true};
  qdrant::QdrantProtocol qdrant_{catalog_, monitor_};
  hakes::HakesProtocol hakes_{catalog_};
};

}  // namespace
}  // namespace favor::server

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  static favor::server::Fixture fixture;
  fixture.serve(favor::server::request_of({reinterpret_cast<const char*>(data), size}));
  return 0;
}
