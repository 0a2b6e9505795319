// A small thread pool that behaves as a guest in someone else's process.
#pragma once

#include <exception>
#include <functional>

#include "core/index.hpp"

namespace symlo {

constexpr int kMaxThreads = 1024;

// How one call runs. Results depend on `threads`, never on how the threads are scheduled.
struct Context {
  int threads = 1;
  // Polled between tasks, on the calling thread only. If it returns true the call throws Cancelled.
  std::function<bool()> cancelled;
};

struct Cancelled : std::exception {
  const char* what() const noexcept override { return "the computation was cancelled"; }
};

// Runs task(0), ..., task(count - 1), with subnormal numbers flushed to zero, and rethrows the
// first exception. If another call holds the pool, the caller does all the work itself.
void parallel_for(const Context& context, Index count, const std::function<void(Index)>& task);

// Part `part` of `parts` nearly equal parts of a range.
inline Range share(Range range, Index part, Index parts) {
  const Index each = (range.end - range.begin) / parts, extra = (range.end - range.begin) % parts;
  const auto edge = [&](Index k) { return range.begin + k * each + (k < extra ? k : extra); };
  return {edge(part), edge(part + 1)};
}

// This thread's reusable workspace, aligned to 64 bytes. A later call invalidates it.
double* thread_scratch(Index doubles);

}  // namespace symlo
