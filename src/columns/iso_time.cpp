#include "favor/detail/iso_time.h"

#include <chrono>
#include <cstddef>
#include <cstdint>

namespace favor {
namespace {

using std::chrono::hours;
using std::chrono::microseconds;
using std::chrono::minutes;
using std::chrono::seconds;

class TimeReader {
 public:
  explicit TimeReader(std::string_view text) : rest_(text) {}

  std::optional<Timestamp> read() {
    const int year = digits(4, 9999);
    expect('-');
    const auto month = static_cast<unsigned>(digits(2, 12));
    expect('-');
    const auto day = static_cast<unsigned>(digits(2, 31));
    const std::chrono::year_month_day date{std::chrono::year(year), std::chrono::month(month), std::chrono::day(day)};
    if (failed_ || !date.ok()) return std::nullopt;
    microseconds time = std::chrono::sys_days(date).time_since_epoch();
    if (accept('T') || accept('t') || accept(' ')) time += time_of_day();
    time -= zone_offset();
    if (failed_ || !rest_.empty()) return std::nullopt;
    return Timestamp{time.count()};
  }

 private:
  microseconds time_of_day() {
    microseconds time = hours(digits(2, 23));
    if (!accept(':')) return time;
    time += minutes(digits(2, 59));
    if (!accept(':')) return time;
    time += seconds(digits(2, 59));
    if (!accept('.') && !accept(',')) return time;
    microseconds unit = seconds(1);
    do {
      unit /= 10;
      time += unit * digits(1, 9);
    } while (at_digit());
    return time;
  }

  minutes zone_offset() {
    if (rest_.empty() || accept('Z') || accept('z')) return {};
    if (rest_.starts_with(" +") || rest_.starts_with(" -")) rest_.remove_prefix(1);
    const bool behind = accept('-');
    if (!behind) expect('+');
    minutes offset = hours(digits(2, 23));
    if (accept(':') || at_digit()) offset += minutes(digits(2, 59));
    return behind ? -offset : offset;
  }

  [[nodiscard]] bool at_digit() const { return !rest_.empty() && rest_.front() >= '0' && rest_.front() <= '9'; }

  int digits(std::size_t count, int largest) {
    int value = 0;
    for (; count > 0 && at_digit(); --count) {
      value = 10 * value + (rest_.front() - '0');
      rest_.remove_prefix(1);
    }
    if (count > 0 || value > largest) failed_ = true;
    return value;
  }

  bool accept(char wanted) {
    if (!rest_.starts_with(wanted)) return false;
    rest_.remove_prefix(1);
    return true;
  }

  void expect(char wanted) {
    if (!accept(wanted)) failed_ = true;
  }

  std::string_view rest_;
  bool failed_ = false;
};

}  // namespace

std::optional<Timestamp> detail::parse_iso_time(std::string_view text) { return TimeReader(text).read(); }

}  // namespace favor
