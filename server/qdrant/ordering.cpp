#include "qdrant/ordering.h"

#include <algorithm>
#include <compare>

#include "favor/detail/reads.h"
#include "json/datetime.h"
#include "qdrant/filter.h"

namespace favor::server::qdrant {
namespace {

// The value as one of that type, or missing. Any number counts as a kFloat64, and keeps its own type.
Value taken_as(Type type, Value value) {
  if (const auto* text = value.get_if<std::string>(); text != nullptr && type == Type::kTimestamp) {
    const std::optional<Timestamp> time = detail::parse_iso_time(*text);
    return time ? Value(*time) : Value();
  }
  const bool fits = type == Type::kFloat64     ? value.get_if<std::int64_t>() || value.get_if<double>()
                    : type == Type::kTimestamp ? value.get_if<Timestamp>() != nullptr
                    : type == Type::kString    ? value.get_if<std::string>() != nullptr
                                               : value.get_if<bool>() != nullptr;
  return fits ? std::move(value) : Value();
}

// Of two results of `taken_as` for one type.
std::partial_ordering compare(const Value& left, const Value& right) {
  if (const auto* text = left.get_if<std::string>()) return *text <=> *right.get_if<std::string>();
  const auto number = [](const Value& value) -> long double {  // which holds every int64
    if (const auto* time = value.get_if<Timestamp>()) return time->microseconds;
    if (const auto* integer = value.get_if<std::int64_t>()) return *integer;
    if (const auto* truth = value.get_if<bool>()) return *truth ? 1 : 0;
    return *value.get_if<double>();
  };
  return number(left) <=> number(right);
}

std::vector<Type> types_to_try(const Served& served, const Path& path) {
  const std::optional<Type> column = column_type(served, path);
  if (!column) return {Type::kFloat64, Type::kTimestamp, Type::kString, Type::kBool};
  if (column == Type::kTimestamp || column == Type::kTimestampList) return {Type::kTimestamp};
  if (column == Type::kString || column == Type::kStringList) return {Type::kString};
  return {column == Type::kBool || column == Type::kBoolList ? Type::kBool : Type::kFloat64};
}

// The first values of one type.
class Ordering {
 public:
  Ordering(const Served& served, const OrderBy& order, Type type, std::size_t count, const Progress& progress)
      : served_(served), order_(order), type_(type), count_(count), progress_(progress) {
    // An `order_value` of a date-time is its microseconds, and may come back as the next page's start.
    const auto* microseconds = type == Type::kTimestamp ? order.start_from.get_if<std::int64_t>() : nullptr;
    start_ = microseconds != nullptr ? Value(Timestamp{*microseconds}) : taken_as(type, order.start_from);
  }

  [[nodiscard]] bool can_start() const { return order_.start_from.missing() || !start_.missing(); }

  HitList run(const Collection& state, const Filter& filter) && {
    const std::string path = stored_path(served_, order_.path);
    // The library orders a list by its first value, so the first `count_` points hold the first `count_` values.
    const ScanOptions first{.order_by = path, .descending = order_.descending, .limit = count_};
    if (start_.missing()) {
      gather(detail::scan(state, filter, first, {.order_as = type_}));
    } else {
      const auto any = [&](const char* test) { return entry(path, entry("$any", entry(test, start_))); };
      const Filter reaching = narrowed(filter, any(order_.descending ? "$lte" : "$gte"));
      const Document earlier = any(order_.descending ? "$gt" : "$lt");
      gather(detail::scan(state, narrowed(reaching, entry("$not", earlier)), first, {.order_as = type_}));
      gather(state.scan(narrowed(reaching, earlier)));  // lists with values on both sides of the start
    }
    for (Hit& hit : hits_) {
      if (const auto* time = hit.order_value.get_if<Timestamp>()) hit.order_value = time->microseconds;
      if (type_ == Type::kString || type_ == Type::kBool) hit.order_value = Value();  // clients take only numbers
    }
    return std::move(hits_);
  }

 private:
  [[nodiscard]] bool precedes(const Value& left, const Value& right) const {
    return order_.descending ? compare(left, right) > 0 : compare(left, right) < 0;
  }

  void gather(Scan scan) {
    while (std::optional<Rows> rows = scan.next()) {
      progress_({}, 0, 0);
      for (std::size_t row = 0; row < size_of(span_of(rows->ids)); ++row) {
        for (Value& held : values_at(served_.take_payload(rows->attributes, row), order_.path)) {
          Value value = taken_as(type_, std::move(held));
          if (value.missing() || (!start_.missing() && precedes(value, start_))) continue;
          hits_.push_back({.id = id_at(rows->ids, row), .order_value = std::move(value)});
        }
      }
      if (hits_.size() > 2 * count_) keep_first();
    }
    keep_first();
  }

  void keep_first() {
    const auto is_before = [this](const Hit& left, const Hit& right) {
      if (compare(left.order_value, right.order_value) == 0) return left.id < right.id;
      return precedes(left.order_value, right.order_value);
    };
    std::ranges::sort(hits_, is_before);
    const auto repeats =
        std::ranges::unique(hits_, [&](const Hit& left, const Hit& right) { return !is_before(left, right); });
    hits_.erase(repeats.begin(), repeats.end());
    hits_.resize(std::min(hits_.size(), count_));
  }

  const Served& served_;
  const OrderBy& order_;
  Type type_;
  std::size_t count_;
  const Progress& progress_;
  Value start_;
  HitList hits_;
};

}  // namespace

OrderBy read_order_by(Field order_by) {
  if (!order_by.is<Document>()) return {.path = parse_path(order_by)};
  order_by.allow_only({"key", "direction", "start_from"});
  OrderBy order{.path = parse_path(order_by["key"])};
  order.descending = order_by["direction"] && order_by["direction"].choice({"asc", "desc"}) == 1;
  if (const Field start = order_by["start_from"]) {
    order.start_from = start.is<std::string>() || start.is<std::int64_t>() ? start.value() : Value(start.number());
  }
  return order;
}

HitList in_order(const Served& served, const Collection& state, const Filter& filter, const OrderBy& order,
                 std::size_t count, const Progress& progress) {
  bool has_started = false;
  for (const Type type : types_to_try(served, order.path)) {
    Ordering ordering(served, order, type, count, progress);
    if (!ordering.can_start()) continue;
    has_started = true;
    if (HitList hits = std::move(ordering).run(state, filter); !hits.empty()) return hits;
    if (type == Type::kTimestamp && !order.start_from.missing()) break;  // past the last date-time, which is no string
  }
  if (!has_started) throw Refusal("`start_from` must be of the type of the column that `order_by` names");
  return {};
}

}  // namespace favor::server::qdrant
