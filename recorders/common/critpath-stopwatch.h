// Times the model's own work, and leaves out the recorder's and that of other programs.

#ifndef CRITPATH_STOPWATCH_H
#define CRITPATH_STOPWATCH_H

#include "critpath-start.h"

#include <algorithm>
#include <array>
#include <cstdint>
#include <ctime>
#include <sys/resource.h>
#include <utility>

namespace critpath
{

/// All its times are nanoseconds. It goes by the wall clock, since the thread's own clock takes a
/// system call to read. That one is asked only after an interval so long that the thread may have
/// lost its processor.
class Stopwatch
{
  public:
    /// Any turn of another program takes longer than this.
    static constexpr int64_t LONG_INTERVAL = 50'000;

    /// Measures what the stopwatch itself adds to a lap.
    Stopwatch()
    {
        std::array<double, 31> means{};
        for (double& mean : means)
        {
            constexpr int LAPS = 32;
            for (int lap = 0; lap < LAPS; ++lap)
            {
                Start();
                Stop();
            }
            mean = Take() / LAPS;
        }
        std::nth_element(means.begin(), means.begin() + means.size() / 2, means.end());
        m_overhead = means[means.size() / 2];
        m_preempted = 0;
    }

    void Start()
    {
        const int64_t stopped = m_reading;
        m_reading = Nanoseconds(CLOCK_MONOTONIC);
        if (m_reading - stopped > LONG_INTERVAL)
        {
            TimePreempted();
            m_reading = Nanoseconds(CLOCK_MONOTONIC);
        }
    }

    void Stop()
    {
        const int64_t started = m_reading;
        m_reading = Nanoseconds(CLOCK_MONOTONIC);
        int64_t lap = m_reading - started;
        if (lap > LONG_INTERVAL)
        {
            const int64_t preempted = std::min(lap, TimePreempted());
            lap -= preempted;
            m_preempted += preempted;
        }
        m_total += static_cast<double>(lap) - m_overhead;
    }

    /// The laps since it was last asked. One below zero is set against the next, to keep the sum.
    double Take()
    {
        const double total = std::max(m_total, 0.0);
        m_total -= total;
        return total;
    }

    /// Puts back a time that has been taken.
    void Add(double time)
    {
        m_total += time;
    }

    /// Does some of the recorder's own `work`, which is timed now and then for `Own`.
    template <class Work> void Aside(const Work& work)
    {
        // It is prime, so that it falls in step with no short pattern of calls.
        constexpr int64_t ONE_IN = 61;
        const bool isTimed = ++m_asides % ONE_IN == 0;
        const int64_t began = isTimed ? Nanoseconds(CLOCK_MONOTONIC) : 0;
        work();
        if (isTimed)
        {
            AddOwn(ONE_IN * std::min<int64_t>(Nanoseconds(CLOCK_MONOTONIC) - began, LONG_INTERVAL));
        }
    }

    void AddOwn(int64_t time)
    {
        m_own += time;
    }

    /// How long the recorder has worked between events.
    [[nodiscard]] int64_t Own() const
    {
        return m_own;
    }

    /// The wall clock when it was last started or stopped.
    [[nodiscard]] int64_t Reading() const
    {
        return m_reading;
    }

    /// All that has been left out of laps because other programs had the processor.
    [[nodiscard]] int64_t Preempted() const
    {
        return m_preempted;
    }

  private:
    /// For how long the thread has been kept off its processor since this was last asked. Waiting
    /// of its own accord, as for a disk, is part of its work.
    int64_t TimePreempted()
    {
        const int64_t before = m_offProcessor;
        m_offProcessor = m_reading - Nanoseconds(CLOCK_THREAD_CPUTIME_ID);
        const int64_t off = m_offProcessor - before;
        if (off < LONG_INTERVAL / 10)
        {
            return 0;
        }
        rusage usage{};
        getrusage(RUSAGE_THREAD, &usage);
        if (std::exchange(m_waits, usage.ru_nvcsw) == usage.ru_nvcsw)
        {
            m_queued += off;
            return off;
        }
        // After a wait, only the scheduler's count can tell. It is too slow to read every time.
        const int64_t queuedBefore = std::exchange(m_queued, NanosecondsQueued());
        return std::clamp<int64_t>(m_queued - queuedBefore, 0, off);
    }

    int64_t m_reading = 0;
    /// The wall clock less the thread's own.
    int64_t m_offProcessor = 0;
    /// How often the thread has waited of its own accord, and how long it has been kept waiting.
    long m_waits = -1;
    int64_t m_queued = 0;
    int64_t m_preempted = 0;
    int64_t m_asides = 0;
    int64_t m_own = 0;
    double m_overhead = 0;
    double m_total = 0;
};

} // namespace critpath

#endif // CRITPATH_STOPWATCH_H
