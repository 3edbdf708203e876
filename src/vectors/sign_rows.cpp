#include "vectors/sign_rows.h"

#include <array>
#include <cmath>
#include <cstring>

#include "primitives/bits.h"
#include "vectors/exact_scorer.h"

namespace favor {
namespace {

std::size_t row_bytes_for(const CodeSpace& space) {
  return has_sign_rows(space.size()) ? round_up(space.size() / 8 + sizeof(RowFactors), kCacheLine) : 0;
}

}  // namespace

SignRows SignRows::decode(Decoder& decoder, const CodeSpace& space, std::size_t rows) {
  SignRows codes;
  codes.row_bytes_ = row_bytes_for(space);
  codes.codes_ = decoder.get_array<std::uint8_t>(rows * codes.row_bytes_);
  return codes;
}

SignRowWriter::SignRowWriter(const CodeSpace& space, std::size_t rows)
    : metric_(space.metric()), row_bytes_(row_bytes_for(space)), codes_(rows * row_bytes_) {}

void SignRowWriter::write(RowId row, std::span<const float> projected) {
  if (row_bytes_ == 0) return;
  std::uint8_t* code = codes_.data() + row * row_bytes_;
  std::array<float, 8> absolute{};
  for (std::size_t at = 0; at < projected.size(); at += 8, ++code) {
    unsigned signs = 0;
    for (unsigned bit = 0; bit < 8; ++bit) {
      signs |= (projected[at + bit] > 0 ? 1U : 0U) << bit;
      absolute[bit] += std::abs(projected[at + bit]);
    }
    *code = static_cast<std::uint8_t>(signs);
  }
  float sum = 0;
  for (const float part : absolute) sum += part;
  const float squared = squared_length(projected.data(), projected.size());
  const RowFactors factors{.offset = metric_ == Metric::kDot ? 0 : squared, .scale = sum > 0 ? 2 * squared / sum : 0};
  std::memcpy(code, &factors, sizeof(factors));
}

void SignRowWriter::copy(RowId row, const SignRows& source, RowId source_row) {
  if (row_bytes_ > 0) std::memcpy(&codes_[row * row_bytes_], source.of(source_row), row_bytes_);
}

void SignRowWriter::spill(std::size_t begin, std::size_t end, const Spill& to) const {
  to.finished(codes_, begin * row_bytes_, end * row_bytes_);
}

SignRows SignRowWriter::finish() && {
  SignRows codes;
  codes.row_bytes_ = row_bytes_;
  codes.codes_ = std::move(codes_).seal();
  return codes;
}

SignRowQuery sign_row_query(const CodeSpace& space, const ByteVector& query, const SignTable& table, float deviations) {
  const CodeError error{.code_variance = kSignErrorVariance, .rounding_variance = table.variance()};
  return {.table = table.entries(),
          .size = space.size(),
          .row_bytes = row_bytes_for(space),
          .estimator = space.estimator(query, table.step(), table.shift(), error, deviations)};
}

}  // namespace favor
