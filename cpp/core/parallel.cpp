#include "core/parallel.hpp"

#ifdef _WIN32
#include <windows.h>
#else
#include <pthread.h>
#endif

#include <algorithm>
#include <atomic>
#include <chrono>
#include <condition_variable>
#include <memory>
#include <mutex>
#include <new>
#include <system_error>
#include <thread>
#include <vector>

#ifdef __x86_64__
#include <xmmintrin.h>
#endif

namespace symlo {
namespace {

// The tails of a Gaussian JSA are full of subnormal products, each of which costs an x86 core
// over a hundred cycles. The host's own setting comes back when the task ends.
class FlushSubnormals {
#ifdef __x86_64__
 public:
  FlushSubnormals() { _mm_setcsr(saved_ | 0x8040); }
  ~FlushSubnormals() { _mm_setcsr(saved_); }

 private:
  unsigned saved_ = _mm_getcsr();
#endif
};

// Spins for about the time that a solver spends between two contractions: waking a sleeping
// thread takes as long as a small contraction does.
template <class Ready>
bool spin_until(Ready ready) {
  const auto deadline = std::chrono::steady_clock::now() + std::chrono::milliseconds(1);
  do {
    for (int k = 0; k < 32; ++k) {
      if (ready()) return true;
#ifdef __x86_64__
      _mm_pause();
#endif
    }
    std::this_thread::yield();
  } while (std::chrono::steady_clock::now() < deadline);
  return false;
}

// Each thread first drains its own stripe of the tasks, which keeps its data in its own cache from
// one call to the next, and then helps with the others.
class Job {
 public:
  Job(const Context& context, Index count, const std::function<void(Index)>& task)
      : context_(context),
        task_(task),
        stripes_(std::clamp<Index>(context.threads, 1, std::min<Index>(count, kMaxThreads))) {
    for (int k = 0; k < threads(); ++k) {
      const Range range = share({0, count}, k, threads());
      stripes_[k].next.store(range.begin, std::memory_order_relaxed);
      stripes_[k].end = range.end;
    }
  }

  int threads() const { return static_cast<int>(stripes_.size()); }

  void work(int thread) noexcept {
    try {
      for (int k = 0; k < threads(); ++k) {
        Stripe& stripe = stripes_[(thread + k) % threads()];
        for (Index at; !failed_ && (at = stripe.next++) < stripe.end;) {
          if (thread == 0 && context_.cancelled && context_.cancelled()) throw Cancelled();
          [[maybe_unused]] const FlushSubnormals flush;
          task_(at);
        }
      }
    } catch (...) {
      if (!failed_.exchange(true)) error_ = std::current_exception();
    }
  }

  void rethrow() const {
    if (error_) std::rethrow_exception(error_);
  }

 private:
  struct alignas(64) Stripe {
    std::atomic<Index> next;
    Index end;
  };
  const Context& context_;
  const std::function<void(Index)>& task_;
  std::vector<Stripe> stripes_;
  std::atomic<bool> failed_{false};
  std::exception_ptr error_;
};

class Pool {
 public:
  void run(Job& job) {
    if (busy_.exchange(true)) return job.work(0);
    grow(job.threads() - 1);
    job_ = &job;
    {
      const std::lock_guard<std::mutex> lock(mutex_);
      ++generation_;
    }
    wake_.notify_all();
    job.work(0);
    // A worker that arrives from now on finds no job, so a starved one delays nobody.
    job_ = nullptr;
    while (!spin_until([&] { return active_ == 0; })) {
      std::this_thread::sleep_for(std::chrono::microseconds(50));
    }
    busy_ = false;
  }

 private:
  void grow(int workers) noexcept {
    try {
      for (; workers_ < workers; ++workers_) std::thread(&Pool::serve, this, workers_ + 1).detach();
    } catch (const std::exception&) {
      // The system allows no more threads. Those that exist take over the other stripes.
    }
  }

  void serve(int thread) {
    for (std::uint64_t seen = 0;;) {
      const auto fresh = [&] { return generation_ != seen; };
      if (!spin_until(fresh)) {
        std::unique_lock<std::mutex> lock(mutex_);
        wake_.wait(lock, fresh);
      }
      seen = generation_;
      ++active_;
      if (Job* job = job_; job && thread < job->threads()) job->work(thread);
      --active_;
    }
  }

  std::atomic<bool> busy_{false};
  std::atomic<Job*> job_{nullptr};
  std::atomic<std::uint64_t> generation_{0};
  std::atomic<int> active_{0};
  int workers_ = 0;
  std::mutex mutex_;
  std::condition_variable wake_;
};

// Never destroyed, since its workers outlive static destructors.
std::atomic<Pool*> current_pool{nullptr};

struct alignas(64) Line {
  double values[8];
};
using Lines = std::vector<Line>;

#ifdef _WIN32
// Sleeping workers and `free_lines` need this code even after a host has unloaded the library.
// Elsewhere a linker option sees to that.
[[maybe_unused]] const bool pinned = [] {
  HMODULE self;
  return GetModuleHandleExW(GET_MODULE_HANDLE_EX_FLAG_FROM_ADDRESS | GET_MODULE_HANDLE_EX_FLAG_PIN,
                            reinterpret_cast<LPCWSTR>(&current_pool), &self) != 0;
}();

void WINAPI free_lines(void* lines) { delete static_cast<Lines*>(lines); }

// MinGW may free the memory of a thread_local object before it runs its destructor.
Lines& thread_lines() {
  static const DWORD slot = FlsAlloc(free_lines);
  if (void* lines = FlsGetValue(slot)) return *static_cast<Lines*>(lines);
  auto fresh = std::make_unique<Lines>();
  if (!FlsSetValue(slot, fresh.get())) throw std::bad_alloc();
  return *fresh.release();
}
#else
// A forked child has none of the workers and may inherit a held lock, so it abandons the pool and
// starts another.
[[maybe_unused]] const int fork_handler =
    pthread_atfork(nullptr, nullptr, [] { current_pool = nullptr; });

Lines& thread_lines() {
  thread_local Lines lines;
  return lines;
}
#endif

Pool& pool() {
  Pool* existing = current_pool;
  if (existing) return *existing;
  auto fresh = std::make_unique<Pool>();
  return current_pool.compare_exchange_strong(existing, fresh.get()) ? *fresh.release() : *existing;
}

}  // namespace

void parallel_for(const Context& context, Index count, const std::function<void(Index)>& task) {
  if (count <= 0) return;
  Job job(context, count, task);
  if (job.threads() > 1) {
    pool().run(job);
  } else {
    job.work(0);
  }
  job.rethrow();
}

double* thread_scratch(Index doubles) {
  Lines& lines = thread_lines();
  const auto needed = static_cast<std::size_t>(doubles / 8 + 1);
  if (lines.size() < needed) lines = Lines(needed);
  return reinterpret_cast<double*>(lines.data());
}

}  // namespace symlo
