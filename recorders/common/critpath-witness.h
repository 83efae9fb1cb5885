// Writes down what one processor does in a run of `critpath try`, for src/trial/testimony.rs.
//
// A witness is a recorder that leaves out causes, so that it adds only a few nanoseconds to an
// event and the run's time can be believed. Each processor has its own two files, since ranks may
// be on hosts that share nothing but a file system.

#ifndef CRITPATH_WITNESS_H
#define CRITPATH_WITNESS_H

#include "critpath-feed.h"
#include "critpath-globals.h"

#include <optional>
#include <sys/utsname.h>
#include <unordered_map>
#include <vector>

namespace critpath
{

/// The folder for the witnesses' files, or none outside a trial.
inline const char*
TrialFolder()
{
    return std::getenv("CRITPATH_TRIAL");
}

/// The simulated second at which the trial stops the run, unless the model stops it sooner.
inline std::optional<double>
TrialLimit()
{
    const char* given = std::getenv("CRITPATH_LIMIT");
    std::istringstream text(given ? given : "");
    text.imbue(std::locale::classic());
    double limit = 0;
    return text >> limit ? std::optional(limit) : std::nullopt;
}

/// Folds `value` into a digest that is the same in every process.
inline uint64_t
Digest(uint64_t digest, uint64_t value)
{
    constexpr uint64_t GOLDEN_RATIO = 0x9E3779B97F4A7C15;
    const uint64_t mixed = (digest ^ value) * GOLDEN_RATIO;
    return mixed ^ mixed >> 32;
}

inline uint64_t
Digest(uint64_t digest, std::string_view text)
{
    for (const unsigned char byte : text)
    {
        digest = Digest(digest, uint64_t{byte});
    }
    return digest;
}

class Witness
{
  public:
    /// A sequential run is `processor` 0.
    explicit Witness(unsigned processor)
        : m_facts(Create("facts", processor)),
          m_events(Create("events", processor))
    {
        m_buffer.reserve(BUFFERED);
        utsname host{};
        uname(&host);
        Fact(Joined({"host", Word(host.nodename), std::to_string(sysconf(_SC_NPROCESSORS_ONLN))}));
    }

    /// The number by which events refer to the LP `name`.
    uint32_t Lp(const std::string& name)
    {
        const auto [known, isNew] = m_lps.try_emplace(name, m_lps.size());
        if (isNew)
        {
            Fact("lp " + Word(name));
        }
        return known->second;
    }

    /// The model is set up, and its first event comes next.
    void BeginLoop()
    {
        m_globals.NoteSetUp();
        Fact("began");
        Flush();
        m_queued = NanosecondsQueued();
        m_began = Nanoseconds(CLOCK_MONOTONIC);
    }

    /// An event of the model starts, at a `time` in seconds. Its `kind` tells it from other events
    /// of the LP at that time, and must not depend on the process: no address, and no running id.
    void BeginEvent(uint32_t lp, double time, uint64_t kind)
    {
        m_buffer.push_back({time, lp, static_cast<uint32_t>(kind)});
        if (--m_untilTimed == 0)
        {
            if (m_buffer.size() >= BUFFERED ||
                Nanoseconds(CLOCK_MONOTONIC_COARSE) - m_flushed > FLUSH_INTERVAL)
            {
                Flush();
            }
            m_eventBegan = Nanoseconds(CLOCK_MONOTONIC);
        }
    }

    /// The event's handler has returned. Calling it again does no harm.
    void EndEvent()
    {
        if (m_untilTimed == 0)
        {
            const int64_t took = Nanoseconds(CLOCK_MONOTONIC) - m_eventBegan;
            m_busy += took * m_stride;
            m_counted += m_stride;
            // The stride is drawn, so that it cannot keep step with a pattern in the events.
            m_dice = Digest(m_dice, m_counted);
            const uint64_t mean = TIMING_INTERVAL * m_counted / (m_busy + 1);
            m_untilTimed = m_stride = 1 + m_dice % (1 + 2 * std::min(mean, LONGEST_STRIDE));
        }
    }

    /// The last event is over. What follows is the model's finish.
    void EndLoop()
    {
        EndEvent();
        const auto seconds = [](auto time) { return Number(static_cast<double>(time) * 1e-9); };
        const int64_t took = Nanoseconds(CLOCK_MONOTONIC) - m_began;
        const int64_t preempted = NanosecondsQueued() - m_queued;
        Fact(Joined({"ended", seconds(took), seconds(m_busy), seconds(preempted)}));
        for (const auto& [when, file, address, digest] : m_globals.Changes())
        {
            Fact(Joined(
                {"changed", when, Word(file), std::to_string(address), std::to_string(digest)}));
        }
        Flush();
    }

    /// Something that the simulator records for the user. Only a processor that has the result
    /// gives it, and its `name` and `value` are as the user would read them.
    void Result(const std::string& name, const std::string& value)
    {
        Fact(Joined({"result", Word(name), Word(value)}));
    }

    /// Results are kept in a buffer until this is called, or the process exits.
    void Flush()
    {
        // The LPs' names go first, since the events are read while the run goes on.
        std::fflush(m_facts);
        std::fwrite(m_buffer.data(), sizeof(Event), m_buffer.size(), m_events);
        if (std::fflush(m_events) != 0 || std::ferror(m_events) || std::ferror(m_facts))
        {
            Fail();
        }
        m_buffer.clear();
        m_flushed = Nanoseconds(CLOCK_MONOTONIC_COARSE);
    }

  private:
    struct Event
    {
        double time;
        uint32_t lp;
        uint32_t kind;
    };

    /// Events. The buffer is small, so that it takes little of the model's cache.
    static constexpr size_t BUFFERED = 2048;
    /// Nanoseconds. A run whose files stop growing is taken to hang.
    static constexpr int64_t FLUSH_INTERVAL = 100'000'000;
    /// One event is timed in about this many nanoseconds of them.
    static constexpr uint64_t TIMING_INTERVAL = 10'000;
    static constexpr uint64_t LONGEST_STRIDE = 64;

    [[noreturn]] static void Fail()
    {
        std::fprintf(stderr, "critpath: cannot write in %s: %s\n", TrialFolder(), strerror(errno));
        _exit(EXIT_FAILURE);
    }

    static std::FILE* Create(const std::string& name, unsigned processor)
    {
        const std::string path = TrialFolder() + ("/" + name) + "." + std::to_string(processor);
        std::FILE* file = std::fopen(path.c_str(), "we");
        if (file == nullptr)
        {
            Fail();
        }
        return file;
    }

    void Fact(const std::string& fact)
    {
        std::fprintf(m_facts, "%s\n", fact.c_str());
    }

    std::FILE* m_facts;
    std::FILE* m_events;
    std::vector<Event> m_buffer;
    std::unordered_map<std::string, uint32_t> m_lps;
    Globals m_globals;
    int64_t m_began = 0;
    int64_t m_queued = 0;
    int64_t m_flushed = 0;
    int64_t m_eventBegan = 0;
    /// The nanoseconds in the handlers of so many events, reckoned from those that were timed.
    uint64_t m_busy = 0;
    uint64_t m_counted = 0;
    /// How many events the next one to be timed stands for.
    uint64_t m_stride = 1;
    uint64_t m_untilTimed = 1;
    uint64_t m_dice = 0;
};

} // namespace critpath

#endif // CRITPATH_WITNESS_H
