#include <atomic>
#include <stdexcept>
#include <string>
#include <vector>

#include "core/kernels.hpp"

#ifdef SYMLO_X86_KERNELS
#include <cpuid.h>
#endif

namespace symlo {

extern const Kernels baseline_kernels, avx2_kernels, avx512_kernels;

namespace {

// A set needs its instructions in the processor, and a system that saves its registers. This asks
// both directly: __builtin_cpu_supports needs a runtime library that clang-cl does not link.
std::vector<const Kernels*> detect() {
  std::vector<const Kernels*> found{&baseline_kernels};
#ifdef SYMLO_X86_KERNELS
  constexpr unsigned kYmmState = 0x06, kZmmState = 0xe6;
  const auto has = [](unsigned bits, unsigned wanted) { return (bits & wanted) == wanted; };
  unsigned a, b, c, d, saved;
  if (!__get_cpuid(1, &a, &b, &c, &d) || !has(c, bit_OSXSAVE | bit_AVX | bit_FMA)) return found;
  __asm__ volatile("xgetbv" : "=a"(saved), "=d"(d) : "c"(0));
  if (!__get_cpuid_count(7, 0, &a, &b, &c, &d)) return found;
  if (has(b, bit_AVX2) && has(saved, kYmmState)) found.push_back(&avx2_kernels);
  if (has(b, bit_AVX2 | bit_AVX512F) && has(saved, kZmmState)) found.push_back(&avx512_kernels);
#endif
  return found;
}

const std::vector<const Kernels*>& supported() {
  // Never destroyed: another thread may still be in a kernel while the process exits.
  static const auto* sets = new std::vector<const Kernels*>(detect());
  return *sets;
}

std::atomic<const Kernels*> chosen{nullptr};

}  // namespace

const Kernels& kernels() {
  const Kernels* set = chosen;
  return set ? *set : *supported().back();
}

const char* instruction_set(int k) {
  return k >= 0 && k < static_cast<int>(supported().size()) ? supported()[k]->name : nullptr;
}

void use_instruction_set(const char* name) {
  std::string names;
  for (const Kernels* set : supported()) {
    if (std::string(name) == set->name) {
      chosen = set;
      return;
    }
    names += std::string(names.empty() ? "" : ", ") + set->name;
  }
  throw std::invalid_argument("the instruction set '" + std::string(name) +
                              "' is not available here: choose from " + names);
}

}  // namespace symlo
