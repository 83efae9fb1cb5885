// Notes what the model does, and times it, while disturbing it as little as can be.
//
// A large model's events mostly wait for memory, and the processor overlaps those waits. A reading
// of the system's clock stops that, and work between two handlers takes cache from them. Either
// makes the handlers themselves slower, which no stopwatch can take out. So a handler gets only a
// note with the processor's counter. The notes are read in batches, with the stopwatch stopped.

#ifndef CRITPATH_JOURNAL_H
#define CRITPATH_JOURNAL_H

#include "../common/critpath-stopwatch.h"

#include <vector>

namespace critpath
{

/// Counts at a steady rate. On x86, reading it does not wait for earlier instructions.
inline uint64_t
Counter()
{
#ifdef __x86_64__
    return __builtin_ia32_rdtsc();
#else
    return Nanoseconds(CLOCK_MONOTONIC);
#endif
}

/// The counts that a reading of the counter takes. The least of some trials had no interruption.
inline uint64_t
CountsPerReading()
{
    constexpr uint64_t TRIALS = 16, READINGS = 64;
    uint64_t least = UINT64_MAX;
    for (uint64_t trial = 0; trial < TRIALS; ++trial)
    {
        const uint64_t first = Counter();
        uint64_t last = first;
        for (uint64_t reading = 0; reading < READINGS; ++reading)
        {
            last = Counter();
        }
        least = std::min(least, (last - first) / READINGS);
    }
    return least;
}

struct Note
{
    enum class Kind : uint32_t
    {
        SEND,
        EVENT,
        TICK,
    };

    Kind kind;
    /// The receiver, as a `Destination` has it.
    uint32_t lp;
    /// None for a tick or a null event. It may be gone by the time that the note is read.
    const void* event;
    /// When the event is due, in steps of simulated time.
    uint64_t time;
    /// For a handler, the counts from the start of the last one, or of the batch, to its own.
    uint64_t counts = 0;
};

/// `Reader::Prefetch` gets a batch's notes ahead of time. `Reader::Read` then gets each in turn,
/// and `Reader::Spend` the nanoseconds that pass between them.
template <class Reader> class Journal
{
  public:
    Journal(Stopwatch& stopwatch, Reader& reader)
        : m_stopwatch(stopwatch),
          m_reader(reader)
    {
        m_notes.reserve(2 * LARGEST_BATCH);
    }

    void NoteSend(uint32_t lp, const void* event, uint64_t time)
    {
        m_notes.push_back({Note::Kind::SEND, lp, event, time});
    }

    void NoteHandler(Note::Kind kind, uint32_t lp, const void* event, uint64_t time)
    {
        const uint64_t now = Counter();
        const uint64_t counts = now - std::exchange(m_lastCount, now);
        m_notes.push_back({kind, lp, event, time, counts});
        m_isAside = false;
        // This note ends the row of the handler before, so it goes in that one's batch.
        if (m_notes.size() > m_batch || counts > m_longCounts)
        {
            Stop();
            Start();
        }
    }

    /// Whether no handler has run since `StopAside` or `Pause`.
    [[nodiscard]] bool IsAside() const
    {
        return m_isAside && m_notes.empty();
    }

    void Start()
    {
        m_stopwatch.Start();
        m_lastCount = Counter();
    }

    /// Hands the notes to the reader, with all the time since `Start`.
    void Stop()
    {
        const uint64_t now = Counter();
        m_stopwatch.Stop();
        const double nanosecondsPerCount =
            static_cast<double>(m_stopwatch.Reading() - m_firstReading) / (now - m_firstCount);
        m_longCounts = static_cast<uint64_t>(LONG_INTERVAL / nanosecondsPerCount);
        Replay(now - m_lastCount, nanosecondsPerCount);
        const uint64_t own = Counter() - now + m_notes.size() * m_countsPerReading;
        m_stopwatch.AddOwn(static_cast<int64_t>(own * nanosecondsPerCount));
        m_read += m_notes.size();
        m_batch = std::min(m_read / READ_PER_UNREAD, LARGEST_BATCH);
        m_notes.clear();
    }

    /// Returns the nanoseconds since `Start`, and gives the reader none. There must be no notes.
    double StopAside()
    {
        m_isAside = true;
        m_stopwatch.Stop();
        return m_stopwatch.Take();
    }

    /// Stops until `Start`. If no handler has run since the last pause, the time is dropped, or all
    /// the windows in which a processor is idle would add to its last event.
    void Pause()
    {
        IsAside() ? void(StopAside()) : Stop();
        m_isAside = true;
    }

  private:
    /// Notes. A crash loses those that are unread, so the batches of a short run are smaller still.
    static constexpr size_t LARGEST_BATCH = 1024;
    static constexpr size_t READ_PER_UNREAD = 100;
    /// Nanoseconds. A handler that takes longer ends its batch. So a slow model's events are not
    /// held back, and a batch has at most one turn of another program.
    static constexpr double LONG_INTERVAL = Stopwatch::LONG_INTERVAL;

    /// The stopwatch has the batch's true time, without that of other programs. If they have had
    /// any, it was in the longest interval, so that one gets what the others leave. Each interval
    /// is then less the reading of the counter that ends it.
    void Replay(uint64_t lastCounts, double nanosecondsPerCount)
    {
        uint64_t longest = lastCounts, sum = lastCounts;
        const Note* afterLongest = nullptr;
        for (const Note& note : m_notes)
        {
            m_reader.Prefetch(note);
            sum += note.counts;
            if (note.counts > longest)
            {
                longest = note.counts;
                afterLongest = &note;
            }
        }
        const double left = m_stopwatch.Take() - (sum - longest) * nanosecondsPerCount;
        const auto spend = [&](const Note* next, uint64_t counts) {
            const double time = next == afterLongest ? left : counts * nanosecondsPerCount;
            m_reader.Spend(std::max(time - m_countsPerReading * nanosecondsPerCount, 0.0));
        };
        for (const Note& note : m_notes)
        {
            spend(&note, note.counts);
            m_reader.Read(note);
        }
        spend(nullptr, lastCounts);
    }

    std::vector<Note> m_notes;
    size_t m_batch = 0;
    bool m_isAside = false;
    uint64_t m_lastCount = 0;
    uint64_t m_longCounts = 0;
    size_t m_read = 0;
    /// The counter's rate is measured from here.
    int64_t m_firstReading = Nanoseconds(CLOCK_MONOTONIC);
    uint64_t m_firstCount = Counter();
    uint64_t m_countsPerReading = CountsPerReading();
    Stopwatch& m_stopwatch;
    Reader& m_reader;
};

} // namespace critpath

#endif // CRITPATH_JOURNAL_H
