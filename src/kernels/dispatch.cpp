#include <array>
#include <cstdlib>
#include <string>
#include <string_view>

#if defined(__x86_64__)
#include <cpuid.h>
#elif defined(__aarch64__) && defined(__linux__)
#include <sys/auxv.h>
#endif

#include "favor/error.h"
#include "favor/search.h"
#include "kernels/kernels.h"

namespace favor {
namespace {

// Room for scalar, two wider tables and the null.
using Tables = std::array<const Kernels*, 4>;

Tables detect() {
#if defined(__x86_64__)
  __builtin_cpu_init();  // a caller's static initialiser may get here before the runtime's
  // Not every compiler's builtin knows F16C.
  std::array<unsigned, 4> words{};
  const bool f16c = __get_cpuid(1, words.data(), &words[1], &words[2], &words[3]) != 0 && (words[2] & bit_F16C) != 0;
  const bool avx2 = f16c && __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma") &&
                    __builtin_cpu_supports("bmi") && __builtin_cpu_supports("bmi2") && __builtin_cpu_supports("popcnt");
  const bool avx512 = avx2 && __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512bw") &&
                      __builtin_cpu_supports("avx512dq") && __builtin_cpu_supports("avx512vl") &&
                      __builtin_cpu_supports("avx512vnni");
  return {&kScalarKernels, avx2 ? &kAvx2Kernels : nullptr, avx512 ? &kAvx512Kernels : nullptr};
#elif defined(__aarch64__)
#if defined(__ARM_FEATURE_DOTPROD)
  const bool dotprod = true;
#elif defined(__linux__)
  const bool dotprod = (getauxval(AT_HWCAP) & HWCAP_ASIMDDP) != 0;
#else
  const bool dotprod = false;
#endif
  return {&kScalarKernels, &kNeonKernels, dotprod ? &kNeonDotprodKernels : nullptr};
#else
  return {&kScalarKernels};
#endif
}

const Kernels& choose() {
  const char* setting = std::getenv("FAVOR_KERNELS");
  const std::string_view forced = setting == nullptr ? "" : setting;
  const Kernels* widest = &kScalarKernels;
  std::string names;
  for (const Kernels* const* table = usable_kernels(); *table != nullptr; ++table) {
    if (forced == (*table)->name) return **table;
    widest = *table;
    names += (names.empty() ? "" : ", ") + std::string(widest->name);
  }
  if (forced.empty()) return *widest;
  throw InvalidInput("FAVOR_KERNELS is '" + std::string(forced) + "', but this CPU runs only: " + names);
}

}  // namespace

const Kernels* const* usable_kernels() {
  static const Tables usable = detect();
  return usable.data();
}

const Kernels& kernels() {
  static const Kernels& chosen = choose();
  return chosen;
}

std::string_view kernel_level() { return kernels().name; }

}  // namespace favor
